"""Rows among the runs that sum up their system: unnumbered, or marked by a word such as "mean"."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from parsel.readers.columns import Column, all_of
from parsel.readers.formats.cells import Cells
from parsel.readers.formats.numerals import EMPTY, MISSING, PLAIN, TEXT, rounding
from parsel.readers.names import pattern, words
from parsel.stats import Mask

COLUMNS, TRIED = 40, 8
HINT = "mean|av(era)?g|tot|sum|med|st ?d|dev|min|max|var|all|cv|half|mittel|moy|aggr"


def marked(cells: Cells) -> Mask:
    """A mark counts only if the rows that have it are in fact means or sums of others."""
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
    found = np.zeros(len(codes), bool)
    if not pc.any(pc.match_substring_regex(pa.array(labels), HINT, ignore_case=True)).as_py():
        return found
    counts, places = np.bincount(codes), {words(label): i for i, label in enumerate(labels)}
    kinds = defaultdict(list)
    for text, code in places.items():
        base, statistic = _parted(text, places)
        if base is not None and counts[code] == 1 < counts[base]:
            kinds[""].append(code)
        elif statistic and (base is None or 2 * counts[code] <= counts[base]):
            kinds[statistic].append(code)
    if sure := kinds.pop("", []):
        bases = tuple(f"{text} " for text, code in places.items() if counts[code] > 1)
        sure += [
            code for text, code in places.items() if counts[code] == 1 and text.startswith(bases)
        ]
        found = np.isin(codes, sure)
    rows = {name: np.flatnonzero(np.isin(codes, own)) for name, own in kinds.items()}
    for anchor in rows.values():
        beside = [x for x in rows.values() if len(x) == len(anchor) and np.ptp(x - anchor) == 0]
        marks = found.copy()
        marks[np.concatenate(beside)] = True
        starts = anchor[np.diff(anchor, prepend=-2) > 1]
        if 2 * len(starts) <= np.count_nonzero(~marks) and len(anchor) <= TRIED * len(starts):
            tried = starts if len(starts) > 1 else anchor
            chances = (_chance(row, marks, column, columns) for row in tried[:TRIED].tolist())
            if _product(chances) < (0.01 if len(tried) > 1 else 0.001):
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
    marks = blank | found
    stretches = np.flatnonzero(np.diff(blank, prepend=False, append=False)).reshape(-1, 2)
    chances = (
        min(_chance(row, marks, marker, columns) for row in range(low, min(high, low + TRIED)))
        for low, high in stretches[:TRIED].tolist()
    )
    few = 3 * int(blank.sum()) <= 2 * len(blank)
    return few and _product(chances) < (0.2 if marker.named("replication") else 0.01)


def _product(chances: Iterable[float]) -> float:
    product = 1.0
    for chance in chances:
        if chance == np.inf:
            return chance
        product *= chance
    return product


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
    outputs = [c for c in others if not c.is_text and not c.is_counter][-2 * TRIED :]
    return min((_match(c, row, rows) for c in outputs for rows in peers), default=np.inf)


def _match(column: Column, row: int, peers: slice | Mask) -> float:
    """Return the chance of a cell this close to its peers' mean or sum; infinity if it is not."""
    values, own = column.values[peers], column.values[row]
    values = values[np.abs(values) < 1e150]
    if len(values) < 2 or not np.ptp(values) or column.kinds[row] < PLAIN:
        return np.inf
    shown = column.cells.cell(row, column.index)
    within = max(rounding(shown), 1e-6 * abs(own), values.std() / 500)
    if min(abs(own - values.mean()), abs(own - values.sum())) > within:
        return np.inf
    return float(min(within / values.std(), 1))
