"""Whether a table's first row names its columns."""

from __future__ import annotations

import re
from dataclasses import replace

import numpy as np

from parsel.errors import InputError
from parsel.readers.columns import Column
from parsel.readers.formats import titles
from parsel.readers.formats.cells import Cells
from parsel.readers.formats.numerals import EMPTY, PLAIN, TEXT

HEAD = 60  # rows to judge by
TWO_ROWS = "If the cause is that it has two header rows, join them into one, with a name a column."


def without_titles(cells: Cells, designs: bool = False) -> Cells:
    if skip := titles.Head(cells.only(slice(HEAD)), designs).count_titles():
        cells.notes.append(f"skipped {skip} title line{'s' if skip > 1 else ''}")
        above = cells.only(slice(skip - 1, skip)).kind()
        cells = cells.only(slice(skip, None))
        if np.count_nonzero(above == TEXT) > 1 and not (above >= PLAIN).any():
            cells.remark = TWO_ROWS
        cells = replace(cells, columns=cells.columns[cells.kind().any(axis=1)])
    return cells


def split(cells: Cells, header: str | None = None, designs: bool = False) -> Cells:
    """Return the rows of data, with the header as their `names`. `header` is yes, no or unknown."""
    head = cells.only(slice(HEAD))
    if header == "no" or not (header or _has_header(head, designs)):
        return cells
    names = [" ".join(name.split()) for name in head.row(0)]
    names[0] = names[0].removeprefix("# ")  # as numpy.savetxt writes it
    body = replace(cells.only(slice(1 + titles.is_units(head, 1), None)), names=names)
    if not len(body.rows):
        raise InputError(f"{cells.name} has a header and no rows.")
    kinds = body.only(slice(2)).kind()
    if (kinds[:, 0] < PLAIN).all() and ((kinds[:, 0] == TEXT) & (kinds[:, -1] >= PLAIN)).any():
        body.remark = TWO_ROWS
    if not names[-1] and all(names[:-1]) and body.kind(-1).all() and _has_row_names(body):
        body.names = ["", *names[:-1]]  # as R's write.table does
    return body if designs or (head.kind()[:, 0] >= PLAIN).any() else without_repeats(body)


def without_repeats(body: Cells) -> Cells:
    """Files that were joined repeat their header."""
    if not (body.names and any(body.names)):
        return body
    named = [j for j, name in enumerate(body.names) if name]
    text_rows = np.flatnonzero((body.kind(named) == TEXT).all(axis=0))[:10_000].tolist()
    repeats = [
        row for row in text_rows if [" ".join(x.split()) for x in body.row(row)] == body.names
    ]
    for row in repeats:
        line, above = body.lines[body.rows[row]], body.only(slice(row - 1, row))
        if row and (body.lines[above.rows[0]] < line - 1 or PLAIN not in above.kind()):
            raise InputError(f"{body.name}, row {line}: a second table starts. Keep one to a file.")
    return replace(body, rows=np.delete(body.rows, repeats)) if repeats else body


def _has_row_names(body: Cells) -> bool:
    first = Column(body, 0)
    return first.counts_rows and not first.named("replication")


def _has_header(head: Cells, designs: bool) -> bool:
    first, below = head.kind()[:, 0], head.kind()[:, 1:]
    if not (first >= PLAIN).any():
        return TEXT in first
    numeric = (below >= PLAIN).sum(axis=1) > (below == TEXT).sum(axis=1)
    words = int((first[numeric] == TEXT).sum())
    if designs:
        return words > 0
    numbers = np.flatnonzero(first >= PLAIN).tolist()
    if words and all(_is_percentile(head, j) for j in numbers):
        return True
    empty_corner = bool(first[0] == EMPTY and below[0].all())
    return _numbers_are_names(head, numbers, words, empty_corner)


def _is_percentile(head: Cells, column: int) -> bool:
    """Whether the first cell is like 99.9%, and those below it are not."""
    name, *below = head.column(column).to_pylist()
    return name.endswith("%") and not any(cell.endswith("%") for cell in below)


def _numbers_are_names(head: Cells, columns: list[int], words: int, empty_corner: bool) -> bool:
    """Judge a first row that has numbers in `columns`, and so many `words` above numbers."""
    values, texts = head.numbers(columns, strict=False), [head.cell(0, j) for j in columns]
    top, below = values[:, 0], np.ma.masked_invalid(values[:, 1:])
    distinct = len(set(texts)) == len(texts)
    whole = distinct and (top % 1 == 0).all()
    evenly_spaced = distinct and len(top) > 2 and np.allclose(np.diff(top), top[1] - top[0], atol=0)
    zero_padded = len(columns) == len(head.columns) and any(re.fullmatch(r"0\d+", t) for t in texts)
    above_fractions = below.count() >= 6 and ((below % 1 != 0).mean(axis=1) > 0.7).all()
    if whole and len(top) > 1 and (above_fractions or zero_padded):
        return True
    if words >= len(top) or (words and whole) or (evenly_spaced and (words or empty_corner)):
        return True
    shorter = max(map(len, texts)) + 2 < min(len(head.cell(-1, j)) for j in columns)
    if words or evenly_spaced or (shorter and distinct and len(top) > 1):
        raise InputError(
            f"{head.name}: the first row ({', '.join(head.row(0)[:4])}, ...) may be names or "
            "outputs. Give `header` yes or no."
        )
    return False
