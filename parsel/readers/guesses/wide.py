"""Guess at tables with a column for each system."""

from __future__ import annotations

import re
from dataclasses import replace

import numpy as np

from parsel.errors import InputError
from parsel.readers import totals
from parsel.readers.columns import Column, all_of, find, titles
from parsel.readers.formats.cells import SAMPLE
from parsel.readers.guesses import derived, evidence, one_measure
from parsel.readers.hints import Hints
from parsel.readers.names import plays
from parsel.readers.names import words as words_of
from parsel.readers.reading import Reading

EDGE = 8  # columns at either end, among which some may not be systems


def readings(columns: list[Column], hints: Hints, unless_restarted: bool = False) -> list[Reading]:
    """Return the reading that fits, or else those that may. A `layout` turns doubts to warnings."""
    few = columns if len(columns) <= one_measure.FEW else columns[:EDGE] + columns[-EDGE:]
    cells, picked = columns[0].cells, of_response(columns, hints)
    if hints.response and not picked:
        raise InputError(
            f"In the wide `layout`, `response` picks columns by a word in their names, and no two "
            f"in {cells.name} have {hints.response!r}. Leave it out."
        )
    if not hints.layout:
        grouping = [c for c in few[:1] + few[:-1] if _groups_rows(c)]
        if grouping and (unless_restarted or not all(map(_restarts, grouping))):
            return []
        if len(cells.rows) > SAMPLE and any(c.is_factor and c not in grouping for c in few):
            return []  # in so many rows, no pattern is luck
    first = Column(cells.only(slice(3)), 0)
    leader = len(columns) > 1 and (first.is_counter or first.is_text or first.named("row"))
    notes: list[str] = []
    used = totals.without_unlabelled(cells, [c.index for c in columns[leader:50]], notes)
    columns = columns if used is cells else all_of(used)
    aside = _not_systems(columns, hints) if len(columns) > 1 else []
    systems = of_response(columns, hints) or [c for c in columns if c not in aside]
    words = [c for c in systems[:EDGE] + systems[EDGE:][-EDGE:] if c.is_text]
    systems = [c for c in systems if c not in words]
    labelled = any(c.is_text and not c.is_remark for c in aside + words)
    if len(systems) < (1 if hints.layout else 1 + labelled):
        return []
    numbering = [c for c in aside if c.title == hints.replication or c.named("replication")]
    found = Reading("wide", systems, run=next(iter(numbering), None), warnings=notes)
    found.response, found.doubt = hints.response, _doubt(systems, aside, words, hints)
    if steps := [c for c in systems[:EDGE] if c.is_time and len(systems) > 1 and not found.run]:
        found.run, found.outputs = steps[0], [c for c in systems if c is not steps[0]]
    others = _without_odd_columns(found, hints) or _by_measure(found, hints)
    if hints.layout and found.doubt:
        found.warnings.append(f"{cells.name} was read as asked, though {found.doubt}.")
    if not found.doubt and cells.names and len(systems) <= one_measure.FEW:
        notes += one_measure.warning([c.title for c in systems], [c.values for c in systems])
    return [replace(found, doubt="")] if hints.layout else [*others, found]


def of_response(columns: list[Column], hints: Hints) -> list[Column]:
    """Return the columns whose names have `response` in them, beside the name of a system."""
    asked = words_of(hints.response or "")
    if not asked or hints.by or any(words_of(c.title) == asked for c in columns):
        return []
    found = [c for c in columns if f" {asked} " in f" {words_of(c.title)} " and not c.is_text]
    return found if len(found) > 1 else []


def _restarts(column: Column) -> bool:
    """Say whether it numbers the runs of batches that stand one below the other."""
    steps = np.diff(column.values)
    return not column.is_text and bool(np.mean(steps == 1) > 0.5 and (steps != 0).all())


