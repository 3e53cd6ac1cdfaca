"""Save a result in the format that a path's ending names."""

from __future__ import annotations

import os
from collections.abc import Iterable
from pathlib import Path

from parsel.errors import InputError, ParselError
from parsel.host.disk import check_writable, replacing
from parsel.report import overwriting
from parsel.result import Result

FORMATS = ".json", ".csv", ".html"


def check(path: str | os.PathLike[str]) -> None:
    if Path(path).suffix.lower() not in FORMATS:
        raise InputError(f"`out` must end in {', '.join(FORMATS)}, and {path} does not.")
    check_writable(path, "out")


def save(result: Result, path: str | os.PathLike[str], every: bool = False) -> None:
    """Write the result. With `every`, a CSV file has all the systems."""
    from parsel.report import html, table

    check(path)
    overwriting.refuse(result.settings | {"out": path})
    match Path(path).suffix.lower():
        case ".json":
            write(as_json(result), path)
        case ".csv":
            write([table.as_csv(result, every)], path)
        case ".html":
            write([html.page(result)], path)


def as_json(result: Result) -> Iterable[str]:
    yield from result._json_pieces()
    yield "\n"


def write(pieces: Iterable[str], path: str | os.PathLike[str]) -> None:
    try:
        with replacing(path) as file:
            file.writelines(piece.encode(errors="replace") for piece in pieces)
    except OSError as error:
        raise ParselError(f"Cannot write {path}: {error.strerror}.") from None
