"""Work out a table's layout, and read the ones that have a cell or a row for each system."""

from __future__ import annotations

import re
from collections import Counter
from dataclasses import replace

import numpy as np

from parsel.errors import InputError
from parsel.stats.summary import LARGEST_OUTPUT, Summary
from parsel.tables import long, totals
from parsel.tables.cells import EMPTY, Cells
from parsel.tables.columns import Column, find, plays, titles
from parsel.tables.hints import Hints
from parsel.tables.runs import Runs
from parsel.tables.titles import NETLOGO_RUN

FEW = 40  # columns; a table with more is not examined for design factors
SPREADS = "std", "variance", "se"


def read(cells: Cells, hints: Hints, alone: str | None = None) -> Runs:
    """`alone` labels a file's one system, when there are several files."""
    notes = list(cells.warnings)
    remarks = [j for j, name in enumerate(cells.names or []) if plays(name, "remark")]
    if remarks and not hints.by and len(remarks) < len(cells.columns):
        names = [name for j, name in enumerate(cells.names or []) if j not in remarks]
        cells = replace(cells, columns=np.delete(cells.columns, remarks), names=names)
    cells = totals.without_labelled(cells, notes)
    if not len(cells.rows):
        raise InputError(f"{cells.name} has no replications.")
    columns = [Column(cells, j) for j in range(len(cells.columns))]
    layout = hints.layout or ("long" if alone else _guess(columns, hints))
    if layout != "long" and (hints.response or hints.per_run or (hints.by and layout == "wide")):
        raise InputError(f"`by`, `response` and `per_run` do not apply to the {layout} `layout`.")
    if layout == "long":
        runs = long.read(cells, hints, notes, alone)
    else:
        runs = {"wide": _wide, "rows": _rows, "summary": _summaries}[layout](columns, hints, notes)
    runs.warnings += notes
    runs.read = "; ".join([runs.read, *cells.notes])
    return runs


def _guess(columns: list[Column], hints: Hints) -> str:
    cells = columns[0].cells
    if cells.names and cells.names[0].lower() == NETLOGO_RUN:
        if "[step]" not in [name.lower() for name in cells.names]:
            raise InputError(
                f"{cells.name} is BehaviorSpace's spreadsheet output. Export its table output."
            )
        return "long"
    few = columns if len(columns) <= FEW else [columns[0]]
    if (
        not hints.response
        and _first(few, "mean")
        and any(_first(few, role) for role in SPREADS)
        and not _first(few, "replication")
    ):
        return "summary"
    if hints.say_long:
        return "long"
    free = [c for c in few if not (c.is_counter or c.named("row") or c.title == hints.replication)]
    labels = [c for c in free if c.is_text or c.named("system")]
    numbers = [c for c in free if c not in labels and not c.is_time]
    if any(c.repeats for c in labels) or any(c.named("replication") and c.repeats for c in few):
        return "long"
    if labels and len(numbers) == 1:
        return "long"
    headings = (cells.names or [])[1:]
    numbered = bool(headings) and all(
        plays(re.sub(r"\d+$", "", name), "replication") for name in headings
    )
    alike = len({re.sub(r"\d+$", "", column.title) for column in numbers}) <= 1
    if numbered or (labels and alike and (labels[0].named("system") or not cells.names)):
        return "rows"
    factors = [c for c in numbers if c.is_factor]
    rest = [c for c in numbers if c not in factors]
    if not labels and factors and len(rest) == 1 and not rest[0].repeats:
        return "long"
    coded = [c for c in numbers if c.repeats and c.varies and (c.values % 1 == 0).all()]
    measured = [c for c in numbers if not c.repeats]
    if doubtful := labels or ((factors or coded) if measured else []):
        raise InputError(
            f"{cells.name}: {titles(doubtful)} may name the systems, or each column may be one. "
            "Give "
            "`by` and `response`; or `layout` wide for a column a system, or rows for a row a "
            "system."
        )
    return "wide"


def _first(columns: list[Column], role: str) -> Column | None:
    return next((column for column in columns if column.named(role)), None)


def _wide(columns: list[Column], hints: Hints, notes: list[str]) -> Runs:
    cells = columns[0].cells
    first = Column(cells.only(slice(3)), 0)
    leader = len(columns) > 1 and (first.is_counter or first.is_text or first.named("row"))
    used = totals.without_unlabelled(cells, [c.index for c in columns[leader:50]], notes)
    columns = [Column(used, c.index) for c in columns]
    aside = [find(columns, hints.replication, "replication")] if hints.replication else []
    for column in columns[:3] + columns[3:][-3:]:
        if column not in aside and column.is_time and len(columns) > 1:
            raise InputError(
                f"{cells.name}: column {column.title} suggests that rows are time steps, which are "
                "not "
                "independent replications. If each row is a run of its own, give `replication` "
                f"{column.title}."
            )
        leads = column.index == 0 and (column.is_text or column.named("row"))
        sums = column.index > 1 and column.named("total") and _sums_up(column, columns)
        if column not in aside and (column.is_counter or leads or sums) and len(columns) > 1:
            aside.append(column)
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
    runs = _matrix(used, labels, [c.index for c in systems], hints, by_column=True)
    runs.named = cells.names is not None
    runs.read = "a column a system" + ", numbered from 0" * (not cells.names)
    runs.read += f"; column {titles(aside)} is not a system" * bool(aside)
    return runs


