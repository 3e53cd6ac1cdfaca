"""The one interface that the master sees."""

from __future__ import annotations

import contextlib
import os
import sys
from collections.abc import Iterator, Sequence
from typing import Any, Protocol

import threadpoolctl

from parsel.errors import ParselError
from parsel.host import launcher


class WorkerDied(ParselError):
    """`task` is the one that the worker was running, unless it was one of the `others`."""

    task: Any = None
    others: Sequence[Any] = ()


class Work(Protocol):
    """What a worker does: turn tasks into replies, inside its `serving` block."""

    def __call__(self, task: Any) -> Any: ...

    def serving(self) -> contextlib.AbstractContextManager[None]: ...

    def copy(self) -> Work:
        """Return the same work, for another thread."""

    def isolating(self) -> Work:
        """Return the same work, done so that the worker survives a crash of the model."""


class Transport(Protocol):
    """Carries tasks to workers, which are numbered from 0 and answer in order.

    `workers` may grow during a call of `receive`.
    """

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
    with _limited_pools(), _limited_numba(), _limited_environment(), work.serving():
        yield


def _limited_pools() -> contextlib.AbstractContextManager[Any]:
    """Limit the libraries that are already loaded."""
    pools = threadpoolctl.ThreadpoolController()
    paths = []
    for pool in pools.info():
        library = pool["internal_api"]
        if library == "openblas" and pool.get("threading_layer") == "openmp":
            library = "openmp"  # such a build shares OpenMP's setting
        if launcher.gets_one_thread(library):
            paths.append(pool["filepath"])
    return pools.select(filepath=paths).limit(limits=1)


@contextlib.contextmanager
def _limited_numba() -> Iterator[None]:
    """Limit a numba that was imported before its variable could be set.

    Doing so starts its threads, which makes a later fork unsafe, so a user's own process is
    limited only if they have started already.
    """
    numba = sys.modules.get("numba")
    if not (
        numba
        and numba.config.NUMBA_NUM_THREADS > 1
        and launcher.gets_one_thread("numba")
        and (launcher.has_ranks() or _has_threads(numba))
    ):
        yield
        return
    before = numba.get_num_threads()
    numba.set_num_threads(1)
    try:
        yield
    finally:
        numba.set_num_threads(before)


def _has_threads(numba: Any) -> bool:
    try:
        numba.threading_layer()
    except ValueError:
        return False
    return True


@contextlib.contextmanager
def _limited_environment() -> Iterator[None]:
    """Limit the libraries that the model loads later, and the programs that it runs."""
    limits = launcher.thread_limits()
    limits.pop("NUMBA_NUM_THREADS", None)  # numba fails if this changes once it has threads
    before = {name: os.environ[name] for name in limits if name in os.environ}
    os.environ.update(limits)
    try:
        yield
    finally:
        for name in limits:
            os.environ.pop(name, None)
        os.environ.update(before)
