"""Notice ends that skip Python's own handlers: `os._exit`, C's `exit`, Fortran's STOP, a crash.

The launcher answers such an end by killing all the other ranks, so the master must hear of it
first. If the status is 0, the launcher may even report success.
"""

from __future__ import annotations

import contextlib
import ctypes
import functools
import os
import platform
import signal
import threading
from collections.abc import Callable, Iterator
from typing import Any, NoReturn

CRASHES = "SIGSEGV", "SIGBUS", "SIGABRT", "SIGFPE", "SIGILL"
# Their handlers only print a trace. Others, such as Java's and Julia's, need these signals.
TRACERS = b"libucs", b"libopen-pal", b"libmpi", b"python"
STACK_BYTES = 1 << 22
# On these machines, the flags of a sigaction follow its handler and a mask of 128 bytes.
MACHINES, FLAGS_AT, SA_ONSTACK = ("x86_64", "aarch64", "ppc64le"), 136, 0x08000000


@contextlib.contextmanager
def announced(announce: Callable[[], None]) -> Iterator[None]:
    """Call `announce` if this process, and not a fork of it, ends abruptly inside the block."""
    watched, real_exit = os.getpid(), os._exit

    def before_exit(_: object = None) -> None:
        if os.getpid() == watched:
            announce()

    def python_exit(status: int) -> NoReturn:
        before_exit()
        real_exit(status)

    with contextlib.ExitStack() as hooks:
        # Only glibc is known to take a handler back, and one left behind would outlive Python.
        if platform.libc_ver()[0] == "glibc":
            libc = ctypes.CDLL(None)
            hooks.enter_context(_at_c_exit(libc, before_exit))
            hooks.enter_context(_spare_stack(libc))
            for name in CRASHES:
                hooks.enter_context(_at_crash(libc, signal.Signals[name], before_exit))
        os._exit = python_exit
        try:
            yield
        finally:
            watched, os._exit = 0, real_exit


@contextlib.contextmanager
def _at_c_exit(libc: Any, call: Callable[[Any], None]) -> Iterator[None]:
    handler = ctypes.CFUNCTYPE(None, ctypes.c_void_p)(call)
    libc.__cxa_atexit(handler, None, handler)
    try:
        yield
    finally:
        libc.__cxa_finalize(handler)  # which calls it, as well as removing it


class _Stack(ctypes.Structure):
    _fields_ = ("start", ctypes.c_void_p), ("flags", ctypes.c_int), ("size", ctypes.c_size_t)


@contextlib.contextmanager
def _spare_stack(libc: Any) -> Iterator[None]:
    """Give this thread's handlers a stack to run on when its own has overflowed."""
    ours = _Stack(ctypes.addressof(_stack_memory(threading.get_ident())), 0, STACK_BYTES)
    before = _Stack()
    libc.sigaltstack(ctypes.byref(ours), ctypes.byref(before))
    try:
        yield
    finally:
        libc.sigaltstack(ctypes.byref(before), None)


@functools.cache
def _stack_memory(thread: int) -> Any:
    """It is never freed, as a library that sets a stack of its own may put ours back later."""
    return ctypes.create_string_buffer(STACK_BYTES)


@contextlib.contextmanager
def _at_crash(libc: Any, number: int, call: Callable[[], None]) -> Iterator[None]:
    before, now = (ctypes.c_void_p * 32)(), (ctypes.c_void_p * 32)()  # sigaction: handler first
    libc.sigaction(number, None, before)
    if before[0] and not _only_traces(libc, before[0]):
        yield
        return

    def crashed(_: int) -> None:
        libc.sigaction(number, before, None)
        call()
        signal.raise_signal(number)

    handler = _handlers[number] = ctypes.CFUNCTYPE(None, ctypes.c_int)(crashed)
    libc.signal(number, handler)
    if platform.machine() in MACHINES:
        libc.sigaction(number, None, now)
        ctypes.c_int.from_buffer(now, FLAGS_AT).value |= SA_ONSTACK
        libc.sigaction(number, now, None)
    try:
        yield
    finally:
        libc.sigaction(number, None, now)
        if now[0] == ctypes.cast(handler, ctypes.c_void_p).value:
            libc.sigaction(number, before, None)


_handlers: dict[int, Any] = {}  # kept alive, as a later handler may pass signals on to one


def _only_traces(libc: Any, handler: int) -> bool:
    info = (ctypes.c_char_p * 4)()  # Dl_info: the file's name first
    known = hasattr(libc, "dladdr") and libc.dladdr(ctypes.c_void_p(handler), info)
    return bool(known) and any(name in os.path.basename(info[0] or b"") for name in TRACERS)
