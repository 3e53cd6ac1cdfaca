"""Upper bounds on differences of means, from paired outputs."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from parsel.stats import Floats, Ints, betting, screens, sequences, tails
from parsel.stats.bounds import Side
from parsel.stats.margins import Margins
from parsel.stats.summary import Summary

ROUNDING = 1e-13  # of the outputs' size
UNSEEN = 8.0  # deviations; the size of a difference that the floor allows for
EARLY = 50  # pairs; with fewer, a tail may not have shown yet
SAME_SHIFT = 40  # pairs, after which a difference that never varies and is not zero is believed


def without_rounding(differences: Summary, size: Floats) -> Summary:
    """Take differences for constant, or for zero, if only rounding keeps them from it."""
    constant = differences.high - differences.low <= ROUNDING * size
    zero = constant & (np.abs(differences.mean) <= ROUNDING * size)
    mean, m2 = np.where(zero, 0.0, differences.mean), np.where(constant, 0.0, differences.m2)
    return Summary(differences.n, mean, m2, differences.extremes)


def floor(deviation: Floats, tail: float) -> Floats:
    """Return n times the least margin of a pair, from the larger of its systems' own deviations.

    Systems that share their noise often differ by a steady little on most replications, and by a
    lot on a few. The floor is what log(1 / tail) such differences would add to the mean.
    """
    return UNSEEN * deviation * math.log(1 / tail)


@dataclass(frozen=True)
class Leads:
    """Bounds on the rivals' leads over one system, from their `differences`.

    The margin is what the differences `seen` so far give, or the `floor` over the number of pairs
    if that is more. A constant difference has a margin from `trusted` pairs on.
    """

    rivals: Ints
    differences: Summary
    seen: Floats
    floor: Floats
    trusted: Ints
    has_long_tail: bool

    @property
    def margin(self) -> Floats:
        return np.maximum(self.seen, self.floor / self.differences.n)

    @property
    def upper(self) -> Floats:
        return self.differences.mean + self.margin

    def margins(self, side: Side) -> Margins:
        """Return how the margins will shrink."""
        return Margins.of(self.differences, self.seen, side, self.trusted, self.floor)


@dataclass(frozen=True)
class Compared:
    """Rivals' outputs less a leader's, with summaries of `their` outputs and of its `own`."""

    rivals: Ints
    differences: Summary
    theirs: Summary
    own: Summary

    def within(self, side: Side, low: float, high: float) -> Leads:
        """Return bounds that assume only that each system's outputs lie from `low` to `high`."""
        return self._leads(side, betting.margins(self.differences, side.tail, 2 * (high - low)))

    def of_two_values(self, side: Side, low: float, high: float) -> Leads:
        """Return bounds for outputs that have taken two values, and might yet take a third."""
        found = self.within(side, low, high)
        found.seen[self.differences.constant & (self.differences.n < found.trusted)] = np.inf
        return found

    def at_one_look(self, side: Side, with_floor: bool) -> Leads:
        """Return Student's bounds. A difference that is always zero shows nothing."""
        margin = np.sqrt(screens.squared_margins(self.differences, side.tail))
        margin[self.differences.constant & (self.differences.mean == 0)] = np.inf
        return self._leads(side, margin, with_floor, any(tails.long_tails(self.differences)))

    def nearly_normal(self, side: Side, skewed: bool, shares_noise: bool) -> Leads:
        """Return Student-like bounds that hold at every sample size, widened for a long tail.

        If the systems' own outputs are `skewed`, either of a pair may have missed its tail.
        """
        found = self.differences
        c = sequences.critical_values(found.n, *side)
        margin = sequences.scaled(found, c, self._trusted(side))
        long = skewed or any(tails.long_tails(found))
        if (doubtful := found.constant | long).any():
            farthest = np.maximum(found.high - found.mean, found.mean - found.low)
            peers = found.high >= 0  # the others have never matched the leader
            wide = tails.widened(found, margin, c, side.tail, peers, farthest)
            margin = np.where(doubtful, wide, margin)
        return self._leads(side, margin * self._caution(shares_noise), shares_noise, long)

    def _leads(self, side: Side, seen: Floats, floored: bool = False, long: bool = False) -> Leads:
        deviation = np.sqrt(np.maximum(self.theirs.variance, self.own.variance))
        least = floor(deviation, side.tail) * floored
        return Leads(self.rivals, self.differences, seen, least, self._trusted(side), long)

    def _trusted(self, side: Side) -> Ints:
        """Return the count from which each pair has a margin, should its difference never vary.

        Two noisy systems that always differ by one amount share all their noise. Two that are
        always equal, or are both constant, may be waiting for a rare event.
        """
        rare = sequences.outputs_to_trust_constant(side.tail)
        noisy = ~self.theirs.constant & ~self.own.constant
        return np.where(noisy & (self.differences.mean != 0), min(SAME_SHIFT, rare), rare)

    def _caution(self, shares_noise: bool) -> Floats:
        """Return factors that widen early margins, the more so the less noise the pairs share."""
        found, unpaired = self.differences, self.theirs.variance + self.own.variance
        own_noise = np.ones(len(found))
        if shares_noise:
            np.divide(found.variance, unpaired, own_noise, where=unpaired > 0)
        return np.sqrt(1 + np.minimum(own_noise, 1) ** 4 * np.maximum(EARLY / found.n - 1, 0))