def _without_odd_columns(found: Reading, hints: Hints) -> list[Reading]:
    """Leave out counters and computed columns. Return the readings to offer, if that is unsure."""
    systems = found.outputs
    if not 1 < len(systems) <= one_measure.FEW:
        return []
    counters = [c for c in systems if _is_counter_by_values(c, systems)]
    systems = [c for c in systems if c not in counters]
    computed, suspects = derived.among(systems)
    odd = counters + computed
    if not odd:
        return []
    why = "; ".join(
        [f"{c.title} counts runs or batches, or is a factor" for c in counters]
        + [f"{c.title} is a difference, a ratio or the like of other columns" for c in computed]
    )
    rest = [c for c in systems if c not in computed]
    if hints.layout or not (counters or suspects):
        found.outputs, found.doubt = rest, _doubt(rest, [], [], hints)
        found.warnings.append(f"{titles(odd)} was not taken for a system: {why}.")
        return []
    found.doubt, found.ignored = why, odd
    return [replace(found, ignored=[*counters, c]) for c in suspects if c not in computed]


def _is_counter_by_values(column: Column, columns: list[Column]) -> bool:
    values = column.values
    if not column.is_whole or not 1 < column.levels < len(values) or values.min() not in (0, 1):
        return False
    is_regular = _restarts(column) or (np.diff(values) >= 0).all()
    unlike = any(not c.is_whole or c.values.min() > values.max() for c in columns)
    chance = evidence.chance(column.coded[0])
    is_clear = chance < (0.2 if unlike else evidence.UNLIKELY / 10) or (
        unlike and _restarts(column)
    )
    return bool(is_regular and is_clear and np.ptp(values) == column.levels - 1)


def _by_measure(found: Reading, hints: Hints) -> list[Reading]:
    """Return a reading for each measure, if the columns' names cross systems with measures."""
    systems = found.outputs
    if hints.response or not systems[0].cells.names or len(systems) > one_measure.FEW:
        return []
    measures = one_measure.crossed([c.title for c in systems], [c.values for c in systems])
    if measures:
        found.doubt = f"the columns' names have several measures ({', '.join(measures)})"
    return [replace(found, response=measure) for measure in measures]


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
            batch = np.cumsum(np.diff(column.values, prepend=0) < 0).astype(np.int32)
            whole = np.zeros(len(batch), np.int32)
            level = evidence.UNLIKELY / len(systems)
            few = systems[: one_measure.FEW]
            if not _restarts(column) or any(
                evidence.explains(batch, whole, c.values, level) for c in few
            ):
                return f"the numbers in {column.title} repeat, with unlike outputs"
    for column in systems[:3] + systems[-3:]:
        if column.is_time and len(column.cells.columns) > 1:
            return (
                f"{column.title} suggests that rows are time steps, which are not independent "
                "replications"
            )
    first = systems[0]
    if first.named("system") and first.is_whole and (first.repeats or first.counts_rows):
        return f"{first.title} may name the systems"
    for column in systems[: one_measure.FEW]:
        if column.named("factor") and not all(c.named("factor") for c in systems):
            return f"{column.title} names a factor"
        if (column.named("replication") or column.named("row")) and column.is_whole:
            return f"{column.title} may number the runs"
    if doubt := _about_names(systems, aside):
        return doubt
    if hints.measure and any(c.named("value") or len(c.kinds) == 1 for c in systems):
        return f"one column may hold all outputs of {hints.measure}"
    if len(systems) > one_measure.FEW:
        return ""
    names = [c.title if c.cells.names else f"column {c.title}" for c in systems]
    return one_measure.doubt(names, [c.values for c in systems])


def _about_names(systems: list[Column], aside: list[Column]) -> str:
    few = systems[:EDGE] + systems[EDGE:][-EDGE:]
    spreads = [c for c in few if c.named("std", True) or c.named("half width", True)]
    means = [c for c in few if c.named("mean") and _lies_between(c, few)]
    if found := means + spreads * (len(spreads) < len(few)):
        return f"{found[0].title} names a statistic, not a system"
    stems = [re.sub(r"\d+", "", words_of(c.title)).strip() for c in systems[: one_measure.FEW]]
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
    formulas = [c for c in edge if derived.has_name_of_formula(c) and not c.named("total")]
    return aside + totals.summing_columns([c for c in columns if c not in aside + formulas])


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
