"""Work out a table's layout, and hand it to that layout's reader."""

from __future__ import annotations

import re
from dataclasses import replace

import numpy as np

from parsel.errors import InputError
from parsel.readers.columns import Column, titles
from parsel.readers.formats.cells import Cells
from parsel.readers.formats.titles import NETLOGO_RUN
from parsel.readers.hints import Hints
from parsel.readers.layouts import long, summaries, totals, wide
from parsel.readers.names import numbers_a_run, plays
from parsel.readers.runs import Runs

FEW = 40  # columns, to look for factors in; or rows, in which a pattern may be luck
READERS = {"wide": wide.by_column, "rows": wide.by_row, "summary": summaries.read}


def read(cells: Cells, hints: Hints, alone: str | None = None) -> Runs:
    """`alone` labels a file's one system, when there are several files."""
    notes = list(cells.warnings)
    cells = cells if hints.by else _without_remarks(cells)
    if turned := summaries.turned(cells):
        cells, hints = turned, replace(hints, layout="summary")
    cells, hints = long.one_measure(cells, hints)
    cells = totals.without_labelled(cells, notes)
    if not len(cells.rows):
        raise InputError(f"{cells.name} has no replications.")
    columns = [Column(cells, j) for j in range(len(cells.columns))]
    layout = hints.layout or ("long" if alone else _guess(columns, hints))
    if layout == "long":
        runs = long.read(cells, hints, notes, alone)
    elif hints.response or hints.per_run or (hints.by and layout == "wide"):
        raise InputError(f"`by`, `response` and `per_run` do not apply to the {layout} `layout`.")
    else:
        runs = READERS[layout](columns, hints, notes)
    runs.warnings += notes
    runs.read = "; ".join([runs.read, *cells.notes])
    return runs


def _without_remarks(cells: Cells) -> Cells:
    kept = [j for j, name in enumerate(cells.names or []) if not plays(name, "remark")]
    if not (cells.names and kept):
        return cells
    return replace(cells, columns=cells.columns[kept], names=[cells.names[j] for j in kept])


def _guess(columns: list[Column], hints: Hints) -> str:
    cells = columns[0].cells
    if cells.names and cells.names[0].lower() == NETLOGO_RUN:
        if "[step]" not in [name.lower() for name in cells.names]:
            raise InputError(f"{cells.name} is BehaviorSpace's spreadsheet. Export its table.")
        return "long"
    few = columns if len(columns) <= FEW else [columns[0]]
    if not hints.response and summaries.looks_like(few):
        return "summary"
    if hints.say_long or any(c.named("replication") and c.repeats for c in few):
        return "long"
    free = [c for c in few if not (c.is_counter or c.named("row") or c.title == hints.replication)]
    labels = [c for c in free if c.is_text or c.named("system")]
    numbers = [c for c in free if c not in labels and not c.is_time]
    if any(c.repeats for c in labels) or (labels and len(numbers) == 1):
        return "long"
    headings = (cells.names or [])[1:]
    alike = len({re.sub(r"\d+$", "", column.title) for column in numbers}) <= 1
    if headings and all(map(numbers_a_run, headings)):
        return "rows"
    if labels and alike and (labels[0].named("system") or not cells.names):
        return "rows"
    if labels:
        raise _doubt(labels)
    return _guess_from_values(numbers)


def _guess_from_values(columns: list[Column]) -> str:
    """Judge a table of numbers alone: are some of its columns unlike outputs?"""
    unlike = [c for c in columns if c.varies and _stands_out(c, columns)]
    rest = [c for c in columns if c not in unlike and c.varies]
    if not unlike:
        return "wide"
    plain = len(rest) == 1 and (len(rest[0].values) > FEW or not rest[0].is_whole)
    if plain and all(column.is_factor for column in unlike):
        return "long"
    raise _doubt(unlike)


def _stands_out(column: Column, columns: list[Column]) -> bool:
    """Whether it has a design's pattern or whole numbers, beside columns of another nature."""
    others = [c for c in columns if c is not column and c.varies and not c.is_factor]
    if not others or np.isnan(column.values).any():
        return False
    fractions = not any(other.is_whole for other in others)
    if not column.is_factor:
        return fractions and column.is_whole and (column.repeats or column.index == 0)
    rest = np.concatenate([other.values for other in others])
    apart = column.values.max() < np.nanmin(rest) or column.values.min() > np.nanmax(rest)
    return bool(apart or len(column.values) > FEW or not all(other.is_whole for other in others))


def _doubt(columns: list[Column]) -> InputError:
    return InputError(
        f"{columns[0].cells.name}: {titles(columns)} may name the systems or the runs, or each "
        "column may be a system. Give `by` and `response`; or `replication`; or `layout` wide for "
        "a column a system, or rows for a row a system."
    )
