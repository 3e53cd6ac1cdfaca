"""Tables with a row a replication, and columns that say which system it is of."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from parsel.errors import InputError
from parsel.models.systems import Rows
from parsel.readers import designs
from parsel.readers.columns import Column, combined, find, is_fixed_within, titles
from parsel.readers.formats.cells import EMPTY, Cells
from parsel.readers.formats.titles import NETLOGO_RUN
from parsel.readers.hints import Hints
from parsel.readers.layouts import totals
from parsel.readers.runs import Runs, positions
from parsel.stats import Floats, Ints


@dataclass
class Roles:
    by: list[Column]
    response: Column
    run: Column | None
    time: Column | None


def read(cells: Cells, hints: Hints, notes: list[str], alone: str | None = None) -> Runs:
    """`alone` labels the one system of a table that has no column for it."""
    roles = assign([Column(cells, j) for j in range(len(cells.columns))], hints, alone is not None)
    if not any(cells.cell(-1, column.index) for column in roles.by):
        trimmed = totals.without_unlabelled(cells, [roles.response.index], notes)
        if len(trimmed.rows) < len(cells.rows):
            return read(trimmed, hints, notes, alone)
    owner, labels, systems = identify(roles.by, len(cells.rows), alone)
    runs = Runs.of(labels, systems, *_sorted(owner, roles, hints))
    runs.response = roles.response.title
    if roles.run and not roles.run.is_text and roles.run.is_whole:
        runs.numbers = np.zeros(len(labels), np.int64)
        np.maximum.at(runs.numbers, owner, np.nan_to_num(roles.run.values).astype(np.int64))
    runs.read = (
        f"a row a replication; {f'systems by {titles(roles.by)}; ' if roles.by else ''}response "
        f"{roles.response.title}"
    )
    for column in roles.by:
        if column.named("replication"):
            notes.append(
                f"--by {column.title} looks like the number of a replication, not like a system."
            )
    return runs


def _sorted(owner: Ints, roles: Roles, hints: Hints) -> tuple[Ints, Ints, Floats]:
    """Return each replication's system, number and output, system after system."""
    outputs = roles.response.cells.numbers([roles.response.index], hints.decimal)[0]
    if not roles.run:
        _refuse_steps(roles, hints)
        order = np.argsort(owner, kind="stable")
        return owner[order], positions(np.bincount(owner)), outputs[order]
    run = _numbered(roles.run)
    if _once_each(owner, run):
        order = np.argsort(_keys(owner, run))
        outputs = outputs[order]
    else:
        keys = _keys(owner, run)
        order = np.lexsort((roles.time.values, keys) if roles.time and hints.per_run else [keys])
        first = np.diff(keys[order], prepend=-1) > 0
        _refuse_repeats(roles, hints, order[np.argmin(first)])
        outputs = _per_run(outputs[order], np.flatnonzero(first), hints.per_run)
        order = order[first]
    owner, run = owner[order], run[order]
    if np.bincount(run).max() == 1:  # numbered through the whole table
        run = positions(np.bincount(owner))
    return owner, run, outputs


def one_measure(cells: Cells, hints: Hints) -> tuple[Cells, Hints]:
    """Where a column says which measure a row holds, keep the one that `response` names."""
    columns = [Column(cells, j) for j in range(min(len(cells.columns), 40))]
    measure = next((c for c in columns if c.named("measure") and c.is_text and c.varies), None)
    by = [name.casefold() for name in hints.by]
    if not measure or measure.title.casefold() in by:
        return cells, hints
    codes, words = measure.coded
    for code, word in enumerate(words):
        if word.casefold() == (hints.response or "").casefold():
            cells.notes.append(f"only the rows of {word}")
            return cells.only(codes == code), replace(hints, response=None)
    if by or any(
        c.named("system") or (c.is_text and c.repeats) for c in columns if c is not measure
    ):
        raise InputError(
            f"{cells.name}: column {measure.title} mixes measures. Give `response` one of them: "
            f"{', '.join(words[:12])}. If it is part of a system, add it to `by`."
        )
    return cells, hints


def assign(columns: list[Column], hints: Hints, may_be_alone: bool) -> Roles:
    by = [find(columns, name, "by") for name in hints.by]
    response = find(columns, hints.response, "response") if hints.response else None
    if response in by:
        raise InputError("`by` and `response` name the same column. Give two.")
    free = [c for c in columns if c not in by and c is not response]
    counters = [find(columns, hints.replication, "replication")] if hints.replication else []
    lowered = [c.title.lower() for c in columns]
    netlogo = lowered[0] == NETLOGO_RUN and "[step]" in lowered
    step = lowered.index("[step]") if netlogo else len(columns)
    time = (
        columns[step]
        if netlogo
        else next((c for c in free if c not in counters and c.is_time), None)
    )
    counters += sorted(
        (c for c in free if c is not time and (c.is_counter or c.named("row"))),
        key=lambda c: (not c.named("surely replication"), not c.named("replication")),
    )
    run = next((c for c in counters if c.named("replication") or hints.replication), None)
    free = [c for c in free if c not in counters and c is not time]
    if not by and netlogo:
        by = [c for c in free if c.index < step and c.varies] or free[:1]
    elif not by:
        by = _systems(free, run, may_be_alone, columns, response is not None)
    response = response or _response(
        [c for c in free if c not in by and not c.is_text and (c.index > step or not netlogo)],
        by,
        columns,
    )
    return Roles(by, response, run, time)


