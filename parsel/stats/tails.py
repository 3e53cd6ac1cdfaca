"""Widen normal-theory margins when the outputs have a longer tail than normal ones.

A system whose mean rests on a long tail often misses that tail in its first outputs, and then its
mean and its variance are both too low. Other systems' outputs show what it may have missed.
Widening cannot spoil a bound that holds for normal outputs. For others it is a measured rule.
"""

import math

import numpy as np
import scipy

from parsel.stats import Floats, Mask, counts
from parsel.stats.summary import Summary

LEAST_SKEW = 0.4  # milder skewness does no harm that we could measure
MANY, MILD_SKEW, SETTLED = 1000, 0.7, 20  # systems, skewness, outputs
STANDARD_ERRORS = 2.3
LEAN_DEVIATION = 0.6  # the most that `lean` varies by for normal outputs, at any n
OUTLIER_LEVEL = 0.005
VARIANCE_FACTOR = 1.5  # the best system of a skewed family is often the most variable too


def long_tails(summary: Summary) -> tuple[bool, bool]:
    """Return whether the outputs have a long upper tail, and whether a long lower one."""
    is_varied = (summary.m2 > 0) & (summary.n > 3)
    varied = summary if is_varied.all() else summary[is_varied]
    if not len(varied):
        return False, False
    deviation = np.sqrt(varied.variance)
    above, below = (varied.high - varied.mean) / deviation, (varied.mean - varied.low) / deviation
    # By Cornish and Fisher's expansion, skewness g moves both extremes up by g (z² - 1) / 6.
    z = counts.for_each(varied.n, lambda n: scipy.special.ndtri((n - 0.375) / (n + 0.25)))
    weight, lean = (z * z - 1) / 3, above - below
    information = float((weight * weight).sum())
    skew = float((weight * lean).sum()) / information
    clear = max(LEAST_SKEW, STANDARD_ERRORS * LEAN_DEVIATION / math.sqrt(information))
    if len(varied) > MANY:
        # The estimate is now so sharp that a mild skew can be told from a long tail. Such a skew
        # also explains some outliers.
        clear, mild = max(clear, MILD_SKEW), np.where(varied.n >= SETTLED, MILD_SKEW, 0.0)
        above, below = _unskewed(above, mild.clip(max=skew)), _unskewed(below, mild.clip(max=-skew))
    return (
        skew > clear or has_outlier(varied.n, above, OUTLIER_LEVEL),
        -skew > clear or has_outlier(varied.n, below, OUTLIER_LEVEL),
    )


def _unskewed(extreme: Floats, skew: Floats) -> Floats:
    """Solve z + g z² / 6 = extreme for z, where the skewness g is positive."""
    return 2 * extreme / (1 + np.sqrt(1 + 2 / 3 * np.maximum(skew * extreme, 0)))


def has_outlier(n: np.ndarray, extreme: Floats, level: float) -> bool:
    """Grubbs's test over all systems. `extreme` is each one's furthest output, in deviations."""
    share = np.minimum(n * (extreme / (n - 1)) ** 2, 1 - 1e-15)  # t² / (n - 2 + t²)
    t = np.sqrt((n - 2) * share / (1 - share))
    far = t > max(3, -scipy.special.ndtri(level / max(n.sum(), 1)))  # Student's tail is the longer
    return bool((scipy.special.stdtr(n[far] - 2, -t[far]) * n.sum() < level).any())


def widened(
    summary: Summary, margin: Floats, c: Floats, tail: float, peers: Mask, farthest: Floats
) -> Floats:
    """Return margins that allow for outputs that a system has not yet shown.

    `farthest` is how far each system's outputs have gone beyond its mean, on this side. The margin
    gains what log(1 / tail) outputs as far out as any of the `peers` would add to the mean, which
    fades like 1 / n. It never passes what the peers' pooled variance gives, with critical value c.
    """
    peers = peers & (summary.m2 > 0)
    if not peers.any():
        return margin
    n = np.maximum(summary.n, 1)
    variance = VARIANCE_FACTOR * summary.m2[peers].sum() / (n[peers] - 1).sum()
    unseen = farthest[peers].max() * math.log(1 / tail) / n
    return np.clip(c * np.sqrt(variance / n), margin, margin + unseen)
