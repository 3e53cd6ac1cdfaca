"""Work a function of a count out once for each count, however many systems have it."""

from collections.abc import Callable

import numpy as np

from parsel.stats import Floats, Ints

SMALL = 4096  # a table up to this count costs next to nothing


def for_each(n: Ints, function: Callable[[Ints], Floats]) -> Floats:
    """Return `function(n)`, which is called on the distinct counts alone."""
    if n.max(initial=0) > max(SMALL, n.size):
        distinct = np.unique(n)
        return function(distinct)[distinct.searchsorted(n)]
    times = np.bincount(n.ravel())
    distinct, table = np.flatnonzero(times), np.empty(len(times))
    table[distinct] = function(distinct)
    return table[n]
