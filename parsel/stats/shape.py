"""Check whether outputs are far enough from normal to matter."""

from __future__ import annotations

import math

import numpy as np

from parsel.stats import Floats

SKEW_THAT_MATTERS = 0.75
STANDARD_ERRORS = 2.5


def departure(sample: Floats) -> str | None:
    """Say how outputs depart from normal, if they do. A row is a system, and NaN no output."""
    n = np.isfinite(sample).sum(axis=1)
    ordered = np.sort(sample[n >= 4], axis=1)
    n = n[n >= 4]
    distinct = 1 + (np.diff(ordered, axis=1) > 0).sum(axis=1)
    varied = distinct > 1
    if not varied.any():
        return None
    ordered, n, distinct = ordered[varied], n[varied], distinct[varied]

    residuals = ordered - ordered[:, :1]
    residuals /= np.nanmax(residuals, axis=1, keepdims=True)
    residuals -= np.nanmean(residuals, axis=1, keepdims=True)
    skew = np.nanmean(residuals**3, axis=1) / np.nanmean(residuals**2, axis=1) ** 1.5
    skew *= np.sqrt(n * (n - 1)) / (n - 2)
    weight = (n - 2) * (n + 1) * (n + 3) / (6 * n * (n - 1))  # 1 / variance, for normal outputs
    average = float(np.average(skew, weights=weight))
    if abs(average) > max(SKEW_THAT_MATTERS, 0.5 + STANDARD_ERRORS / math.sqrt(weight.sum())):
        return f"are skewed (skewness about {average:.1f})"
    coarse = (distinct <= 3) & (n >= 8)
    if coarse.mean() >= 0.25:
        return "take only a few distinct values"
    return None
