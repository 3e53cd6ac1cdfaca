"""Find, by their values alone, the columns that count runs, steps, threads or items."""

from __future__ import annotations

import numpy as np

from parsel.readers.columns import Column, combined, groups_of, is_fixed_within, once_each
from parsel.readers.guesses import evidence, factors
from parsel.readers.guesses.roles import Roles
from parsel.stats import Ints

CONVINCING = 4  # values of a counter; fewer are as likely to be a factor's
SOME_EFFECT = 0.01  # a chance, below which the outputs may depend on a column


def _may_count(column: Column) -> bool:
    return column.is_numbered and not (column.named("factor") or column.is_file)


def unnamed(roles: Roles) -> tuple[list[Column], list[Column]]:
    """Return the columns that surely number the runs, whatever their names, and those that may."""
    sure: list[Column] = []
    unsure: list[Column] = []
    for column in sorted(roles.free, key=lambda c: (-c.levels, -c.index)):
        if column.named("system") or column is roles.likely_response or not _may_count(column):
            continue
        supposed, codes = roles.with_run(column), column.coded[0]
        by = roles.by or factors.choose(supposed)[0]
        if roles.hints.per_run:
            sure += [column] * bool(by and _changes(combined([groups_of(by, 0), codes])) < 0.6)
        elif by or roles.file:
            groups = groups_of([*by, *filter(None, [roles.file])], 0)
            if (batches := _batches(supposed, groups)) is not None:
                groups = combined([groups, batches])
            if once_each(groups, codes) and np.median(np.bincount(groups)) > 2:
                is_sure = _is_replication(column, groups, roles) and (batches is None or roles.by)
                (sure if is_sure else unsure).append(column)
    return sure, unsure


def _batches(roles: Roles, groups: Ints) -> Ints | None:
    """Return the batches, if a supposed counter goes further in each than there are batches."""
    batches = roles.batches(groups)
    assert roles.run
    is_long = batches is not None and roles.run.levels >= max(CONVINCING + 1, batches.max() + 3)
    return batches if is_long else None


def _is_replication(column: Column, groups: Ints, roles: Roles) -> bool:
    """A factor or a time step moves the outputs smoothly. So may sharing a seed, but at random."""
    if column.is_text or evidence.drifts(column.values, groups, roles.outputs):
        return False
    if roles.by:
        return True
    whole = np.zeros(roles.rows, np.int32)
    counts_files = roles.file and groups.max() + 1 == roles.file.levels
    moves = evidence.explains(column.coded[0], whole, roles.outputs, level=SOME_EFFECT)
    if column.levels < CONVINCING:  # then the files must be what moves the outputs
        return bool(counts_files and not moves and evidence.explains(groups, whole, roles.outputs))
    return not moves or (column.levels > 2 * CONVINCING and not counts_files)


def inside_runs(by: list[Column], roles: Roles) -> Column | None:
    """Return the one of these columns that seems to count the steps or the items of a run."""
    if not roles.run or roles.hints.per_run:
        return None
    for column in [c for c in by if not c.named("factor") and c.levels > 2]:
        others = [c for c in (*by, roles.file) if c and c is not column]
        systems = groups_of(others, roles.rows)
        if is_fixed_within(column, systems):
            continue
        runs = combined([systems, roles.run.coded[0]])
        is_numbered = _may_count(column) and bool(others)
        if (
            is_numbered
            and column.levels >= CONVINCING
            and not roles.run.is_unique
            and _changes(column.coded[0]) > 0.5
            and column.index > roles.run.index > min(c.index for c in others)
        ):
            return column
        if _changes(runs) < 0.6 < _changes(column.coded[0]):  # the rows of a run stand together
            is_nested = _changes(systems) < _changes(runs) / 1.5
            if (is_numbered and is_nested) or any(
                _is_clock(c, runs) for c in roles.numbers if c not in by
            ):
                return column
    return None


def _changes(codes: Ints) -> float:
    """Return the share of rows that differ from the one above."""
    return float(np.mean(np.diff(codes[: evidence.ROWS]) != 0))


def _is_clock(column: Column, runs: Ints) -> bool:
    """Say whether it rises within each run, and starts again with the next."""
    steps, same = np.diff(column.values[: evidence.ROWS]), np.diff(runs[: evidence.ROWS]) == 0
    is_output = column.named("output") and not column.named("time", in_part=True)
    return bool(
        not is_output
        and same.sum() >= 12
        and same.sum() >= 3 * (~same).sum() > 0
        and (steps[same] > 0).all()
        and (steps[~same] < 0).all()
    )


def idle(by: list[Column], roles: Roles) -> Column | None:
    """Return a would-be factor that is just numbered, changes at each row, and does nothing."""
    groups = groups_of(by, roles.rows)
    if not by or roles.proves(groups):
        return None
    for column in [c for c in by if _may_count(c) and not c.named("system")]:
        others = groups_of([c for c in (*by, roles.file) if c and c is not column], roles.rows)
        if _changes(column.coded[0]) < 0.5 or is_fixed_within(column, others):
            continue
        outnumbers = column.levels > CONVINCING and np.median(np.bincount(groups)) <= 3
        if (outnumbers and others.any()) or not evidence.explains(
            column.coded[0], others if len(by) > 1 else 0 * others, roles.outputs, level=SOME_EFFECT
        ):
            return column
    return None
