"""Bounds on a percentile that assume nothing of the distribution.

The r-th smallest of n outputs is above the q-quantile only if fewer than r outputs are at or below
that quantile. Each output is so with probability q or more, which makes this a question about 0/1
outputs. r counts the numbers of such outputs that the exact bounds would find too small.
"""

from __future__ import annotations

import functools
import math

import numpy as np
import scipy

from parsel.stats import Floats, Ints, binary
from parsel.stats.bounds import Bounds

FEWEST_TO_JUDGE, TIES = 50, 3  # outputs


def merged(ordered: Floats, counts: Ints, new: Floats, systems: Ints) -> Floats:
    """Put new outputs of these systems in their places among the ordered ones."""
    # Complex numbers are ordered by their real part first.
    have, keys = (
        np.repeat(np.arange(len(counts)), counts) + 1j * ordered,
        np.sort(systems + 1j * new),
    )
    return np.insert(ordered, have.searchsorted(keys), keys.imag)


def is_tied(ordered: Floats, share: float) -> bool:
    """Say whether one system's outputs vary, and yet several of them equal their quantile."""
    if len(ordered) < FEWEST_TO_JUDGE or ordered[0] == ordered[-1]:
        return False
    return int((ordered == ordered[round(share * (len(ordered) - 1))]).sum()) >= TIES


def estimates(ordered: Floats, counts: Ints, share: float) -> Floats:
    """Return each system's quantile, as NumPy interpolates it; 0 if it has no outputs."""
    position = share * (counts - 1)
    below = np.floor(position).astype(np.int64)
    low, high = (_nth(ordered, counts, np.minimum(below + i, counts), 0.0) for i in (1, 2))
    return low + (position - below) * (high - low)


def bounds(
    ordered: Floats, counts: Ints, share: float, up: float, down: float, anytime: bool
) -> Bounds:
    """Return bounds with these tails, from outputs that are in order, system after system."""
    from_top = counts + 1 - ranks(counts, 1 - share, up, anytime)
    upper = _nth(ordered, counts, from_top, np.inf)
    lower = _nth(ordered, counts, ranks(counts, share, down, anytime), -np.inf)
    return Bounds(upper, lower, exact=True)


def _nth(ordered: Floats, counts: Ints, rank: Ints, otherwise: float) -> Floats:
    found, exists = np.full(len(counts), otherwise), (rank >= 1) & (rank <= counts)
    found[exists] = ordered[(np.cumsum(counts) - counts + rank - 1)[exists]]
    return found


def ranks(counts: Ints, share: float, tail: float, anytime: bool) -> Ints:
    """Return which of so many outputs, from the smallest, bounds the quantile below; 0 for none."""
    n, inverse = np.unique(counts, return_inverse=True)
    low, high = np.zeros_like(n), n
    while (low < high).any():
        middle = (low + high) // 2
        if anytime:
            is_too_few = binary.log_evidence(n, middle, share) >= -math.log(tail)
        else:
            is_too_few = scipy.special.bdtr(middle, n, share) <= tail
        is_too_few &= low < high
        low, high = np.where(is_too_few, middle + 1, low), np.where(is_too_few, high, middle)
    return low[inverse]


@functools.lru_cache(64)
def first_useful(share: float, tail: float) -> int:
    """Return about the fewest outputs that give a lower bound at every sample size."""
    tried = np.unique(np.geomspace(1, 1e15, 700).astype(np.int64))
    return int(tried[np.argmax(binary.log_evidence(tried, 0 * tried, share) >= -math.log(tail))])


def noise_factor(share: float) -> float:
    """Return how much noisier than the mean the quantile is, for normal outputs."""
    z = scipy.special.ndtri(share)
    return math.sqrt(2 * math.pi * share * (1 - share)) * math.exp(z * z / 2)
