"""Have many pipes open, and wait for them, within each system's limits."""

from __future__ import annotations

import contextlib
import sys
import time
from collections.abc import Sequence
from multiprocessing import connection
from typing import Any

MOST_AT_ONCE = 60 if sys.platform == "win32" else sys.maxsize  # in one wait
NAP = 0.001


def ready(pipes: Sequence[Any], timeout: float) -> list[Any]:
    """Return the pipes that have a message or are closed, as soon as there is one."""
    try:
        if len(pipes) <= MOST_AT_ONCE:
            return connection.wait(pipes, timeout)
        groups = [pipes[low : low + MOST_AT_ONCE] for low in range(0, len(pipes), MOST_AT_ONCE)]
        give_up = time.monotonic() + timeout
        while True:
            found = [pipe for group in groups for pipe in connection.wait(group, 0)]
            if found or time.monotonic() >= give_up:
                return found
            time.sleep(NAP)
    except InterruptedError:  # by Ctrl-C, on Windows
        return []


def make_room(files: int) -> None:
    """Raise the limit on open files, if need be and if allowed, so that so many more fit.

    On macOS it starts at 256.
    """
    if sys.platform != "win32":
        import resource

        import psutil

        soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
        with contextlib.suppress(OSError, ValueError, psutil.Error):
            wanted = psutil.Process().num_fds() + files
            if soft != resource.RLIM_INFINITY and soft < wanted:
                allowed = wanted if hard == resource.RLIM_INFINITY else min(wanted, hard)
                resource.setrlimit(resource.RLIMIT_NOFILE, (allowed, hard))
