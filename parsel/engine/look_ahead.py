"""Give idle workers the outputs that the procedure is likeliest to ask for next.

An output depends only on its address, so making it early changes no result.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from parsel.engine.ledger import NUMBER_BITS, Held, keys_of, locate, rows_of
from parsel.engine.run import Run
from parsel.engine.scattered_round import ScatteredRound
from parsel.procedures.shared.base import Request
from parsel.stats import Floats, Ints
from parsel.workers.task import Reply, Task

SECONDS = " seconds"  # held beside the responses: the time that an output took
PENALTY = 3.0  # how fast an output past a system's forecast need falls back in the queue
DOUBT = 1.0  # how far one falls back that only bad luck would call for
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

    def begin(self, request: Request) -> ScatteredRound | None:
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
        return ScatteredRound(request, known, under_way)

    def later(self) -> float:
        """Return the outputs that the rounds after this one are expected to ask for."""
        forecast, current = self._run.forecast(), self._run.round
        assert current
        return max(forecast.left - current.size, 0) if forecast and not forecast.guess else 0.0

    def has_work(self, size: int) -> bool:
        """Whether there is anything worth making ahead, in tasks of this size."""
        if not (len(self._queue) or self._exhausted):
            self._queue = self._plan(2 * self.workers * size)
            self._exhausted = not len(self._queue)
            self._skip_what_the_study_holds()
        return len(self._queue) > 0

    def _skip_what_the_study_holds(self) -> None:
        if (study := self._run.study) and len(self._queue):
            is_held = study.holds(self._run.phase + self._phase, self._queue)
            self._queue = self._queue[~is_held]
            self._exhausted = not len(self._queue)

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
        likely = last if forecast.likely is None or len(systems) < FEW else forecast.likely

        def rank(number: Ints, of: Ints) -> Floats:
            return _rank(number, base[of], need[of]) + DOUBT * (number >= likely[of])

        open_ = np.flatnonzero(first < last)
        if len(open_) > count:
            ranks = rank(first[open_], open_) + base[open_] / need[open_] / 100
            open_ = open_[np.argpartition(ranks, count)[:count]]
        depth = np.ceil(3 * count * base[open_] / max(base[open_].sum(), 1)).astype(np.int64)
        owner = np.repeat(open_, depth)
        number = first[owner] + np.arange(len(owner)) - np.repeat(np.cumsum(depth) - depth, depth)
        owner, number = owner[number < last[owner]], number[number < last[owner]]
        order = np.argsort(rank(number, owner), kind="stable")[:count]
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
        if isinstance(run.round, ScatteredRound) and run.round.request.phase == phase:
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
