"""The master's loop: ask the procedure, share the round out, tell it the answer."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from time import perf_counter

import numpy as np

from parsel.engine.ledger import Ledger
from parsel.engine.round import Round
from parsel.engine.scheduler import Scheduler
from parsel.engine.signals import signals
from parsel.engine.task import SAMPLE_DEPTH, Failure, Reply
from parsel.engine.transports.base import Transport
from parsel.procedures.base import Conclusion, Procedure
from parsel.stats import Floats

GRACE = 2.0  # seconds to wait for tasks under way, once stopping
TICK = 0.2
SAMPLED_SYSTEMS = 256
BUDGET, MAX_TIME, JOB_END, FAILURE = "budget", "max_time", "job_end", "failure"
TOO_LARGE, LARGEST_ROUND = "too_large", 10**11  # outputs; the master keeps a record of each block


@dataclass
class Clock:
    """Seconds spent. `capacity` is workers times wall, summed over the sittings of a run."""

    wall: float = 0.0
    capacity: float = 0.0
    simulate: float = 0.0
    worker_screen: float = 0.0
    master_screen: float = 0.0
    tasks: int = 0


@dataclass
class Run:
    """Everything about a run that a checkpoint keeps."""

    procedure: Procedure
    seed: int
    vectorized: bool
    batch: int = 1
    phase: int = 0  # added to the procedure's phases
    round: Round | None = None
    history: list[dict[str, int]] = field(default_factory=list)
    clock: Clock = field(default_factory=Clock)
    unseeded: bool = False
    ledger: Ledger = field(init=False)
    stride: int = field(init=False)
    sample: Floats = field(init=False)  # first outputs of every stride-th system; NaN if not run

    def __post_init__(self) -> None:
        self.ledger = Ledger(np.zeros(self.procedure.k, dtype=np.int64))
        self.stride = math.ceil(self.procedure.k / SAMPLED_SYSTEMS)
        self.sample = np.full((math.ceil(self.procedure.k / self.stride), SAMPLE_DEPTH), np.nan)

    @property
    def in_past_rounds(self) -> int:
        return self.history[-1]["replications"] if self.history else 0

    @property
    def replications(self) -> int:
        return self.in_past_rounds + (self.round.done * self.batch if self.round else 0)

    def end_round(self) -> None:
        assert self.round
        started = perf_counter()
        self.procedure.tell(self.round.answer())
        self.ledger.record(self.round)
        entry = {"replications": self.replications, "survivors": self.procedure.remaining()}
        self.history.append({"round": len(self.history) + 1, **entry})
        self.round = None
        self.clock.master_screen += perf_counter() - started

    def is_complete(self, stop: str | None) -> bool:
        """Whether a run that ended for this reason has done what was asked."""
        return stop is None or (stop in (BUDGET, MAX_TIME) and self.procedure.ends_at_limit())

    def conclude(self) -> Conclusion:
        """Say what is known. This may use up an unfinished round, so save a checkpoint first."""
        if self.round and self.procedure.takes_partial() and self.round.status.any():
            self.end_round()
        return self.procedure.conclude()


@dataclass
class Driver:
    """Drives a run until it finishes or must stop, and then leaves the reason in `stop`.

    `on_tick` is called after every reply and several times a second. `announce` gets the title,
    the replications and the expected seconds of a round that has a title.
    """

    run: Run
    transport: Transport
    budget: float = math.inf
    time_limits: dict[str, float] = field(default_factory=dict)  # reason to stop: seconds
    on_tick: Callable[[], None] = lambda: None
    announce: Callable[[str, int, float], None] = lambda title, replications, seconds: None
    sampling: bool = True

    stop: str | None = None
    failure: Failure | None = None
    wanted: int = 0  # replications in the newest round

    def drive(self) -> None:
        run = self.run
        self._scheduler = Scheduler(self.transport.workers)
        self._started = self._ticked = perf_counter()
        while not self.stop and (current := run.round or self._next_round()):
            self.wanted = current.size * run.batch
            current.cap(int(min(self.budget - run.in_past_rounds, 2**62)) // run.batch)
            if current.end < current.size and not run.procedure.takes_partial():
                self.stop = BUDGET
                break
            self._play(current)
            if current.done == current.size:
                run.end_round()
            else:
                self.stop = self.stop or BUDGET
        if not (run.round or self.failure or run.procedure.ask()):
            self.stop = None
        self._tick()

    def _next_round(self) -> Round | None:
        run = self.run
        started = perf_counter()
        request = run.procedure.ask()
        run.clock.master_screen += perf_counter() - started
        if request is None:
            return None
        self.wanted = request.size * run.batch
        if request.title:
            cost = run.clock.simulate / run.replications if run.replications else math.nan
            self.announce(request.title, self.wanted, self.wanted * cost / self.transport.workers)
        if request.size > LARGEST_ROUND:
            self.stop = BUDGET if self.wanted > self.budget else TOO_LARGE
            return None
        run.round = Round(request, run.vectorized)
        return run.round

    def _play(self, current: Round) -> None:
        give_up = math.inf
        self._tick()
        while (current.lent or (current.has_work() and not self.stop)) and self._ticked < give_up:
            if not self.stop:
                self._hand_out(current)
            if received := self.transport.receive(TICK):
                self._record(current, *received)
            self._tick()
            if self.stop and give_up == math.inf:
                give_up = self._ticked + GRACE
                self.transport.interrupt()

    def _hand_out(self, current: Round) -> None:
        run, phase = self.run, current.request.phase
        stride = run.stride if self.sampling and phase == 0 and current.early else 0
        unlent = current.unlent()
        while assigned := self._scheduler.assign(unlent):
            worker, size, seconds = assigned
            task = current.lend(
                size, seed=run.seed, phase=run.phase + phase, seconds=seconds, stride=stride
            )
            self.transport.send(worker, task)
            unlent -= current.lent[task.position] - task.position

    def _record(self, current: Round, worker: int, reply: Reply) -> None:
        run = self.run
        current.record(reply)
        self._scheduler.finished(worker, reply.done, reply.simulate_seconds)
        run.clock.tasks += 1
        run.clock.simulate += reply.simulate_seconds
        run.clock.worker_screen += reply.screen_seconds
        run.unseeded |= reply.unseeded
        for system, start, outputs in reply.sample:
            run.sample[system // run.stride, start : start + len(outputs)] = outputs
        self._tick()
        if reply.failure and not self.stop:
            self.stop, self.failure = FAILURE, reply.failure
        self.stop = self.stop or reply.signal

    def _tick(self) -> None:
        now, clock = perf_counter(), self.run.clock
        clock.wall += now - self._ticked
        clock.capacity += (now - self._ticked) * self.transport.workers
        self._ticked = now
        for reason, seconds in self.time_limits.items():
            if now - self._started >= seconds:
                self.stop = self.stop or reason
        self.stop = self.stop or signals.received
        self.on_tick()
