"""End groups of child processes if this process is killed outright."""

from __future__ import annotations

import functools
import os
import subprocess
import sys
import threading

SCRIPT = """
import os, sys
groups = set()
for group in map(int, sys.stdin):
    groups.add(group) if group > 0 else groups.discard(-group)
for group in groups:
    try:
        os.killpg(group, 9)
    except OSError:
        pass
"""


# Held to start a process. A fork by another thread would inherit its pipes, and keep them open.
starting = threading.RLock()


def start() -> subprocess.Popen[bytes]:
    """Return the janitor, which acts when its pipe from this process closes."""
    with starting:
        return _started()


@functools.cache
def _started() -> subprocess.Popen[bytes]:
    return subprocess.Popen(
        [sys.executable, "-ISc", SCRIPT],
        bufsize=0,
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        start_new_session=True,
    )


def watch(group: int) -> None:
    """Name a process group to end."""
    pipe = start().stdin
    assert pipe
    pipe.write(b"%d\n" % group)


def forget(group: int) -> None:
    watch(-group)


def _let_go() -> None:
    """Close a forked child's copy of the pipe."""
    global starting
    starting = threading.RLock()
    if _started.cache_info().currsize:
        inherited = _started()
        assert inherited.stdin
        inherited.stdin.close()
        inherited.poll()
        _started.cache_clear()


os.register_at_fork(after_in_child=_let_go)
