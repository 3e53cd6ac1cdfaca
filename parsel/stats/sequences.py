"""Confidence bounds on a normal mean that hold at every sample size at once.

For n outputs with t statistic t, let q = n t² / ((n - 1 + t²)(n + rho)) and

    E(t) = 2 sqrt(rho / (n + rho)) (1 - q)^(-n/2) T_n(sqrt(n q / (1 - q))),

with T_n Student's distribution function. E is the likelihood ratio of the scale-free part of the
data, mixed over a half-normal effect size of precision rho. It is a martingale of mean 1 for any
variance, so by Ville's inequality it ever reaches 1/a with probability at most a. So does
a weighted average over several rho, which gives tight bounds over a wider range of n.
"""

import functools
import math

import numpy as np
import scipy

from parsel.stats import Floats, Ints, counts, roots
from parsel.stats.summary import Summary

RARE = 0.01
EVENTS_TO_EXPECT = 6
Prior = tuple[tuple[float, float], ...]  # pairs of rho and weight; the weights sum to 1


@functools.lru_cache(maxsize=1 << 16)
def critical_value(n: int, tail: float, prior: Prior) -> float:
    """Return the t at which the average E reaches 1/tail; infinity if it never does."""

    def excess(share: float) -> float:  # share is t² / (n - 1 + t²)
        logs = [_log_e(n, share * n / (n + rho), rho) + math.log(w) for rho, w in prior]
        peak = max(logs)
        return peak + math.log(tail * sum(math.exp(x - peak) for x in logs))

    if n < 2 or excess(1.0) <= 0:
        return math.inf
    share = roots.root(excess, 0.0, 1.0)
    return math.sqrt((n - 1) * share / (1 - share)) if share < 1 else math.inf


@functools.cache
def first_useful(tail: float, prior: Prior) -> int:
    """Return the least n at which the critical value is within three times its usual size."""
    usual = critical_value(1000, tail, prior)
    return next(n for n in range(2, 1001) if critical_value(n, tail, prior) <= 3 * usual)


def _log_e(n: int, q: float, rho: float) -> float:
    student = scipy.special.stdtr(n, math.sqrt(n * q / (1 - q)))
    return math.log(2 * student) - 0.5 * math.log1p(n / rho) - n / 2 * math.log1p(-q)


def outputs_to_trust_constant(alpha: float) -> int:
    """Return how many equal outputs rule out, at level alpha, an event of probability `RARE`."""
    return math.ceil(math.log(alpha) / math.log1p(-RARE))


def outputs_to_see(rare: float) -> int:
    """Return how many outputs a system needs if an event of this probability may matter."""
    return math.ceil(round(EVENTS_TO_EXPECT / rare, 6))


def critical_values(n: Ints, tail: float, prior: Prior) -> Floats:
    """Return `critical_value` for each count."""
    return counts.for_each(
        n, lambda sizes: np.array([critical_value(size, tail, prior) for size in sizes.tolist()])
    )


def scaled(summary: Summary, c: Floats, trusted: int | Ints) -> Floats:
    """Return c standard errors. A constant system has no margin until it has `trusted` outputs."""
    with np.errstate(invalid="ignore"):  # c may be infinite
        margin = c * np.sqrt(summary.variance / summary.n)
    return np.where(summary.m2 > 0, margin, np.where(summary.n >= trusted, 0.0, np.inf))


def margins(summary: Summary, tail: float, prior: Prior, trusted: int) -> Floats:
    """Return one-sided margins, each of which ever fails with probability at most `tail`."""
    return scaled(summary, critical_values(summary.n, tail, prior), trusted)
