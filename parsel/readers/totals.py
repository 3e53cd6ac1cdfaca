"""Rows and columns that sum up others. Taken for outputs, they would void the guarantee.

A row is suspect for its label, for a blank where others have a number, or for standing at the foot.
Unless the label leaves no doubt, it goes only if it is too close to a mean or sum to be so by luck.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from parsel.readers.columns import Column, all_of
from parsel.readers.formats.cells import Cells
from parsel.readers.formats.numerals import EMPTY, MISSING, PLAIN, TEXT, rounding
from parsel.readers.names import numbers_a_run, pattern, plays, words
from parsel.stats import Mask

FEW = 8  # suspect rows to look at
COLUMNS = 50  # to look at
HINT = "mean|av(era)?g|tot|sum|med|st ?d|dev|min|max|var|all|cv|half|mittel|moy|aggr"


def without_labelled(cells: Cells, notes: list[str]) -> Cells:
    """Drop the rows that a word or a blank shows to be summaries, and closing remarks."""
    kinds = cells.kind()
    drop = np.zeros(len(cells.rows), dtype=bool)
    for column in np.flatnonzero((kinds == TEXT).any(axis=1)).tolist():
        drop |= _plainly_labelled(Column(cells, column))
    if drop.all():
        drop[:] = False
    if (subtotals := _subtotals(cells.only(~drop) if drop.any() else cells)).any():
        drop[np.flatnonzero(~drop)[subtotals]] = True
    for row in range(len(drop) - 1, max(len(drop) - FEW, 1), -1):
        is_lone = kinds[0, row] == TEXT and len(kinds) > 1 and not kinds[1:, row].any()
        if is_lone and " " in cells.cell(row, 0) and cells.cell(row, 0) != cells.cell(row - 1, 0):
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


def without_unlabelled(cells: Cells, columns: Sequence[int], notes: list[str]) -> Cells:
    """Drop the foot from a row that is, in all these columns, the mean or sum of the rows above."""
    columns = list(columns)[:COLUMNS]
    values = cells.numbers(columns, strict=False)
    start = max(values.shape[1] - FEW, 3)
    present = np.isfinite(values[:, :start])
    sums, counts = values[:, :start].sum(axis=1, where=present), present.sum(axis=1)
    for row in range(start, values.shape[1]):
        own, foot = values[:, row], values[:, start:row]
        total, n = sums + np.nansum(foot, axis=1), counts + np.isfinite(foot).sum(axis=1)
        if np.isnan(own).any() or (n < 2).any():
            continue
        within = np.maximum([rounding(cells.cell(row, c)) for c in columns], 1e-9 * abs(own))
        name = _summary_name(own, total, n, within)
        if not (name and (spread := np.nanstd(values[:, :row], axis=1)).any()):
            continue
        chance, is_last = _luck(within, spread), row == values.shape[1] - 1
        is_far = row > 4 and (np.abs(own - total / n) > 6 * spread).all()
        blank = cells.kind() == EMPTY
        is_unnumbered = (blank[:, row] & ~blank[:, :row].any(axis=1)).any()
        found = (
            f"{cells.name}: row {cells.lines[cells.rows[row]]} is the {name} of the rows above it"
        )
        if chance < (1e-3 if is_last and len(columns) > 1 else 1e-4) or is_far or is_unnumbered:
            notes.append(f"{found}, so it was left out{'' if is_last else ', with those below'}.")
            return cells.only(slice(row))
        if chance < (0.1 if is_last else 0.003):
            notes.append(f"{found}. If it is not a replication, delete it.")
    return cells


def summing_columns(columns: list[Column]) -> list[Column]:
    """A policy may be called "max", but then its column is not the rows' maximum."""
    named = [c for c in columns[:1] + columns[1:][-2 * FEW :] if c.named("total")]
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
        own = np.ma.masked_invalid(column.values[:1000])
        within = rounding(cells.cell(0, column.index))
        if any(np.ma.allclose(own, x, rtol=1e-4, atol=within) for x in summed):
            found.append(column)
    return found