def _systems(
    free: list[Column],
    run: Column | None,
    may_be_alone: bool,
    columns: list[Column],
    has_response: bool,
) -> list[Column]:
    named = [c for c in free if c.named("system")]
    others = [
        c for c in free if c not in named and c.varies and (c.repeats if c.is_text else c.is_factor)
    ]
    if not has_response and all(c.is_text or c in named + others for c in free):
        others = [c for c in others if c is not free[-1]]  # something must be the response
    candidates = (
        named + others or [c for c in free if c.is_text and not c.varies][: not may_be_alone]
    )
    if not candidates and may_be_alone:
        return []
    for size in range(1, len(candidates) + 1):
        groups = combined([c.coded[0] for c in candidates[:size]])
        settled = size == len(candidates) > 1 or all(
            is_fixed_within(c, groups) for c in candidates[size:]
        )
        if settled and (size == 1 or (not named and not run)):
            return candidates[:size]
        if run and run.repeats and _once_each(groups, run.coded[0]):
            return candidates[:size]
    raise InputError(
        f"{columns[0].cells.name}: which columns tell the systems apart? Give `by` for each, "
        f"from: {titles(candidates or columns)}."
    )


def _once_each(owner: Ints, run: Ints) -> bool:
    """Whether no system has two rows with one run's number."""
    return bool(np.diff(np.sort(_keys(owner, run))).all())


def _keys(owner: Ints, run: Ints) -> Ints:
    return owner.astype(np.int64) * (int(run.max()) + 1) + run


def _response(candidates: list[Column], by: list[Column], columns: list[Column]) -> Column:
    if len(candidates) > 1:
        groups = combined([c.coded[0] for c in by] or [np.zeros(len(columns[0].cells.rows), int)])
        candidates = [c for c in candidates if not is_fixed_within(c, groups)] or candidates
    if len(candidates) != 1:
        raise InputError(
            f"{columns[0].cells.name}: which column holds the outputs? Give `response`, from: "
            f"{titles(candidates or columns)}."
        )
    return candidates[0]


def identify(
    by: Sequence[Column], rows: int, alone: str | None = None
) -> tuple[Ints, list[str], Sequence[object]]:
    """Return each row's system, and the systems' labels and designs."""
    if not by:
        return np.zeros(rows, int), [alone or ""], [alone]
    cells = by[0].cells
    blank = (cells.kind([column.index for column in by]) == EMPTY).all(axis=0)
    if blank.any():
        raise InputError(
            f"{cells.where(int(np.argmax(blank)), by[0].index)}: no system is named. Fill it in, "
            "or delete the row."
        )
    owner = combined([column.coded[0] for column in by])
    firsts = np.diff(np.maximum.accumulate(owner), prepend=-1) > 0
    once = cells.only(firsts)
    texts = [once.column(column.index).to_pylist() for column in by]
    labels = texts[0]
    if len(by) > 1:
        labels = [
            ", ".join(f"{c.title}={text}" for c, text in zip(by, row, strict=True))
            for row in zip(*texts, strict=True)
        ]
    return owner, labels, Rows({c.title: designs.typed(once, c.index) for c in by})


def _numbered(run: Column) -> Ints:
    codes, words = run.coded
    if "" in words:
        row = int(np.argmax(codes == words.index("")))
        raise InputError(
            f"{run.cells.where(row, run.index)}: the row has no replication number, so it may be "
            "a mean or a total. Number it, or delete it."
        )
    if run.is_text:
        return codes
    firsts = np.diff(np.maximum.accumulate(codes), prepend=-1) > 0
    return run.cells.only(firsts).numbers([run.index], strict=False)[0].argsort().argsort()[codes]


def _refuse_steps(roles: Roles, hints: Hints) -> None:
    if roles.time:
        raise InputError(
            f"{roles.time.cells.name}: column {roles.time.title} suggests that rows are time "
            "steps, which are not independent replications. Name the column that numbers the "
            "runs with `replication`, and add `per_run` last, mean or sum if a run has several "
            "rows."
        )
    if hints.per_run:
        raise InputError(
            "`per_run` needs a column that numbers the runs. Name it with `replication`."
        )


def _refuse_repeats(roles: Roles, hints: Hints, row: int) -> None:
    assert roles.run
    if not hints.per_run:
        cause = (
            f"a row for each time step ({roles.time.title})"
            if roles.time
            else "a second row, as for a time step"
        )
        raise InputError(
            f"{roles.run.cells.where(row, roles.run.index)}: run "
            f"{roles.run.cells.cell(row, roles.run.index)} of one system has {cause}, and rows of "
            "one run are not replications. Give `per_run` last, mean or sum; or add a column to "
            "`by`; or name another with `replication`."
        )


def _per_run(outputs: Floats, starts: Ints, how: str | None) -> Floats:
    counts = np.diff(starts, append=len(outputs))
    if how == "last":
        return outputs[starts + counts - 1]
    return np.add.reduceat(outputs, starts) / (counts if how == "mean" else 1)
