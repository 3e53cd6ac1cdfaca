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


def unnamed(roles: Roles) -> tuple[Column, bool] | None:
    """Return a column that has each value once in a system, and whether it surely numbers runs."""
    found = []
    for column in [c for c in roles.free if not c.is_unique and not c.named("system")]:
        if not _may_count(column) or column is roles.likely_response:
            continue
        supposed = roles.with_run(column)
        by = roles.by or factors.choose(supposed)[0]
        if roles.hints.per_run:
            if by and _changes(combined([groups_of(by, 0), column.coded[0]])) < 0.6:
                found.append((column, True))
        elif by or roles.file:
            groups = groups_of([*by, *filter(None, [roles.file])], 0)
            if once_each(groups, column.coded[0]) and np.median(np.bincount(groups)) > 2:
                found.append((column, _is_replication(column, groups, roles)))
    sure = [each for each in found if each[1]]
    if len(sure) == 1 or not found:
        return next(iter(sure), None)
    return max((column for column, _ in sure or found), key=lambda c: (c.levels, c.index)), False


def _is_replication(column: Column, groups: Ints, roles: Roles) -> bool:
    """A factor or a time step moves the outputs smoothly. So may sharing a seed, but at random."""
    if column.is_text or evidence.drifts(column.values, groups, roles.outputs):
        return False
    if roles.by:
        return True
    if column.levels < CONVINCING:
        return False
    whole = np.zeros(roles.rows, np.int32)
    counts_files = roles.file and groups.max() + 1 == roles.file.levels
    moves = evidence.explains(column.coded[0], whole, roles.outputs, level=SOME_EFFECT)
    return not moves or (column.levels > 2 * CONVINCING and not counts_files)


def inside_runs(by: list[Column], roles: Roles) -> Column | None:
    """Return the one of these columns that seems to count the steps or the items of a run."""
    if not roles.run:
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
            and column.index > roles.run.index > min(c.index for c in others)
        ):
            return column
        if _changes(runs) < 0.6:  # the rows of a run stand together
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
