"""Which points another point dominates. Arrays have a row an objective, and larger is better."""

import numpy as np

from parsel.stats import Floats, Mask


def dominated(points: Floats, rivals: Floats) -> Mask:
    """Return which points some rival matches on every objective, and beats on one."""
    rivals = rivals[:, np.lexsort(-rivals[::-1])]
    if len(points) == 2:
        best = np.maximum.accumulate(np.append(-np.inf, rivals[1]))  # among the first so many
        ahead, level = (np.searchsorted(-rivals[0], -points[0], side) for side in ("left", "right"))
        return ((ahead > 0) & (best[ahead] >= points[1])) | (best[level] > points[1])
    left = np.arange(points.shape[1])
    while rivals.size and left.size:
        first, own = rivals[:, :1], points[:, left]
        left = left[~((first >= own).all(axis=0) & (first > own).any(axis=0))]
        rivals = rivals[:, (rivals > first).any(axis=0)]
    return ~np.isin(np.arange(points.shape[1]), left)
