"""Rows that sum up other rows. Taken for replications, they would void the guarantee."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from parsel.tables.cells import EMPTY, PLAIN, TEXT, Cells
from parsel.tables.columns import plays

FOOT = 8  # rows to look at
COINCIDENCE = 0.02


def without_labelled(cells: Cells, notes: list[str]) -> Cells:
    """Drop rows that say "mean" or the like among numbers or at the foot, and closing remarks."""
    kinds = cells.kind()
    drop = np.zeros(len(cells.rows), dtype=bool)
    for column in np.flatnonzero((kinds == TEXT).any(axis=1)).tolist():
        codes, words = cells.distinct(column)
        is_total = np.array(
            [
                len(word) < 25 and word[:1].isalpha() and plays(word, "total")
                for word in words[-1000:]
            ]
        )
        marked = np.isin(codes, np.flatnonzero(is_total) + max(len(words) - 1000, 0))
        names_systems = plays(cells.title(column), "system") or not (kinds[column] >= PLAIN).any()
        if names_systems or (kinds[column][~marked] == TEXT).any():
            # Among other words, "max" may be a policy. A total stands once, at the foot.
            marked &= (np.bincount(codes) == 1)[codes] & (len(words) < len(codes) or column == 0)
            marked &= np.logical_and.accumulate(marked[::-1])[::-1]
        drop |= marked
    for row in range(len(drop) - 1, max(len(drop) - FOOT, 1), -1):
        filled = np.flatnonzero(kinds[:, row] != EMPTY)
        lone = len(filled) == 1 < len(kinds) and kinds[filled[0], row] == TEXT
        remark = lone and " " in cells.cell(row, filled[0]) and filled[0] == 0
        if remark and cells.row(row)[0] != cells.row(row - 1)[0]:
            drop[row] = True
        elif not drop[row]:
            break
    if drop.any():
        rows = np.flatnonzero(drop)
        first = next(
            cell
            for cell, kind in zip(cells.row(rows[0]), kinds[:, rows[0]], strict=True)
            if kind == TEXT
        )
        notes.append(
            f"{cells.name}: left out row {cells.lines[cells.rows[rows[0]]]} ({first[:40]})"
            f"{f' and {len(rows) - 1:,} more' * (len(rows) > 1)}: a total, a mean or a remark is "
            "not a replication."
        )
    return cells.only(~drop)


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
                notes.append(f"{found}, so it was left out{', with those below' * (not last)}.")
                return cells.only(slice(row))
            if chance < (0.1 if last else 0.003):
                notes.append(f"{found}. If it is not a replication, delete it.")
    return cells


def _rounding(number: str) -> float:
    """Return half a unit of the last digit shown."""
    digits, _, exponent = number.lower().replace(",", ".").partition("e")
    places = len(digits.rpartition(".")[2]) if "." in digits else 0
    return 0.5001 * 10.0 ** (int(exponent or 0) - places)
