"""Tables with a column for each system."""

from __future__ import annotations

import re
from collections import Counter

import numpy as np

from parsel.errors import InputError
from parsel.readers import alike, doubts
from parsel.readers.columns import Column, all_of, find, titles
from parsel.readers.formats.cells import SAMPLE, Cells
from parsel.readers.formats.numerals import EMPTY
from parsel.readers.hints import Hints
from parsel.readers.layouts import totals
from parsel.readers.layouts.reading import Reading, flags
from parsel.readers.names import plays
from parsel.readers.names import words as words_of
from parsel.readers.runs import Runs

EDGE = 8  # columns at either end, among which some may not be systems


def readings(columns: list[Column], hints: Hints) -> list[Reading]:
    few = columns if len(columns) <= alike.FEW else columns[:EDGE] + columns[-EDGE:]
    if not hints.layout and any(_groups_rows(c) for c in few[:1] + few[:-1]):
        return []
    cells = columns[0].cells
    if not hints.layout and len(cells.rows) > SAMPLE and any(c.is_factor for c in few):
        return []  # in so many rows, no pattern is luck
    first = Column(cells.only(slice(3)), 0)
    leader = len(columns) > 1 and (first.is_counter or first.is_text or first.named("row"))
    notes: list[str] = []
    used = totals.without_unlabelled(cells, [c.index for c in columns[leader:50]], notes)
    columns = columns if used is cells else all_of(used)
    aside = _not_systems(columns, hints) if len(columns) > 1 else []
    systems = [column for column in columns if column not in aside]
    words = [c for c in systems[:EDGE] + systems[EDGE:][-EDGE:] if c.is_text]
    systems = systems if hints.layout else [c for c in systems if c not in words]
    if not hints.layout and len(systems) < 1 + any(
        c.is_text for c in aside + words if not c.is_remark
    ):
        return []
    doubt = "" if hints.layout else _doubt(systems, aside, words, hints)
    if not (hints.layout or doubt) and cells.names and len(systems) <= alike.FEW:
        notes += alike.warning([c.title for c in systems], [c.values for c in systems])
    steps = [c for c in systems[:EDGE] if c.is_time and not hints.replication]
    wanted = flags(
        layout="wide", replication=steps[:1], ignore=words[: -1 if cells.files else None]
    )
    return [
        Reading("a column a system", wanted, lambda: _read(systems, aside, hints, notes), doubt)
    ]


def _groups_rows(column: Column) -> bool:
    if column.is_remark or not (column.is_text or column.named("replication")):
        return False
    if column.is_text:
        return column.repeats and not column.is_status and not column.named("circumstance")
    return column.is_whole and column.is_factor and column.values.min() <= 1


def _doubt(systems: list[Column], aside: list[Column], words: list[Column], hints: Hints) -> str:
    words = words + [
        c
        for c in aside
        if c.is_text and not (c.is_counter or c.is_remark or c.is_status or c.named("row"))
        if c.title != hints.replication and not c.named("circumstance")
    ]
    if words:
        return f"{titles(words)} may name the systems"
    for column in aside:
        if column.named("replication") and column.repeats and column.varies:
            return f"the numbers in {column.title} repeat"
    first = systems[0]
    if first.named("system") and first.is_whole and (first.repeats or first.counts_rows):
        return f"{first.title} may name the systems"
    for column in systems[: alike.FEW]:
        if column.named("factor") and not all(c.named("factor") for c in systems):
            return f"{column.title} names a factor"
        if (column.named("replication") or column.named("row")) and column.is_whole:
            return f"{column.title} may number the runs"
    if doubt := _about_names(systems, aside):
        return doubt
    if hints.measure and any(c.named("value") or len(c.kinds) == 1 for c in systems):
        return f"one column may hold all outputs of {hints.measure}"
    if len(systems) > alike.FEW or any(c.is_time for c in systems):
        return ""
    names = [c.title if c.cells.names else f"column {c.title}" for c in systems]
    return alike.doubt(names, [c.values for c in systems])


def _about_names(systems: list[Column], aside: list[Column]) -> str:
    few = systems[:EDGE] + systems[EDGE:][-EDGE:]
    spreads = [c for c in few if c.named("std", True) or c.named("half width", True)]
    means = [c for c in few if c.named("mean") and _lies_between(c, few)]
    if found := means + spreads * (len(spreads) < len(few)):
        return f"{found[0].title} names a statistic, not a system"
    stems = [re.sub(r"\d+", "", words_of(c.title)).strip() for c in systems[: alike.FEW]]
    if len(stems) < 3 or len(set(stems[-2:])) > 1 or not systems[0].cells.names:
        return ""
    odd = [c for c, stem in zip(systems, stems, strict=False) if stem != stems[-1]]
    counters = [c for c in aside if not (c.named("replication") or c.named("row") or c.is_text)]
    if plays(stems[-1], "output") or stems[-1] in ("y", "out"):
        odd += [c for c in counters if c.is_counter and not c.named("serial")]
    else:
        odd = [c for c in odd if len(c.values) > 3 and (c.values[1:] > c.values[:-1]).all()]
    return f"{odd[0].title} may be a factor, and each row a system" if odd else ""


