"""Turn text files, workbooks and data frames into a grid of text."""

from __future__ import annotations

import csv
import io
import itertools
import re
import sys
import warnings
import zipfile
from collections import Counter
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.csv

from parsel.errors import InputError
from parsel.readers.formats.cells import Cells
from parsel.readers.formats.decoding import as_utf8
from parsel.readers.formats.titles import NETLOGO_RUN
from parsel.stats import Ints

MOST_BYTES = 1 << 30
MOST_CELLS = 200_000_000
LARGE = 1 << 21  # bytes, from which Arrow's reader is worth trying
DELIMITERS = "\t;,| "


def check_size(name: str, size: int) -> None:
    if size > MOST_BYTES:
        raise InputError(
            f"{name} is past the limit of 1 GiB. Give each system's n, mean and std instead."
        )


def content(path: str) -> bytes:
    try:
        if path == "-":
            data = sys.stdin.buffer.read(MOST_BYTES + 1)
        else:
            check_size(path, Path(path).stat().st_size)
            with open(path, "rb") as file:
                data = file.read() if Path(path).is_file() else file.read(MOST_BYTES + 1)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
    check_size(path, len(data))
    return data


def from_file(path: str, encoding: str | None = None, sheet: str | None = None) -> Cells:
    name, data = "standard input" if path == "-" else path, content(path)
    if data.startswith(b"PK\x03\x04"):
        return _from_rows(name, _workbook(name, data, sheet))
    if sheet:
        raise InputError(f"{name} is no workbook. Leave out `sheet`.")
    data, doubts = as_utf8(name, data, encoding)
    if (delimiter := _delimiter(data)) != " ":
        data = data.replace("\N{NO-BREAK SPACE}".encode(), b" ")  # or one label would be two
    if fast := _with_arrow(data, delimiter):
        del data  # frees its memory
        cells = Cells.of(name, *fast)
    else:
        cells = _from_rows(name, _rows(name, data, delimiter))
    cells.delimiter = delimiter
    cells.warnings += doubts
    return cells


def from_columns(name: str, columns: Iterable[tuple[Any, Any]]) -> Cells:
    """Take (name, values) pairs, as from a data frame."""
    parts = []
    for title, values in columns:
        try:
            text = pa.array(values, from_pandas=True).cast(pa.large_string())
        except (pa.ArrowException, TypeError):
            text = pa.array([None if x is None else str(x) for x in values], pa.large_string())
        text = text.combine_chunks() if isinstance(text, pa.ChunkedArray) else text
        parts += [pa.array([str(title)], pa.large_string()), text.fill_null("NA")]
    if not parts:
        raise InputError(f"{name} has no columns.")
    return Cells.of(name, pa.concat_arrays(parts), np.arange(len(parts[1]) + 1))


def _delimiter(data: bytes) -> str:
    """Return the first delimiter that splits most lines. Commas also serve as decimal marks."""
    lines = list(filter(str.strip, data[:LARGE].decode(errors="ignore").splitlines()[:200]))
    if lines and (declared := re.fullmatch(r'"?sep=(.)"?', lines[0])):
        return declared[1]
    lines = [re.sub(r'"[^"]*"', "x", x).strip(" ") for x in lines if not x.startswith("#")] or [""]
    if "," not in lines[0] and all(re.fullmatch(r"-?\d+(,\d+)?", x) for x in lines[1:]):
        return ";"  # one column, perhaps with decimal commas
    shares = {mark: np.mean([mark in line for line in lines]) for mark in DELIMITERS}
    usual = [mark for mark in DELIMITERS if shares[mark] > 0.5]
    return usual[0] if usual else max(DELIMITERS[:3], key=shares.__getitem__)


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


def _from_rows(name: str, rows: Sequence[Sequence[str]]) -> Cells:
    if len(rows) * max(map(len, rows), default=0) > MOST_CELLS:
        raise InputError(f"{name} is past the limit of {MOST_CELLS:,} cells.")
    cells = itertools.chain.from_iterable(itertools.zip_longest(*rows, fillvalue=""))
    return Cells.of(name, pa.array(list(cells), pa.large_string()), np.arange(1, len(rows) + 1))


def _with_arrow(data: bytes, delimiter: str) -> tuple[Any, Ints] | None:
    """Return a long file's cells and line numbers, if its rows below any titles are alike."""
    if len(data) < LARGE:
        return None
    lines = data[:LARGE].decode(errors="ignore").splitlines()[:100]
    head = [next(csv.reader([line[:100_000]], delimiter=delimiter), []) for line in lines]
    width = Counter(map(len, head)).most_common(1)[0][0]
    skip = [len(row) for row in head].index(width)
    may_be_data = any(len(row) > 1 or re.match(r"\s*[-+.\d]", "".join(row)) for row in head[:skip])
    if not 0 < width <= 1000 or (may_be_data and NETLOGO_RUN not in head[skip]):
        return None
    names = [str(j) for j in range(width)]
    try:
        table = pyarrow.csv.read_csv(
            pa.BufferReader(data),
            pyarrow.csv.ReadOptions(column_names=names, skip_rows=skip),
            pyarrow.csv.ParseOptions(delimiter=delimiter, ignore_empty_lines=False),
            pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string())),
        )
    except pa.ArrowInvalid:
        return None
    text = pa.chunked_array([chunk for column in table.columns for chunk in column.chunks])
    return text, np.arange(skip + 1, skip + 1 + table.num_rows)


def _workbook(name: str, data: bytes, sheet: str | None) -> list[list[str]]:
    import openpyxl

    try:
        check_size(
            name, sum(member.file_size for member in zipfile.ZipFile(io.BytesIO(data)).infolist())
        )
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            sheets = {}
            for page in book.worksheets:
                if page.title == sheet or not sheet:
                    page.reset_dimensions()
                    sheets[page.title] = [[_shown(cell) for cell in row] for row in page.rows]
    except InputError:
        raise
    except Exception:  # damage can show as nearly any error
        raise InputError(
            f"{name} is damaged, or is not an .xlsx workbook. Save it as CSV or .xlsx."
        ) from None
    used = [title for title, rows in sheets.items() if any(map(any, rows))]
    if len(used) > 1 or (sheet and not sheets):
        raise InputError(
            f"{name} has the sheets {', '.join(used if sheets else book.sheetnames)}. Choose one "
            "with `sheet`."
        )
    return sheets[used[0]] if used else []


def _shown(cell: Any) -> str:
    if type(cell.value) is int and re.fullmatch("00+", cell.number_format or ""):
        return str(cell.value).zfill(len(cell.number_format))
    return "" if cell.value is None else str(cell.value)
