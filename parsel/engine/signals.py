"""Turn SIGINT, SIGTERM and SIGUSR1 into an orderly stop, on the master and on workers."""

from __future__ import annotations

import contextlib
import signal
import threading
from collections.abc import Iterator

NAMES = ("SIGINT", "SIGTERM", "SIGUSR1")


class Interrupted(BaseException):
    """Raised inside a model to abandon the replication that it is running."""


class _Signals:
    """Handlers belong to the process, so there is one of these."""

    def __init__(self) -> None:
        self.received: str | None = None
        self._in_model = False

    def _handle(self, number: int, frame: object) -> None:
        self.received = self.received or signal.Signals(number).name
        if self._in_model:
            self._in_model = False
            raise Interrupted

    @contextlib.contextmanager
    def caught(self) -> Iterator[None]:
        """Note signals in `received`, instead of dying of them."""
        self.received = None
        numbers = [getattr(signal, name) for name in NAMES if hasattr(signal, name)]
        if threading.current_thread() is not threading.main_thread():
            numbers = []
        before = {number: signal.signal(number, self._handle) for number in numbers}
        try:
            yield
        finally:
            for number, handler in before.items():
                signal.signal(number, handler or signal.SIG_DFL)

    @contextlib.contextmanager
    def interruptible(self) -> Iterator[None]:
        """Raise `Interrupted` in this block on a signal, or at once if there has been one."""
        self._in_model = True
        try:
            if self.received:
                raise Interrupted
            yield
        finally:
            self._in_model = False

    @contextlib.contextmanager
    def alarm(self, seconds: float) -> Iterator[None]:
        """Interrupt a model that is still running in this process after so long."""
        main = threading.main_thread()
        if threading.current_thread() is not main or seconds > threading.TIMEOUT_MAX:
            yield
            return
        timer = threading.Timer(seconds, signal.pthread_kill, (main.ident, signal.SIGINT))
        timer.start()
        try:
            yield
        finally:
            timer.cancel()
            timer.join()


signals = _Signals()
