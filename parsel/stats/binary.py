"""Exact bounds for outputs that take two values, such as 0 and 1.

For n outputs in [0, 1] with sum s, the evidence against a mean of mu or more is a weighted average,
over several bets theta, of

    exp(-theta s) / (1 - mu + mu exp(-theta))^n.

Each is a supermartingale that starts at 1, so by Ville's inequality the average ever reaches 1/a
with probability at most a.
"""

from __future__ import annotations

import math

import numpy as np
import scipy

from parsel.stats import Floats
from parsel.stats.summary import Summary

BETS = 4 * 0.6 ** np.arange(28)
# The later bets matter only past about 100,000 outputs, where they let margins go on shrinking.
LOG_WEIGHTS = np.log(np.repeat([0.99 / 14, 0.01 / 14], 14))
NEWTON_STEPS = 4
ROUNDING = 1e-9

Values = tuple[float, float]


def two_values(summary: Summary) -> Values | None:
    """Return the two values that all the outputs have taken, or None if they have taken more.

    Outputs that have never varied count only if they are all 0 or 1, or the negatives of those.
    """
    seen = summary if summary.n.all() else summary[summary.n > 0]
    if not len(seen):
        return None
    if not seen.m2.any():
        low, high = (-1.0, 0.0) if seen.mean.min() < 0 else (0.0, 1.0)
    elif seen.extremes is not None:
        low, high = float(seen.low.min()), float(seen.high.max())
    else:  # if one value is 0, the first two moments give the other
        total = float((seen.n * seen.mean).sum())
        other = float((seen.m2 + seen.n * seen.mean**2).sum()) / total if total else 0.0
        low, high = sorted((0.0, float(f"{other:.12g}")))
    fits = low < high and _fit(seen[:1], low, high) and _fit(seen, low, high)  # one is quicker
    return (low, high) if fits else None


def _fit(summary: Summary, low: float, high: float) -> bool:
    """Say whether each system's mean and variance are those of so many lows and so many highs."""
    n, share = summary.n, (summary.mean - low) / (high - low)
    highs, spread = n * share, summary.m2 / (high - low) ** 2
    errors = np.abs(highs - np.round(highs)) + np.abs(spread - highs * (1 - share))
    return bool((errors <= ROUNDING * n).all())


def margins(summary: Summary, tail: float, values: Values, anytime: bool = True) -> Floats:
    """Return the distances from the means to their upper bounds. Negate both for the lower ones.

    Unless they must hold at any time, the bounds are Clopper and Pearson's.
    """
    low, high = values
    if not (
        summary.mean.any() or summary.m2.any()
    ):  # all zeros: the other value may be on either side
        low, high = 0.0, high - low
    highs = np.round(summary.n * (summary.mean - low) / (high - low)).clip(0, summary.n)
    distinct, inverse = np.unique(summary.n + 1j * highs, return_inverse=True)
    n, s = np.maximum(distinct.real, 1), distinct.imag
    upper = _at_any_time(n, s, tail) if anytime else clopper_pearson(n, s, tail)
    return np.where(summary.n > 0, (high - low) * (upper - s / n)[inverse], np.inf)


def both_margins(
    summary: Summary, up: float, down: float, values: Values, anytime: bool = True
) -> tuple[Floats, Floats]:
    """Return the margins above and below the means, for these two chances of error."""
    negated = -values[1], -values[0]
    return margins(summary, up, values, anytime), margins(-summary, down, negated, anytime)


def clopper_pearson(n: np.ndarray, s: np.ndarray, tail: float) -> Floats:
    """Return upper bounds on a chance, after s events in a fixed number n of outputs."""
    return np.where(s < n, 1 - scipy.special.betaincinv(np.maximum(n - s, 1), s + 1, tail), 1.0)


def log_evidence(n: np.ndarray, s: np.ndarray, mu: float) -> Floats:
    """Return the log of the evidence against a mean of mu or more, from s events in n outputs."""
    logs = LOG_WEIGHTS - BETS * s[:, None] - n[:, None] * np.log1p(mu * np.expm1(-BETS))
    return np.logaddexp.reduce(logs, axis=1)


def _at_any_time(n: Floats, s: Floats, tail: float) -> Floats:
    """Start where one bet alone is enough. The log of the evidence is convex in mu, so Newton's
    steps from there stay above the root, and each is a bound."""
    n, s, shrink = n[:, None], s[:, None], -np.expm1(-BETS)
    needed = BETS * s - LOG_WEIGHTS - math.log(tail)
    mu = np.minimum((-np.expm1(-needed / n) / shrink).min(axis=1, keepdims=True), 1)
    for _ in range(NEWTON_STEPS):
        shares = np.exp(-n * np.log1p(-mu * shrink) - needed)  # of the evidence that is needed
        evidence = shares.sum(axis=1, keepdims=True)
        slope = (shares * n * shrink / (1 - mu * shrink)).sum(axis=1, keepdims=True) / evidence
        mu = mu - np.maximum(np.log(evidence), 0) / slope
    return mu[:, 0]
