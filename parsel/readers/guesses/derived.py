"""Find the columns of a wide table that are computed from others, and so are no systems."""

from __future__ import annotations

import re

import numpy as np

from parsel.readers.columns import Column
from parsel.readers.formats.numerals import rounding
from parsel.readers.names import plays, words
from parsel.stats import Floats

ROWS, MOST_COLUMNS = 200, 12  # to judge by
COINCIDENCE, SUGGESTIVE = 1e-4, 0.1  # chances; the second needs a name to bear it out
NAMES = r"diff|delta|gap|change|gain|saving|improve|ratio|speed ?up|percent|pct|%|minus|\bvs\b"


def among(columns: list[Column]) -> tuple[list[Column], list[Column]]:
    """Return the computed columns, and those that may be the computed one instead.

    If a = b + c, then c = a - b too. A name may say which is meant; if none does, take the last.
    """
    computed: list[Column] = []
    suspects: list[Column] = []
    values = np.array([c.values[:ROWS] for c in columns[:MOST_COLUMNS]])
    rows = np.flatnonzero(np.isfinite(values).all(axis=0))
    if not 2 < len(columns) <= MOST_COLUMNS or len(rows) < 3:
        return computed, suspects
    shown = {c: (own[rows], _rounding(c, rows)) for c, own in zip(columns, values, strict=True)}
    while len(rest := [c for c in columns if c not in computed]) > 2:
        chances = {c: _coincidence(shown[c], [shown[x] for x in rest if x is not c]) for c in rest}
        found = [c for c in rest if chances[c] < SUGGESTIVE]
        if not any(chances[c] < COINCIDENCE or _is_named(c, rest) for c in found):
            break
        named = [c for c in found if _is_named(c, rest)]
        computed.append((named or found)[-1])
        suspects += found if len(found) > 1 and not named else []
    return computed, suspects


def has_name_of_formula(column: Column) -> bool:
    return bool(
        re.search(NAMES, words(column.title)) or re.fullmatch(r"\w ?[-/] ?\w", column.title)
    )


def _is_named(column: Column, columns: list[Column]) -> bool:
    """Say whether its name is that of a computed column, or is made of two others' names."""
    own = f" {words(column.title)} "
    parts = sum(f" {words(c.title)} " in own for c in columns if c is not column)
    is_total = plays(column.title, "total") and column is columns[-1]
    return has_name_of_formula(column) or parts > 1 or is_total


def _coincidence(column: tuple[Floats, float], others: list[tuple[Floats, float]]) -> float:
    """Return the chance that outputs would fit some formula of the others as well as these do.

    Each column comes as its values and their rounding error.
    """
    (own, error), rest = column, np.array([values for values, _ in others])
    formulas, slack = _formulas(rest, max(error for _, error in others))
    miss, tight = np.abs(own - formulas), error + 1e-9 * np.abs(own)
    # It may have been computed from the numbers as shown, or from those before rounding.
    within = np.where((miss <= tight).all(axis=1, keepdims=True), tight, tight + slack)
    fits = (miss <= within).all(axis=1)
    # Under common random numbers, systems may well be equal, or in step with each other.
    if not fits.any() or not own.std() or any(_in_step(own, x) for x in rest):
        return 1.0
    return float(np.minimum(within[fits] / own.std(), 1).prod(axis=1).min() * len(others) ** 3)


def _in_step(one: Floats, other: Floats) -> bool:
    return bool(other.std() and np.corrcoef(one, other)[0, 1] > 1 - 1e-4 and len(one) > 4)


def _rounding(column: Column, rows: np.ndarray) -> float:
    """Return half a unit of the last digit that the column shows. Whole numbers may be exact."""
    if column.is_whole:
        return 1e-3
    return min(rounding(column.cells.cell(row, column.index)) for row in rows[:5].tolist())


def _formulas(rest: Floats, error: float) -> tuple[Floats, Floats]:
    """Return what people compute from such columns, and the error that rounding allows in each."""
    summaries = [f(rest, axis=0) for f in (np.sum, np.mean, np.median, np.min, np.max, np.ptp)]
    first, second = np.nonzero(~np.eye(len(rest), dtype=bool))
    a, b = rest[first], rest[second]
    plain = np.vstack([*summaries, rest.std(axis=0, ddof=1), a - b, abs(a - b), a + b, (a + b) / 2])
    ratios = np.vstack([a / b, a / b - 1, 1 - a / b])
    slack = np.tile(error * (1 + np.abs(a / b)) / np.abs(b), (3, 1))
    return (
        np.vstack([plain, ratios, 100 * ratios]),
        np.vstack([np.full(plain.shape, len(rest) * error), slack, 100 * slack]),
    )
