"""The race's raw outputs, and its bounds on each rival's lead over the leader."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from parsel.procedures.shared.base import Stage
from parsel.stats import Floats, Ints, Mask, binary, pairs
from parsel.stats.bounds import Side
from parsel.stats.summary import Summary

MOST_KEPT = 1 << 25  # outputs; after that the pairs stay as they are
CAUTION = 1.5  # standard errors that a rival with far fewer outputs must lead by, to take over


@dataclass(frozen=True)
class Leads:
    """Rivals' outputs less the leader's, over the replications that both have.

    A constant difference has a margin from `trusted` pairs on. The margin is what the differences
    `seen` so far give, or the `floor` over the number of pairs if that is more.
    """

    leader: int
    rivals: Ints
    differences: Summary
    seen: Floats
    floor: Floats
    trusted: Ints
    widened: bool

    @property
    def margin(self) -> Floats:
        return np.maximum(self.seen, self.floor / self.differences.n)

    @property
    def upper(self) -> Floats:
        return self.differences.mean + self.margin


@dataclass(eq=False)
class Pairs(Stage):
    """Each system's first `counts` outputs, system after system. A `side.tail` of 0 keeps none."""

    k: int
    crn: bool
    initial: Side

    side: Side = field(init=False)
    counts: Ints = field(init=False)
    outputs: Floats = field(init=False, default_factory=lambda: np.empty(0))
    full: bool = field(init=False, default=False)
    leader: int = field(init=False, default=-1)

    def __post_init__(self) -> None:
        self.side = self.initial
        self.counts = np.zeros(self.k if self.side.tail else 0, dtype=np.int64)

    @property
    def growing(self) -> bool:
        return self.side.tail > 0 and not self.full

    def add(self, systems: Ints, counts: Ints, outputs: Floats) -> None:
        places = np.repeat(np.cumsum(self.counts)[systems], counts)
        order = np.argsort(np.repeat(systems, counts), kind="stable")
        self.outputs = np.insert(self.outputs, places[order], outputs[order])
        self.counts[systems] += counts
        self.full = len(self.outputs) > MOST_KEPT

    def keep(self, kept: Mask) -> None:
        if self.side.tail:
            self.outputs, self.counts = (
                self.outputs[np.repeat(kept, self.counts)],
                self.counts[kept],
            )
            self.leader = -1

    def _paired(self, leader: int, rivals: Ints) -> tuple[Floats, Floats, Ints]:
        """Return the rivals' outputs end to end, the leader's beside them, and their counts."""
        starts = np.cumsum(self.counts) - self.counts
        counts = np.minimum(self.counts[rivals], self.counts[leader])
        number = np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)
        theirs = self.outputs[np.repeat(starts[rivals], counts) + number]
        return theirs, self.outputs[starts[leader] + number], counts

    def differences(self, leader: int, rivals: Ints) -> Summary:
        theirs, own, counts = self._paired(leader, rivals)
        size = np.maximum.reduceat(np.abs(theirs) + np.abs(own), np.cumsum(counts) - counts)
        return pairs.without_rounding(Summary.of_runs(theirs - own, counts, extremes=True), size)

    def choose_leader(self, contenders: Ints, otherwise: int) -> None:
        """Keep the leader, unless a rival is ahead on nearly as many outputs, or clearly ahead."""
        if self.leader not in contenders:
            self.leader = otherwise
        for _ in range(3):
            rivals = contenders[contenders != self.leader]
            if not rivals.size:
                return
            lead = self.differences(self.leader, rivals)
            error = np.sqrt(np.nan_to_num(lead.variance) / lead.n)
            behind = 1 - lead.n / self.counts[self.leader]
            score = lead.mean - CAUTION * behind * error
            if score.max() <= 0:
                return
            self.leader = int(rivals[np.argmax(score)])

    def leads(
        self, rivals: Ints, total: Summary, bounds: list[float] | None, skewed: bool
    ) -> Leads:
        differences = self.differences(self.leader, rivals)
        noisy = ~total.constant[rivals] & ~total.constant[self.leader]
        trusted = pairs.trusted_from(differences, self.side, noisy)
        floor: Floats = np.zeros(len(rivals))
        widened = False
        if bounds:
            margin = pairs.for_any_distribution(differences, self.side, *bounds)
        elif values := binary.two_values(total):
            margin = pairs.for_any_distribution(differences, self.side, *values)
            margin[differences.constant & (differences.n < trusted)] = np.inf
        else:
            margin, widened = pairs.for_nearly_normal(differences, self.side, trusted, skewed)
            theirs, own = total[rivals].variance, total.m2[self.leader] / (total.n[self.leader] - 1)
            margin = margin * pairs.caution(differences, theirs + own if self.crn else None)
            if self.crn:
                floor = pairs.floor(np.sqrt(np.maximum(theirs, own)), self.side.tail)
        return Leads(self.leader, rivals, differences, margin, floor, trusted, widened)

    def correlation(self, most: int = 20) -> float | None:
        """Return the mean correlation of the leader with the rivals that have the most outputs."""
        if self.leader < 0:
            return None
        rivals = np.argsort(-self.counts, kind="stable")[: most + 1]
        theirs, own, counts = self._paired(self.leader, rivals[rivals != self.leader])
        a, b, d = (Summary.of_runs(x, counts).m2 for x in (theirs, own, theirs - own))
        varied = (a > 0) & (b > 0)
        if not varied.any():
            return None
        each = (a + b - d)[varied] / (2 * np.sqrt(a[varied]) * np.sqrt(b[varied]))
        return float(np.clip(np.average(each, weights=counts[varied]), -1, 1))
