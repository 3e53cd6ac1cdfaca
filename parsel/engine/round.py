"""The master's record of one round: which outputs are done, and what they came to."""

from __future__ import annotations

import heapq
from dataclasses import replace
from typing import Any

import numpy as np

from parsel.engine.task import SAMPLE_DEPTH, Reply, Task, block_starts
from parsel.procedures.base import Answer, Request
from parsel.stats import Floats, Ints
from parsel.stats.summary import Summary

WAITING, FINISHED, DROPPED = range(3)


class Round:
    """Lends out stretches of the round's line of outputs, and records the replies."""

    def __init__(self, request: Request, vectorized: bool) -> None:
        self.size = request.size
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
        self.mean, self.m2 = np.zeros(len(self.counts)), np.zeros(len(self.counts))
        self.extremes = np.zeros((len(self.counts), 2)) if request.extremes else None
        self.outputs = np.zeros(self.size if request.raw else 0)
        self.loose: dict[int, Floats] = {}  # rows begun, with NaN for the outputs still to come
        self.free = [(0, self.size)]  # a heap
        self.lent: dict[int, int] = {}
        self.done = 0
        self.end = self.size

    def _split_long_rows(self, request: Request) -> None:
        parts = self.rows_per_system = -(-request.counts // self.block)
        owner = np.repeat(np.arange(len(parts)), parts)
        skip = self.block * (np.arange(len(owner)) - (np.cumsum(parts) - parts)[owner])
        self.systems, self.starts = request.systems[owner], request.starts[owner] + skip
        self.counts = np.minimum(request.counts[owner] - skip, self.block)

    def cap(self, outputs: int) -> None:
        """Lend nothing beyond so many outputs."""
        self.end = int(self.cuts[self.cuts.searchsorted(max(outputs, 0), side="right") - 1])

    def unlent(self) -> int:
        return sum(min(high, self.end) - low for low, high in self.free if low < self.end)

    def has_work(self) -> bool:
        return bool(self.free) and self.free[0][0] < self.end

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
            block=self.block, raw=asked.raw, screen=asked.screen, extremes=asked.extremes,
            **details,
        )  # fmt: skip

    def record(self, reply: Reply) -> None:
        low, reached = reply.position, reply.position + reply.done
        if reached < (high := self.lent.pop(low)):
            heapq.heappush(self.free, (reached, high))
        self.done += reply.done
        first = int(self.edges.searchsorted(low, side="right")) - 1
        if reply.rows:
            rows: slice | Ints = slice(first, first + reply.rows)
            if reply.kept is not None:
                self.status[rows], rows = DROPPED, first + reply.kept
            self._finish(rows, reply.summary)
        if self.request.raw:
            self.outputs[low:reached] = reply.outputs
        row = first + reply.rows
        if spare := reached - max(low, int(self.edges[row])):
            self._add_loose(row, reached - spare - int(self.edges[row]), reply.outputs[-spare:])

    def _add_loose(self, row: int, offset: int, outputs: Floats) -> None:
        if row not in self.loose:
            self.loose[row] = np.full(self.counts[row], np.nan)
        self.loose[row][offset : offset + len(outputs)] = outputs
        if not np.isnan(self.loose[row]).any():
            rows = slice(row, row + 1)
            outputs = self.loose.pop(row)
            self._finish(rows, Summary.of_runs(outputs, self.counts[rows], self.request.extremes))

    def _finish(self, rows: slice | Ints, summary: Summary) -> None:
        self.status[rows], self.mean[rows], self.m2[rows] = FINISHED, summary.mean, summary.m2
        if self.extremes is not None:
            self.extremes[rows] = summary.extremes

    def simulated(self) -> tuple[Ints, Ints]:
        """Return the systems of the round, and how many of each one's outputs are in whole rows."""
        counts = np.where(self.status == WAITING, 0, self.counts)
        if (parts := self.rows_per_system) is not None:
            counts = np.add.reduceat(counts, np.cumsum(parts) - parts)
        return self.request.systems, counts

    def answer(self) -> Answer:
        """Return what is known of the systems whose outputs are all done."""
        systems, status = self.request.systems, self.status
        summary = Summary(self.counts, self.mean, self.m2, self.extremes)
        if (parts := self.rows_per_system) is not None:
            status = np.minimum.reduceat(status, np.cumsum(parts) - parts)
            summary = summary.merge_runs(parts)
        finished = status == FINISHED
        keep = slice(None) if finished.all() else finished
        outputs = self.outputs.reshape(len(systems), -1)[keep] if self.request.raw else None
        return Answer(systems[keep], summary[keep], systems[status == DROPPED], outputs)
