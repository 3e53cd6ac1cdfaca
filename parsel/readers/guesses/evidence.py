"""Evidence that a column's values were set by a design, and are not outputs."""

from __future__ import annotations

import numpy as np
from scipy import special

from parsel.readers.columns import combined, firsts
from parsel.stats import Floats, Ints

ROWS = 200_000  # to judge by
UNLIKELY = 1e-3


def _some(groups: Ints) -> Ints:
    """Return the rows of the first groups, group after group."""
    if groups.max() == 0:
        return np.arange(min(len(groups), 50 * ROWS))
    rows = np.flatnonzero(groups <= np.searchsorted(np.cumsum(np.bincount(groups)), ROWS))
    return rows[np.argsort(groups[rows], kind="stable")]


def chance(codes: Ints, groups: Ints | None = None) -> float:
    """Return about how often outputs would fall in a pattern as regular, within their groups.

    The patterns are blocks, cycles, and each value equally often.
    """
    groups = np.zeros(len(codes), np.int32) if groups is None else groups
    cycle = _cycle(codes[:ROWS])
    rows = _some(groups)
    codes, groups = codes[rows], groups[rows]
    cells = combined([groups, codes])
    counts, sizes = np.bincount(cells), np.bincount(groups)
    levels, every = np.bincount(groups[firsts(cells)]), np.count_nonzero(np.bincount(codes))
    if levels.max() == 1:
        return 1.0
    orders = special.gammaln(sizes + 1).sum() - special.gammaln(counts + 1).sum()
    log = 0.0
    if np.count_nonzero(np.diff(cells)) == len(counts) - 1 and np.median(counts) > 1:
        log += special.gammaln(levels + 1).sum() - orders if counts.min() > 1 or every > 2 else 0
    if np.ptp(counts) == 0 and (counts[0] > 1 or levels.min() == every):
        log += orders - len(codes) * np.log(every)
    return float(np.exp(min(log, cycle, 0)))


def in_stretches(codes: Ints, groups: Ints) -> bool:
    """Whether a group's value changes from one row to the next far less often than by chance."""
    rows = _some(groups)
    groups = groups[rows]
    cells = combined([groups, codes[rows]])
    counts, sizes = np.bincount(cells), np.bincount(groups)
    expected = (sizes - np.bincount(groups[firsts(cells)], counts**2.0) / sizes).sum()
    changes = np.count_nonzero(np.diff(cells)) - (len(sizes) - 1)
    return bool(
        expected >= 5 and changes <= 0.5 * expected and expected - changes > 1.5 * expected**0.5
    )


def _cycle(codes: Ints) -> float:
    """Return the log of the chance of a cycle, or 0 if there is none."""
    starts = np.flatnonzero((codes[1:] == codes[0]) & (codes[:-1] != codes[0])) + 1
    for period in starts[starts <= len(codes) // 2][:5].tolist():
        if np.array_equal(codes[period:], codes[:-period]):
            shares = np.bincount(codes) / len(codes)
            return float((len(codes) - period) * np.log(shares @ shares))
    return 0.0


def spaced(values: Floats) -> bool:
    """Whether a few values come again and again, which are not neighbours as counts are."""
    levels, counts = np.unique(values[np.isfinite(values)][:ROWS], return_counts=True)
    if len(levels) < 2 or np.median(counts) < 2 or np.sort(counts)[-2] < 3:
        return False
    return bool((np.floor(levels) < levels).any() or np.diff(levels).min() > 1)


def starts_again(batches: Ints, groups: Ints, numbers: Ints) -> bool:
    """Say whether each group's numbers come in passes, a batch at a time, not in repeats."""
    rows = _some(groups)
    batch = np.diff(batches[rows])
    same_group, same_number = np.diff(groups[rows]) == 0, np.diff(numbers[rows]) == 0
    return bool((batch[same_group] >= 0).all() and np.mean(same_number & same_group) < 0.2)


def _finite(groups: Ints, outputs: Floats) -> Ints:
    rows = _some(groups)
    return rows[np.abs(outputs[rows]) < 1e150]


def _residuals(parts: Ints, values: Floats) -> Floats:
    return values - (np.bincount(parts, values) / np.maximum(np.bincount(parts), 1))[parts]


def explains(
    codes: Ints, groups: Ints, outputs: Floats, level: float = UNLIKELY, as_one: bool = False
) -> bool:
    """Say whether outputs clearly differ with the code, within their groups. This is an F test.

    Groups that may share their random numbers are taken `as_one`: no more evidence than one.
    """
    rows = _finite(groups, outputs)
    if not len(rows):
        return False
    parts = groups[rows], combined([groups[rows], codes[rows]])
    before, after = (float((_residuals(x, outputs[rows]) ** 2).sum()) for x in parts)
    few, many = (np.count_nonzero(np.bincount(x)) for x in parts)
    added, left, copies = many - few, len(rows) - many, few if as_one else 1
    if not (added and left and before):
        return False
    return bool(
        special.betainc(left / copies / 2, added / copies / 2, min(after / before, 1)) < level
    )


def drifts(places: Floats, groups: Ints, outputs: Floats) -> bool:
    """Say whether a group's outputs follow a curve, or each other, in the order of their places."""
    rows = _finite(groups, outputs)
    rows = rows[np.lexsort((places[rows], groups[rows]))]
    groups, y = groups[rows], _residuals(groups[rows], outputs[rows])
    count, total = np.count_nonzero(np.bincount(groups)), float(y @ y)
    if len(y) <= count + 2 or not total:
        return False
    x = places[rows] / np.abs(places[rows]).max()
    curve = np.column_stack([_residuals(groups, x), _residuals(groups, x * x)])
    left = y - curve @ np.linalg.lstsq(curve, y, rcond=None)[0]
    chance = special.betainc((len(y) - count - 2) / 2, 1, min(left @ left / total, 1))
    lag_one = (y[1:] * y[:-1])[np.diff(groups) == 0].sum() / total + count / len(y)
    return bool(chance < 0.02 or lag_one * len(y) ** 0.5 > 3)
