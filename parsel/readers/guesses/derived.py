"""Find the columns of a wide table that are computed from others, and so are no systems."""

from __future__ import annotations

import itertools
import re
from collections.abc import Iterator

import numpy as np

from parsel.readers.columns import Column
from parsel.readers.formats.numerals import rounding
from parsel.readers.names import plays, words
from parsel.stats import Floats

ROWS, MOST_COLUMNS = 200, 12  # to judge by
COINCIDENCE = 1e-5
NAMES = r"diff|delta|gap|change|gain|saving|improve|ratio|speed ?up|percent|pct|%|minus|\bvs\b"


def among(columns: list[Column]) -> tuple[list[Column], list[Column]]:
    """Return the computed columns, and those that may be the computed one instead.

    If a = b + c, then c = a - b too. A name may say which is meant; if none does, take the last.
    """
    computed: list[Column] = []
    suspects: list[Column] = []
    if len(columns) > MOST_COLUMNS:
        return computed, suspects
    while len(rest := [c for c in columns if c not in computed]) > 2:
        found = [c for c in rest if _is_computed(c, [x for x in rest if x is not c])]
        if not found:
            break
        named = [
            c for c in found if re.search(NAMES, words(c.title)) or plays(c.title, "total", True)
        ]
        computed.append((named or found)[-1])
        suspects += found if len(found) > 1 and not named else []
    return computed, suspects


def _is_computed(column: Column, others: list[Column]) -> bool:
    values = np.array([c.values[:ROWS] for c in (column, *others)])
    rows = np.flatnonzero(np.isfinite(values).all(axis=0))
    if len(rows) < 3:
        return False
    own, rest = values[0, rows], values[1:, rows]
    # Under common random numbers, systems may well be equal, or in step with each other.
    if not own.std() or any(_in_step(own, x) for x in rest):
        return False
    error, *errors = (_rounding(c, rows) for c in (column, *others))
    for formula, slack in _formulas(rest, max(errors)):
        within = error + slack + 1e-9 * np.abs(own)
        if (np.abs(own - formula) <= within).all():
            chance = np.prod(np.minimum(within / own.std(), 1)) * len(others) ** 3
            if chance < COINCIDENCE or (chance < 0.1 and re.search(NAMES, words(column.title))):
                return True
    return False


def _in_step(one: Floats, other: Floats) -> bool:
    return bool(other.std() and np.corrcoef(one, other)[0, 1] > 1 - 1e-4 and len(one) > 4)


def _rounding(column: Column, rows: np.ndarray) -> float:
    """Return half a unit of the last digit that the column shows. Whole numbers may be exact."""
    if column.is_whole:
        return 1e-3
    return min(rounding(column.cells.cell(row, column.index)) for row in rows[:5].tolist())


def _formulas(rest: Floats, error: float) -> Iterator[tuple[Floats, Floats | float]]:
    """Yield what people compute from such columns, each with the error that rounding allows."""
    for summary in (np.sum, np.mean, np.median, np.min, np.max, np.ptp):
        yield summary(rest, axis=0), len(rest) * error
    yield rest.std(axis=0, ddof=1), 2 * error
    for a, b in itertools.permutations(rest, 2):
        for formula in (a - b, np.abs(a - b), a + b, (a + b) / 2):
            yield formula, 2 * error
        slack = error * (1 + np.abs(a / b)) / np.abs(b)
        for ratio, scale in itertools.product((a / b, a / b - 1, 1 - a / b), (1, 100)):
            yield scale * ratio, scale * slack
