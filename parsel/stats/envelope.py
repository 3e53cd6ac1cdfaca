"""Find each system's strongest rival without comparing all pairs.

Rival j threatens a system whose squared margin is a with the value mean_j - sqrt(a + a_j). Two
such curves cross at most once, and the noisier one wins to the right of the crossing. So the
strongest rival moves one way as a grows, and halving finds it for every a in O(k log k).
"""

import numpy as np

from parsel.stats import Floats, Ints

MANY, LEVELS = 1000, 256


def front(mean: Floats, a: Floats) -> Ints:
    """Return the systems that no other matches in mean with a smaller a, by falling mean."""
    near = np.arange(len(mean))
    if len(mean) > MANY:  # one strong system rules out most, which then need no sorting
        strong = np.argmax(mean - np.sqrt(a))
        near = np.flatnonzero((mean >= mean[strong]) | (a < a[strong]))
    order = near[np.argsort(-mean[near])]
    sorted_a = a[order]
    smallest_before = np.minimum.accumulate(np.concatenate(([np.inf], sorted_a[:-1])))
    return order[sorted_a < smallest_before]


def strongest(rival_mean: Floats, rival_a: Floats, a: Floats) -> Ints:
    """Return, for each finite a, the position of its strongest rival on a `front`."""
    order = np.argsort(-a)
    a = a[order]
    centred = rival_mean - rival_mean[0]
    k = len(a)
    # Entry i + 1 is the answer for a[i]. The two end entries bound the search.
    best = np.zeros(k + 2, dtype=np.int64)
    best[-1] = len(centred) - 1
    for level in reversed(range(k.bit_length())):
        step = 1 << level
        middle = np.arange(step, k + 1, 2 * step)
        low, high = best[middle - step], best[np.minimum(middle + step, k + 1)]
        best[middle] = low
        open_ = np.flatnonzero(low < high)
        if open_.size:
            at = middle[open_]
            best[at] = _search(centred, rival_a, a[at - 1], low[open_], high[open_])
    result = np.empty(k, dtype=np.int64)
    result[order] = best[1:-1]
    return result


def bracket(rival_mean: Floats, rival_a: Floats, a: Floats) -> tuple[Floats, Floats]:
    """Return a value below and one above the strongest threat to each finite a, from a grid."""
    step = float(a.max()) / LEVELS or 1.0
    levels = step * np.arange(LEVELS + 2)
    j = strongest(rival_mean, rival_a, levels)
    margin = np.sqrt(levels + rival_a[j])
    threat, rounding = rival_mean[j] - margin, 1e-9 * (np.abs(rival_mean[j]) + margin)
    level = (a / step).astype(np.intp)
    return (threat - rounding)[1:].take(level), (threat + rounding).take(level)


def _search(rival_mean: Floats, rival_a: Floats, a: Floats, low: Ints, high: Ints) -> Ints:
    """For each a, try every rival from low to high."""
    counts = high - low + 1
    starts = np.cumsum(counts) - counts
    rivals = np.arange(counts.sum()) + np.repeat(low - starts, counts)
    threat = rival_mean[rivals] - np.sqrt(np.repeat(a, counts) + rival_a[rivals])
    peaks = np.flatnonzero(threat == np.repeat(np.maximum.reduceat(threat, starts), counts))
    return rivals[peaks[np.searchsorted(peaks, starts)]]
