"""Tables with a column, or a row, for each system."""

from __future__ import annotations

from collections import Counter

import numpy as np

from parsel.errors import InputError
from parsel.readers.columns import Column, find, titles
from parsel.readers.formats.cells import EMPTY, Cells
from parsel.readers.hints import Hints
from parsel.readers.layouts import long, totals
from parsel.readers.runs import Runs


def by_column(columns: list[Column], hints: Hints, notes: list[str]) -> Runs:
    cells = columns[0].cells
    first = Column(cells.only(slice(3)), 0)
    leader = len(columns) > 1 and (first.is_counter or first.is_text or first.named("row"))
    used = totals.without_unlabelled(cells, [c.index for c in columns[leader:50]], notes)
    columns = [Column(used, c.index) for c in columns]
    aside = _not_systems(columns, hints) if len(columns) > 1 else []
    systems = [column for column in columns if column not in aside]
    if not systems:
        raise InputError(f"{cells.name} has no column of outputs.")
    if cells.names and (unnamed := [c for c in systems if not cells.names[c.index]]):
        row = int(np.argmax(used.kind(unnamed[0].index) != EMPTY))
        raise InputError(
            f"{used.where(row, unnamed[0].index)}: this column has no name. Name it, or remove the "
            "extra cell."
        )
    labels = [c.title for c in systems] if cells.names else [str(i) for i in range(len(systems))]
    runs = _matrix(used, labels, [c.index for c in systems], hints, upright=True)
    runs.named = cells.names is not None
    runs.read = "a column a system" if cells.names else "a column a system, numbered from 0"
    if aside:
        runs.read += f"; column {titles(aside)} is not a system"
    return runs


def _not_systems(columns: list[Column], hints: Hints) -> list[Column]:
    aside = [find(columns, hints.replication, "replication")] if hints.replication else []
    for column in columns[:3] + columns[3:][-3:]:
        if column in aside:
            continue
        if column.is_time:
            raise InputError(
                f"{column.cells.name}: column {column.title} suggests that rows are time steps, "
                "which are not independent replications. If each row is a run of its own, give "
                f"`replication` {column.title}."
            )
        leads = column.index == 0 and (column.is_text or column.named("row"))
        # Once the runs have numbers, outputs that happen to be 1, 2, 3 are just outputs.
        counts = column.is_counter and (
            not aside or column.named("replication") or column.named("stream")
        )
        if (
            leads
            or counts
            or (
                column.index > 1
                and column.named("total")
                and _sums_up(column, [c for c in columns if c not in aside])
            )
        ):
            aside.append(column)
    return aside


def _sums_up(column: Column, columns: list[Column]) -> bool:
    """A policy may be called "max", but then its column is not the rows' maximum."""
    others = [c.index for c in columns if not c.named("total")]
    if len(others) < 2:
        return False
    values = np.ma.masked_invalid(column.cells.numbers(others, strict=False))
    own = np.ma.masked_invalid(column.values)
    summed = values.mean(0), values.sum(0), values.max(0), values.min(0), values.std(0, ddof=1)
    return any(np.ma.allclose(own, candidate, rtol=0.01, atol=0.005) for candidate in summed)


def by_row(columns: list[Column], hints: Hints, notes: list[str]) -> Runs:
    cells = columns[0].cells
    by = [find(columns, name, "by") for name in hints.by]
    by = by or [
        c for c in columns[:1] if c.is_text or c.named("system") or c.named("row") or c.counts_rows
    ]
    labels = long.identify(by, 0)[1] if by else [str(i) for i in range(len(cells.rows))]
    if len(labels) < len(cells.rows):
        raise InputError(f"{cells.name}: a system has two rows. Give `layout` long.")
    outputs = [c.index for c in columns if c not in by and not c.named("total")]
    runs = _matrix(cells, labels, outputs, hints, upright=False)
    runs.named, runs.read = bool(by), "a row a system"
    return runs


def _matrix(
    cells: Cells, labels: list[str], columns: list[int], hints: Hints, upright: bool
) -> Runs:
    name, times = Counter(labels).most_common(1)[0]
    if times > 1:
        raise InputError(
            f"{cells.name}: {times} systems are called {name!r}. Give each its own name."
        )
    values, filled = cells.numbers(columns, hints.decimal), cells.kind(columns) != EMPTY
    if upright and cells.delimiter == " " and not filled.all():
        row = np.argmin(filled.all(axis=0))
        raise InputError(
            f"{cells.name}, row {cells.lines[cells.rows[row]]}: spaces do not show which system's "
            "output is missing. Write NA in its place, or use commas or tabs."
        )
    if not upright:
        values, filled = values.T, filled.T
    # A system that simply has fewer runs has no missing values.
    owner, replication = np.nonzero(np.logical_or.accumulate(filled[:, ::-1], axis=1)[:, ::-1])
    return Runs.of(labels, labels, owner, replication, values[owner, replication])
