"""Notice exits that skip Python's own handlers: `os._exit`, C's `exit` and Fortran's STOP.

If a rank leaves that way with status 0, mpirun may kill the others in silence and report success.
"""

from __future__ import annotations

import contextlib
import ctypes
import os
import platform
from collections.abc import Callable, Iterator
from typing import NoReturn


@contextlib.contextmanager
def announced(announce: Callable[[], None]) -> Iterator[None]:
    """Call `announce` if this process, and not a fork of it, exits abruptly inside the block."""
    watched, real_exit = os.getpid(), os._exit

    def before_exit(_: object = None) -> None:
        if os.getpid() == watched:
            announce()

    def python_exit(status: int) -> NoReturn:
        before_exit()
        real_exit(status)

    # Only glibc is known to take a handler back, and one left behind would outlive Python.
    libc = ctypes.CDLL(None) if platform.libc_ver()[0] == "glibc" else None
    handler = ctypes.CFUNCTYPE(None, ctypes.c_void_p)(before_exit)
    os._exit = python_exit
    if libc:
        libc.__cxa_atexit(handler, None, handler)
    try:
        yield
    finally:
        watched, os._exit = 0, real_exit
        if libc:
            libc.__cxa_finalize(handler)
