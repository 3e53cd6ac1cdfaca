"""Turn text and data frames into a grid of cells."""

from __future__ import annotations

import csv
import io
import itertools
import re
import sys
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from parsel.errors import InputError
from parsel.readers.formats import limits
from parsel.readers.formats.cells import Cells

DELIMITERS = "\t;,| "


def content(path: str) -> bytes:
    try:
        if path == "-":
            data = sys.stdin.buffer.read(limits.MOST_BYTES + 1)
        else:
            limits.check_size(path, Path(path).stat().st_size)
            with open(path, "rb") as file:
                data = file.read() if Path(path).is_file() else file.read(limits.MOST_BYTES + 1)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
    limits.check_size(path, len(data))
    return data


def from_text(name: str, data: bytes) -> Cells:
    """Take delimited text in UTF-8."""
    if (delimiter := _delimiter(data)) != " ":
        data = data.replace("\N{NO-BREAK SPACE}".encode(), b" ")  # or one label would be two
    limits.check_cells(name, limits.count_lines(data) * _usual_width(data, delimiter))
    cells = from_rows(name, _rows(name, data, delimiter))
    cells.delimiter = delimiter
    return cells


def from_columns(name: str, columns: Iterable[tuple[Any, Any]]) -> Cells:
    """Take (name, values) pairs, as from a data frame. A name may be a tuple of its parts."""
    pairs = [(_title(title), _array(values)) for title, values in columns]
    if not pairs:
        raise InputError(f"{name} has no columns.")
    names, texts = map(list, zip(*pairs, strict=True))
    if len(set(map(len, texts))) > 1:
        raise InputError(f"The columns of {name} differ in length. Give each a value a row.")
    return Cells.of_columns(name, names, texts, np.arange(1, len(texts[0]) + 1, dtype=np.int32))


def _title(title: Any) -> str:
    parts = title if isinstance(title, tuple) else [title]
    return " ".join(word for part in parts for word in str(part).split())


def _array(values: Any) -> Any:
    try:
        array = values
        if not isinstance(values, pa.Array | pa.ChunkedArray):
            array = pa.array(values, from_pandas=True)
        if pa.types.is_float64(array.type):
            return array.fill_null(np.nan)
        if pa.types.is_integer(array.type):
            return array
        return array.cast(pa.large_string()).fill_null("NA")
    except (pa.ArrowException, TypeError, OverflowError):
        return pa.array(["NA" if x is None else str(x) for x in values], pa.large_string())


def _delimiter(data: bytes) -> str:
    """Return the first delimiter that splits most lines. Commas also serve as decimal marks."""
    lines = list(filter(str.strip, data[: 1 << 21].decode(errors="ignore").splitlines()[:200]))
    if lines and (declared := re.fullmatch(r'"?sep=(.)"?', lines[0])):
        return declared[1]
    lines = [re.sub(r'"[^"]*"', "x", x).strip(" ") for x in lines if not x.startswith("#")] or [""]
    if "," not in lines[0] and all(re.fullmatch(r"-?\d+(,\d+)?", x) for x in lines[1:]):
        return ";"  # one column, perhaps with decimal commas
    shares = {mark: np.mean([mark in line for line in lines]) for mark in DELIMITERS}
    usual = [mark for mark in DELIMITERS if shares[mark] > 0.5]
    counts = {line.count(",") for line in lines}
    if len(counts) == 1 and min(counts) > 1 and usual[0] not in lines[0]:
        return ","  # the other mark stands inside a field
    return usual[0] if usual else max(DELIMITERS[:3], key=shares.__getitem__)


def _usual_width(data: bytes, delimiter: str) -> int:
    lines = re.sub(r'"[^"]*"', "x", data[: 1 << 16].decode(errors="ignore")).splitlines()[:200]
    widths = [len(line.split(None if delimiter == " " else delimiter)) for line in lines]
    return int(np.median(widths or [0]))


def _rows(name: str, data: bytes, delimiter: str) -> list[list[str]]:
    lines: Iterable[str] = io.StringIO(data.decode(errors="ignore"), newline="")
    if delimiter == " ":
        lines = [line.strip() for line in lines]
        if any(lines) and all("  " in line for line in lines if line) and b'"' not in data:
            rows = [re.split(" {2,}", line) if line else [] for line in lines]
            if not any(" " in cell for cell in max(reversed(rows), key=bool)):
                return rows  # aligned columns, whose names may have spaces
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    try:
        rows = list(reader)
    except csv.Error as error:
        raise InputError(
            f"{name}, row {reader.line_num}: {error}. Look for an unclosed quote."
        ) from None
    if reader.line_num > len(rows) and data.count(b'"') % 2:
        row = next(i for i, cells in enumerate(rows) if any("\n" in c or "\r" in c for c in cells))
        raise InputError(f"{name}, row {row + 1}: a quote is never closed. Close or remove it.")
    return rows


def from_rows(name: str, rows: Sequence[Sequence[str]]) -> Cells:
    limits.check_cells(name, len(rows) * max(map(len, rows), default=0))
    cells = itertools.chain.from_iterable(itertools.zip_longest(*rows, fillvalue=""))
    return Cells.of(name, pa.array(list(cells), pa.large_string()), np.arange(1, len(rows) + 1))
