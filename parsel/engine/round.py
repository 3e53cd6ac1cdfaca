"""The master's record of one round: which outputs are done, and what they came to."""

from __future__ import annotations

import functools
import heapq
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from parsel.engine.task import SAMPLE_DEPTH, Failure, Reply, Task, block_starts
from parsel.procedures.shared.base import Answer, Request
from parsel.stats import Floats, Ints
from parsel.stats.summary import Summary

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
        self.mean, self.m2 = np.zeros(len(self.counts)), np.zeros(len(self.counts))
        self.extremes = np.zeros((len(self.counts), 2)) if request.extremes else None
        self.outputs = np.full(self.size if request.raw or holds or raw else 0, np.nan)
        self.loose: dict[int, Floats] = {}  # rows begun, with NaN for the outputs still to come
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

    def reuse(self, outputs: Floats) -> None:
        """Begin with these outputs done. NaN stands for one that is still to be simulated."""
        known = ~np.isnan(outputs)
        have = np.add.reduceat(known, self.edges[:-1], dtype=np.int64)
        if (whole := have == self.counts).any():
            in_whole = outputs[np.repeat(whole, self.counts)]
            summary = Summary.of_runs(in_whole, self.counts[whole], self.request.extremes)
            self._finish(np.flatnonzero(whole), summary)
        for row in np.flatnonzero(~whole & (have > 0)).tolist():
            self.loose[row] = outputs[self.edges[row] : self.edges[row + 1]].copy()
        gaps = np.flatnonzero(np.diff(known, prepend=True, append=True)).reshape(-1, 2)
        self.free = [(low, high) for low, high in gaps.tolist()]
        self.done = self.reused = int(known.sum())
        if self.outputs.size:
            self.outputs[:] = outputs

    @property
    def complete(self) -> bool:
        return not (self.free or self.lent)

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
            block=self.block, raw=bool(self.outputs.size), screen=asked.screen,
            extremes=asked.extremes, aligned=asked.aligned, **details,
        )  # fmt: skip

    def record(self, reply: Reply) -> None:
        low, reached = reply.position, reply.position + reply.done
        self._release(reached, self.lent.pop(low))
        self.done += reply.done
        if reply.dropped:
            self._note_failures(reply.dropped, reached)
        if self.skipped and self.complete:
            self.done = self.size - self.count_skipped()
        first = int(self.edges.searchsorted(low, side="right")) - 1
        if reply.rows:
            rows = slice(first, first + reply.rows)
            self._finish(rows, reply.summary)
            if reply.kept is not None:
                self.status[rows] = DROPPED
                self.status[first + reply.kept] = FINISHED
        if self.outputs.size:
            self.outputs[low:reached] = reply.outputs
        row = first + reply.rows
        if spare := reached - max(low, int(self.edges[row])):
            self._add_loose(row, reached - spare - int(self.edges[row]), reply.outputs[-spare:])

    def _note_failures(self, failures: list[Failure], position: int) -> None:
        """Keep each system's earliest failure, which does not depend on who ran what."""
        for failure in failures:
            found = failure.replication, failure.reason
            self.failures[failure.system] = min(self.failures.get(failure.system, found), found)
        if not self.vectorized:  # whose calls must stay as they are
            end = self._end_of_system(position)
            self.skipped[end] = min(self.skipped.get(end, position), position)
            self.set_free(self.free)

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

    def _by_system(self) -> tuple[np.ndarray, Summary]:
        status, summary = self.status, Summary(self.counts, self.mean, self.m2, self.extremes)
        if (parts := self.rows_per_system) is not None:
            status = np.minimum.reduceat(status, np.cumsum(parts) - parts)
            summary = summary.merge_runs(parts)
        if self.failures:
            status = np.where(np.isin(self.request.systems, list(self.failures)), WAITING, status)
        return status, summary

    def summaries(self) -> tuple[Ints, Summary]:
        """Return the systems whose outputs are all done, and their summaries."""
        status, summary = self._by_system()
        done = slice(None) if status.all() else status != WAITING
        return self.request.systems[done], summary[done]

    def outputs_of(self, systems: Ints) -> Floats:
        """Return the outputs of some of the round's systems, in the round's order."""
        return self.outputs[np.repeat(np.isin(self.request.systems, systems), self.request.counts)]

    def answer(self) -> Answer:
        """Return what is known of the systems that are done, and that no local screen dropped."""
        systems, (status, summary) = self.request.systems, self._by_system()
        finished = status == FINISHED
        keep = slice(None) if finished.all() else finished
        outputs = None
        if self.request.raw:
            outputs = self.outputs if finished.all() else self.outputs_of(systems[keep])
        return Answer(systems[keep], summary[keep], systems[status == DROPPED], outputs)
