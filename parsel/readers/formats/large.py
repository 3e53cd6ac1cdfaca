"""The rest of a long text file, read in typed columns once its first rows are understood."""

from __future__ import annotations

import csv
import itertools
from collections.abc import Collection
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from parsel.readers.formats import limits
from parsel.readers.formats.cells import Cells
from parsel.readers.formats.numerals import PLAIN

MOST_COLUMNS = 1000


def read(source: str | bytes, head: bytes, sample: Cells, labels: Collection[int]) -> Cells | None:
    """Return all rows from the first of `sample` on, or None if only the plain reader can.

    `sample` was read from `head`. It suggests which columns to parse straight to numbers, other
    than those of `labels`. Arrow checks every cell of them, and one misfit has all read as text.
    """
    skip = int(sample.lines[sample.rows[0]]) - 1
    first = next(itertools.islice(head.splitlines(), skip, None)).decode()
    width = len(next(csv.reader([first[:100_000]], delimiter=sample.delimiter)))
    if not sample.columns[-1] < width <= MOST_COLUMNS or not sample.delimiter.isascii():
        return None
    _check_ahead(sample.name, source, head, width, skip)
    measured = [j for j in range(len(sample.columns)) if j not in labels and _measured(sample, j)]
    missing = "NA" if any("NA" in sample.distinct(j)[1] for j in measured) else ""
    attempts: list[list[int]] = [sample.columns[measured].tolist(), []]
    for numbers in attempts:
        if texts := _columns(source, sample.delimiter, skip, width, numbers, missing):
            break
    else:
        return None
    limits.check_cells(sample.name, width * len(texts[0]))
    known = dict(zip(sample.columns.tolist(), sample.names or [], strict=False))
    names = sample.names and [known.get(j, "") for j in range(width)]
    lines = np.arange(skip + 1, skip + 1 + len(texts[0]), dtype=np.int32)
    cells = Cells.of_columns(sample.name, names, texts, lines)
    cells.delimiter, cells.notes, cells.remark = sample.delimiter, sample.notes, sample.remark
    again = cells.kinds[:, sample.lines[sample.rows] - skip - 1][sample.columns]
    agree = np.array_equal(again, sample.kind()) and not any(map(_spans_lines, texts))
    return cells if agree else None


def _open(source: str | bytes) -> Any:
    return pa.OSFile(source) if isinstance(source, str) else pa.BufferReader(source)


def _check_ahead(name: str, source: str | bytes, head: bytes, width: int, skip: int) -> None:
    """Count the cells before they are parsed, if the head suggests that they may be too many."""
    with _open(source) as file:
        if 2 * width * limits.count_lines(head) * file.size() / len(head) > limits.MOST_CELLS:
            rows = -skip
            while part := file.read(1 << 24):
                rows += limits.count_lines(part)
                limits.check_cells(name, width * rows)


def _measured(sample: Cells, column: int) -> bool:
    """Whether it holds fractions that seldom repeat, whose spelling does not matter."""
    plain = sample.kind(column) == PLAIN
    values = sample.numbers([column], strict=False)[0][plain]
    values = values[np.isfinite(values)]
    return bool(
        (sample.kind(column) <= PLAIN).all()
        and (values != np.floor(values)).any()
        and len(np.unique(values)) > 0.5 * len(plain)
    )


def _columns(
    source: str | bytes, delimiter: str, skip: int, width: int, numbers: list[int], missing: str
) -> list[Any]:
    types = {str(j): pa.float64() if j in numbers else pa.string() for j in range(width)}
    try:
        with _open(source) as file:
            table = pyarrow.csv.read_csv(
                file,
                pyarrow.csv.ReadOptions(column_names=list(types), skip_rows=skip),
                pyarrow.csv.ParseOptions(delimiter=delimiter, ignore_empty_lines=False),
                pyarrow.csv.ConvertOptions(column_types=types, null_values=[missing]),
            )
    except (pa.ArrowInvalid, OSError):
        return []
    return [x.fill_null(np.nan) if missing and x.null_count else x for x in table.columns]


def _spans_lines(text: Any) -> bool:
    """A quote that is never closed swallows rows."""
    text = getattr(text, "dictionary", text)
    return pa.types.is_string(text.type) and pc.any(pc.match_substring(text, "\n")).as_py()
