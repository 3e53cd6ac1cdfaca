"""A round of which scattered outputs are known already: made ahead, or kept in a study."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from parsel.engine.ledger import NUMBER_BITS, keys_of, locate, rows_of
from parsel.engine.round import Round, stretches
from parsel.procedures.shared.base import Request
from parsel.stats import Floats, Ints, Mask
from parsel.workers.task import MAIN, Reply, Task


class ScatteredRound(Round):
    """Its tasks are any outputs that are missing. The master summarizes the rows at the end.

    An output's place is its number in the round. Some places await a task that is `under_way`.
    """

    def __init__(
        self,
        request: Request,
        known: dict[str, Floats],
        under_way: Mask | None = None,
        holds: bool = False,
    ) -> None:
        super().__init__(request, vectorized=False, holds=holds, raw=True)
        self.keys = keys_of(request)
        missing = ~self.fill(known)
        awaited = self.keys[:0] if under_way is None else np.flatnonzero(under_way & missing)
        missing[awaited] = False
        self._awaited = awaited[np.argsort(self.keys[awaited])]
        self._awaited_keys, self._awaiting = self.keys[self._awaited], len(awaited)
        self._lent: dict[int, Ints] = {}
        self._queue_only(np.flatnonzero(missing))

    @property
    def complete(self) -> bool:
        return not (self._unlent or self.is_waiting()) and self.end == self.size

    def is_waiting(self) -> bool:
        return bool(self._lent or self._awaiting)

    def cap(self, outputs: int) -> None:
        super().cap(outputs)
        if self.end < self.size:
            self._queue_only((places := self._queued())[places < self.end])

    def unlent(self) -> int:
        return self._unlent

    def has_work(self) -> bool:
        return self._unlent > 0

    def to_do(self) -> Ints:
        return stretches(np.isnan(self.tallies[MAIN].outputs))

    def recall(
        self, known: dict[str, Floats], failures: Sequence[tuple[int, int, str]], batch: int
    ) -> int:
        """Take outputs, and failures by system, replication and reason. Return how many it used."""
        systems = self.request.systems
        rows = {system: row for row, system in enumerate(systems.tolist())} if failures else {}
        for system, replication, reason in failures:
            row = rows[system]
            ahead = replication // batch - int(self.request.starts[row])
            place = int(self._ends[row] - self.request.counts[row]) + ahead
            if 0 <= ahead < self.request.counts[row] and place < self.end:
                self._fail(system, replication, reason, place)
        places = self._queued()
        is_known = ~np.isnan(known[MAIN][places]) if known else np.zeros(len(places), dtype=bool)
        taken = places[is_known]
        self._enter(taken, {response: outputs[taken] for response, outputs in known.items()})
        self._queue_only(places[~is_known])
        self._count_up()
        return len(taken)

    def put_first(self, chosen: Callable[[Ints], Mask]) -> None:
        """Lend the outputs of the chosen systems before the others."""
        places = self._queued()
        is_first = chosen(self.keys[places] >> NUMBER_BITS)
        self._queue_only(np.concatenate([places[is_first], places[~is_first]]))

    def upcoming(self, size: int) -> Ints:
        return self.keys[self._queue[0][:size]] >> NUMBER_BITS

    def lend(self, size: int, **details: Any) -> Task:
        places = self._queue.popleft()
        if len(places) > size:
            self._queue.appendleft(places[size:])
        places = self._lent[int(places[0])] = places[:size]
        self._unlent -= len(places)
        rows = rows_of(self.keys[places])
        return Task(int(places[0]), *rows, whole=False, block=self.block, raw=True, **details)

    def record(self, reply: Reply) -> None:
        places = self._lent.pop(reply.position)
        self._enter(places[: reply.done], {name: x.outputs for name, x in reply.parts.items()})
        self._put_back(places[reply.done :])
        for failure in reply.dropped:
            self._fail(failure.system, failure.replication, failure.reason, int(places[reply.done]))
        self._count_up()

    def deliver(self, keys: Ints, done: int, outputs: dict[str, Floats]) -> Mask:
        """Take what it awaits from a task that ran ahead. Return which of those done it took."""
        at, awaited = locate(self._awaited_keys, keys)
        taken = awaited[:done]
        if awaited.any():
            places = self._awaited[at]
            self._awaiting -= int(awaited.sum())
            self._enter(places[:done][taken], {name: x[taken] for name, x in outputs.items()})
            self._put_back(places[done:][awaited[done:]])
        return taken

    def _enter(self, places: Ints, outputs: dict[str, Floats]) -> None:
        for response, values in outputs.items():
            self.tally(response).outputs[places] = values
        self.done += len(places)

    def _fail(self, system: int, replication: int, reason: str, place: int) -> None:
        self.note_failure(system, replication, reason, place)
        self._queue_only(self._queued())

    def _count_up(self) -> None:
        """Outputs that follow a failure do not count, whether or not they happened to be made."""
        if self.skipped and self.complete:
            self.done = self.size - self.count_skipped()

    def _queued(self) -> Ints:
        return np.concatenate([self.keys[:0], *self._queue])

    def _queue_only(self, places: Ints) -> None:
        self._queue: deque[Ints] = deque()
        self._unlent = 0
        self._put_back(places)

    def _put_back(self, places: Ints) -> None:
        if self.skipped and len(places):
            ends = np.array(sorted(self.skipped))
            failed_at = np.array([*(self.skipped[end] for end in ends.tolist()), self.size])
            places = places[places < failed_at[ends.searchsorted(places, side="right")]]
        if len(places):
            self._queue.appendleft(places)
            self._unlent += len(places)
