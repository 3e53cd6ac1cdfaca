"""Tables with each system's count, mean and spread."""

from __future__ import annotations

import re
from dataclasses import dataclass

import numpy as np

from parsel.errors import InputError
from parsel.readers import alike, doubts
from parsel.readers.columns import Column, find, titles
from parsel.readers.hints import Hints
from parsel.readers.layouts import systems
from parsel.readers.layouts.reading import Reading, flags, left_out
from parsel.readers.names import besides, words
from parsel.readers.runs import Runs
from parsel.stats import Floats, screens
from parsel.stats.summary import LARGEST_OUTPUT, Summary

SPREADS = "std", "variance", "se", "half width", "error"


@dataclass
class Statistics:
    """`spread` is a column that plays `role`, or the two ends of an interval."""

    mean: Column
    role: str
    spread: list[Column]
    n: Column | None


def readings(columns: list[Column], hints: Hints, alone: str | None) -> list[Reading]:
    if not columns[0].cells.names or len(columns) > 5 * alike.FEW:
        found = []
    elif hints.layout or not any(c.named("replication") and c.is_whole for c in columns):
        numbers = [c for c in columns if not c.is_text]
        found = [x for mean in _means(numbers, hints) if (x := _around(mean, numbers))]
        found = [x for x in found if x.mean.named("mean")] or found
    else:
        return []
    few = columns[: alike.FEW]
    no_spread = all(any(c.named(role) for c in few) for role in ("n", "mean")) and few[0].is_unique
    if not found and (
        hints.layout or hints.sample_size or (no_spread and few[0].is_text and not hints.by)
    ):
        raise InputError(
            f"{columns[0].cells.name}: summaries need the columns n, mean, and std or variance, "
            f"once each. It has: {titles(columns)}."
        )
    return [_reading(columns, x, hints, alone, len(found) > 1) for x in found[:6]]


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


def _around(mean: Column, columns: list[Column]) -> Statistics | None:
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
        return found[0] if len(found) == 1 else None

    n = playing("n")
    for role in SPREADS:
        column = playing(role)
        bare = role == "error" and column and not (_level(column) or mean.named("mean"))
        if column and not bare and (n or mean.named("mean", True) or not column.named(role)):
            return Statistics(mean, role, [column], n)
    low, high = playing("lower"), playing("upper")
    if low and high and np.allclose(low.values + high.values, 2 * mean.values, rtol=0.02):
        return Statistics(mean, "half width", [low, high], n)
    return None


def _reading(
    columns: list[Column], found: Statistics, hints: Hints, alone: str | None, several: bool
) -> Reading:
    cells = found.mean.cells
    used = [c for c in (found.n, found.mean, *found.spread) if c]
    rest = [c for c in columns if c not in used]
    by = [find(columns, name, "by") for name in hints.by]
    if not by and not (alone and len(cells.rows) == 1):
        by = systems.one_a_row([c for c in rest if not c.is_remark], min(c.index for c in used))
        others = [c for c in rest if not c.named("total", True) and c.varies]
        by = by or others * all(c.is_whole or c.repeats or len(others) == 1 for c in others)

    def read() -> Runs:
        labels, designs = systems.of_rows(by, cells, alone)
        if len(labels) < len(cells.rows):
            raise InputError(
                f"{cells.name}: rows share a system ({titles(by)}). Give `by` for each."
            )
        runs = Runs(labels, designs, _summary(found, hints), named=bool(by or alone))
        runs.columns = systems.of_one_row_each(rest)
        runs.read = f"summaries in {titles(used)}"
        runs.read += left_out([c for c in rest if c not in by])
        runs.response = found.mean.title if hints.response or several else None
        if found.role in ("half width", "error") and not _level(found.spread[0]):
            runs.warnings.append(
                f"{titles(found.spread)} was taken to be that of a 95% interval. For another "
                'level, put it in the name, as in "half width 90%".'
            )
        runs.warnings += doubts.about_counts(runs)
        return runs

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
    elif len(by) == 1 and not hints.by and (name := alike.names_outputs(by[0].coded[1][:99])):
        doubt = f"{name} names a measure, not a system"
    elif (
        not found.n
        and not hints.sample_size
        and any(not c.is_text and not c.repeats for c in by[1:])
    ):
        doubt = "a row may be a run"
    wanted = flags(layout="summary", response=found.mean if several else None)
    return Reading(f"a row a system, summed up in {titles(used)}", wanted, read, doubt)


def _level(column: Column) -> float | None:
    """Return the confidence level in a column's name."""
    found = re.search(r"(?<![\d.])([89]\d(?:[.,]\d+)?)(?!\d)", column.title)
    return float(found[1].replace(",", ".")) / 100 if found else None


def _summary(found: Statistics, hints: Hints) -> Summary:
    cells = found.mean.cells

    def numbers(column: Column) -> Floats:
        return cells.numbers([column.index], hints.decimal)[0]

    if found.n and hints.sample_size:
        raise InputError(f"{cells.name} has counts in {found.n.title}. Leave out `sample_size`.")
    if not (found.n or hints.sample_size):
        raise InputError(
            f"{cells.name} has summaries ({titles([found.mean, *found.spread])}), but not the "
            "number of replications behind each. Give it as `sample_size`. If it differs between "
            "systems, summaries need the columns n, mean and a spread."
        )
    if found.role == "error" and not _level(found.spread[0]):
        raise InputError(
            f"{cells.name}: {found.spread[0].title} does not say which spread it is. Name the "
            'column std, se or "half width 95%".'
        )
    n = numbers(found.n) if found.n else np.full(len(cells.rows), float(hints.sample_size or 0))
    mean, spread = numbers(found.mean), numbers(found.spread[-1])
    if len(found.spread) == 2:
        spread = (spread - numbers(found.spread[0])) / 2
    checks = [
        (found.n, (n >= 1) & (n < 1e15) & (np.floor(n) == n), "a whole number of replications"),
        (found.mean, np.abs(mean) < LARGEST_OUTPUT, "a mean"),
        (
            found.spread[-1],
            ((spread >= 0) & (spread < LARGEST_OUTPUT)) | (n == 1),
            "a number that is not negative",
        ),
    ]
    for column, valid, needed in checks:
        if column and not valid.all():
            where = cells.where(int(np.argmin(valid)), column.index)
            raise InputError(f"{where}: this must be {needed}.")
    counts = n.astype(np.int64)
    if found.role in ("half width", "error"):
        tail = (1 - (_level(found.spread[0]) or 0.95)) / 2
        spread = spread / screens.t_quantile(round(tail, 12), np.maximum(counts - 1, 1))
    variance = {"std": spread**2, "variance": spread}.get(found.role, n * spread**2)
    return Summary(counts, mean.copy(), np.where(n > 1, variance * (n - 1), 0.0))
