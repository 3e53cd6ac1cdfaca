"""Rows that sum up other rows. Taken for replications, they would void the guarantee."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from parsel.readers.columns import Column
from parsel.readers.formats.cells import EMPTY, TEXT, Cells
from parsel.readers.names import numbers_a_run, plays
from parsel.stats import Mask

FOOT = 8  # rows to look at
COINCIDENCE = 1e-3


def without_labelled(cells: Cells, notes: list[str]) -> Cells:
    """Drop rows that say "mean" or the like among numbers or at the foot, and closing remarks."""
    kinds = cells.kind()
    drop = np.zeros(len(cells.rows), dtype=bool)
    for column in np.flatnonzero((kinds == TEXT).any(axis=1)).tolist():
        drop |= _marked(Column(cells, column))
    for row in range(len(drop) - 1, max(len(drop) - FOOT, 1), -1):
        filled = np.flatnonzero(kinds[:, row] != EMPTY)
        lone = len(filled) == 1 < len(kinds) and kinds[filled[0], row] == TEXT
        remark = lone and " " in cells.cell(row, filled[0]) and filled[0] == 0
        if remark and cells.row(row)[0] != cells.row(row - 1)[0]:
            drop[row] = True
        elif not drop[row]:
            break
    if drop.any():
        row, more = int(np.argmax(drop)), int(drop.sum()) - 1
        word = cells.cell(row, int(np.argmax(kinds[:, row] == TEXT)))[:40]
        notes.append(
            f"{cells.name}: left out row {cells.lines[cells.rows[row]]} ({word})"
            f"{f' and {more:,} more' if more else ''}: a total or a remark is not a replication."
        )
    return cells.only(~drop) if drop.any() else cells


def _marked(column: Column) -> Mask:
    """Return the rows that a word in this column shows to be no replications."""
    kinds, (codes, words) = column.cells.kind(column.index), column.coded
    numbered = Column(column.cells.only(kinds != TEXT), column.index)
    counts_runs = column.named("replication") or column.index == 0 and not column.named("system")
    if counts_runs and not column.is_text and numbered.is_counter:
        return kinds == TEXT
    if column.index == 0 and len(words) == len(codes) and numbers_a_run(words[0]):
        return ~np.array([numbers_a_run(word) for word in words])
    last = range(max(len(words) - 1000, 0), len(words))
    marked = np.isin(codes, [code for code in last if plays(words[code][:40], "total")])
    marked &= kinds == TEXT
    if column.named("system") or column.is_text or (kinds[~marked] == TEXT).any():
        # Among other words, "max" may be a policy. A total stands once, at the foot.
        marked &= (np.bincount(codes) == 1)[codes] & (len(words) < len(codes) or column.index == 0)
        marked &= np.logical_and.accumulate(marked[::-1])[::-1]
    return marked


def without_unlabelled(cells: Cells, columns: Sequence[int], notes: list[str]) -> Cells:
    """Drop the foot from a row that is, in all these columns, the mean or sum of the rows above."""
    columns = list(columns)[:50]
    values = cells.numbers(columns, strict=False)
    for row in range(max(values.shape[1] - FOOT, 3), values.shape[1]):
        above, own = values[:, :row], values[:, row]
        if np.isnan(own).any() or (np.isfinite(above).sum(axis=1) < 2).any():
            continue
        with np.errstate(all="ignore"):
            spread = np.nanstd(above, axis=1)
            rounding = np.maximum([_rounding(cells.cell(row, c)) for c in columns], 1e-9 * abs(own))
            chance = np.prod(np.minimum(rounding / spread, 1))
        for name, summed in (
            ("mean", np.nanmean(above, axis=1)),
            ("sum", np.nansum(above, axis=1)),
        ):
            if not (spread.any() and (np.abs(own - summed) <= rounding).all()):
                continue
            found = (
                f"{cells.name}: row {cells.lines[cells.rows[row]]} is the {name} of the rows above "
                "it"
            )
            far = (np.abs(own - np.nanmean(above, axis=1)) > 6 * spread).all() and row > 4
            blank = cells.kind() == EMPTY
            unnumbered = (blank[:, row] & ~blank[:, :row].any(axis=1)).any()
            last = row == values.shape[1] - 1
            if chance < (COINCIDENCE if last and len(columns) > 1 else 1e-4) or far or unnumbered:
                notes.append(f"{found}, so it was left out{'' if last else ', with those below'}.")
                return cells.only(slice(row))
            if chance < (0.1 if last else 0.003):
                notes.append(f"{found}. If it is not a replication, delete it.")
    return cells


def _rounding(number: str) -> float:
    """Return half a unit of the last digit shown."""
    digits, _, exponent = number.lower().replace(",", ".").partition("e")
    places = len(digits.rpartition(".")[2]) if "." in digits else 0
    return 0.5001 * 10.0 ** (int(exponent or 0) - places)
