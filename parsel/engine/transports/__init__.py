"""Chooses the transport, and keeps ranks in step. Every rank must make the same calls here."""

from __future__ import annotations

import contextlib
from collections.abc import Callable
from typing import TypeVar

from parsel.engine import launcher
from parsel.engine.signals import signals
from parsel.engine.transports import mpi
from parsel.engine.transports.base import Transport, Work, working
from parsel.engine.transports.serial import Serial
from parsel.errors import InputError, ParselError

T = TypeVar("T")


def ranks() -> mpi.World | None:
    """Return the MPI world, if there are other ranks and they are not already at work."""
    world = mpi.world() if launcher.has_ranks() else None
    return world if world and world.workers and not world.running else None


def with_workers(
    work: Work, master: Callable[[Transport], T], workers: int | None, token: str = ""
) -> T:
    """Call `master` with workers that do `work`. Every rank gets what it returns or raises.

    `token` stands for the systems, which must be the same on every rank.
    """
    with signals.caught():
        if world := ranks():
            if workers is not None:
                raise InputError(
                    "Under mpirun or srun the ranks are the workers. Leave out `workers`."
                )
            return world.run(work, master, token)
        if workers in (None, 1):
            with working(work):
                return master(Serial(work))
        from parsel.engine.transports.processes import Processes

        with contextlib.closing(Processes(work, workers)) as processes:
            return master(processes)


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
