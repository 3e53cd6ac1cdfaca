"""Find where a table starts, and whether its first row names the columns."""

from __future__ import annotations

import re
from dataclasses import replace

import numpy as np

from parsel.errors import InputError
from parsel.tables.cells import EMPTY, PLAIN, TEXT, Cells

UNIT = re.compile(
    r"|\(.*\)|\[.*\]|[-$€£%#]|ms|s|secs?|seconds|mins?|minutes|h|hours|days|kg|km|units|USD|EUR"
)
HEAD = 60  # rows to judge by
NETLOGO_RUN = "[run number]"


def split(cells: Cells, header: str | None = None, designs: bool = False) -> Cells:
    """Return the rows of data, with the header as their `names`. `header` is yes, no or unknown."""
    if skip := _titles(cells.only(slice(HEAD)), designs):
        cells.notes.append(f"skipped {skip} title line{'s' * (skip > 1)}")
        cells = cells.only(slice(skip, None))
        cells = replace(cells, columns=cells.columns[cells.kind().any(axis=1)])
    head = cells.only(slice(HEAD))
    if header == "no" or not (header or _has_header(head, designs)):
        return cells
    names = [" ".join(name.split()) for name in head.row(0)]
    names[0] = re.sub(r"^#\s*(?=\w)", "", names[0]) if names[0].startswith("# ") else names[0]
    units = len(head.rows) > 1 and _is_units(head, 1)
    body = replace(cells.only(slice(1 + units, None)), names=names)
    if not len(body.rows):
        raise InputError(f"{cells.name} has a header and no rows.")
    if designs or (head.kind()[:, 0] >= PLAIN).any():
        return body
    # Files that were joined repeat their header.
    alike = np.flatnonzero((body.kind() == head.kind()[:, :1]).all(axis=0))[:10_000].tolist()
    return replace(
        body, rows=np.delete(body.rows, [r for r in alike if body.row(r) == head.row(0)])
    )


def named_by_first_row(cells: Cells) -> Cells:
    """For a source whose first row is known to be names, even if they are all empty."""
    head = replace(cells, rows=np.array([0]))
    if not cells.rows.any():
        raise InputError(f"{cells.name} has no rows.")
    return replace(cells.only(cells.rows > 0), names=head.row(0))


def _titles(head: Cells, designs: bool) -> int:
    kinds = head.kind().T
    filled = (kinds != EMPTY).sum(axis=1)
    wordy = np.count_nonzero(kinds >= PLAIN, axis=1) == 0
    firsts = [head.cell(row, int(np.argmax(kinds[row] != EMPTY))) for row in range(len(kinds))]
    if NETLOGO_RUN in (lowered := [first.lower() for first in firsts]):
        return lowered.index(NETLOGO_RUN)
    width = filled[-len(filled) // 2 :].max()  # a title may have more words than the table columns
    gap_after = np.diff(head.lines[head.rows], append=0) > 1
    for row in range(1, min(len(kinds) - 1, 20)):  # a block set apart, above a header
        spaced = gap_after[row:-1].all()
        is_header = wordy[row] and filled[row] >= width - 1 and not wordy[row + 1]
        if (
            gap_after[row - 1]
            and is_header
            and not spaced
            and not (wordy[0] and filled[0] == width and not wordy[1])
        ):
            return row
    for row in range(len(kinds) - 1):
        begins_with_text = kinds[row][np.argmax(kinds[row] != EMPTY)] == TEXT
        short = (
            2 * filled[row] <= width and begins_with_text and (wordy[row] or wordy[row + 1 :].any())
        )
        above_header = (
            wordy[row + 1]
            and filled[row + 1] >= width - 1
            and row + 2 < len(kinds)
            and not wordy[row + 2]
        )
        comment = firsts[row].startswith("#") and filled[row] != width
        if not (
            short
            or comment
            or (
                above_header
                and not _is_units(head, row + 1)
                and (wordy[row] or filled[row] < width)
                and not (designs and filled[row] == width)
            )
        ):
            return row
    return max(len(kinds) - 1, 0) if wordy[:-1].all() else 0


def _is_units(head: Cells, row: int) -> bool:
    cells = head.row(row)
    return any(cells) and all(UNIT.fullmatch(cell) for cell in cells)


def _has_header(head: Cells, designs: bool) -> bool:
    kinds = head.kind()
    first, below = kinds[:, 0], kinds[:, 1:]
    numeric = (below >= PLAIN).sum(axis=1) > (below == TEXT).sum(axis=1)
    if not (first >= PLAIN).any():
        return TEXT in first
    if designs:
        return bool((first[numeric] == TEXT).any())
    columns = np.flatnonzero(first >= PLAIN).tolist()
    values = head.numbers(columns, strict=False)
    top, rest = values[:, 0], values[:, 1:][np.isfinite(values[:, 1:])]
    distinct, whole = len(set(top)) == len(top), (top % 1 == 0).all()
    even = len(top) > 2 and distinct and np.allclose(np.diff(top), top[1] - top[0], atol=0)
    padded = (
        any(re.fullmatch(r"0\d+", head.cell(0, column)) for column in columns)
        and len(columns) == len(first) > 1
    )
    fractions = [
        (row[np.isfinite(row)] % 1 != 0).sum() > 0.7 * np.isfinite(row).sum()
        for row in values[:, 1:]
    ]
    words = int((first[numeric] == TEXT).sum())
    corner = first[0] == EMPTY and numeric[0] and below[0].all()
    if distinct and whole and all(fractions) and rest.size >= 6 and len(top) > 1:
        return True
    if (words or corner) and (even or (distinct and whole and not corner) or words >= len(top)):
        return True
    if padded and whole and len(set(head.row(0))) == len(first):
        return True
    short = max(len(head.cell(0, c)) for c in columns) + 2 < min(
        len(head.cell(-1, c)) for c in columns
    )
    if words or even or (short and distinct and len(top) > 1):
        raise InputError(
            f"{head.name}: the first row ({', '.join(head.row(0)[:4])}, ...) may be names or "
            "outputs. Give `header` yes or no."
        )
    return False
