"""Check whether outputs break an assumption by enough to matter."""

from __future__ import annotations

import math

import numpy as np
import scipy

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


def clear_correlation(sample: Floats) -> float | None:
    """Return the average correlation between systems, if it is sizeable and beyond chance."""
    present = np.isfinite(sample)
    usual = 2 * present.sum(axis=0) > present.any(axis=1).sum()
    rows = sample[present[:, usual].all(axis=1)][:, usual]
    if rows.shape[1] < 3 or len(rows := rows[np.ptp(rows, axis=1) > 0]) < 2:
        return None
    m, n = rows.shape
    rows = rows - rows.mean(axis=1, keepdims=True)
    rows /= np.linalg.norm(rows, axis=1, keepdims=True)
    average = float(((rows.sum(axis=0) ** 2).sum() - m) / (m * (m - 1)))
    # The F test of a two-way analysis of variance, for an effect of the replication.
    f = (1 + (m - 1) * average) / max(1 - average, 1e-12)
    chance = scipy.special.fdtrc(n - 1, (n - 1) * (m - 1), f)
    return average if average > 0.2 and chance < 1e-3 else None
