"""Which columns tell the systems apart, and which others vary as if they did."""

from __future__ import annotations

import re

import numpy as np

from parsel.readers.columns import Column, combined, groups_of, is_fixed_within, once_each
from parsel.readers.formats.numerals import TEXT
from parsel.readers.guesses import evidence, one_measure
from parsel.readers.guesses.roles import Roles
from parsel.stats import Ints

DATE = r"\d{4}-\d\d-\d\d"
REGULAR = 0.02  # the chance of a pattern, below which it is taken for a design


def choose(roles: Roles) -> tuple[list[Column], bool]:
    """Return the columns that make a system, and whether the data vouch for them."""
    if roles.settings:
        varied = [c for c in roles.settings if c.varies]
        return varied or roles.settings[: not roles.file], True
    pool = _pool(roles)
    strong = [c for c in pool if is_strong(c, roles)]
    by: list[Column] = []
    ordered = sorted(pool, key=lambda c: (c not in strong, is_circumstance(c)))
    for column in ordered:
        groups = groups_of(by, roles.rows)
        if by and (is_fixed_within(column, groups) or _only_batches(column, groups, roles)):
            continue
        if roles.clash(groups) or (not by and (column in strong or column.is_text)):
            by.append(column)
        elif by and not roles.proves(groups) and _splits(column, groups, roles):
            by.append(column)
            strong.append(column)
    for column in [c for c in reversed(by) if not (c.named("system") or c.named("factor"))]:
        fewer = [c for c in by if c is not column]
        needless = fewer and roles.proves(groups := groups_of(fewer, 0))
        if needless and not is_fixed_within(column, groups):
            by = fewer
    groups = groups_of(by, roles.rows)
    if len(by) > 1:  # labels also show what the chosen columns imply
        last = max(map(ordered.index, by))
        by += [
            c for c in ordered[:last] if c not in by and c in strong and is_fixed_within(c, groups)
        ]
    by.sort(key=pool.index)
    sure = all(c in strong for c in by) or (len(by) == 1 and by[0].is_text)
    if not sure and not any(is_circumstance(c) or c.is_counter for c in by):
        if (batches := roles.batches(groups)) is not None:
            groups = combined([groups, batches])
        sure = roles.proves(groups) and _gapless(groups, roles)
    return by, sure


def _only_batches(column: Column, groups: Ints, roles: Roles) -> bool:
    """Say whether the runs' numbers start again in batches, and this is no factor behind that."""
    if (batches := roles.batches(groups)) is None or column.named("factor"):
        return False
    if is_circumstance(column):
        return True
    is_set = is_fixed_within(column, combined([groups, batches])) or is_strong(column, roles)
    is_set = is_set or (not column.is_text and column.levels < 9 and evidence.spaced(column.values))
    return not (is_set or evidence.explains(column.coded[0], groups, roles.outputs))


def _pool(roles: Roles) -> list[Column]:
    """Return the columns that may be factors, those that are named as systems first."""
    asked = roles.hints.measures and roles.response and roles.response.repeats
    free = [c for c in roles.columns if c in roles.free or (asked and c is roles.response)]
    pool = [
        c
        for c in free
        if c.varies
        and (c.named("factor") or not c.is_unique)
        and (asked or c is not roles.likely_response)
        if c.repeats or c.named("factor") or (c.is_whole and (c.named("system") or roles.run))
        if not (c.is_remark or c.is_status or c.is_unit)
    ]
    return sorted(pool, key=lambda c: not c.named("system"))


def is_circumstance(column: Column) -> bool:
    """Say whether it tells when or where a run was made, such as its batch or its date."""
    if not column.named("circumstance"):
        return column.is_text and bool(re.match(DATE, column.cells.cell(0, column.index)))
    return column.is_text or bool((np.diff(np.unique(column.values)) == 1).all())


def is_strong(column: Column, roles: Roles) -> bool:
    """Whether a column looks like a factor on its own."""
    if is_circumstance(column) or (column.is_counter and not column.is_text):
        return False
    worded = column.is_text or TEXT in column.kinds
    if column.named("factor") or (worded and (column.named("system") or column.is_factor)):
        return True
    if column.is_text or not (column.is_factor or column.named("system")):
        return column.repeats and evidence.chance(column.coded[0]) < evidence.UNLIKELY / 10
    others = [c.values for c in roles.numbers if c is not column]
    if roles.hints.say_long or roles.key is not None or roles.file or roles.hints.layout:
        return True
    if not column.repeats:
        return False
    if roles.run and column.named("system") and not column.is_whole:
        return True
    return any(c.is_text and c.is_factor for c in roles.free) or one_measure.is_set(
        column.values, others
    )


def _splits(column: Column, groups: Ints, roles: Roles) -> bool:
    """Whether it divides each group as a further factor would."""
    codes = column.coded[0]
    if column.named("factor"):
        return True
    if is_circumstance(column) or column.is_counter or once_each(groups, codes):
        return False
    if not column.repeats or column.title in roles.hints.measures and not column.is_factor:
        return False
    chance = evidence.chance(codes, groups)
    if chance < (0.2 if column.is_factor else evidence.UNLIKELY):
        return True
    return column.is_text and evidence.explains(codes, groups, roles.outputs)


def _gapless(groups: Ints, roles: Roles) -> bool:
    """Whether nearly every group has the first of the runs' numbers, and no gaps after it."""
    assert roles.run
    runs = roles.run.coded[0] if roles.run.is_text else roles.run.ranks
    last = np.zeros(groups.max() + 1, runs.dtype)
    np.maximum.at(last, groups, runs)
    counts = np.bincount(groups)
    return bool(np.median(counts) > 1 and (last + 1).sum() <= 1.1 * len(groups))


def suspects(by: list[Column], roles: Roles) -> tuple[list[Column], list[Column]]:
    """Return the unused columns that vary within a system like a factor, and those that may."""
    pool = [c for c in _pool(roles) if c not in by and c is not roles.response]
    groups = groups_of(by, roles.rows)
    pool = [c for c in pool if not is_fixed_within(c, groups)]
    if not pool:
        return [], []
    proven, sure, likely = roles.proves(groups), [], []
    if roles.hints.per_run and roles.run and not roles.clash(groups):
        runs = groups_of([*by, roles.run], 0)
        in_blocks = [
            c for c in pool if c.is_factor and not (roles.time or c.is_counter_within(runs))
        ]
        pool = [c for c in pool if is_fixed_within(c, runs) or c in in_blocks]
    for column in pool:
        codes = column.coded[0]
        if column.named("factor") or column in roles.settings:
            sure.append(column)
        elif column.is_counter or not column.repeats:
            continue
        elif once_each(groups, codes):
            likely += [column] * (column.is_factor and not roles.run)
        elif proven or is_circumstance(column):
            designed = evidence.chance(codes, groups) < evidence.UNLIKELY
            sure += [column] * (designed and evidence.explains(codes, groups, roles.outputs))
        elif evidence.chance(codes, groups) < REGULAR:
            sure.append(column)
        elif column.title not in roles.hints.measures and _may_be_factor(column, groups, roles):
            likely.append(column)
    return sure, likely


def _may_be_factor(column: Column, groups: Ints, roles: Roles) -> bool:
    if column.is_text or column.is_factor or evidence.spaced(column.values):
        return True
    early = roles.likely_response and column.index < roles.likely_response.index
    if early and column.levels <= min(6, roles.rows / 4) and column.values.min() >= 1:
        return True  # counts that take so few values mostly include 0
    codes = column.coded[0]
    return evidence.in_stretches(codes, groups) or evidence.explains(codes, groups, roles.outputs)
