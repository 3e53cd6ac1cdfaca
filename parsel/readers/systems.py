"""The labels and designs of the systems that some columns tell apart."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from parsel.errors import InputError
from parsel.models.systems import Rows
from parsel.readers import designs, saved
from parsel.readers.columns import Column, firsts, groups_of, is_fixed_within
from parsel.readers.formats.cells import Cells
from parsel.readers.formats.numerals import EMPTY
from parsel.readers.runs import Runs
from parsel.stats import Ints


def count(by: Sequence[Column]) -> int:
    return int(groups_of(by, 1).max()) + 1


def identify(
    by: Sequence[Column], factors: Sequence[Column] = ()
) -> tuple[Ints, list[str], Sequence[Any]]:
    """Return each row's system, and the systems' labels and designs, which have `factors` too."""
    cells = by[0].cells
    blank = (cells.kind([column.index for column in by]) == EMPTY).all(axis=0)
    if blank.any():
        raise InputError(
            f"{cells.where(int(np.argmax(blank)), by[0].index)}: no system is named. Fill it in, "
            "or delete the row."
        )
    owner = groups_of(by, 0)
    once = cells.only(firsts(owner))
    texts = [once.column(column.index).to_pylist() for column in by]
    labels = texts[0]
    if len(by) > 1:
        labels = [
            ", ".join(f"{c.title}={text}" for c, text in zip(by, row, strict=True))
            for row in zip(*texts, strict=True)
        ]
    return owner, labels, Rows({c.title: designs.typed(once, c.index) for c in [*by, *factors]})


def describe(runs: Runs, columns: list[Column], response: Column, owner: Ints) -> None:
    """Give the runs what else the columns say of their systems. `owner` has each row's system."""
    once = response.cells.only(firsts(owner))
    width = saved.design_width(once.names)
    runs.saved = width > 0
    as_written = runs.saved and once.delimiter != ";"  # which goes with decimal commas
    for column in columns:
        j = column.index
        if column is response or 0 < width <= j:
            continue
        if is_fixed_within(column, owner):
            values = once.column(j).to_pylist() if as_written else designs.typed(once, j)
            runs.columns[column.title] = values
        elif j < response.index:
            runs.mixed.append(column.title)


def of_one_row_each(columns: Sequence[Column]) -> dict[str, list[Any]]:
    """Return what the columns say of the systems, in a table with a row a system."""
    own = [column for column in columns if not column.named("total")]
    return {column.title: designs.typed(column.cells, column.index) for column in own}


def of_rows(by: Sequence[Column], cells: Cells, alone: str | None) -> tuple[list[str], Any]:
    """Return the labels and designs for a table with a row a system."""
    if by:
        return identify(by)[1:]
    labels = [alone] if alone and len(cells.rows) == 1 else list(map(str, range(len(cells.rows))))
    return labels, labels


def one_a_row(columns: list[Column], before: int) -> list[Column]:
    """Choose the columns that name each row. Numbers count if they stand `before` the outputs."""
    named = [c for c in columns if c.named("system") and (c.is_text or c.is_whole)]
    factors = [c for c in columns if c.named("factor") and c.varies]
    plain = [c for c in columns if not c.named("total", in_part=True) or c.is_text]
    texts = [c for c in plain if c.is_text and not (c.is_unit or c.is_status)]
    settings = [c for c in plain if not c.is_text and c.index < before and not c.named("row")]
    varied = [c for c in plain if c.varies and (c in texts or c in settings)]
    unique = [c for c in texts if c.is_unique]
    rows = [c for c in columns[:1] if c.named("row")]
    wider = [c for c in plain if c in varied or (c.varies and c.repeats)]
    widest = [c for c in columns if c in varied or c.is_factor or (c.varies and c.index < before)]
    for by in (named[:1], factors, texts, varied, wider, widest, rows):
        if by and count(by) == len(by[0].cells.rows):
            return unique[:1] if by is texts and unique and not all(c.varies for c in by) else by
    return varied or named[:1]
