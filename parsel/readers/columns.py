"""What each column seems to be, by its name and its values."""

from __future__ import annotations

import functools
import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from parsel.errors import InputError
from parsel.options import suggest
from parsel.readers.formats.cells import SAMPLE, Cells
from parsel.readers.formats.numerals import MISSING, TEXT
from parsel.readers.names import numbers_a_run, plays
from parsel.stats import Floats, Ints


class Column:
    def __init__(self, cells: Cells, index: int) -> None:
        self.cells, self.index, self.title = cells, index, cells.title(index)

    def named(self, role: str, in_part: bool = False) -> bool:
        return self.cells.names is not None and plays(self.cells.names[self.index], role, in_part)

    @property
    def kinds(self) -> Ints:
        return self.cells.kind(self.index)

    @functools.cached_property
    def is_text(self) -> bool:
        kinds = self.kinds
        return bool(2 * np.count_nonzero(kinds == TEXT) > np.count_nonzero(kinds > MISSING))

    @functools.cached_property
    def values(self) -> Floats:
        return self.cells.numbers([self.index], strict=False)[0]

    @property
    def coded(self) -> tuple[Ints, list[str]]:
        return self.cells.distinct(self.index)

    @functools.cached_property
    def ranks(self) -> Ints:
        """Number its different values from 0, smallest first."""
        if self.is_unique and (self.values[1:] > self.values[:-1]).all():
            return np.arange(len(self.values), dtype=np.int32)
        if self.is_unique and self.values.max() < 2**53:
            return np.unique(self.values, return_inverse=True)[1]
        codes = self.coded[0]
        return self.values[firsts(codes)].argsort().argsort().astype(np.int32)[codes]

    @functools.cached_property
    def levels(self) -> int:
        """Count its different values. Millions of numbers that hardly repeat count as all."""
        rows = len(self.cells.rows)
        if rows > 10 * SAMPLE and not pa.types.is_dictionary(self.cells.stored(self.index).type):
            some = np.unique(np.random.default_rng(0).integers(rows, size=10 * SAMPLE))
            drawn = self.cells.only(some).stored(self.index)
            # Values that all came twice would give about len(some)^2 / (2 rows) ties.
            if len(some) - len(drawn.unique()) < len(some) ** 2 / (8 * rows):
                return rows
        return len(self.coded[1])

    @property
    def repeats(self) -> bool:
        """Whether rows share few enough values for this to tell groups apart."""
        return self.levels <= (0.8 if self.is_text else 0.5) * len(self.cells.rows)

    @property
    def varies(self) -> bool:
        return self.levels > 1 or len(self.cells.rows) == 1

    @property
    def is_unique(self) -> bool:
        return self.levels == len(self.cells.rows)

    @functools.cached_property
    def is_factor(self) -> bool:
        """Whether its values come as a design's do: each equally often, or in blocks."""
        if not (self.repeats and self.varies) or (self.kinds <= MISSING).any():
            return False
        codes, levels = self.coded
        counts = np.bincount(codes)
        in_blocks = np.count_nonzero(np.diff(codes)) == len(levels) - 1 and np.median(counts) > 1
        return bool(counts.min() == counts.max() or (in_blocks and np.sort(counts)[-2] > 2))

    @functools.cached_property
    def counts_rows(self) -> bool:
        if self.is_text:
            words = self.cells.only(slice(20)).distinct(self.index)[1]
            return all(map(numbers_a_run, words))
        values = self.values
        convincing = len(values) > (2 if values[0] in (0, 1) else 4)
        return convincing and all((x[1:] == x[:-1] + 1).all() for x in (values[:100], values))

    @functools.cached_property
    def is_numbered(self) -> bool:
        """Whether its values count up from 0 or 1, or are words that differ only in a number."""
        if not 2 < self.levels < len(self.cells.rows) or (self.kinds <= MISSING).any():
            return False
        if self.is_text:
            return len({re.sub(r"\d+", "", word) for word in self.coded[1][:1000]}) == 1
        return (
            self.is_whole and self.values.min() in (0, 1) and np.ptp(self.values) == self.levels - 1
        )

    def is_counter_within(self, groups: Ints) -> bool:
        """Say whether it changes at each next row of a group."""
        codes = self.coded[0]
        return bool(((np.diff(codes) != 0) | (np.diff(groups) != 0)).all())

    @property
    def is_file(self) -> bool:
        """Whether it is the column that stacked files gain, which says where each row is from."""
        return bool(self.cells.files) and self.index == len(self.cells.columns) - 1

    @functools.cached_property
    def is_whole(self) -> bool:
        return not any((np.floor(x) < x).any() for x in (self.values[:100], self.values))

    @property
    def is_counter(self) -> bool:
        if (self.named("replication") or self.named("stream")) and self.is_whole:
            return True
        return self.counts_rows and not self.named("system")

    @functools.cached_property
    def is_time(self) -> bool:
        if not self.named("time") or self.is_text or not self.varies:
            return False
        steps = np.diff(np.nan_to_num(self.values, posinf=0, neginf=0))
        rises = bool(np.mean(steps > 0) > 0.8) if len(steps) > 8 else False
        return self.is_factor or rises or (len(steps) > 1 and np.ptp(steps) == 0)

    @property
    def is_remark(self) -> bool:
        return self.named("remark") and bool(self.is_text or np.mean(self.kinds > MISSING) < 0.5)

    @property
    def is_unit(self) -> bool:
        few = self.named("unit") and self.is_text and self.levels < 8
        return few and all(plays(x, "unit name") for x in self.coded[1])

    @property
    def is_status(self) -> bool:
        return self.is_text and self.levels < 8 and all(plays(x, "status") for x in self.coded[1])


