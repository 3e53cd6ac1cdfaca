"""Macroreplications: whole runs of a procedure as the workers' tasks."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from time import perf_counter

import numpy as np

from parsel.backends.base import Transport
from parsel.backends.serial import Serial
from parsel.engine.deadline import Deadline
from parsel.engine.driver import BUDGET, FAILURE, GRACE, TICK, TOO_LARGE, Driver
from parsel.engine.run import Clock, Run
from parsel.engine.scheduler import Scheduler
from parsel.errors import ParselError
from parsel.evaluation.truth import Truth
from parsel.host.signals import signals
from parsel.procedures.shared.base import Procedure
from parsel.result.guarantee import Guarantee
from parsel.stats import shape
from parsel.workers.supervisor import Supervisor
from parsel.workers.task import Failure


@dataclass(frozen=True)
class Trial:
    """One macroreplication. `good_kept` has a bit for each good system: did it survive?

    `gap` is how far its selection is from the best, if it made one.
    """

    gap: float | None
    survivors: int
    good_kept: np.ndarray
    replications: int
    guarantee: Guarantee
    stopped: bool
    not_normal: bool
    is_good: bool


@dataclass
class Batch:
    """A worker's reply. A failure comes with the seed of its run."""

    trials: dict[int, Trial] = field(default_factory=dict)
    seconds: float = 0.0
    failure: tuple[Failure, int] | None = None
    error: ParselError | None = None  # of a user's procedure, or in the names of outputs
    signal: str | None = None


def seed_of(seed: int, number: int) -> int:
    """Return the seed with which `select` or `screen` repeats this macroreplication."""
    words = np.random.SeedSequence(seed, spawn_key=(number, 0)).generate_state(1, np.uint64)
    return int(words[0])


@dataclass
class Macroreplicator:
    supervisor: Supervisor
    build: Callable[[], Procedure]
    truth: Truth
    budget: float = math.inf

    def serving(self) -> contextlib.AbstractContextManager[None]:
        return self.supervisor.serving()

    def copy(self) -> Macroreplicator:
        return replace(self, supervisor=self.supervisor.copy())

    def isolating(self) -> Macroreplicator:
        return replace(self, supervisor=self.supervisor.isolating())

    def __call__(self, task: tuple[int, range]) -> Batch:
        seed, numbers = task
        batch, started, simulator = Batch(), perf_counter(), self.supervisor.simulator
        for number in numbers:
            run = Run(self.build(), seed_of(seed, number), simulator.vectorized, simulator.batch)
            run.negated = simulator.minimize
            loop = Driver(run, Serial(self.supervisor), self.budget)
            try:
                loop.drive()
            except ParselError as error:
                batch.error = error
                break
            if loop.stop not in (None, BUDGET, TOO_LARGE):
                batch.failure = (loop.failure, run.seed) if loop.failure else None
                break
            batch.trials[number] = self._judge(loop)
        batch.seconds, batch.signal = perf_counter() - started, signals.received
        return batch

    def _judge(self, loop: Driver) -> Trial:
        run = loop.run
        found = run.decide()
        kept = np.zeros(len(self.truth.good), dtype=bool)
        kept[found.survivors] = True
        chosen = None if found.selected is None else np.array([found.selected])
        if found.top is not None and found.guarantee.epsilon is not None:
            chosen = found.top
        return Trial(
            None if chosen is None else self.truth.gap(chosen),
            len(found.survivors),
            np.packbits(kept[self.truth.good]),
            run.replications,
            found.guarantee,
            not loop.complete,
            shape.departure(run.sample) is not None,
            chosen is not None and self.truth.is_good(chosen),
        )


@dataclass
class MacroDriver:
    """Shares out `count` macroreplications, and leaves the reason in `stop` if it ends early."""

    transport: Transport
    seed: int
    count: int
    deadline: Deadline = field(default_factory=Deadline)

    clock: Clock = field(default_factory=Clock)
    trials: dict[int, Trial] = field(default_factory=dict)
    stop: str | None = None
    failure: tuple[Failure, int] | None = None

    def drive(self, on_tick: Callable[[], None]) -> list[Trial]:
        """Return the trials up to the first unfinished one. Later ones would favour quick runs."""
        scheduler, started = Scheduler(self.transport.workers), perf_counter()
        lent, give_up = 0, math.inf
        while (
            any(scheduler.queued) or (lent < self.count and not self.stop)
        ) and self.clock.wall < give_up:
            scheduler.grow(self.transport.workers)
            if assigned := scheduler.assign(0 if self.stop else self.count - lent):
                worker, size, _ = assigned
                self.transport.send(worker, (self.seed, range(lent, lent + size)))
                lent += size
            elif received := self.transport.receive(TICK):
                worker, batch = received
                scheduler.finished(worker, len(batch.trials), batch.seconds)
                self._record(batch)
            wall = perf_counter() - started
            self.clock.capacity += (wall - self.clock.wall) * scheduler.workers
            self.clock.wall = wall
            self.stop = self.stop or self.deadline.passed() or signals.received
            if self.stop and give_up == math.inf:
                give_up = self.clock.wall + GRACE
                self.transport.interrupt()
            on_tick()
        finished = next(i for i in range(self.count + 1) if i not in self.trials)
        return [self.trials[i] for i in range(finished)]

    def _record(self, batch: Batch) -> None:
        if batch.error:
            raise batch.error
        self.trials |= batch.trials
        self.clock.simulate += batch.seconds
        self.clock.tasks += 1
        self.failure = self.failure or batch.failure
        self.stop = self.stop or (FAILURE if batch.failure else batch.signal)
