"""A new Python process, with a pipe to it and a little memory that both sides see.

It is spawned and never forked, which is safe under MPI, among threads and on every system. Unlike
a process of multiprocessing or loky, it brings no resource trackers, and a daemon may start one.
"""

from __future__ import annotations

import contextlib
import mmap
import os
import secrets
import subprocess
import sys
import tempfile
from collections.abc import Callable
from multiprocessing import connection
from typing import Any

from parsel.host import janitor, launcher

SHARED_BYTES = 64
START = """
import sys
pipe, memory, *sys.path = sys.argv[1:]
from parsel.host.child import main
main(int(pipe), memory)
"""
_PARSEL_FOLDER = os.path.dirname(os.path.dirname(os.path.dirname(__file__)))


class Child:
    """Calls `serve` with the other end of `pipe`, and with `memory`."""

    def __init__(self, serve: Callable[[Any, mmap.mmap], None]) -> None:
        self.pipe, theirs = connection.Pipe()
        self._family = janitor.Family()
        with theirs, tempfile.TemporaryFile() as file:
            if sys.platform == "win32":
                name = f"parsel-{secrets.token_hex(8)}"
                os.set_handle_inheritable(theirs.fileno(), True)
                handles = {"handle_list": [theirs.fileno()]}
                passed = {"startupinfo": subprocess.STARTUPINFO(lpAttributeList=handles)}
            else:
                file.truncate(SHARED_BYTES)
                name = str(file.fileno())
                passed = {"pass_fds": (theirs.fileno(), file.fileno())}
            self.memory = _shared_memory(name)
            path = [*map(str, sys.path), _PARSEL_FOLDER]
            self._process = self._family.start(
                [sys.executable, "-c", START, str(theirs.fileno()), name, *path],
                os.environ | launcher.thread_limits(),
                stdout=_descriptor(sys.stdout),
                stderr=_descriptor(sys.stderr),
                **passed,
            )
        with contextlib.suppress(OSError):  # its death is noticed at the next message
            self.pipe.send((sys.argv, serve))

    def is_alive(self) -> bool:
        return self._process.poll() is None

    def interrupt(self) -> None:
        """Send SIGTERM, except on Windows, where that would leave it no time to answer."""
        if sys.platform != "win32":
            self._process.terminate()

    def end(self, patience: float) -> int:
        """Give it so many seconds to exit, then kill all that is left. Return its exit status."""
        self.pipe.close()
        with contextlib.suppress(subprocess.TimeoutExpired):
            self._process.wait(patience)
        janitor.end(self._family)
        self._process.kill()
        return self._process.wait()


def main(handle: int, memory: str) -> None:
    """Run in the child."""
    if sys.platform == "win32":
        os.set_handle_inheritable(handle, False)
        pipe = connection.PipeConnection(handle)
    else:
        os.set_inheritable(handle, False)
        pipe = connection.Connection(handle)
    if launcher.has_ranks():  # it has its parent's variables, and must not join the job as well
        sys.modules["mpi4py.MPI"] = None  # type: ignore[assignment]
    with contextlib.suppress(EOFError, ConnectionError):
        sys.argv, serve = pipe.recv()
        serve(pipe, _shared_memory(memory))


def _shared_memory(name: str) -> mmap.mmap:
    if sys.platform == "win32":
        return mmap.mmap(-1, SHARED_BYTES, tagname=name)
    return mmap.mmap(int(name), SHARED_BYTES)


def _descriptor(stream: Any) -> int | None:
    """Return where a stream writes, so that the child's prints follow a redirection."""
    try:
        stream.flush()
        return stream.fileno()
    except (AttributeError, OSError, ValueError):
        return None