def _sums_up(column: Column, columns: list[Column]) -> bool:
    """A policy may be called "max", but then its column is not the rows' maximum."""
    others = [
        c.index
        for c in columns
        if not (c.named("total") or (c.index < 3 and (c.is_counter or c.is_text)))
    ]
    if len(others) < 2:
        return False
    values = np.ma.masked_invalid(column.cells.numbers(others, strict=False))
    own = np.ma.masked_invalid(column.values)
    summed = values.mean(0), values.sum(0), values.max(0), values.min(0), values.std(0, ddof=1)
    return any(np.ma.allclose(own, candidate, rtol=0.01, atol=0.005) for candidate in summed)


def _rows(columns: list[Column], hints: Hints, notes: list[str]) -> Runs:
    cells = columns[0].cells
    by = [find(columns, name, "by") for name in hints.by]
    by = by or [
        c for c in columns[:1] if c.is_text or c.named("system") or c.named("row") or c.counts_rows
    ]
    labels = long.identify(by, 0)[1] if by else [str(i) for i in range(len(cells.rows))]
    if len(labels) < len(cells.rows):
        raise InputError(f"{cells.name}: a system has two rows. Give `layout` long.")
    outputs = [c.index for c in columns if c not in by and not c.named("total")]
    runs = _matrix(cells, labels, outputs, hints, by_column=False)
    runs.named, runs.read = bool(by), "a row a system"
    return runs


def _matrix(
    cells: Cells, labels: list[str], columns: list[int], hints: Hints, by_column: bool
) -> Runs:
    name, times = Counter(labels).most_common(1)[0]
    if times > 1:
        raise InputError(
            f"{cells.name}: {times} systems are called {name!r}. Give each its own name."
        )
    values, filled = cells.numbers(columns, hints.decimal), cells.kind(columns) != EMPTY
    if not by_column:
        values, filled = values.T, filled.T
    # A system that simply has fewer runs has no missing values.
    owner, replication = np.nonzero(np.logical_or.accumulate(filled[:, ::-1], axis=1)[:, ::-1])
    return Runs.of(labels, labels, owner, replication, values[owner, replication])


def _summaries(columns: list[Column], hints: Hints, notes: list[str]) -> Runs:
    cells = columns[0].cells
    role = next((role for role in SPREADS if _first(columns, role)), "std")
    found = [column for name in ("n", "mean", role) if (column := _first(columns, name))]
    if len(found) < 3:
        raise InputError(
            f"{cells.name}: summaries need the columns n, mean, and std or variance. It has: "
            f"{titles(columns)}."
        )
    n, mean, spread = (cells.numbers([column.index], hints.decimal)[0] for column in found)
    checks = [
        ((n >= 1) & (n < 1e15) & (np.floor(n) == n), "a whole number of replications"),
        (np.abs(mean) < LARGEST_OUTPUT, "a mean"),
        (((spread >= 0) & (spread < LARGEST_OUTPUT)) | (n == 1), "a number that is not negative"),
    ]
    for column, (valid, needed) in zip(found, checks, strict=True):
        if not valid.all():
            raise InputError(
                f"{cells.where(int(np.argmin(valid)), column.index)}: this must be {needed}."
            )
    others = [c for c in columns if c not in found and not any(map(c.named, ("total", *SPREADS)))]
    by = [find(columns, name, "by") for name in hints.by]
    by = (
        by
        or [c for c in others if c.named("system")][:1]
        or [c for c in others if c.is_text]
        or others
    )
    positions = [str(i) for i in range(len(n))]
    _, labels, systems = long.identify(by, 0) if by else (None, positions, positions)
    if len(labels) < len(n):
        raise InputError(
            f"{cells.name}: rows share a system ({titles(by)}). Tell them apart with `by`."
        )
    variance = {"std": spread**2, "variance": spread, "se": n * spread**2}[role]
    summary = Summary(n.astype(np.int64), mean, np.where(n > 1, variance * (n - 1), 0.0))
    return Runs(labels, systems, summary, named=bool(by), read=f"summaries in {titles(found)}")