def all_of(cells: Cells) -> list[Column]:
    return [Column(cells, j) for j in range(len(cells.columns))]


def find(columns: Sequence[Column], name: str, keyword: str) -> Column:
    """Return the column with this name, in any case, or with this number from 1."""
    titles = [column.title for column in columns]
    name = " ".join(name.split())
    for matches in (
        [c for c in columns if c.title == name],
        [c for c in columns if c.title.casefold() == name.casefold()],
    ):
        if len(matches) > 1:
            raise InputError(
                f"{columns[0].cells.name} has two columns {name!r}. Give `{keyword}` a column "
                "number."
            )
        if matches:
            return matches[0]
    for column in columns:
        if name == str(column.cells.columns[column.index] + 1):
            return column
    raise InputError(
        f"`{keyword}`: {columns[0].cells.name} has no column {name!r}.{suggest(name, titles[:30])}"
    )


def combined(codes: Sequence[Ints]) -> Ints:
    """Number each combination of codes, in order of first appearance."""
    together = codes[0]
    for more in codes[1:]:
        together = pa.array(keys(together, more)).dictionary_encode().indices.to_numpy()
    return together


def groups_of(by: Sequence[Column], rows: int) -> Ints:
    return combined([column.coded[0] for column in by] or [np.zeros(rows, np.int32)])


def keys(major: Ints, minor: Ints) -> Ints:
    width = int(minor.max()) + 1
    fits = (int(major.max()) + 1) * width < 2**31
    found: Any = major.astype(np.int32 if fits else np.int64)
    found *= width
    found += minor
    return found


def once_each(groups: Ints, codes: Ints) -> bool:
    """Whether no group has two rows with one code."""
    found = keys(groups, codes)
    if found.max() >= 8 * len(found):
        found.sort()
        return bool((found[1:] != found[:-1]).all())
    seen = np.zeros(int(found.max()) + 1, bool)
    seen[found] = True
    return bool(np.count_nonzero(seen) == len(found))


def firsts(codes: Ints) -> Ints:
    """Return the row at which each code first appears, for codes in that order."""
    most = np.maximum.accumulate(codes[: np.argmax(codes) + 1])
    return np.searchsorted(most, np.arange(most[-1] + 1, dtype=most.dtype))


def is_fixed_within(column: Column, groups: Ints) -> bool:
    if column.levels > groups.max() + 1:
        return False
    codes = column.coded[0]
    return bool((codes[firsts(groups)][groups] == codes).all())


def titles(columns: Sequence[Column]) -> str:
    return some([column.title for column in columns])


def some(names: Sequence[str], most: int = 12) -> str:
    shown = ", ".join(names[:most])
    return f"{shown} and {len(names) - most:,} more" if len(names) > most else shown
