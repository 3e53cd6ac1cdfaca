"""Turn SIGINT, SIGTERM, SIGUSR1 and SIGUSR2 into an orderly stop, on the master and on workers."""

from __future__ import annotations

import contextlib
import math
import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from typing import Any

NAMES = "SIGINT", "SIGTERM", "SIGUSR1", "SIGUSR2", "SIGBREAK"  # the last is Windows's Ctrl-Break
CAUGHT = tuple(signal.Signals[name] for name in NAMES if hasattr(signal, name))
# Seconds between two Ctrl-C that make a double one. Sooner, it is one signal delivered twice.
SOONEST, LATEST = 0.02, 5.0


class Interrupted(BaseException):
    """Raised inside a model to abandon the replication that it is running."""


class _Signals:
    """Handlers belong to the process, so there is one of these.

    `received` is the reason to stop the present run: a signal's name, or an alarm's reason.
    """

    def __init__(self) -> None:
        self.reset()

    def reset(self) -> None:
        self.received: str | None = None
        self.raises = True  # KeyboardInterrupt, after a double Ctrl-C
        self._terminated = self._double = self._in_model = False
        self._ctrl_c = -math.inf
        self._ringing: str | None = None
        self._replaced: dict[signal.Signals, Any] = {}

    def _handle(self, number: int, frame: object) -> None:
        reason = signal.Signals(number).name
        if number == signal.SIGTERM:
            self._terminated = True
        elif number == signal.SIGINT and self._ringing:
            reason, self._ringing = self._ringing, None
        elif number == signal.SIGINT:
            self._double |= SOONEST < time.monotonic() - self._ctrl_c < LATEST
            self._ctrl_c = time.monotonic()
        self.received = self.received or reason
        if sys.platform == "win32":
            time.sleep(1e-6)  # or Python would take every later wait for a pipe as interrupted
        if self._in_model:
            self._in_model = False
            raise Interrupted

    @contextlib.contextmanager
    def caught(self) -> Iterator[None]:
        """Note signals in `received`, instead of dying of them. A SIGTERM is never forgotten."""
        if self._replaced or not _in_main_thread():
            yield
            return
        self.received = "SIGTERM" if self._terminated else None
        self._replaced = {number: signal.signal(number, self._handle) for number in CAUGHT}
        try:
            yield
        finally:
            self._restore()
            self.received = None

    def _restore(self) -> None:
        for number, handler in self._replaced.items():
            signal.signal(number, handler or signal.SIG_DFL)
        self._replaced = {}

    def _before_fork(self) -> None:
        # Until the child has its own handlers, a signal to it must wait, or it would be lost.
        self._mask = signal.pthread_sigmask(signal.SIG_BLOCK, self._replaced)

    def _after_fork(self) -> None:
        signal.pthread_sigmask(signal.SIG_SETMASK, self._mask)

    def _in_child(self) -> None:
        """Let a model's own child processes die of signals, as their parent expects."""
        self._restore()
        self.reset()
        self._after_fork()

    def raise_if_double(self) -> None:
        """Raise KeyboardInterrupt if Ctrl-C was pressed twice, to end a loop over runs."""
        double, self._double = self._double, False
        if double and self.raises:
            self._ctrl_c = -math.inf
            raise KeyboardInterrupt

    @contextlib.contextmanager
    def interruptible(self) -> Iterator[None]:
        """Raise `Interrupted` in this block on a signal, or at once if there has been one."""
        main = _in_main_thread()
        try:
            if main:
                self._in_model = True
            if self.received:
                raise Interrupted
            yield
        finally:
            if main:
                self._in_model = False

    def ring(self, reason: str) -> None:
        """From another thread, interrupt the model as a signal would."""
        if self._replaced:
            self._ringing = reason
            if sys.platform == "win32":
                signal.raise_signal(signal.SIGINT)  # which also wakes the main thread from a sleep
            else:
                signal.pthread_kill(threading.main_thread().ident or 0, signal.SIGINT)

    @contextlib.contextmanager
    def alarm(self, seconds_left: Callable[[], float], reason: str) -> Iterator[None]:
        """Interrupt a model that is still running in this process when no time is left."""
        if not _in_main_thread() or seconds_left() == math.inf:
            yield
            return
        over = threading.Event()

        def watch() -> None:
            while (seconds := seconds_left()) > 0:
                if over.wait(min(seconds, threading.TIMEOUT_MAX)):
                    return
            self.ring(reason)

        timer = threading.Thread(target=watch)
        timer.start()
        try:
            yield
        finally:
            over.set()
            timer.join()


def _in_main_thread() -> bool:
    return threading.current_thread() is threading.main_thread()


signals = _Signals()
if sys.platform != "win32":
    os.register_at_fork(
        before=signals._before_fork,
        after_in_parent=signals._after_fork,
        after_in_child=signals._in_child,
    )
