"""Chooses the transport, and keeps ranks in step. Every rank must make the same calls here."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from typing import Any, TypeVar

from parsel.backends import mpi
from parsel.backends.base import Transport, Work, working
from parsel.backends.serial import Serial
from parsel.errors import InputError, ParselError
from parsel.host import janitor, launcher
from parsel.host.signals import signals

T = TypeVar("T")
_comm: ContextVar[Any] = ContextVar("comm", default=None)
_executor: ContextVar[Any] = ContextVar("executor", default=None)


@contextlib.contextmanager
def using(comm: Any, executor: Any = None) -> Iterator[None]:
    """Work with an executor, or with a communicator's ranks; by default, with all launched."""
    if executor is not None and (comm is not None or not hasattr(executor, "submit")):
        raise InputError("`executor` must be a concurrent.futures executor, with no `comm`.")
    if hasattr(executor, "get_executor"):  # a Dask client
        executor = executor.get_executor()
    if comm is not None:
        mpi.check_comm(comm)
    tokens = _comm.set(comm), _executor.set(executor)
    try:
        ranks()  # from here on, one rank reports an error and all raise it
        yield
    finally:
        _comm.reset(tokens[0])
        _executor.reset(tokens[1])


def ranks() -> mpi.World | None:
    """Return the MPI world, if there are other ranks and they are not already at work."""
    if _executor.get() is not None:
        return None
    comm = _comm.get()
    has_others = launcher.has_ranks() if comm is None else comm.size > 1
    world = mpi.world(comm) if has_others else None
    return world if world and world.workers and not world.running else None


def is_master() -> bool:
    if _executor.get() is not None:
        return True
    comm = _comm.get()
    return launcher.is_master() if comm is None else comm.rank == 0


def with_workers(
    work: Work, master: Callable[[Transport], T], workers: int | None, shared: bool = True
) -> T:
    """Call `master` with workers that do `work`. Every rank gets what it returns or raises.

    If what it returns is not to be `shared`, the other ranks raise `mpi.Dismissed` instead.
    """
    try:
        with signals.caught():
            return _with_workers(work, master, workers, shared)
    finally:
        signals.raise_if_double()


def _with_workers(
    work: Work, master: Callable[[Transport], T], workers: int | None, shared: bool
) -> T:
    if world := ranks():
        if workers is not None:
            raise InputError("Under mpirun or srun the ranks are the workers. Leave out `workers`.")
        return world.run(work, master, shared=shared)
    if (executor := _executor.get()) is not None:
        from parsel.backends.executors import Executors

        with janitor.watching(), contextlib.closing(Executors(work, executor, workers)) as pool:
            return master(pool)
    if workers in (None, 1) or signals.received:
        with janitor.watching(), working(work):
            return master(Serial(work))
    from parsel.backends.processes import Processes

    with contextlib.closing(Processes(work, workers)) as processes:
        return master(processes)


def compare(own: Any, judge: Callable[[list[Any]], T]) -> T:
    """Call `judge` on the master with every rank's value. All get what it returns or raises."""
    world = ranks()
    return world.run(None, lambda _: judge(world.hellos), own) if world else judge([own])


def on_master(make: Callable[[], T]) -> T:
    """Call `make` on the master alone. Every rank gets what it returns or raises."""
    world = ranks()
    return world.run(None, lambda _: make()) if world else make()


def on_every_rank(make: Callable[[], T]) -> T:
    """Call `make` on each rank. If it fails on any, it fails on all."""
    if not (world := ranks()):
        return make()
    failure = None
    try:
        made = make()
    except ParselError as error:
        failure = error
    world.run(None, lambda _: None, failure)
    return made
