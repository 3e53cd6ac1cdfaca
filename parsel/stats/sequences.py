"""Confidence bounds on a normal mean that hold at every sample size at once.

For n outputs with t statistic t, let q = n t² / ((n - 1 + t²)(n + rho)) and

    E(t) = 2 sqrt(rho / (n + rho)) (1 - q)^(-n/2) T_n(sqrt(n q / (1 - q))),

with T_n Student's distribution function. E is the likelihood ratio of the scale-free part of the
data, mixed over a half-normal effect size of precision rho. It is a martingale of mean 1 for any
variance, so by Ville's inequality it ever reaches 1/a with probability at most a.
"""

import functools
import math

import numpy as np
import scipy

from parsel.stats import Floats
from parsel.stats.summary import Summary

RARE = 0.01


@functools.lru_cache(maxsize=1 << 16)
def critical_value(n: int, tail: float, rho: float) -> float:
    """Return the t at which E reaches 1/tail, or infinity if it never does."""
    if n < 2:
        return math.inf
    target = -math.log(2 * tail) + 0.5 * math.log1p(n / rho)

    # x = -log(1 - q) solves n x / 2 + log T_n = target. As 1/2 <= T_n <= 1, x is in this bracket.
    low, high = 2 * target / n, 2 * (target + math.log(2)) / n
    for _ in range(50):
        x = (low + high) / 2
        log_t = math.log(scipy.special.stdtr(n, math.sqrt(n * math.expm1(x))))
        low, high = (x, high) if n * x / 2 + log_t < target else (low, x)
    share = -math.expm1(-high) * (n + rho) / n  # t² / (n - 1 + t²)
    return math.sqrt((n - 1) * share / (1 - share)) if share < 1 else math.inf


def outputs_to_trust_constant(alpha: float) -> int:
    """Return how many equal outputs rule out, at level alpha, an event of probability `RARE`."""
    return math.ceil(math.log(alpha) / math.log1p(-RARE))


def margins(summary: Summary, tail: float, rho: float, trusted: int) -> Floats:
    """Return one-sided margins. A constant system has none until it has `trusted` outputs."""
    distinct, inverse = np.unique(summary.n, return_inverse=True)
    c = np.array([critical_value(n, tail, rho) for n in distinct.tolist()])[inverse]
    margin = np.where(summary.n >= trusted, 0.0, np.inf)
    varied = summary.m2 > 0
    margin[varied] = c[varied] * np.sqrt(summary.variance[varied] / summary.n[varied])
    return margin
