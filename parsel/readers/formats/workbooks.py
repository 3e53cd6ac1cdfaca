"""Excel workbooks, new and old, as rows of text."""

from __future__ import annotations

import io
import re
import warnings
import zipfile
from collections.abc import Iterable
from typing import Any

from parsel.errors import InputError
from parsel.readers.formats import limits

XLSX, XLS = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
PART = 1 << 22  # bytes of a sheet to strip at a time
EMPTY_CELL = re.compile(rb"<c r=[^>]*(?:/>|>(?:<v ?/>|<v></v>)?</c>)")
EMPTY_ROW = re.compile(rb"<row r=[^>]*(?:/>|></row>)")
UNPLACED = re.compile(rb"<(?:c|row)(?:>|/| (?!r=)..)")  # its place follows from those before it
Sheets = dict[str, list[list[str]]]


def rows(name: str, data: bytes, sheet: str | None) -> list[list[str]]:
    damage = f"{name} is damaged, or is not an Excel workbook. Save it as CSV or .xlsx."
    with limits.unless_damaged(damage), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        sheets = _new(name, data, sheet) if data.startswith(XLSX) else _old(data, sheet)
    used = [title for title, found in sheets.items() if any(map(any, found))]
    if len(used) > 1 or (sheet and sheet not in sheets):
        raise InputError(
            f"{name} has the sheets {', '.join(used or sheets)}. Choose one with `sheet`."
        )
    return sheets[used[0]] if used else []


def _new(name: str, data: bytes, sheet: str | None) -> Sheets:
    import openpyxl

    book = openpyxl.load_workbook(_stripped(name, data), read_only=True, data_only=True)
    sheets: Sheets = {}
    for page in book.worksheets:
        page.reset_dimensions()
        wanted = page.rows if sheet in (None, page.title) else []
        shown = ([_shown(c.value, c.number_format) for c in row] for row in wanted)
        sheets[page.title] = _trimmed(name, shown)
    return sheets


def _stripped(name: str, data: bytes) -> io.BytesIO:
    """Return the workbook without the cells and rows that have a format and nothing else.

    openpyxl would make an object for each of them, and for every cell to their left.
    """
    source, stripped = zipfile.ZipFile(io.BytesIO(data)), io.BytesIO()
    limits.check_size(name, sum(member.file_size for member in source.infolist()))
    with zipfile.ZipFile(stripped, "w") as target:
        for member in source.namelist():
            with source.open(member) as old, target.open(member, "w") as new:
                may_strip = "worksheets/" in member
                while part := old.read(PART):
                    may_strip = may_strip and not UNPLACED.search(part)
                    new.write(EMPTY_ROW.sub(b"", EMPTY_CELL.sub(b"", part)) if may_strip else part)
    return stripped


def _trimmed(name: str, rows: Iterable[list[str]]) -> list[list[str]]:
    """Take the rows without the empty cells at their ends, and stop at the limit."""
    kept, width = [], 0
    for row in rows:
        while row and not row[-1]:
            row.pop()
        kept.append(row)
        if row:
            width = max(width, len(row))
            limits.check_cells(name, width * len(kept))
    while kept and not kept[-1]:
        kept.pop()
    return kept


def _old(data: bytes, sheet: str | None) -> Sheets:
    import xlrd

    book = xlrd.open_workbook(file_contents=data, formatting_info=True, logfile=io.StringIO())

    def shown(cell: Any) -> str:
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code[cell.value]
        if cell.ctype == xlrd.XL_CELL_BOOLEAN:
            return str(bool(cell.value))
        if cell.ctype == xlrd.XL_CELL_DATE:
            return str(xlrd.xldate_as_datetime(cell.value, book.datemode))
        if cell.ctype == xlrd.XL_CELL_NUMBER and cell.value.is_integer():
            form = book.format_map.get(book.xf_list[cell.xf_index].format_key)
            return _shown(int(cell.value), form and form.format_str)
        return str(cell.value)

    return {
        page.name: [list(map(shown, row)) for row in page.get_rows()]
        if sheet in (None, page.name)
        else []
        for page in book.sheets()
    }


def _shown(value: Any, form: str | None) -> str:
    if type(value) is int and form and re.fullmatch("00+", form):
        return str(value).zfill(len(form))
    return "" if value is None else str(value)
