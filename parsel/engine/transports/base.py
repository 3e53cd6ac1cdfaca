"""The one interface that the master sees."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator
from typing import Any, Protocol

import threadpoolctl

from parsel.engine import launcher
from parsel.errors import ParselError


class WorkerDied(ParselError):
    """`task` is the one that the worker was running."""

    task: Any = None


class Work(Protocol):
    """What a worker does: turn tasks into replies, inside its `serving` block."""

    def __call__(self, task: Any) -> Any: ...

    def serving(self) -> contextlib.AbstractContextManager[None]: ...


class Transport(Protocol):
    """Carries tasks to workers, which are numbered from 0 and answer in order."""

    name: str
    workers: int

    def start(self) -> None:
        """Wait until the workers are ready."""

    def send(self, worker: int, task: Any) -> None: ...

    def receive(self, timeout: float) -> tuple[int, Any] | None:
        """Return a worker and its reply, or None if there was none in time."""

    def interrupt(self) -> None:
        """Ask workers to hand in what they have, if there is a way to."""


@contextlib.contextmanager
def working(work: Work) -> Iterator[None]:
    """Set a process up to work. One thread each also keeps sums in the model the same."""
    with threadpoolctl.threadpool_limits(1 if launcher.thread_limits() else None), work.serving():
        yield
