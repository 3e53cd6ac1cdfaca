"""What each column seems to be, by its name and its values."""

from __future__ import annotations

import functools
from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from parsel.errors import InputError
from parsel.options import suggest
from parsel.readers.formats.cells import MISSING, TEXT, Cells
from parsel.readers.names import numbers_a_run, plays
from parsel.stats import Floats, Ints


class Column:
    def __init__(self, cells: Cells, index: int) -> None:
        self.cells, self.index, self.title = cells, index, cells.title(index)

    def named(self, role: str) -> bool:
        return self.cells.names is not None and plays(self.cells.names[self.index], role)

    @functools.cached_property
    def is_text(self) -> bool:
        kinds = self.cells.kind(self.index)
        return bool(2 * np.count_nonzero(kinds == TEXT) > np.count_nonzero(kinds > MISSING))

    @property
    def values(self) -> Floats:
        return self.cells.numbers([self.index], strict=False)[0]

    @property
    def coded(self) -> tuple[Ints, list[str]]:
        return self.cells.distinct(self.index)

    @functools.cached_property
    def repeats(self) -> bool:
        """Whether rows share few enough values for this to tell groups apart."""
        head = self.cells.only(slice(20_000))
        if (
            not self.is_text
            and len(self.cells.rows) > 100_000
            and (head.numbers([self.index], strict=False) % 1 > 0).any()
            and len(head.distinct(self.index)[1]) > 15_000
        ):
            return False  # spares coding millions of outputs
        return len(self.coded[1]) <= (0.8 if self.is_text else 0.5) * len(self.cells.rows)

    @property
    def varies(self) -> bool:
        return not self.repeats or len(self.coded[1]) > 1

    @functools.cached_property
    def is_factor(self) -> bool:
        """Whether its values come as a design's do: each equally often, or in blocks."""
        if not (self.repeats and self.varies) or (self.cells.kind(self.index) <= MISSING).any():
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
        return convincing and bool((np.diff(values) == 1).all())

    @property
    def is_whole(self) -> bool:
        return not (self.values % 1 > 0).any()

    @property
    def is_counter(self) -> bool:
        if self.named("replication") or (self.named("stream") and self.is_whole):
            return True
        return self.counts_rows and not self.named("system")

    @property
    def is_time(self) -> bool:
        if not self.named("time") or self.is_text or not self.varies:
            return False
        steps = np.diff(self.values)
        return (
            self.is_factor
            or bool(np.mean(steps > 0) > 0.8 and len(steps) > 8)
            or np.ptp(steps) == 0
        )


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
        keys = together.astype(np.int64) * (int(more.max()) + 1) + more
        together = pa.array(keys).dictionary_encode().indices.to_numpy()
    return together


def is_fixed_within(column: Column, groups: Ints) -> bool:
    if not column.repeats and 2 * (groups.max() + 1) <= len(groups):
        return False
    one_of_each = np.empty(groups.max() + 1, np.int64)
    one_of_each[groups] = column.coded[0]
    return bool((one_of_each[groups] == column.coded[0]).all())


def titles(columns: Sequence[Column]) -> str:
    shown = ", ".join(column.title for column in columns[:12])
    return f"{shown}, ..." if len(columns) > 12 else shown
