"""A round of which scattered outputs were made ahead, or are under way."""

from __future__ import annotations

from collections import deque
from typing import Any

import numpy as np

from parsel.engine.ledger import locate, rows_of
from parsel.engine.round import Round, stretches
from parsel.procedures.shared.base import Request
from parsel.stats import Floats, Ints, Mask
from parsel.workers.task import MAIN, Reply, Task


class RoundWithHeadStart(Round):
    """Its tasks are any outputs that are missing. The master summarizes the rows at the end."""

    def __init__(self, request: Request, keys: Ints, known: dict[str, Floats], under_way: Mask):
        super().__init__(request, vectorized=False, raw=True)
        self._keys = keys
        missing = np.flatnonzero(~self.fill(known) & ~under_way)
        self._queue: deque[Ints] = deque()
        self._unlent = 0
        self._put_back(missing)
        self._lent: dict[int, Ints] = {}
        awaited = np.flatnonzero(under_way)
        self._awaited = awaited[np.argsort(keys[awaited])]
        self._awaited_keys = keys[self._awaited]

    @property
    def complete(self) -> bool:
        return self.done == self.size

    def is_waiting(self) -> bool:
        return self.done + self._unlent < self.size

    def unlent(self) -> int:
        return self._unlent

    def has_work(self) -> bool:
        return self._unlent > 0

    def to_do(self) -> Ints:
        return stretches(np.isnan(self.tallies[MAIN].outputs))

    def lend(self, size: int, **details: Any) -> Task:
        places = self._queue.popleft()
        if len(places) > size:
            self._queue.appendleft(places[size:])
        places = self._lent[int(places[0])] = places[:size]
        self._unlent -= len(places)
        rows = rows_of(self._keys[places])
        return Task(int(places[0]), *rows, whole=False, block=self.block, raw=True, **details)

    def record(self, reply: Reply) -> None:
        places = self._lent.pop(reply.position)
        self._enter(places[: reply.done], {name: x.outputs for name, x in reply.parts.items()})
        self._put_back(places[reply.done :])

    def deliver(self, keys: Ints, done: int, outputs: dict[str, Floats]) -> Mask:
        """Take what it awaits from a task that ran ahead. Return which of those done it took."""
        at, awaited = locate(self._awaited_keys, keys)
        taken = awaited[:done]
        if awaited.any():
            places = self._awaited[at]
            self._enter(places[:done][taken], {name: x[taken] for name, x in outputs.items()})
            self._put_back(places[done:][awaited[done:]])
        return taken

    def _enter(self, places: Ints, outputs: dict[str, Floats]) -> None:
        for response, values in outputs.items():
            self.tally(response).outputs[places] = values
        self.done += len(places)

    def _put_back(self, places: Ints) -> None:
        if len(places):
            self._queue.appendleft(places)
            self._unlent += len(places)
