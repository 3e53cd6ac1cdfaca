"""Excel workbooks, new and old, as rows of text."""

from __future__ import annotations

import io
import re
import warnings
import zipfile
from typing import Any

from parsel.errors import InputError
from parsel.readers.formats.sources import check_size

XLSX, XLS = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
Sheets = dict[str, list[list[str]]]


def rows(name: str, data: bytes, sheet: str | None) -> list[list[str]]:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            sheets = _new(name, data, sheet) if data.startswith(XLSX) else _old(data, sheet)
    except InputError:
        raise
    except Exception:  # damage can show as nearly any error
        raise InputError(
            f"{name} is damaged, or is not an Excel workbook. Save it as CSV or .xlsx."
        ) from None
    used = [title for title, found in sheets.items() if any(map(any, found))]
    if len(used) > 1 or (sheet and sheet not in sheets):
        raise InputError(
            f"{name} has the sheets {', '.join(used or sheets)}. Choose one with `sheet`."
        )
    return sheets[used[0]] if used else []


def _new(name: str, data: bytes, sheet: str | None) -> Sheets:
    import openpyxl

    check_size(name, sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(data)).infolist()))
    sheets: Sheets = {}
    for page in openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True).worksheets:
        page.reset_dimensions()
        wanted = page.rows if sheet in (None, page.title) else []
        sheets[page.title] = [[_shown(c.value, c.number_format) for c in row] for row in wanted]
    return sheets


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
