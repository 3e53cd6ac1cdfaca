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
import threading
import time
from collections.abc import Callable
from multiprocessing import connection
from typing import Any

from parsel.host import janitor, launcher
from parsel.host.signals import signals

SHARED_BYTES = 64
STOP = SHARED_BYTES - 1  # the byte that asks the child to stop; `serve` may use all the others
LOOK_EVERY = 0.05  # seconds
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
        """Ask it to stop, as a signal that `signals.caught` notes."""
        if sys.platform == "win32":  # where `terminate` would leave it no time to answer
            self.memory[STOP] = 1
        else:
            self._process.terminate()

    def end(self, patience: float) -> int:
        """Give it so many seconds to exit, then kill all that is left. Return its exit status."""
        self.pipe.close()
        with contextlib.suppress(subprocess.TimeoutExpired):
            self._process.wait(patience)
        janitor.end(self._family)
        self._process.kill()
        return self._process.wait()


def main(handle: int, name: str) -> None:
    """Run in the child."""
    memory = _shared_memory(name)
    if sys.platform == "win32":
        os.set_handle_inheritable(handle, False)
        pipe = connection.PipeConnection(handle)
        threading.Thread(target=_await_stop, args=(memory,), daemon=True).start()
    else:
        os.set_inheritable(handle, False)
        pipe = connection.Connection(handle)
    if launcher.has_ranks():  # it has its parent's variables, and must not join the job as well
        sys.modules["mpi4py.MPI"] = None  # type: ignore[assignment]
    with contextlib.suppress(EOFError, ConnectionError):
        sys.argv, serve = pipe.recv()
        serve(pipe, memory)


def _await_stop(memory: mmap.mmap) -> None:
    while not memory[STOP]:
        time.sleep(LOOK_EVERY)
    signals.ring("the master")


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
