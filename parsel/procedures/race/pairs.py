"""The single outputs that the race keeps, so that it can compare systems pair by pair."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from parsel.procedures.shared.base import Stage
from parsel.procedures.shared.stored import stored
from parsel.stats import Floats, Ints, Mask, pairs
from parsel.stats.bounds import Side
from parsel.stats.summary import Summary

MOST_KEPT = 1 << 25  # outputs; after that the pairs stay as they are
CAUTION = 1.5  # standard errors that a rival with far fewer outputs must lead by, to take over


@dataclass(eq=False)
class Pairs(Stage):
    """Each system's first `counts` outputs, system after system, with a row an objective.

    A `side.tail` of 0 keeps none.
    """

    k: int
    objectives: int
    initial: Side

    side: Side = stored("side", "side")
    counts: Ints = stored("counts", "int", "alive?")
    outputs: Floats = stored("outputs", "float", "objectives? any")

    def __post_init__(self) -> None:
        self.side = self.initial
        self.counts = np.zeros(self.k if self.side.tail else 0, dtype=np.int64)
        self.outputs = np.empty((self.objectives, 0))

    @property
    def growing(self) -> bool:
        return self.side.tail > 0 and self.outputs.size <= MOST_KEPT

    def add(self, systems: Ints, counts: Ints, outputs: Floats) -> None:
        places = np.repeat(np.cumsum(self.counts)[systems], counts)
        order = np.argsort(np.repeat(systems, counts), kind="stable")
        self.outputs = np.insert(self.outputs, places[order], outputs[:, order], axis=1)
        self.counts[systems] += counts

    def keep(self, kept: Mask) -> None:
        if self.side.tail:
            self.outputs = self.outputs[:, np.repeat(kept, self.counts)]
            self.counts = self.counts[kept]

    def partners(self, leader: int, rivals: Ints) -> Ints:
        """Return the rivals that have two or more pairs with the leader."""
        if not self.side.tail or self.counts[leader] < 2:
            return rivals[:0]
        return rivals[self.counts[rivals] > 1]

    def _paired(self, leader: int, rivals: Ints, row: int) -> tuple[Floats, Floats, Ints]:
        """Return the rivals' outputs end to end, the leader's beside them, and their counts."""
        starts, outputs = np.cumsum(self.counts) - self.counts, self.outputs[row]
        counts = np.minimum(self.counts[rivals], self.counts[leader])
        number = np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)
        theirs = outputs[np.repeat(starts[rivals], counts) + number]
        return theirs, outputs[starts[leader] + number], counts

    def differences(self, leader: int, rivals: Ints, row: int = 0) -> Summary:
        """Return the rivals' outputs less the leader's, over the replications that both have."""
        theirs, own, counts = self._paired(leader, rivals, row)
        size = np.maximum.reduceat(np.abs(theirs) + np.abs(own), np.cumsum(counts) - counts)
        return pairs.without_rounding(Summary.of_runs(theirs - own, counts, extremes=True), size)

    def challenger(self, leader: int, rivals: Ints) -> int | None:
        """Return a rival that is ahead on nearly as many outputs, or clearly ahead."""
        if not (rivals := self.partners(leader, rivals)).size:
            return None
        lead = self.differences(leader, rivals)
        behind = 1 - lead.n / self.counts[leader]
        score = lead.mean - CAUTION * behind * np.sqrt(lead.variance / lead.n)
        return int(rivals[np.argmax(score)]) if score.max() > 0 else None

    def correlation(self, leader: int, most: int = 20) -> float | None:
        """Return the mean correlation of the leader with the rivals that have the most outputs."""
        rivals: Ints = np.argsort(-self.counts, kind="stable")[: most + 1]
        if not (rivals := self.partners(leader, rivals[rivals != leader])).size:
            return None
        theirs, own, counts = self._paired(leader, rivals, 0)
        a, b, d = (Summary.of_runs(x, counts).m2 for x in (theirs, own, theirs - own))
        varied = (a > 0) & (b > 0)
        if not varied.any():
            return None
        each = (a + b - d)[varied] / (2 * np.sqrt(a[varied]) * np.sqrt(b[varied]))
        return float(np.clip(np.average(each, weights=counts[varied]), -1, 1))
