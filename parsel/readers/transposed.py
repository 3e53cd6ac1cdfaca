"""Tables that lie on their side, with the names of their fields down the first column."""

from __future__ import annotations

import re
from collections import Counter

import numpy as np

from parsel.errors import InputError
from parsel.readers.columns import Column, all_of
from parsel.readers.formats import sources, titles
from parsel.readers.formats.cells import Cells
from parsel.readers.formats.numerals import EMPTY, MISSING, TEXT
from parsel.readers.guesses import one_measure
from parsel.readers.names import plays

MOST_FIELDS = 100


def runs(cells: Cells) -> Cells | None:
    """Turn a table with a column a run. A row that numbers the runs or sets a factor shows it."""
    kinds = cells.only(slice(MOST_FIELDS)).kind()
    if len(kinds) < 4 or len(cells.rows) < 2 or not np.isin(kinds[0], (EMPTY, TEXT)).all():
        return None
    has_words, has_numbers = (kinds[1:] == TEXT).any(axis=0), (kinds[1:] > TEXT).any(axis=0)
    side = cells.only(slice(MOST_FIELDS)).column(0).to_pylist()
    named = list(filter(None, side))
    if len(set(named)) < len(named) or titles.is_units(cells, 1):
        return None
    mixed = np.flatnonzero(has_words & has_numbers).tolist()
    if any(min(Counter(cells.row(i)[1:]).values()) == 1 for i in mixed):
        return None
    fields = [cells.row(i)[1:] for i in range(len(side))]
    upright = all_of(sources.from_columns(cells.name, enumerate(fields)))
    run = next((j for j, c in enumerate(upright) if _numbers_runs(side[j], c)), None)
    if run is None and not any(
        x and _sets_a_factor(c, upright) for x, c in zip(side, upright, strict=False)
    ):
        return None
    unnamed = [j for j, name in enumerate(side) if j and not name]
    if len(cells.rows) > MOST_FIELDS or len(unnamed) > 1:
        raise InputError(
            f"{cells.name} is a spreadsheet with a column a run, and rows that may be time steps. "
            "Export it as a table, with a row for each run or step."
        )
    for j in unnamed:  # values, below the names of their measures
        side[j - 1 : j + 1] = ["measure" if has_words[j - 1] else side[j - 1], "value"]
    for j, field in enumerate(fields):
        if run is not None and j not in unnamed:
            _fill(field, fields[run])
    found = sources.from_columns(cells.name, zip(side, fields, strict=True))
    found.notes, found.warnings = [*cells.notes, "turned on its side"], cells.warnings
    found.delimiter = cells.delimiter
    return found


def _numbers_runs(name: str, field: Column) -> bool:
    if not plays(name, "replication") or field.is_text or (field.kinds <= MISSING).any():
        return False
    in_order = bool((np.diff(np.unique(field.values)) == 1).all())
    return field.is_whole and (in_order or field.is_factor or plays(name, "stream"))


def _sets_a_factor(field: Column, fields: list[Column]) -> bool:
    free = [c.values for c in fields if not (c is field or c.is_text or c.is_factor) and c.varies]
    if not (free and field.repeats and field.varies):
        return False
    return TEXT in field.kinds or (field.is_factor and one_measure.is_set(field.values, free))


def _fill(field: list[str], run: list[str]) -> None:
    """A run with several columns has its settings in the first."""
    for i in range(1, len(field)):
        if not field[i] and run[i] == run[i - 1]:
            field[i] = field[i - 1]


def summaries(cells: Cells) -> Cells | None:
    """Turn a table that has only statistics down its side, as from pandas' describe."""
    if not cells.names or not 1 < len(cells.rows) < 20:
        return None
    side = cells.column(0).to_pylist()
    known = [
        plays(x, "total") or plays(x, "lower") or plays(x, "upper") or re.fullmatch(r"[pqPQ]\d+", x)
        for x in side
    ]
    if not (all(known) and len(set(side)) == len(side) and any(plays(x, "mean") for x in side)):
        return None
    rows = [("system", cells.names[1:])] + [(x, cells.row(i)[1:]) for i, x in enumerate(side)]
    found = sources.from_columns(cells.name, rows)
    found.notes, found.warnings, found.delimiter = cells.notes, cells.warnings, cells.delimiter
    return found
