"""Save a result in the format that a path's ending names."""

from __future__ import annotations

import os
from collections.abc import Callable
from pathlib import Path

from parsel.errors import InputError, ParselError
from parsel.files import check_writable, replacing
from parsel.report import html, table
from parsel.result import Result

FORMATS: dict[str, Callable[[Result], str]] = {
    ".json": lambda result: result.to_json() + "\n",
    ".csv": table.as_csv,
    ".html": html.page,
}


def check(path: str | os.PathLike[str]) -> None:
    if Path(path).suffix.lower() not in FORMATS:
        raise InputError(f"`out` must end in {', '.join(FORMATS)}, and {path} does not.")
    check_writable(path, "out")


def save(result: Result, path: str | os.PathLike[str]) -> None:
    check(path)
    write(FORMATS[Path(path).suffix.lower()](result), path)


def write(text: str, path: str | os.PathLike[str]) -> None:
    try:
        with replacing(path) as file:
            file.write(text.encode(errors="replace"))
    except OSError as error:
        raise ParselError(f"Cannot write {path}: {error.strerror}.") from None
