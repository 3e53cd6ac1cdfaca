"""The lines that stand above a table, and the line of units below its header."""

from __future__ import annotations

import re

import numpy as np

from parsel.readers.formats.cells import Cells
from parsel.readers.formats.numerals import EMPTY, PLAIN, TEXT

NETLOGO_RUN = "[run number]"
UNIT = re.compile(
    r"|\(.*\)|\[.*\]|[-$€£%#]|ms|s|secs?|seconds|mins?|minutes|h|hours|days|kg|km|units|USD|EUR"
)


def is_units(cells: Cells, row: int) -> bool:
    return row < len(cells.rows) and all(UNIT.fullmatch(cell) for cell in cells.row(row))


class Head:
    """The first rows of a file. In a file of `designs`, a row of words alone may be data."""

    def __init__(self, cells: Cells, designs: bool) -> None:
        self.cells, self.designs, self.rows = cells, designs, len(cells.rows)
        kinds = cells.kind().T
        starts = (kinds != EMPTY).argmax(axis=1).tolist()
        self.first = [cells.cell(row, column) for row, column in enumerate(starts)]
        self.opens_with_word = kinds[range(self.rows), starts] == TEXT
        self.indented = np.array(starts) > 0
        self.filled = np.count_nonzero(kinds != EMPTY, axis=1)
        self.wordy = np.count_nonzero(kinds >= PLAIN, axis=1) == 0
        self.width = self.filled[self.rows // 2 :].max()  # a title may be wider than the table
        self.gap_after = np.diff(cells.lines[cells.rows]) > 1

    def count_titles(self) -> int:
        if NETLOGO_RUN in (lowered := [first.lower() for first in self.first]):
            return lowered.index(NETLOGO_RUN)
        if self._heads_sparse_rows():
            return 0
        if not (self._could_be_header(0) and self.filled[0] == self.width):
            for row in range(1, min(self.rows, 20)):
                set_apart = self.gap_after[row - 1] and not self.gap_after[row:].all()
                if set_apart and self._could_be_header(row):
                    return row
        return next((row for row in range(self.rows - 1) if not self._is_title(row)), 0)

    def _heads_sparse_rows(self) -> bool:
        """Whether the first row names every column, and no row below fills them all."""
        kinds = self.cells.kind()
        named = self.wordy[0] and self.filled[0] == len(kinds) > self.filled[1:].max(initial=0)
        return bool(named and kinds[:, 1:].any(axis=1).all())

    def _could_be_header(self, row: int) -> bool:
        """A row of words above one with numbers. It may lack a name for the first column."""
        if row + 1 >= self.rows or is_units(self.cells, row):
            return False
        return self.wordy[row] and not self.wordy[row + 1] and self.filled[row] >= self.width - 1

    def _is_title(self, row: int) -> bool:
        if self.indented[row] and self._could_be_header(row):  # as pandas writes one
            return False
        if self.first[row].startswith("#") and self.filled[row] != self.width:
            return True
        if (
            2 * self.filled[row] <= self.width
            and self.opens_with_word[row]
            and self.wordy[row:].any()
        ):
            return True
        if not self._could_be_header(row + 1):
            return False
        return self.filled[row] < self.width or (self.wordy[row] and not self.designs)
