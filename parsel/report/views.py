"""The forms in which a result shows itself. Each is imported when it is first needed."""

from __future__ import annotations

import os
from typing import Any

from parsel.result import Result


def text(result: Result) -> str:
    from parsel.report import text

    return text.render(result)


def cell(result: Result) -> str:
    from parsel.report import html

    return html.cell(result)


def frame(result: Result, every: bool) -> Any:
    from parsel.report import table

    return table.as_frame(result, every)


def save(result: Result, path: str | os.PathLike[str], every: bool) -> None:
    from parsel.report import export

    export.save(result, path, every)
