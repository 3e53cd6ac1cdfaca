"""The counts at which a vectorized model's streams begin anew, under common random numbers.

Two systems are paired only if their outputs come from calls of the same size on the same stream.
"""

import functools

import numpy as np

from parsel.stats import Ints

FIRST, FINENESS, LONGEST = 5, 16, 4096


@functools.cache
def _early_edges() -> Ints:
    edges = [0, FIRST]
    while edges[-1] < FINENESS * LONGEST:
        edges.append(edges[-1] + max(edges[-1] // FINENESS, 1))
    return np.array(edges)


def ceiling(counts: Ints) -> Ints:
    """Return the first edge at or after each count."""
    edges = _early_edges()
    late = edges[-1] - (edges[-1] - counts) // LONGEST * LONGEST
    return np.where(counts > edges[-1], late, edges[edges.searchsorted(counts.clip(max=edges[-1]))])


def cells(start: int, end: int) -> list[tuple[int, int]]:
    """Return the cells that cover the outputs from `start` to `end`."""
    early = _early_edges()
    skipped = max(start - int(early[-1]), 0) // LONGEST
    late = np.arange(early[-1] + (skipped or 1) * LONGEST, end + LONGEST, LONGEST)
    edges = np.concatenate([early, late])
    edges = edges[edges.searchsorted(start, "right") - 1 : edges.searchsorted(end) + 1].tolist()
    return list(zip(edges, edges[1:], strict=False))
