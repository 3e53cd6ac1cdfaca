"""Give idle workers the outputs that the procedure is likeliest to ask for next.

An output depends only on its address, so making it early changes no result.
"""

from __future__ import annotations

from collections import deque
from typing import Any

import numpy as np

from parsel.engine.ledger import NUMBER_BITS, Held, keys_of, locate, rows_of
from parsel.engine.round import Round, stretches
from parsel.engine.run import Run
from parsel.procedures.shared.base import Request
from parsel.stats import Floats, Ints, Mask
from parsel.workers.task import MAIN, Reply, Task

SECONDS = " seconds"  # held beside the responses: the time that an output took
PENALTY = 3.0  # how fast an output past a system's forecast need falls back in the queue
FURTHEST = 1.3  # times a system's forecast need, with few systems
FEW = 16
NEVER = 1 << (NUMBER_BITS - 1)


class LookAhead:
    """Plans and lends the tasks that run ahead, and keeps their outputs until they are asked for.

    `_next` is each system's first output that is neither asked for nor made ahead.
    """

    def __init__(self, run: Run, workers: int) -> None:
        self._run, self.workers = run, workers
        self.under_way: dict[int, tuple[int, Ints]] = {}  # by position: the phase and the keys
        self._sent = 0
        self._phase = -1
        self._queue: Ints = np.empty(0, dtype=np.int64)
        self._next = self._asked = self._queue
        self._exhausted = False

    def _follow(self, request: Request) -> None:
        if request.phase != self._phase:
            self._phase = request.phase
            self._next, self._asked = np.zeros((2, self._run.k), dtype=np.int64)
            systems, numbers = np.divmod(self._held(self._phase).keys, 1 << NUMBER_BITS)
            self._next[systems] = numbers + 1
        self._asked[request.systems] = ends = request.starts + request.counts
        self._next[request.systems] = np.maximum(self._next[request.systems], ends)

    def _held(self, phase: int) -> Held:
        return self._run.ledger.ahead.setdefault(phase, Held())

    def begin(self, request: Request) -> RoundWithHeadStart | None:
        """Return the round for a request, if some of its outputs are made or under way."""
        self._queue, self._exhausted = self._queue[:0], False
        if self._phase < 0 and not self._run.ledger.ahead:
            return None
        self._follow(request)
        held, keys = self._held(request.phase), keys_of(request)
        held.settle()
        known = held.find(keys, remove=True)
        running = [keys for phase, keys in self.under_way.values() if phase == request.phase]
        under_way = locate(np.sort(np.concatenate([keys[:0], *running])), keys)[1]
        if not (known or under_way.any()):
            return None
        self._run.clock.simulate += float(np.nansum(known.pop(SECONDS, 0.0)))
        return RoundWithHeadStart(request, keys, known, under_way)

    def later(self, request: Request) -> float:
        """Return the outputs that the rounds after this one are expected to ask for."""
        forecast = self._run.forecast()
        return max(forecast.left - request.size, 0) if forecast and not forecast.guess else 0.0

    def has_work(self, size: int) -> bool:
        """Whether there is anything worth making ahead, in tasks of this size."""
        if not (len(self._queue) or self._exhausted):
            self._queue = self._plan(2 * self.workers * size)
            self._exhausted = not len(self._queue)
        return len(self._queue) > 0

    def _plan(self, count: int) -> Ints:
        """Return the keys of so many outputs: the soonest first, and the doubtful later."""
        assert self._run.round
        request, forecast = self._run.round.request, self._run.forecast()
        if forecast is None or forecast.phase != request.phase:
            return self._queue
        if not self._run.history and request.size > 8 * self.workers:
            return self._queue  # nothing is known yet, and most of these systems will soon be out
        self._follow(request)
        systems, need = forecast.systems, forecast.need
        base = np.maximum(np.maximum(self._asked[systems], forecast.have), 1)
        first = np.maximum(self._next[systems], base)
        # With few systems, a wrong guess is better than an idle worker. With many, it delays.
        last = (
            FURTHEST * need + 2 * self.workers // max(len(systems), 1)
            if len(systems) < FEW
            else need
        )
        open_ = np.flatnonzero(first < last)
        if len(open_) > count:
            rank = _rank(first[open_], base[open_], need[open_]) + base[open_] / need[open_] / 100
            open_ = open_[np.argpartition(rank, count)[:count]]
        depth = np.ceil(3 * count * base[open_] / max(base[open_].sum(), 1)).astype(np.int64)
        owner = np.repeat(open_, depth)
        number = first[owner] + np.arange(len(owner)) - np.repeat(np.cumsum(depth) - depth, depth)
        owner, number = owner[number < last[owner]], number[number < last[owner]]
        order = np.argsort(_rank(number, base[owner], need[owner]), kind="stable")[:count]
        return (systems[owner[order]].astype(np.int64) << NUMBER_BITS) + number[order]

    def lend(self, size: int, **details: Any) -> Task:
        size = min(size, -(-2 * len(self._queue) // self.workers))
        keys, self._queue = self._queue[:size], self._queue[size:]
        systems, starts, counts = rows_of(keys)
        np.maximum.at(self._next, systems, starts + counts)
        self._sent += 1
        self.under_way[-self._sent] = self._phase, keys
        return Task(-self._sent, systems, starts, counts, False, block=1, raw=True, **details)

    def record(self, reply: Reply) -> None:
        """Pass outputs to the round or the ledger. A failure counts only once it is asked for."""
        (phase, keys), run = self.under_way.pop(reply.position), self._run
        outputs = {response: part.outputs for response, part in reply.parts.items()}
        each = reply.simulate_seconds / max(reply.done, 1)
        spare = np.ones(reply.done, dtype=bool)
        if isinstance(run.round, RoundWithHeadStart) and run.round.request.phase == phase:
            spare = ~run.round.deliver(keys, reply.done, outputs)
            run.clock.simulate += each * (reply.done - int(spare.sum()))
        if spare.any():
            outputs[SECONDS] = np.full(reply.done, each)
            values = {name: x[spare] for name, x in outputs.items()}
            self._held(phase).add(keys[: reply.done][spare], values)
        if reply.failure and phase == self._phase:
            self._next[reply.failure.system] = NEVER


def _rank(number: Ints, base: Ints, need: Floats) -> Floats:
    return np.log((number + 1) / base) + PENALTY * np.log1p((number / need) ** 4) / 4


class RoundWithHeadStart(Round):
    """A round of which scattered outputs were made ahead, or are under way.

    Its tasks are any outputs that are missing. The master summarizes the rows at the end.
    """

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
