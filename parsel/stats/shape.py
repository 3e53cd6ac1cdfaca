"""Check whether outputs break an assumption by enough to matter."""

from __future__ import annotations

import math

import numpy as np
import scipy

from parsel.stats import Floats, Mask, tails

SKEW_THAT_MATTERS = 0.75
STANDARD_ERRORS = 2.5
OUTLIER_LEVEL = 1e-4
ONE_ROW_LEVEL = 0.03
AUTOCORRELATION_THAT_MATTERS = 0.15
BEYOND_CHANCE = 4.0  # standard errors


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
        return "are skewed"
    coarse = (distinct <= 3) & (n >= 8)
    if coarse.mean() >= 0.25:
        return "take only a few distinct values"
    deviation = np.sqrt(np.nansum(residuals**2, axis=1) / (n - 1))
    furthest = np.nanmax(np.abs(residuals), axis=1) / deviation
    enough = distinct > 5  # ties among a few outputs look like an outlier
    if tails.has_outlier(n[enough], furthest[enough], OUTLIER_LEVEL):
        return "have outliers"
    return None


def most_skewed(sample: Floats, among: Mask) -> int | None:
    """Return one of these rows with a long upper tail that is beyond chance, if there is one.

    The test is on Hosking's L-skewness. All the rows share its level, and the most variable take
    most, since a long tail also spreads the outputs.
    """
    ordered, n = np.sort(sample, axis=1), np.isfinite(sample).sum(axis=1)
    distinct = 1 + (np.diff(ordered, axis=1) > 0).sum(axis=1)
    rows = np.flatnonzero(distinct > 5)
    if not rows.size:
        return None
    x, n, i = ordered[rows] - ordered[rows, :1], n[rows], np.arange(sample.shape[1])
    x /= np.nanmax(x)
    b0 = np.nanmean(x, axis=1)
    b1 = np.nanmean(x * i, axis=1) / (n - 1)
    b2 = np.nanmean(x * i * (i - 1), axis=1) / ((n - 1) * (n - 2))
    spread = 2 * b1 - b0
    skew = (6 * b2 - 6 * b1 + b0) / spread
    chance = scipy.special.ndtr(-skew / np.sqrt(0.1866 / n + 0.8 / n**2))
    level = ONE_ROW_LEVEL * spread**4 / (spread**4).sum()
    evidence = among[rows] * level / np.maximum(chance, 1e-300)
    return int(rows[np.argmax(evidence)]) if evidence.max() > 1 else None


def is_autocorrelated(sample: Floats, paired: bool) -> bool:
    """Whether each output is clearly like the one before it, over all the systems together.

    Systems that are `paired` by common random numbers are together no more evidence than one.
    """
    n = np.isfinite(sample).sum(axis=1)
    rows, n = sample[n >= 5], n[n >= 5]
    if not len(rows):
        return False
    varied = np.nanmax(rows, axis=1) > np.nanmin(rows, axis=1)
    if not varied.any():
        return False
    rows, n = rows[varied] - np.nanmean(rows[varied], axis=1, keepdims=True), n[varied]
    rows /= np.nanmax(np.abs(rows), axis=1, keepdims=True)
    lag_one = np.nansum(rows[:, 1:] * rows[:, :-1], axis=1) / np.nansum(rows**2, axis=1)
    # For independent outputs it has mean -1 / n, and this variance if they are normal (Moran 1948).
    weight = n**2 * (n - 1) / (n - 2) ** 2
    average = float(np.average(lag_one + 1 / n, weights=weight))
    error = 1 / math.sqrt(weight.max() if paired else weight.sum())
    return average > max(AUTOCORRELATION_THAT_MATTERS, BEYOND_CHANCE * error)


def average_correlation(sample: Floats) -> float | None:
    """Return the average correlation between systems, over the replications that most have."""
    found = _correlation(sample)
    return found and round(found[0], 12)


def clear_correlation(sample: Floats) -> float | None:
    """Return that correlation if it is sizeable and beyond chance."""
    average, chance = _correlation(sample) or (0.0, 1.0)
    return average if average > 0.2 and chance < 1e-3 else None


def _correlation(sample: Floats) -> tuple[float, float] | None:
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
    return average, float(scipy.special.fdtrc(n - 1, (n - 1) * (m - 1), f))
