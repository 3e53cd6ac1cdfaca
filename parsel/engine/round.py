"""The master's record of one round: which outputs are done, and what they came to."""

from __future__ import annotations

import functools
import heapq
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from parsel.engine.tally import Tally
from parsel.procedures.shared.base import Answer, Request
from parsel.stats import Floats, Ints, Mask
from parsel.stats.summary import Summary
from parsel.workers.task import MAIN, SAMPLE_DEPTH, Reply, Task, block_starts

WAITING, FINISHED, DROPPED = range(3)


class Round:
    """Cuts a request into tasks, and records the replies.

    The outputs are numbered through, system after system, and a task is a range of those numbers.
    The round keeps every output if it is `raw`, or `holds` them for the ledger. After a system
    fails, its later outputs are skipped.
    """

    def __init__(
        self, request: Request, vectorized: bool, holds: bool = False, raw: bool = False
    ) -> None:
        self.size, self.holds = request.size, holds
        # Wide enough to hide the cost of a call; narrow enough to share, and to stay in cache.
        self.block = min(max(self.size // 256, 1024), 1 << 17)
        self.systems, self.starts, self.counts = request.systems, request.starts, request.counts
        self.rows_per_system: Ints | None = None
        if request.counts.max() > self.block:
            request = replace(request, screen=None)
            self._split_long_rows(request)
        self.request = request
        self.edges = np.zeros(len(self.counts) + 1, dtype=np.int64)  # where each row starts
        np.cumsum(self.counts, out=self.edges[1:])
        self.early = self.starts.min() < SAMPLE_DEPTH
        self.vectorized = vectorized
        self.cuts = self.edges
        if vectorized:
            self.cuts = np.append(self.edges[block_starts(self.counts, self.block)], self.size)

        self.status = np.zeros(len(self.counts), dtype=np.int8)
        self.raw = request.raw or holds or raw
        self.tallies: dict[str, Tally] = {}  # by response
        self.tally(MAIN)
        self.free = [(0, self.size)]  # a heap
        self.lent: dict[int, int] = {}
        self.done = self.reused = 0
        self.end = self.size
        self.failures: dict[int, tuple[int, str]] = {}  # by system: first replication, reason
        self.skipped: dict[int, int] = {}  # the end of a failed system's stretch: where it failed

    def _split_long_rows(self, request: Request) -> None:
        parts = self.rows_per_system = -(-request.counts // self.block)
        owner = np.repeat(np.arange(len(parts)), parts)
        skip = self.block * (np.arange(len(owner)) - (np.cumsum(parts) - parts)[owner])
        self.systems, self.starts = request.systems[owner], request.starts[owner] + skip
        self.counts = np.minimum(request.counts[owner] - skip, self.block)

    def tally(self, response: str) -> Tally:
        if response not in self.tallies:
            self.tallies[response] = Tally(self.counts, self.request.extremes, self.raw)
        return self.tallies[response]

    @property
    def outputs(self) -> dict[str, Floats]:
        return {response: tally.outputs for response, tally in self.tallies.items()}

    def fill(self, known: dict[str, Floats]) -> Mask:
        """Begin a raw round with these outputs done, where they are not NaN. Return where."""
        for response, outputs in known.items():
            self.tally(response).outputs[:] = outputs
        done = ~np.isnan(self.tallies[MAIN].outputs)
        self.done = int(done.sum())
        return done

    def reuse(self, known: dict[str, Floats]) -> None:
        """Begin with outputs that an earlier round has made, and counted."""
        self.free = [(low, high) for low, high in stretches(~self.fill(known)).tolist()]
        self.reused = self.done

    def to_do(self) -> Ints:
        """Return the stretches that are not done."""
        return np.array(sorted([*self.free, *self.lent.items()]), int).reshape(-1, 2)

    @property
    def complete(self) -> bool:
        return not (self.free or self.lent)

    def is_waiting(self) -> bool:
        """Whether some of its outputs are under way."""
        return bool(self.lent)

    def cap(self, outputs: int) -> None:
        """Lend nothing beyond so many outputs."""
        self.end = int(self.cuts[self.cuts.searchsorted(max(outputs, 0), side="right") - 1])

    def unlent(self) -> int:
        return sum(min(high, self.end) - low for low, high in self.free if low < self.end)

    def has_work(self) -> bool:
        return bool(self.free) and self.free[0][0] < self.end

    def upcoming(self, size: int) -> Ints:
        """Return the system of each output that the next task could have, up to so many."""
        low, high = self.free[0]
        places = np.arange(low, min(low + size, high))
        return self.systems[self.edges.searchsorted(places, side="right") - 1]

    def lend(self, size: int, **details: Any) -> Task:
        """Return a task of about `size` outputs."""
        low, free_to = heapq.heappop(self.free)
        high = min(low + size, free_to, self.end)
        if self.vectorized:
            high = int(self.cuts[self.cuts.searchsorted(high)])
        first, last = (self.edges.searchsorted((low, high), side="right") - 1).tolist()
        skip = low - int(self.edges[first])
        whole = skip == 0 and last > first
        rows = slice(first, last if whole else first + 1)
        high = min(high, int(self.edges[rows.stop]))
        if high < free_to:
            heapq.heappush(self.free, (high, free_to))
        self.lent[low] = high
        starts, counts = self.starts[rows], self.counts[rows]
        if not whole:
            starts, counts = starts + skip, np.array([high - low])
        asked = self.request
        return Task(
            low, self.systems[rows], starts, counts, whole,
            block=self.block, raw=self.raw, screen=asked.screen,
            extremes=asked.extremes, aligned=asked.aligned, **details,
        )  # fmt: skip

    def record(self, reply: Reply) -> None:
        low, reached = reply.position, reply.position + reply.done
        self._release(reached, self.lent.pop(low))
        self.done += reply.done
        for failure in reply.dropped:
            self.note_failure(failure.system, failure.replication, failure.reason, reached)
        if reply.dropped:
            self.set_free(self.free)
        if self.skipped and self.complete:
            self.done = self.size - self.count_skipped()
        first = int(self.edges.searchsorted(low, side="right")) - 1
        rows, row = slice(first, first + reply.rows), first + reply.rows
        self.status[rows] = FINISHED
        if reply.kept is not None:
            self.status[rows] = DROPPED
            self.status[first + reply.kept] = FINISHED
        spare = reached - max(low, int(self.edges[row]))
        for response, part in reply.parts.items():
            tally = self.tally(response)
            if reply.rows:
                tally.finish(rows, part.summary)
            if self.raw:
                tally.outputs[low:reached] = part.outputs
            elif spare:
                offset = reached - spare - int(self.edges[row])
                if tally.add_loose(row, offset, part.outputs[-spare:]):
                    self.status[row] = FINISHED

    def note_failure(self, system: int, replication: int, reason: str, position: int) -> None:
        """Keep each system's earliest failure, which does not depend on who ran what."""
        found = replication, reason
        self.failures[system] = min(self.failures.get(system, found), found)
        if not self.vectorized:  # whose calls must stay as they are
            end = self._end_of_system(position)
            self.skipped[end] = min(self.skipped.get(end, position), position)

    def _end_of_system(self, position: int) -> int:
        return int(self._ends[self._ends.searchsorted(position, side="right")])

    @functools.cached_property
    def _ends(self) -> Ints:
        return np.cumsum(self.request.counts)

    def count_skipped(self) -> int:
        return sum(end - position for end, position in self.skipped.items())

    def set_free(self, stretches: Iterable[Sequence[int]]) -> None:
        self.free = []
        for low, high in stretches:
            self._release(low, high)

    def _release(self, low: int, high: int) -> None:
        """Make a stretch free to lend, less any part that follows a failure."""
        if low < high and self.skipped:
            end = self._end_of_system(low)
            if low >= self.skipped.get(end, end):
                low = end
        if low < high:
            heapq.heappush(self.free, (low, high))

    def settle(self) -> None:
        """Summarize the rows of a raw round whose outputs came in pieces."""
        if not self.raw or self.status.all():
            return
        missing = np.logical_or.reduceat(np.isnan(self.tallies[MAIN].outputs), self.edges[:-1])
        if (ready := (self.status == WAITING) & ~missing).any():
            for tally in self.tallies.values():
                tally.summarize(ready, tally.outputs[np.repeat(ready, self.counts)])
            self.status[ready] = FINISHED

    def _by_system(self) -> tuple[np.ndarray, dict[str, Summary]]:
        self.settle()
        status = self.status
        summaries = {response: tally.summary for response, tally in self.tallies.items()}
        if (parts := self.rows_per_system) is not None:
            status = np.minimum.reduceat(status, np.cumsum(parts) - parts)
            summaries = {response: each.merge_runs(parts) for response, each in summaries.items()}
        if self.failures:
            status = np.where(np.isin(self.request.systems, list(self.failures)), WAITING, status)
        return status, summaries

    def finished(self, with_dropped: bool = False) -> Answer:
        """Return what is known of the systems whose outputs are all done.

        Those that a local screen dropped are left out, unless asked for.
        """
        systems, (status, summaries) = self.request.systems, self._by_system()
        wanted = status != WAITING if with_dropped else status == FINISHED
        keep = slice(None) if wanted.all() else wanted
        others = {response: summary[keep] for response, summary in summaries.items()}
        raw = dict(self.outputs_of(systems[keep])) if self.request.raw else {}
        main = others.pop(MAIN), systems[status == DROPPED], raw.pop(MAIN, None)
        return Answer(systems[keep], *main, others, raw)

    def outputs_of(self, systems: Ints) -> dict[str, Floats]:
        """Return the outputs of some of the round's systems, in the round's order."""
        if len(systems) == len(self.request.systems):
            return self.outputs
        wanted = np.repeat(np.isin(self.request.systems, systems), self.request.counts)
        return {response: outputs[wanted] for response, outputs in self.outputs.items()}


def stretches(where: Mask) -> Ints:
    """Return the start and the end of each run of True."""
    return np.flatnonzero(np.diff(where, prepend=False, append=False)).reshape(-1, 2)
