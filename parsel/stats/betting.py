"""Confidence bounds on a bounded mean that hold at every sample size, for any distribution.

Scale the outputs X to [0, 1]. For a bet b in (0, 1), the product of 1 + b (mu - X) is a martingale
of mean 1, and it rises with mu. With d = mu - mean and M the sum of squared deviations, Fan's
inequality puts its logarithm at or above

    b n d - psi(b) (M + n d²),    psi(b) = -log(1 - b) - b.

By Ville's inequality the average over several bets ever reaches 1/a with probability at most a.
So any d at which it has done so is a margin.
"""

import math

import numpy as np

from parsel.stats import Floats
from parsel.stats.summary import Summary

BETS = 0.9 * 0.6 ** np.arange(16)
PSI = -np.log1p(-BETS) - BETS
HALVINGS = 8
AT_ONCE = 1 << 14  # systems


def margins(summary: Summary, tail: float, width: float) -> Floats:
    """Return one-sided margins for outputs in a range this wide; infinity where none is shown."""
    n, m2 = summary.n[:, None], summary.m2[:, None] / width**2
    parts = [slice(i, i + AT_ONCE) for i in range(0, max(len(n), 1), AT_ONCE)]
    return width * np.concatenate([_margins(n[part], m2[part], tail) for part in parts])


def _margins(n: np.ndarray, m2: Floats, tail: float) -> Floats:
    # Start where one bet alone is enough: the lesser root of a quadratic.
    needed = (math.log(len(BETS) / tail) + PSI * m2) / np.maximum(n, 1)
    discriminant = BETS**2 - 4 * PSI * needed
    roots = 2 * needed / (BETS + np.sqrt(np.abs(discriminant)))
    enough = np.where(discriminant >= 0, roots, np.inf).min(axis=1)
    shown = np.isfinite(enough)
    n, m2, d = n[shown], m2[shown], enough[shown, None]
    step = d / 4
    for _ in range(HALVINGS):
        less = d - step
        wealth = np.exp(BETS * n * less - PSI * (m2 + n * less**2)).mean(axis=1, keepdims=True)
        d, step = np.where(wealth * tail >= 1, less, d), step / 2
    enough[shown] = d[:, 0]
    return enough
