"""Guess at tables with each system's count, mean and spread."""

from __future__ import annotations

import re

import numpy as np

from parsel.errors import InputError
from parsel.readers import systems
from parsel.readers.columns import Column, find, titles
from parsel.readers.guesses import one_measure
from parsel.readers.hints import Hints
from parsel.readers.names import besides, confidence_in, words
from parsel.readers.reading import Reading, Spread

MOST_COLUMNS = 200
SPREADS = "std", "variance", "se", "half width", "error"


def readings(columns: list[Column], hints: Hints, alone: str | None) -> list[Reading]:
    found = []
    is_numbered = any(c.named("replication") and c.is_whole for c in columns[:MOST_COLUMNS])
    if (
        columns[0].cells.names
        and len(columns) <= MOST_COLUMNS
        and (hints.layout or not is_numbered)
    ):
        by = [find(columns, name, "by") for name in hints.by]
        numbers = [c for c in columns if not (c.is_text or c in by)]
        found = [(mean, x) for mean in _means(numbers, hints) if (x := _around(mean, numbers))]
        found = [(mean, x) for mean, x in found if mean.named("mean")] or found
    if not found and (hints.layout or hints.sample_size):
        raise _no_spread(columns)
    return [_reading(columns, *each, hints, alone, len(found) > 1) for each in found[:6]]


def refuse_if_no_spread(columns: list[Column]) -> None:
    """Refuse a table with a row of statistics for each system, none of which is a spread."""
    numbers = [c for c in columns[:MOST_COLUMNS] if not c.is_text]
    means = [c for c in numbers if c.named("mean", in_part=True)]
    statistics = [c for c in numbers if c.named("total", in_part=True) and c not in means]
    is_counted = any(c.named("n") for c in numbers) and any(c.named("mean") for c in means)
    is_labelled = any(c.is_text and c.is_unique and not c.is_counter for c in columns[:3])
    is_summary = means and is_labelled and (is_counted or len(statistics) > 2)
    has_runs = any(c.named("in a run", True) and not c.named("n", True) for c in numbers)
    if is_summary and not has_runs and not any(_around(mean, numbers) for mean in means):
        raise _no_spread(columns)


def _no_spread(columns: list[Column]) -> InputError:
    return InputError(
        f"{columns[0].cells.name} has means with no spread. Summaries need the columns n, mean, "
        f"and std, variance, se or half width, once each, and it has: {titles(columns)}. Export "
        "the standard deviations too, or the single runs."
    )


def _means(columns: list[Column], hints: Hints) -> list[Column]:
    means = [c for c in columns if c.named("mean", True)]
    if not hints.response:
        spreads = [c for c in columns if any(c.named(role, True) for role in SPREADS)]
        stems = {besides(c.title, role) for c in spreads for role in SPREADS}
        bare = [c for c in columns if c not in spreads and words(c.title) in map(_plain, stems)]
        return means or bare
    asked = words(hints.response)
    exact = [c for c in columns if words(c.title) == asked]
    return exact or [c for c in means if besides(c.title, "mean") == asked]


def _plain(text: str) -> str:
    return " ".join(re.sub(r"\d+ ?%?|%", " ", text).split())


def _around(mean: Column, columns: list[Column]) -> Spread | None:
    """Find the spread and the count that go with a mean."""
    stem = _plain(besides(mean.title, "mean"))
    others = [c for c in columns if c is not mean]
    alone = (
        sum(
            c.named("mean", True) and not c.named("lower") and not c.named("upper") for c in columns
        )
        == 1
    )

    def playing(role: str) -> Column | None:
        partly = [c for c in others if c.named(role, True)]
        own = [c for c in partly if _plain(besides(c.title, role)) == stem]
        exact = [c for c in others if c.named(role)]
        loose = partly if alone and mean.named("mean", True) and role in SPREADS[:4] else []
        found = own or exact or loose
        if role == "n" and len(found) > 1:  # a factor may be called n too
            found = [c for c in found if not c.varies]
        return found[0] if len(found) == 1 else None

    n = playing("n")
    for role in SPREADS:
        column = playing(role)
        bare = (
            role == "error"
            and column
            and not (
                confidence_in(column.title) or (mean.named("mean") and "%" not in column.title)
            )
        )
        if column and not bare and (n or mean.named("mean", True) or not column.named(role)):
            return Spread(role, [column], n)
    low, high = playing("lower"), playing("upper")
    if low and high and np.allclose(low.values + high.values, 2 * mean.values, rtol=0.02):
        return Spread("half width", [low, high], n)
    return None


def _reading(
    columns: list[Column],
    mean: Column,
    found: Spread,
    hints: Hints,
    alone: str | None,
    several: bool,
) -> Reading:
    cells = mean.cells
    used = [c for c in (found.n, mean, *found.columns) if c]
    rest = [c for c in columns if c not in used]
    by = [find(columns, name, "by") for name in hints.by]
    if not by and not (alone and len(cells.rows) == 1):
        by = systems.one_a_row([c for c in rest if not c.is_remark], min(c.index for c in used))
        others = [c for c in rest if not c.named("total", True) and c.varies]
        by = by or others * all(c.is_whole or c.repeats or len(others) == 1 for c in others)

    doubt = ""
    if several:
        doubt = "several columns hold means"
    elif hints.layout:
        pass
    elif by and systems.count(by) < len(cells.rows):
        doubt = (
            f"rows share a system ({titles(by)}). Give `by` for each column that tells them apart"
        )
    elif units := [c for c in rest if c.is_unit and c.varies]:
        doubt = f"the means differ in {units[0].title}"
    elif not by and (hints.response or alone) and len(cells.rows) > 1:
        doubt = "no column names the systems"
    elif len(by) == 1 and not hints.by and (name := one_measure.names_outputs(by[0].coded[1][:99])):
        doubt = f"{name} names a measure, not a system"
    elif (
        not found.n
        and not hints.sample_size
        and any(not c.is_text and not c.repeats for c in by[1:])
    ):
        doubt = "a row may be a run"
    response = mean.title if several else hints.response
    reading = Reading("summary", [mean], by, spread=found, response=response, doubt=doubt)
    if found.kind in ("half width", "error") and not confidence_in(found.columns[0].title):
        reading.warnings.append(
            f"{titles(found.columns)} was taken to be that of a 95% interval. For another "
            'level, put it in the name, as in "half width 90%".'
        )
    return reading