def _plainly_labelled(column: Column) -> Mask:
    """Return the rows with a word among the numbers of runs, or with "mean" or the like."""
    kinds, (codes, labels) = column.kinds, column.coded
    counts_runs = column.named("replication") or column.index == 0 and not column.named("system")
    if counts_runs and not column.is_text:
        if Column(column.cells.only(kinds != TEXT), column.index).is_counter:
            return kinds == TEXT
    elif column.named("replication") and (kinds > TEXT).any():
        return np.isin(codes, [code for code, x in enumerate(labels[:99]) if plays(x, "total")])
    if column.index == 0 and len(labels) == len(codes) > 1 and all(map(numbers_a_run, labels[:2])):
        return ~np.array([numbers_a_run(label) for label in labels])
    last = range(max(len(labels) - 200, 0), len(labels))
    if not (found := [code for code in last if plays(labels[code][:40], "total")]):
        return np.zeros(len(codes), bool)
    marked = np.isin(codes, found) & (kinds == TEXT)
    is_label = column.repeats and 3 * int(marked.sum()) >= len(marked)  # beside labels such as 007
    if is_label or column.named("system") or column.is_text or (kinds[~marked] == TEXT).any():
        # Among other words, "max" may be a policy. A total stands once, at the foot.
        marked &= (np.bincount(codes) == 1)[codes] & (len(labels) < len(codes) or column.index == 0)
        marked &= np.logical_and.accumulate(marked[::-1])[::-1]
        foot = {labels[code].lower() for code in codes[marked]}
        if foot and foot <= {"min", "max", "total"} and not _is_extreme(column.cells, marked):
            marked[:] = False
    return marked


def _is_extreme(cells: Cells, foot: Mask) -> bool:
    """Whether a row at the foot has gaps, or is the least, most, mean or sum of those above."""
    values = cells.numbers(range(min(len(cells.columns), COLUMNS)), strict=False)
    values = values[np.isfinite(values[:, ~foot]).all(axis=1)]
    above, own = values[:, ~foot], values[:, foot][:, 0]
    if not above.size or np.isnan(own).any():
        return True
    varied = np.ptp(above, axis=1) > 0
    ends = [np.isclose(own, f(above, axis=1), 1e-3)[varied] for f in (np.min, np.max, np.mean)]
    is_sum = above.shape[1] > 1 and np.isclose(own, above.sum(axis=1), 1e-3).any()
    return bool(is_sum or any(x.size and x.all() for x in ends))


def _subtotals(cells: Cells) -> Mask:
    """Return the rows among the runs that sum up their system."""
    columns = all_of(cells)[:COLUMNS]
    found = np.zeros(len(cells.rows), bool)
    for column in columns:
        if TEXT in column.kinds and not column.is_unique:
            found |= _by_word(column, columns)
    for column in columns:
        if column.named("replication") or column.named("system") or column.index == 0:
            blank = (column.kinds <= (EMPTY if column.is_text else MISSING)) & ~found
            if blank.any() and _blanks_sum_up(column, columns, blank, found):
                found |= blank
    return found


def _by_word(column: Column, columns: list[Column]) -> Mask:
    """Return the rows labelled like "A_mean" or "Average", and the other statistics beside them."""
    codes, labels = column.coded
    if not pc.any(pc.match_substring_regex(pa.array(labels), HINT, ignore_case=True)).as_py():
        return np.zeros(len(codes), bool)
    counts, places = np.bincount(codes), {words(label): i for i, label in enumerate(labels)}
    sure, suspects = [], defaultdict(list)
    for text, code in places.items():
        base, statistic = _parted(text, places)
        if base is not None and counts[code] == 1 < counts[base]:
            sure.append(code)
        elif statistic and (base is None or 2 * counts[code] <= counts[base]):
            suspects[statistic].append(code)
    if sure:
        bases = tuple(f"{text} " for text, code in places.items() if counts[code] > 1)
        sure += [code for x, code in places.items() if counts[code] == 1 and x.startswith(bases)]
    found = np.isin(codes, sure)
    rows = [np.flatnonzero(np.isin(codes, own)) for own in suspects.values()]
    for anchor in rows:
        beside = [x for x in rows if len(x) == len(anchor) and np.ptp(x - anchor) == 0]
        marks = found.copy()
        marks[np.concatenate(beside)] = True
        starts = anchor[np.diff(anchor, prepend=-2) > 1]
        if 2 * len(starts) <= np.count_nonzero(~marks) and len(anchor) <= FEW * len(starts):
            tried = [[row] for row in (starts if len(starts) > 1 else anchor)[:FEW].tolist()]
            if _chance_of_all(tried, marks, column, columns) < (0.01 if len(tried) > 1 else 0.001):
                return marks
    return found