def _lies_between(column: Column, columns: list[Column]) -> bool:
    gaps = np.array([c.values - column.values for c in columns if c is not column])
    return bool(((gaps <= 0).any(axis=0) & (gaps >= 0).any(axis=0)).all())


def _not_systems(columns: list[Column], hints: Hints) -> list[Column]:
    aside = [find(columns, hints.replication, "replication")] if hints.replication else []
    edge = columns[:EDGE] + columns[EDGE:][-EDGE:]
    for column in (c for c in edge if c not in aside):
        leads = column.index == 0 and (column.is_text or column.named("row"))
        beside = column.is_status or (column.is_text and column.named("circumstance"))
        if leads and column.named("row") and column.title != "1":
            leads = column.is_text or (
                column.is_whole and min(np.diff(column.values), default=1) > 0
            )
        if leads or beside or column.is_remark or _counts(column, edge, aside):
            aside.append(column)
    return aside + totals.summing_columns([c for c in columns if c not in aside])


def _counts(column: Column, columns: list[Column], aside: list[Column]) -> bool:
    """Whether it numbers the runs. A system may be called "seed", but its outputs give it away."""
    if not column.is_counter or column.is_time:
        return False
    if not (column.named("replication") or column.named("stream")):
        # Once the runs have numbers, outputs that happen to be 1, 2, 3 are just outputs.
        return not aside and (column.index < 3 or column.index >= len(columns) - 3)
    others = [c for c in columns if c is not column and not (c.is_text or c.is_counter)]
    if column.is_text or column.counts_rows or not column.varies or not others:
        return True
    size = np.abs(np.nan_to_num(column.values)).mean()
    sizes = [np.abs(np.nan_to_num(c.values)).mean() for c in others if c.is_whole]
    if not any(size / 3 < other < size * 3 for other in sizes):
        return True
    steps = np.diff(np.sort(column.values))
    if column.index == 0 and len(steps) > 2 and (np.diff(column.values) > 0).all():
        return True
    return bool(len(steps) and np.median(steps) == steps.min() == 1 and column.values.min() <= 1)


def _read(systems: list[Column], aside: list[Column], hints: Hints, notes: list[str]) -> Runs:
    if not systems:
        raise InputError(f"{aside[0].cells.name} has no column of outputs.")
    cells = systems[0].cells
    for column in systems[:3] + systems[-3:]:
        if column.is_time and len(cells.columns) > 1:
            raise InputError(
                f"{cells.name}: column {column.title} suggests that rows are time steps, which are "
                "not independent replications. If each row is a run of its own, give "
                f"{flags(replication=column)}."
            )
    if cells.names and (unnamed := [c for c in systems if not cells.names[c.index]]):
        row = int(np.argmax(unnamed[0].kinds != EMPTY))
        raise InputError(
            f"{cells.where(row, unnamed[0].index)}: this column has no name. Name it, or remove "
            "the extra cell."
        )
    labels = [c.title for c in systems] if cells.names else [str(i) for i in range(len(systems))]
    runs = matrix(cells, labels, [c.index for c in systems], hints, upright=True)
    runs.named = cells.names is not None
    runs.read = "a column a system" if cells.names else "a column a system, numbered from 0"
    if aside:
        runs.read += f"; column {titles(aside)} is not a system"
    numbering = [c for c in aside if c.title == hints.replication or c.named("replication")]
    if numbering and numbering[0].is_whole and (np.abs(numbering[0].values) < 2**53).all():
        filled = cells.kind([c.index for c in systems]) != EMPTY
        runs.numbers = np.where(filled, numbering[0].values, 0).max(axis=1).astype(np.int64)
    runs.warnings += notes
    return runs


def matrix(
    cells: Cells, labels: list[str], columns: list[int], hints: Hints, upright: bool
) -> Runs:
    """Read a block of outputs, with a column a system if `upright`, and else a row."""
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
    runs = Runs.of(labels, labels, owner, replication, values[owner, replication])
    runs.warnings += doubts.about_counts(runs)
    return runs
