"""The state of a run: its procedure, its ledger and the round under way."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from time import perf_counter

import numpy as np

from parsel.engine.ledger import Cache, Ledger
from parsel.engine.round import Round
from parsel.engine.scattered_round import ScatteredRound
from parsel.engine.spool import Spool
from parsel.errors import ModelError, ParselError
from parsel.models import responses
from parsel.procedures.custom import Custom
from parsel.procedures.shared.base import Answer, Decision, Forecast, Procedure, Request
from parsel.result import Timing
from parsel.stats import Floats, Ints
from parsel.stats.summary import Summary
from parsel.workers.task import MAIN, SAMPLE_DEPTH

SAMPLED_SYSTEMS = 256
SURVIVING = "the systems that did not fail"


@dataclass
class Clock:
    """Seconds spent. `capacity` is workers times wall, summed over the sittings of a run."""

    wall: float = 0.0
    capacity: float = 0.0
    simulate: float = 0.0
    worker_screen: float = 0.0
    master_screen: float = 0.0
    tasks: int = 0

    def timing(self, workers: int, transport: str) -> Timing:
        utilization = self.simulate / self.capacity if self.capacity else 0.0
        seconds = self.wall, self.simulate, self.worker_screen, self.master_screen
        return Timing(*seconds, utilization, workers, transport, self.tasks)


@dataclass
class Run:
    """Everything about a run that a checkpoint keeps.

    A procedure that cannot go on without a system that failed is made anew by `rebuild`, for the
    remaining `members`. It numbers them from 0, and gets the outputs that it had before.
    """

    procedure: Procedure
    seed: int
    vectorized: bool
    batch: int = 1
    phase: int = 0  # added to the procedure's phases
    data: Summary | None = None  # of earlier runs
    rebuild: Callable[[Ints], Procedure] | None = None
    dropping: bool = False
    negated: bool = False  # whether the procedure gets the outputs' negatives

    round: Round | None = field(init=False, default=None)
    history: list[dict[str, int]] = field(init=False, default_factory=list)
    clock: Clock = field(init=False, default_factory=Clock)
    unseeded: bool = field(init=False, default=False)
    names: tuple[str, ...] | None = field(init=False, default=None)  # of the model's outputs
    reading: str | None = field(init=False, default=None)  # of a program's first output
    unguarded: str | None = field(init=False, default=None)  # a warning about this sitting
    shared_file: str | None = field(init=False, default=None)  # that programs side by side wrote
    torn: bool = field(init=False, default=False)  # by an error in the middle of a change
    members: Ints | None = field(init=False, default=None)
    study: Cache | None = field(init=False, default=None)
    recalled: int = field(init=False, default=0)  # replications, from the study
    spool: Spool | None = field(init=False, default=None)
    spooled: tuple[int, int] | None = field(init=False, default=(0, 0))  # when it resumed
    ledger: Ledger = field(init=False)
    stride: int = field(init=False)
    sample: Floats = field(init=False)  # first outputs of every stride-th system; NaN if not run

    def __post_init__(self) -> None:
        self.k = self.procedure.k
        self._forecast: tuple[int, Forecast | None] = -1, None
        self.ledger = Ledger(self._at_start())
        self.stride = math.ceil(self.k / SAMPLED_SYSTEMS)
        self.sample = np.full((math.ceil(self.k / self.stride), SAMPLE_DEPTH), np.nan)

    def _at_start(self) -> Summary:
        if self.data is None:
            return Summary.empty(self.k)
        return replace(self.data, extremes=None).copy()

    @property
    def in_past_rounds(self) -> int:
        return self.history[-1]["replications"] if self.history else 0

    @property
    def replications(self) -> int:
        new = self.round.done - self.round.reused if self.round else 0
        return self.in_past_rounds + new * self.batch

    @property
    def all_failed(self) -> bool:
        return len(self.ledger.failed) == self.k

    def seconds_each(self, workers: int) -> float:
        """Return the wall time that a replication is expected to add."""
        return max(self.clock.simulate / max(self.replications - self.recalled, 1) / workers, 1e-10)

    def check_names(self, names: tuple[str, ...] | None) -> None:
        """Refuse a reply whose outputs have other names than the earlier ones."""
        if self.names is None:
            self.names = names
        elif names not in (None, self.names):
            error = responses.changed(self.names, names or ())
            raise ModelError(f"The model {error}. {error.details}")

    def ask(self) -> Request | None:
        request = None if self.all_failed else self.procedure.ask()
        if request is None or self.members is None:
            return request
        return replace(request, systems=self.members[request.systems])

    def forecast(self) -> Forecast | None:
        """Return the procedure's estimate of what it needs, as of the last round."""
        if self._forecast[0] != len(self.history):
            found = self.procedure.forecast()
            if found and self.members is not None:
                found = replace(found, systems=self.members[found.systems])
            self._forecast = len(self.history), found
        return self._forecast[1]

    def begin_round(self, request: Request) -> Round:
        known = {} if self.members is None else self.ledger.find(request)
        may_restart = self.dropping and not self.procedure.can_exclude()
        hold = may_restart and not self.vectorized and self.ledger.has_room(request)
        if self.study:
            self.round = ScatteredRound(request, known, holds=hold)
            self.round.reused = self.round.done
            return self.round
        self.round = Round(request, self.vectorized, hold, raw=bool(self.spool or known))
        if known:
            self.round.reuse(known)
        return self.round

    def recall(self) -> None:
        """Give a new round what the study holds of it. That counts as if it had been made now."""
        if self.study and isinstance(current := self.round, ScatteredRound):
            phase = self.phase + current.request.phase
            if known := self.study.find(phase, current.keys):
                self.check_names(self.study.names)
            failures = self.study.failures(phase, current.request)
            self.recalled += self.batch * current.recall(known, failures, self.batch)

    @contextlib.contextmanager
    def changing(self) -> Iterator[None]:
        """Leave the run `torn`, and unfit to be saved, if the block does not reach its end."""
        self.torn = True
        yield
        self.torn = False

    def end_round(self) -> None:
        """Count the round. If the disk or a user's procedure fails, none of it is counted."""
        assert self.round
        started, ended = perf_counter(), self.round
        finished = ended.finished(with_dropped=True)
        answer = ended.finished() if finished.dropped.size else finished
        if self.spool:
            systems, counts = finished.systems, finished.summary.n
            firsts = self.ledger.total.n[systems]
            self.spool.write(systems, firsts, counts, ended.outputs_of(systems))
        with self.changing():
            try:
                if not ended.failures:
                    self._tell(answer)
            except BaseException as error:
                # A user's procedure is saved as the outputs that it has taken, so it stays whole.
                is_users = isinstance(self.procedure, Custom) or isinstance(error, ParselError)
                self.torn = not is_users
                raise
            self._count(ended, finished, answer)
        self.clock.master_screen += perf_counter() - started

    def _count(self, ended: Round, finished: Answer, answer: Answer) -> None:
        ledger = self.ledger
        if self.spool:
            self.spool.commit()
        else:
            self.spooled = None
        ledger.add(finished)
        if ended.raw and ended.early and not ended.request.phase:
            self._sample_from(ended)
        if ended.holds:
            ledger.hold(ended.request, ended.outputs)
        failed = np.array(sorted(ended.failures), dtype=np.int64)
        ledger.failed |= {system: reason for system, (_, reason) in sorted(ended.failures.items())}
        self.sample[failed[failed % self.stride == 0] // self.stride] = np.nan
        if failed.size and not self.all_failed:
            self._go_on_without(failed, answer)
        entry = {"replications": self.replications, "survivors": self.procedure.remaining()}
        self.history.append({"round": len(self.history) + 1, **entry})
        self.round = None

    def _sample_from(self, ended: Round) -> None:
        """Complete the sample, which lacks the outputs that were made ahead."""
        outputs, sampled = ended.outputs[MAIN], ended.systems % self.stride == 0
        for row in np.flatnonzero(sampled & (ended.starts < SAMPLE_DEPTH)).tolist():
            start, low = ended.starts[row], ended.edges[row]
            values = outputs[low : low + min(ended.counts[row], SAMPLE_DEPTH - start)]
            own = self.sample[ended.systems[row] // self.stride]
            own[start : start + len(values)] = -values if self.negated else values

    def _tell(self, answer: Answer) -> None:
        if self.members is not None:
            own = self.members.searchsorted
            answer = replace(answer, systems=own(answer.systems), dropped=own(answer.dropped))
        self.procedure.tell(answer)

    def _go_on_without(self, failed: Ints, answer: Answer) -> None:
        if self.members is None and self.procedure.can_exclude():
            self.procedure.exclude(failed)
            self._tell(answer)
            return
        members = np.setdiff1d(np.arange(self.k), list(self.ledger.failed))
        self.restrict_to(members)
        self.ledger.total[members] = self._at_start()[members]
        for summary in self.ledger.others.values():
            summary[members] = Summary.empty(len(members))
        self.ledger.settle()
        if self.spool:
            self.spool.start_again()

    def restrict_to(self, members: Ints) -> None:
        assert self.rebuild
        self.members, self.procedure = members, self.rebuild(members)

    def decide(self) -> Decision:
        """Say what is known. This may use up an unfinished round, so save a checkpoint first."""
        if self.round and self.procedure.takes_partial():
            self.round.settle()
            if self.round.status.any():
                self.end_round()
        found = self.procedure.decide()
        if self.members is not None:
            selected = None if found.selected is None else int(self.members[found.selected])
            found = replace(found, survivors=self.members[found.survivors], selected=selected)
        if self.ledger.failed:
            found = replace(found, guarantee=replace(found.guarantee, among=SURVIVING))
        return found
