"""Signs, in runs that were read, that they are not what the guarantee assumes."""

from __future__ import annotations

import unicodedata
from collections.abc import Sequence

import numpy as np

from parsel.errors import InputError
from parsel.readers.columns import some
from parsel.readers.runs import Runs
from parsel.stats import Floats, Ints, shape

SYSTEMS, DEPTH = 60, 2000  # to look at
MOST_LABELS = 10_000
COINCIDENCE = 1e-4


def about(runs: Runs, as_asked: bool) -> list[str]:
    """Return the warnings. Means among the runs are refused, unless they were read `as_asked`."""
    rows = _first_rows(runs)
    means = _about_means(rows, runs.summary.n.max() <= DEPTH) if len(rows) > 1 else []
    if means and not as_asked:
        raise InputError(means[0])
    return _about_labels(runs.labels) + means + _about_copies(rows)


def _about_labels(labels: Sequence[str]) -> list[str]:
    seen: dict[str, str] = {}
    for label in labels[:MOST_LABELS]:
        plain = unicodedata.normalize("NFKC", label).casefold().replace(" ", "").rstrip(".")
        if len(plain) > 1 and seen.setdefault(plain, label) != label:
            return [
                f"{seen[plain]!r} and {label!r} were read as two systems. If they are one, spell "
                "them alike."
            ]
    return []


def _about_copies(rows: list[Floats]) -> list[str]:
    if not (found := rows and (_copied_in_all(rows) or _copied_in_one(rows))):
        return []
    return [
        f"{found}, as when runs share a seed or were pasted twice. Copies make outputs look less "
        "variable than they are, which voids the guarantee. Give each replication its own seed."
    ]


def about_counts(runs: Runs, owner: Ints | None = None) -> list[str]:
    """Warn if most systems have one count and a few far less. `owner` has each row's system."""
    counts = runs.summary.n
    full = np.mean(counts == counts.max())
    short = np.flatnonzero(counts <= (0.8 if full > 0.5 else 0.5) * counts.max())
    if full < 0.5 or not len(short) or counts.max() < 3 or _in_batches(owner, len(counts)):
        return []
    names = some([f"{runs.labels[i]} has {counts[i]:,}" for i in short[:1000].tolist()], 5)
    return [
        f"Some systems have fewer replications than the {counts.max():,} of the others: {names}. "
        "If the experiment was cut short, check that no system is missing, and that runs were not "
        "lost because of their outcome."
    ]


def _in_batches(owner: Ints | None, systems: int) -> bool:
    """Whether the rows open with an equal batch of every system, so that the rest were added."""
    if owner is None:
        return False
    each = max(int(np.argmax(owner != owner[0])), 1)
    return bool((np.bincount(owner[: each * systems], minlength=systems) == each).all())


def _first_rows(runs: Runs) -> list[Floats]:
    if runs.outputs is None:
        return []
    counts, ends = runs.summary.n, np.cumsum(runs.summary.n)
    used = np.flatnonzero(counts > 1)
    chosen = used[:: len(used) // SYSTEMS + 1]
    return [runs.outputs[ends[i] - counts[i] : ends[i]][:DEPTH] for i in chosen]


def _step(rows: list[Floats]) -> float:
    """Return the finest difference that the outputs show."""
    gaps = np.diff(np.unique(np.concatenate(rows)))
    if not len(gaps):
        return np.inf
    scaled = np.minimum(gaps, 1e6) * 1e6
    if scaled.min() > 0.5 and np.abs(scaled - scaled.round()).max() < 1e-3:  # rounded outputs
        return float(np.gcd.reduce(scaled.round().astype(np.int64)) / 1e6)
    return float(gaps.min())


def _tie(row: Floats, step: float) -> float:
    """Estimate the chance that two independent outputs are equal."""
    counts = np.unique(row, return_counts=True)[1]
    if len(counts) == 1:
        return 1.0
    seen = counts @ (counts - 1) / (len(row) * (len(row) - 1))
    return float(min(max(seen, step / (3 * row.std() + 1e-300)), 1))


def _copied_in_all(rows: list[Floats]) -> str:
    depth = min(map(len, rows))
    different = np.unique([row[:depth] for row in rows], axis=1)
    kept = different.shape[1]
    if kept in (1, depth):
        return ""
    step = _step(rows)
    chance = depth**2 / 2 * np.prod([_tie(row, step) for row in different])
    if chance >= 1 or chance ** (depth - kept) > COINCIDENCE or (chance > 0.01 and depth > 50):
        return ""
    return f"Of the first {depth:,} replications, only {kept:,} differ: the rest are duplicates"


def _copied_in_one(rows: list[Floats]) -> str:
    """Look for three values in a row that come again in that order, and never otherwise."""
    step = _step(rows)
    for row in rows:
        _, codes, counts = np.unique(row, return_inverse=True, return_counts=True)
        if len(counts) < 3 or (step / row.std()) ** 3 * len(row) ** 2 > 10 * COINCIDENCE:
            continue
        follows = np.unique(codes[:-1] * len(row) + codes[1:], return_counts=True)
        first, second = np.divmod(follows[0], len(row))
        always = (follows[1] > 1) & (follows[1] == counts[first]) & (follows[1] == counts[second])
        if np.isin(second[always], first[always]).any():
            return "A stretch of one system's replications has duplicates"
    return ""


def _about_means(rows: list[Floats], whole: bool) -> list[str]:
    """Say so if the first or last output of every system is the mean of its others."""
    if not whole or min(map(len, rows)) < 3:
        return []
    for end, place in ((0, "first"), (-1, "last")):
        rests = [np.delete(row, end) for row in rows]
        gaps = np.array([abs(row[end] - x.mean()) for row, x in zip(rows, rests, strict=True)])
        spreads = np.array([x.std() for x in rests])
        if spreads.all() and (gaps < 0.05 * spreads).all():
            others = np.concatenate(rests)
            coarse = (np.floor(others) == others).all() or len(set(others)) < 0.8 * len(others)
            close = np.maximum(gaps, coarse * _step(rests) / 2) / spreads
            # Systems that share their random numbers also share a coincidence.
            depth = min(map(len, rests))
            is_shared = (shape.average_correlation(np.array([x[:depth] for x in rests])) or 0) > 0.8
            chance = close.max() if is_shared else np.prod(np.minimum(close, 1))
            if chance < COINCIDENCE / 100:
                return [
                    f"The {place} output of every system is the mean of its others, and so is no "
                    "replication. Delete those rows, or label them as means."
                ]
    return []
