"""What a worker does with a task."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from time import perf_counter
from typing import Any, TypeVar

import numpy as np

from parsel.engine.signals import Interrupted, signals
from parsel.engine.task import MAIN, SAMPLE_DEPTH, Call, Failure, Part, Reply, Task, block_starts
from parsel.models import contract
from parsel.models.contract import BadOutput, Died, NotFinite, OutOfBounds
from parsel.models.hidden_state import HiddenState
from parsel.models.model import Model
from parsel.models.streams import COMMON, Streams, block_stream
from parsel.models.systems import take
from parsel.stats import Floats, Ints, grid
from parsel.stats.summary import Summary

T = TypeVar("T")
WATCHED_FROM = 0.15  # seconds allowed; shorter tasks cannot afford the look at hidden state


@dataclass
class Simulator:
    """Simulates tasks. An output is the average of `batch` replications, negated to minimize.

    A call of the model that fails is made `retries` more times, on the same stream. If it still
    fails, it ends the run, or with `drop` it puts its system out.
    """

    model: Model
    systems: Sequence[Any]
    minimize: bool = False
    crn: bool = False
    batch: int = 1
    bounds: list[float] | None = None
    retries: int = 0
    drop: bool = False
    before_call: Callable[[Call], None] | None = None
    _hidden: HiddenState | None = None  # watched until the model is seen to use it
    _streams: Streams | None = None  # the last task's

    @property
    def vectorized(self) -> bool:
        return self.model.vectorized

    @contextlib.contextmanager
    def serving(self) -> Iterator[None]:
        self._hidden = HiddenState(self.model.function)
        with self._hidden.reseeded():
            yield

    def __call__(self, task: Task) -> Reply:
        reply = Reply(task.position)
        hidden = self._hidden if task.seconds >= WATCHED_FROM else None
        marks = hidden and hidden.marks()
        started = perf_counter()
        self._simulate(task, reply)
        reply.simulate_seconds = perf_counter() - started
        if hidden and reply.done and not reply.dropped and hidden.marks() != marks:
            reply.unseeded = reply.unseeded or not self._seeds_itself(task, hidden)
            self._hidden = None
        if task.screen and reply.rows > 1 and not reply.dropped:
            started = perf_counter()
            reply.kept = task.screen.survivors(reply.parts[MAIN].summary)
            reply.screen_seconds = perf_counter() - started
        reply.signal = signals.received
        return reply

    def _simulate(self, task: Task, reply: Reply) -> None:
        if self.vectorized:
            self._simulate_blocks(task, reply)
        else:
            self._simulate_one_by_one(task, reply)
        if self.minimize and (main := reply.parts.get(MAIN)):
            reply.parts[MAIN] = Part(-main.summary, -main.outputs)

    def _seeds_itself(self, task: Task, hidden: HiddenState) -> bool:
        """Whether the model seeds the generators that it uses, so that a rerun changes nothing."""
        marks = []
        first = replace(
            task, systems=task.systems[:1], starts=task.starts[:1], counts=np.array([1])
        )
        for _ in range(2):
            self._simulate(first, Reply(0))
            marks.append(hidden.marks())
        return marks[0] == marks[1]

    def _simulate_one_by_one(self, task: Task, reply: Reply) -> None:
        if not (self._streams and self._streams.origin == (task.seed, task.phase)):
            self._streams = Streams(task.seed, task.phase)
        streams = self._streams
        values: list[float] = []
        try:
            with signals.interruptible():
                self._replicate(task, streams, values)
        except BaseException as error:
            ends = np.cumsum(task.counts * self.batch)
            row = np.searchsorted(ends, len(values), side="right")
            end = (task.starts[row] + task.counts[row]) * self.batch
            replication = int(end - (ends[row] - len(values)))
            failure = _failure(error, [int(task.systems[row])], replication, 1, task.phase)
            if self._may_drop(error):
                reply.dropped.append(failure)
            elif not _interrupted(error):
                reply.failure = failure
        reply.done = len(values) // self.batch
        outputs = self._batch_means(np.array(values[: reply.done * self.batch]))
        ends = np.cumsum(task.counts)
        reply.rows = int(np.searchsorted(ends, reply.done, side="right")) if task.whole else 0
        in_rows = ends[reply.rows - 1] if reply.rows else 0
        summary = Summary.empty(0)
        if reply.rows:
            summary = Summary.of_runs(outputs[:in_rows], task.counts[: reply.rows], task.extremes)
        if reply.done:
            reply.parts[MAIN] = Part(summary, outputs if task.raw else outputs[in_rows:])
        reply.sample = _sample(task, slice(None), outputs)
        if (
            reply.rows
            and in_rows == reply.done
            and not (reply.failure or reply.dropped or signals.received)
        ):
            reply.unseeded = bool(summary.m2[-1] > 0) and not streams.used()

    def _replicate(self, task: Task, streams: Streams, values: list[float]) -> None:
        """The hot loop."""
        model, batch = self.model.function, self.batch
        low, high = self.bounds or contract.FINITE
        deadline = perf_counter() + task.seconds
        careful = self.retries or self.before_call

        def attempt() -> float:
            return contract.as_output(model(system, streams.at(address, replication)), self.bounds)

        rows = zip(task.systems.tolist(), task.starts.tolist(), task.counts.tolist(), strict=True)
        for index, start, count in rows:
            system = self.systems[index]
            address = COMMON if self.crn else index
            for replication in range(start * batch, (start + count) * batch):
                if careful:
                    value = self._tried(Call(index, replication, 1), attempt)
                else:
                    value = model(system, streams.at(address, replication))
                if signals.received:  # the model may have caught the interrupt, and made do
                    return
                if not (isinstance(value, float) and low <= value <= high):
                    value = contract.as_output(value, self.bounds)
                values.append(value)
                if perf_counter() > deadline and len(values) % batch == 0:
                    return

    def _tried(self, call: Call, attempt: Callable[[], T]) -> T:
        retries = self.retries
        while True:
            try:
                if self.before_call:
                    self.before_call(call)
                return attempt()
            except BaseException as error:
                if not (retries and _is_mishap(error)):
                    raise
                retries -= 1

    def _may_drop(self, error: BaseException) -> bool:
        return self.drop and _is_mishap(error)

    def _simulate_blocks(self, task: Task, reply: Reply) -> None:
        deadline = perf_counter() + task.seconds
        edges = [*block_starts(task.counts, task.block).tolist(), len(task.counts)]
        summaries, raw = [], []
        for low, high in zip(edges, edges[1:], strict=False):
            outputs = self._block(task, slice(low, high), reply)
            if outputs is None:
                break
            summaries.append(Summary.of_matrix(outputs, task.extremes))
            if task.raw:
                raw.append(outputs.ravel())
            reply.sample += _sample(task, slice(low, high), outputs)
            reply.rows, reply.done = high, reply.done + outputs.size
            if perf_counter() > deadline:
                break
        if summaries:
            reply.parts[MAIN] = Part(Summary.concatenate(summaries), np.concatenate([[], *raw]))

    def _block(self, task: Task, rows: slice, reply: Reply) -> Floats | None:
        """Return one row of outputs a system, or None if the model failed or was interrupted."""
        systems = task.systems[rows]
        starts, n = task.starts[rows] * self.batch, int(task.counts[rows.start]) * self.batch
        parts, called, firsts, size = [], systems, starts, n
        try:
            with signals.interruptible():
                for called, firsts, size, wanted in self._calls(task, systems, starts, n):
                    parts.append(self._call(task, called, firsts, size, reply)[:, wanted].ravel())
        except BaseException as error:
            if not _interrupted(error):
                reply.failure = _failure(error, called.tolist(), int(firsts[0]), size, task.phase)
            return None
        outputs = parts[0] if len(parts) == 1 else np.concatenate(parts)
        return self._batch_means(outputs).reshape(len(systems), -1)

    def _calls(
        self, task: Task, systems: Ints, starts: Ints, n: int
    ) -> Iterator[tuple[Ints, Ints, int, slice]]:
        """Yield each call's systems, first replications and size, and the columns to use.

        Under common random numbers, each system has calls of its own on the common streams.
        """
        if not self.crn:
            yield systems, starts, n, slice(None)
            return
        batch = self.batch
        for i, start in enumerate(starts.tolist()):
            cells = [(start, start + n)]
            if task.aligned:
                cells = grid.cells(start // batch, (start + n) // batch)
                cells = [(low * batch, high * batch) for low, high in cells]
            for low, high in cells:
                wanted = slice(max(start - low, 0), start + n - low)
                yield systems[i : i + 1], np.array([low]), high - low, wanted

    def _call(self, task: Task, systems: Ints, starts: Ints, n: int, reply: Reply) -> Floats:
        """Call a vectorized model. The row of a system that is dropped holds a stand-in."""
        model, first, start = self.model.function, int(systems[0]), int(starts[0])

        def attempt() -> Floats:
            rng = block_stream(task.seed, task.phase, COMMON if self.crn else first, start)
            returned = model(take(self.systems, systems), n, rng)
            if signals.received:
                raise Interrupted
            outputs = contract.as_matrix(returned, (len(systems), n))
            contract.check_outputs(outputs, self.bounds)
            return outputs

        def drop(error: BaseException) -> None:
            reply.dropped.append(_failure(error, systems.tolist(), start, n, task.phase))

        stand_in = self.bounds[0] if self.bounds else 0.0
        try:
            return self._tried(Call(first, start, len(systems)), attempt)
        except BaseException as error:
            if not self._may_drop(error):
                raise
            if isinstance(error, NotFinite):
                for row in np.flatnonzero(error.bad.any(axis=1)).tolist():
                    drop(error.in_row(row))
                outputs = np.where(error.bad, stand_in, error.outputs)
                contract.check_outputs(outputs, self.bounds)
                return outputs
            if len(systems) == 1:
                drop(error)
                return np.full((1, n), stand_in)
            before = len(reply.dropped)
            alone = [slice(i, i + 1) for i in range(len(systems))]
            parts = [self._call(task, systems[one], starts[one], n, reply) for one in alone]
            if len(reply.dropped) == before:
                raise  # no system fails by itself, so none can be blamed
            return np.concatenate(parts)

    def _batch_means(self, values: Floats) -> Floats:
        if self.batch == 1 or not values.size:
            return values
        return Summary.of_runs(values, np.full(len(values) // self.batch, self.batch)).mean


def _sample(task: Task, rows: slice, outputs: Floats) -> list[tuple[int, int, Floats]]:
    """Return (system, start, outputs) for the rows whose shape the master will check."""
    if not task.stride:
        return []
    systems, starts, counts = task.systems[rows], task.starts[rows], task.counts[rows]
    wanted = np.flatnonzero((systems % task.stride == 0) & (starts < SAMPLE_DEPTH))
    sample = []
    offsets = np.cumsum(counts) - counts if outputs.ndim == 1 else None
    for i in wanted.tolist():
        row = outputs[i] if offsets is None else outputs[offsets[i] : offsets[i] + counts[i]]
        sample.append((systems[i], starts[i], row[: SAMPLE_DEPTH - starts[i]].copy()))
    return sample


def _interrupted(error: BaseException) -> bool:
    """Whether this ended a call because the run is stopping, and not by the model's fault."""
    if isinstance(error, KeyboardInterrupt):
        signals.received = signals.received or "SIGINT"
    return signals.received is not None


def _is_mishap(error: BaseException) -> bool:
    """Whether a retry, or dropping the system, is a fair answer to this."""
    return not (_interrupted(error) or isinstance(error, OutOfBounds))


def _failure(error: BaseException, systems: list[int], start: int, n: int, phase: int) -> Failure:
    if isinstance(error, BadOutput):
        row, column = error.cell
        where = systems[row], start + column, systems, start, n, phase
        return Failure(str(error), *where, error.details, isinstance(error, Died))
    what = "exited" if isinstance(error, SystemExit) else f"raised {type(error).__name__}"
    return Failure(
        what, systems[0], start, systems, start, n, phase, contract.user_traceback(error)
    )
