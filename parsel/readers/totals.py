"""Rows that sum up other rows. Taken for replications, they would void the guarantee."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from parsel.readers import subtotals
from parsel.readers.columns import Column
from parsel.readers.formats.cells import Cells
from parsel.readers.formats.numerals import EMPTY, TEXT, rounding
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
    if drop.all():
        drop[:] = False
    rest = cells.only(~drop) if drop.any() else cells
    if (more_rows := subtotals.marked(rest)).any():
        drop[np.flatnonzero(~drop)[more_rows]] = True
    for row in range(len(drop) - 1, max(len(drop) - FOOT, 1), -1):
        filled = np.flatnonzero(kinds[:, row] != EMPTY)
        lone = len(filled) == 1 < len(kinds) and kinds[filled[0], row] == TEXT
        remark = lone and " " in cells.cell(row, filled[0]) and filled[0] == 0
        if remark and cells.row(row)[0] != cells.row(row - 1)[0]:
            drop[row] = True
        elif not drop[row]:
            break
    if not drop.any():
        return cells
    row, more = int(np.argmax(drop)), int(drop.sum()) - 1
    texts = [cells.cell(row, j)[:40] for j in np.flatnonzero(kinds[:, row] == TEXT)[:9].tolist()]
    word = next((x for x in texts if plays(x, "total", in_part=True)), "".join(texts[:1]))
    notes.append(
        f"{cells.name}: left out row {cells.lines[cells.rows[row]]}{word and f' ({word})'}"
        f"{f' and {more:,} more' if more else ''}: a summary or a remark is not a replication."
    )
    cells = cells.only(~drop)
    empty = np.flatnonzero(~cells.kind().any(axis=1)).tolist()
    return cells.without([j for j in empty if not (cells.names and cells.names[j])])


def _marked(column: Column) -> Mask:
    """Return the rows that a word in this column shows to be no replications."""
    kinds, (codes, words) = column.cells.kind(column.index), column.coded
    counts_runs = column.named("replication") or column.index == 0 and not column.named("system")
    if counts_runs and not column.is_text:
        if Column(column.cells.only(kinds != TEXT), column.index).is_counter:
            return kinds == TEXT
    elif column.named("replication") and (kinds > TEXT).any():
        return np.isin(codes, [code for code, x in enumerate(words[:99]) if plays(x, "total")])
    if column.index == 0 and len(words) == len(codes) > 1 and all(map(numbers_a_run, words[:2])):
        return ~np.array([numbers_a_run(word) for word in words])
    last = range(max(len(words) - 200, 0), len(words))
    if not (found := [code for code in last if plays(words[code][:40], "total")]):
        return np.zeros(len(codes), bool)
    marked = np.isin(codes, found) & (kinds == TEXT)
    if column.named("system") or column.is_text or (kinds[~marked] == TEXT).any():
        # Among other words, "max" may be a policy. A total stands once, at the foot.
        marked &= (np.bincount(codes) == 1)[codes] & (len(words) < len(codes) or column.index == 0)
        marked &= np.logical_and.accumulate(marked[::-1])[::-1]
        foot = [words[code].lower() for code in codes[marked]]
        if foot and set(foot) <= {"min", "max", "total"} and not _is_extreme(column, marked):
            marked[:] = False
    return marked


def _is_extreme(label: Column, foot: Mask) -> bool:
    """Whether a row at the foot has gaps, or is the least, most, mean or sum of those above."""
    values = label.cells.numbers(range(min(len(label.cells.columns), 50)), strict=False)
    above, own = values[:, ~foot], values[:, foot][:, 0]
    used = np.isfinite(above).all(axis=1)
    if not (above.size and used.any()) or np.isnan(own[used]).any():
        return True
    if above.shape[1] < 2:
        return False
    above, own = above[used], own[used]
    varied = np.ptp(above, axis=1) > 0
    ends = [np.isclose(own, f(above, axis=1), 1e-3)[varied] for f in (np.min, np.max, np.mean)]
    return bool(
        np.isclose(own, above.sum(axis=1), 1e-3).any() or any(x.size and x.all() for x in ends)
    )


def without_unlabelled(cells: Cells, columns: Sequence[int], notes: list[str]) -> Cells:
    """Drop the foot from a row that is, in all these columns, the mean or sum of the rows above."""
    columns = list(columns)[:50]
    values = cells.numbers(columns, strict=False)
    start = max(values.shape[1] - FOOT, 3)
    present = np.isfinite(values[:, :start])
    sums, counts = values[:, :start].sum(axis=1, where=present), present.sum(axis=1)
    for row in range(start, values.shape[1]):
        above, own, foot = values[:, :row], values[:, row], values[:, start:row]
        total, n = sums + np.nansum(foot, axis=1), counts + np.isfinite(foot).sum(axis=1)
        if np.isnan(own).any() or (n < 2).any():
            continue
        within = np.maximum([rounding(cells.cell(row, c)) for c in columns], 1e-9 * abs(own))
        for name, summed in (("mean", total / n), ("sum", total)):
            if not (np.abs(own - summed) <= within).all():
                continue
            if not (spread := np.nanstd(above, axis=1)).any():
                continue
            chance = np.prod(np.minimum(within / spread, 1))
            found = (
                f"{cells.name}: row {cells.lines[cells.rows[row]]} is the {name} of the rows above "
                "it"
            )
            far = (np.abs(own - total / n) > 6 * spread).all() and row > 4
            blank = cells.kind() == EMPTY
            unnumbered = (blank[:, row] & ~blank[:, :row].any(axis=1)).any()
            last = row == values.shape[1] - 1
            if chance < (COINCIDENCE if last and len(columns) > 1 else 1e-4) or far or unnumbered:
                notes.append(f"{found}, so it was left out{'' if last else ', with those below'}.")
                return cells.only(slice(row))
            if chance < (0.1 if last else 0.003):
                notes.append(f"{found}. If it is not a replication, delete it.")
    return cells


def summing_columns(columns: list[Column]) -> list[Column]:
    """A policy may be called "max", but then its column is not the rows' maximum."""
    named = [c for c in columns[:1] + columns[1:][-2 * FOOT :] if c.named("total")]
    for start in range(len(named)):
        others = [c.index for c in columns if c not in named[start:]]
        if len(others) > 1 and (found := _summing(named[start:], others)):
            return found
    return []


def _summing(named: list[Column], others: list[int]) -> list[Column]:
    cells = named[0].cells.only(slice(1000))
    values = np.ma.masked_invalid(cells.numbers(others, strict=False))
    spread = values.std(0, ddof=1)
    summed = [values.mean(0), values.sum(0), values.max(0), values.min(0), np.ma.median(values, 0)]
    summed += [spread, spread**2, values.std(0), spread / np.sqrt(len(others)), values.count(0)]
    found = []
    for column in named:
        own, near = (
            np.ma.masked_invalid(column.values[:1000]),
            rounding(cells.cell(0, column.index)),
        )
        if any(np.ma.allclose(own, x, rtol=1e-4, atol=near) for x in summed):
            found.append(column)
    return found
