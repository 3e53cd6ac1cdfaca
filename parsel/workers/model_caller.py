"""The guarded call of a model, plain or vectorized: its tries, and the failure that it reports."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeVar

import numpy as np

from parsel.errors import user_traceback
from parsel.host.signals import signals
from parsel.models.contract import BadOutput, Died, EditedSystem, Misnamed, OutOfBounds
from parsel.models.edits import Copier, Guard
from parsel.models.model import Model
from parsel.models.responses import Responses
from parsel.models.streams import COMMON, Streams
from parsel.stats import Floats, Ints
from parsel.stats.summary import Summary
from parsel.workers.task import SAMPLE_DEPTH, Failure, Task

T = TypeVar("T")
NO_MISHAPS = OutOfBounds, Misnamed, EditedSystem
Call = tuple[int, int, int]  # a call's first system and replication, and its number of systems
LostTries = dict[Call, tuple[int, BadOutput]]  # the tries that a call has had, and the last's end


@dataclass
class Caller:
    """Calls a model. An output is the average of `batch` replications.

    A call that fails is made `retries` more times, on the same stream. If it still fails, it ends
    the run, or with `drop` it puts its system out.
    """

    model: Model
    systems: Sequence[Any]
    minimize: bool = False
    crn: bool = False
    batch: int = 1
    bounds: list[float] | None = None
    retries: int = 0
    drop: bool = False
    responses: Responses = Responses()
    in_study: bool = False
    stream_numbers: Ints | None = None  # of the systems, if a study's differ from their places
    # In a child process: how to tell the supervisor of each try, and what earlier children lost.
    post: Callable[[int, int, int, int, int], None] | None = field(init=False, default=None)
    lost: LostTries = field(init=False, default_factory=dict)
    edits: Guard = field(init=False, default_factory=Guard)
    _streams: Streams | None = field(init=False, default=None)  # the last task's

    @property
    def vectorized(self) -> bool:
        return self.model.vectorized

    def streams(self, task: Task) -> Streams:
        if not (self._streams and self._streams.origin == (task.seed, task.phase)):
            self._streams = Streams(task.seed, task.phase)
        return self._streams

    def stream_of(self, system: int) -> int:
        if self.crn:
            return COMMON
        return system if self.stream_numbers is None else int(self.stream_numbers[system])

    def guarded(
        self,
        call: Call,
        run: Callable[[Any], Any],
        system: Any,
        copier: Copier | None,
        check: Callable[[Any], T],
    ) -> T:
        """Return `check` of what `run` gives for a copy of the system. This is the one retry loop.

        Each `run` must start the call's stream afresh. A try that hung or crashed is in `lost`,
        and counts like one that raised.
        """
        tries = 0
        if self.lost and call in self.lost:
            tries, last = self.lost[call]
            if tries > self.retries:
                raise last
        while True:
            tries += 1
            try:
                if self.edits.watching:
                    return check(self.edits.watched(self._posting(run, call, tries), system))
                if self.post:
                    self.post(tries, 0, *call)
                return check(run(copier() if copier else system))
            except BaseException as error:
                if tries > self.retries or not _is_mishap(error):
                    raise

    def _posting(self, run: Callable[[Any], T], call: Call, tries: int) -> Callable[[Any], T]:
        """Give each rerun in the search for edits a `timeout` of its own."""
        reruns = itertools.count()

        def posted(system: Any) -> T:
            if self.post:
                self.post(tries, next(reruns), *call)
            return run(system)

        return posted

    def may_drop(self, error: BaseException) -> bool:
        return self.drop and _is_mishap(error)

    def batch_means(self, values: Floats) -> Floats:
        if self.batch == 1 or not values.size:
            return values
        return Summary.of_runs(values, np.full(len(values) // self.batch, self.batch)).mean


def sample(task: Task, rows: slice, outputs: Floats) -> list[tuple[int, int, Floats]]:
    """Return (system, start, outputs) for the rows whose shape the master will check."""
    if not task.stride:
        return []
    systems, starts, counts = task.systems[rows], task.starts[rows], task.counts[rows]
    wanted = np.flatnonzero((systems % task.stride == 0) & (starts < SAMPLE_DEPTH))
    found = []
    offsets = np.cumsum(counts) - counts if outputs.ndim == 1 else None
    for i in wanted.tolist():
        row = outputs[i] if offsets is None else outputs[offsets[i] : offsets[i] + counts[i]]
        found.append((systems[i], starts[i], row[: SAMPLE_DEPTH - starts[i]].copy()))
    return found


def interrupted(error: BaseException) -> bool:
    """Whether this ended a call because the run is stopping, and not by the model's fault."""
    if isinstance(error, KeyboardInterrupt):
        signals.received = signals.received or "SIGINT"
    return signals.received is not None


def _is_mishap(error: BaseException) -> bool:
    """Whether a retry, or dropping the system, is a fair answer to this."""
    return not (interrupted(error) or isinstance(error, NO_MISHAPS))


def failure(error: BaseException, systems: list[int], start: int, n: int, phase: int) -> Failure:
    if isinstance(error, BadOutput):
        row, column = error.cell
        where = systems[row], start + column, systems, start, n, phase
        is_mishap = not isinstance(error, NO_MISHAPS)
        details = error.details, isinstance(error, Died), is_mishap, error.folder
        names = error.names if isinstance(error, Misnamed) else None
        return Failure(str(error), *where, *details, names)
    what = "exited" if isinstance(error, SystemExit) else f"raised {type(error).__name__}"
    return Failure(what, systems[0], start, systems, start, n, phase, user_traceback(error))
