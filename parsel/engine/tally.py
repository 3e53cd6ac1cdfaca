"""One response's figures in one round."""

from __future__ import annotations

import numpy as np

from parsel.stats import Floats, Ints, Mask
from parsel.stats.summary import Summary


class Tally:
    """Keeps a summary of each finished row of a round.

    If it is `raw`, it also keeps every output, with NaN for those that are still to come.
    """

    def __init__(self, counts: Ints, extremes: bool, raw: bool) -> None:
        self.counts = counts
        self.mean, self.m2 = np.zeros(len(counts)), np.zeros(len(counts))
        self.extremes = np.zeros((len(counts), 2)) if extremes else None
        self.outputs = np.full(counts.sum() if raw else 0, np.nan)
        self.loose: dict[int, Floats] = {}  # the outputs of unfinished rows, if it is not raw

    @property
    def summary(self) -> Summary:
        return Summary(self.counts, self.mean, self.m2, self.extremes)

    def finish(self, rows: slice | Mask, summary: Summary) -> None:
        self.mean[rows], self.m2[rows] = summary.mean, summary.m2
        if self.extremes is not None:
            self.extremes[rows] = summary.extremes

    def summarize(self, rows: slice | Mask, outputs: Floats) -> None:
        self.finish(rows, Summary.of_runs(outputs, self.counts[rows], self.extremes is not None))

    def add_loose(self, row: int, offset: int, outputs: Floats) -> bool:
        """Add part of a row. Return whether that finished it."""
        if row not in self.loose:
            self.loose[row] = np.full(self.counts[row], np.nan)
        self.loose[row][offset : offset + len(outputs)] = outputs
        if np.isnan(self.loose[row]).any():
            return False
        self.summarize(slice(row, row + 1), self.loose.pop(row))
        return True
