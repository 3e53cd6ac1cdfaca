"""Upper bounds on differences of means, from paired outputs, that hold at every sample size."""

from __future__ import annotations

import math

import numpy as np

from parsel.stats import Floats, Mask, betting, sequences, tails
from parsel.stats.bounds import Side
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


def trusted_from(differences: Summary, side: Side, noisy: Mask) -> np.ndarray:
    """Return the count from which each pair has a margin, should its difference never vary.

    Two `noisy` systems that always differ by one amount share all their noise. Two that are always
    equal, or are both constant, may be waiting for a rare event.
    """
    rare = sequences.outputs_to_trust_constant(side.tail)
    return np.where(noisy & (differences.mean != 0), min(SAME_SHIFT, rare), rare)


def for_any_distribution(differences: Summary, side: Side, low: float, high: float) -> Floats:
    """Return margins that assume only that each system's outputs lie from `low` to `high`."""
    return betting.margins(differences, side.tail, 2 * (high - low))


def floor(deviation: Floats, tail: float) -> Floats:
    """Return n times the least margin of a pair, from the larger of its systems' own deviations.

    Systems that share their noise often differ by a steady little on most replications, and by a
    lot on a few. The floor is what log(1 / tail) such differences would add to the mean.
    """
    return UNSEEN * deviation * math.log(1 / tail)


def caution(differences: Summary, unpaired_variance: Floats | None) -> Floats:
    """Return factors that widen early margins, the more so the less noise the pairs share.

    `unpaired_variance` is the sum of the two systems' variances; None if they are independent.
    """
    own_noise = np.ones(len(differences))
    if unpaired_variance is not None:
        np.divide(differences.variance, unpaired_variance, own_noise, where=unpaired_variance > 0)
    return np.sqrt(1 + np.minimum(own_noise, 1) ** 4 * np.maximum(EARLY / differences.n - 1, 0))


def for_nearly_normal(
    differences: Summary, side: Side, trusted: np.ndarray, skewed: bool
) -> tuple[Floats, bool]:
    """Return Student-like margins, and whether they were widened for a long tail.

    If the systems' own outputs are `skewed`, either of a pair may have missed its tail.
    """
    c = sequences.critical_values(differences.n, *side)
    margin = sequences.scaled(differences, c, trusted)
    long = skewed or any(tails.long_tails(differences))
    doubtful = differences.constant | long
    if doubtful.any():
        reach = np.maximum(differences.high - differences.mean, differences.mean - differences.low)
        peers = differences.high >= 0  # the others have never matched the leader
        wide = tails.widened(differences, margin, c, side.tail, peers, reach)
        margin = np.where(doubtful, wide, margin)
    return margin, long