def _parted(text: str, places: dict[str, int]) -> tuple[int | None, str]:
    """Return the label that this one adds a statistic's name to, if any, and that name."""
    if pattern("total").fullmatch(text):
        return None, text
    parts = text.replace(" of ", " ").split()
    for i in range(1, len(parts)):
        halves = " ".join(parts[:i]), " ".join(parts[i:])
        for base, statistic in (halves, halves[::-1]):
            if base in places and pattern("total").fullmatch(statistic):
                return places[base], statistic
    return None, ""


def _blanks_sum_up(marker: Column, columns: list[Column], blank: Mask, found: Mask) -> bool:
    """Whether each stretch of rows that are blank here, of the first few, has a mean or a sum."""
    if 3 * int(blank.sum()) > 2 * len(blank):
        return False
    ends = np.flatnonzero(np.diff(blank, prepend=False, append=False)).reshape(-1, 2)
    stretches = [range(low, high)[:FEW] for low, high in ends[:FEW].tolist()]
    chance = _chance_of_all(stretches, blank | found, marker, columns)
    return chance < (0.2 if marker.named("replication") else 0.01)


def _chance_of_all(
    stretches: Iterable[Iterable[int]], marks: Mask, marker: Column, columns: list[Column]
) -> float:
    """Return the chance that each stretch of rows looks like a summary by luck."""
    chance = 1.0
    for rows in stretches:
        chance *= min(_chance(row, marks, marker, columns) for row in rows)
        if chance == np.inf:
            break
    return chance


def _chance(row: int, marks: Mask, marker: Column, columns: list[Column]) -> float:
    """Compare a marked row with the runs above it, below it, and of its system."""
    bounds = np.r_[0, np.flatnonzero(np.diff(marks, prepend=False, append=False)), len(marks)]
    at = int(np.searchsorted(bounds[1:], row, side="right"))
    others = [c for c in columns if c is not marker]
    labels = [c for c in others if (c.is_text or c.index < 3) and c.repeats][:4]
    same = [c.coded[0] == c.coded[0][row] for c in labels]
    same += [np.logical_and.reduce(same[:n]) for n in range(2, len(same) + 1)]
    peers: list[slice | Mask] = [slice(*bounds[at - 1 : at + 1]), slice(*bounds[at + 1 : at + 3])]
    peers += [~marks, *(mask & ~marks for mask in same)]
    outputs = [c for c in others if not (c.is_text or c.is_counter or c.is_factor)][-2 * FEW :]
    return min((_match(c, row, rows) for c in outputs for rows in peers), default=np.inf)


def _match(column: Column, row: int, peers: slice | Mask) -> float:
    """Return the chance of a cell this close to its peers' mean or sum; infinity if it is not."""
    values, own = column.values[peers], column.values[row]
    values = values[np.abs(values) < 1e150]
    if len(values) < 2 or not np.ptp(values) or column.kinds[row] < PLAIN:
        return np.inf
    spread = values.std()
    within = max(rounding(column.cells.cell(row, column.index)), 1e-6 * abs(own), spread / 500)
    return (
        _luck(within, spread) if _summary_name(own, values.sum(), len(values), within) else np.inf
    )


def _summary_name(own: Any, total: Any, n: Any, within: Any) -> str | None:
    """Return "mean" or "sum", if each of these numbers is that of `n` others."""
    summaries = {"mean": total / n, "sum": total}
    return next((name for name, x in summaries.items() if np.all(abs(own - x) <= within)), None)


def _luck(within: Any, spread: Any) -> float:
    """Return roughly the chance that true outputs all fall this close to given values."""
    return float(np.prod(np.minimum(within / spread, 1)))
