"""Apply a reading to its table. Nothing here guesses."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from parsel.errors import InputError
from parsel.readers import replications, suspect_runs, systems
from parsel.readers.columns import Column, groups_of, is_fixed_within, titles
from parsel.readers.formats.numerals import EMPTY
from parsel.readers.hints import Hints
from parsel.readers.names import confidence_in, without_words
from parsel.readers.reading import Reading, Spread
from parsel.readers.runs import Runs
from parsel.stats import Floats, screens
from parsel.stats.summary import LARGEST_OUTPUT, Summary


def apply(reading: Reading, columns: list[Column], hints: Hints, alone: str | None) -> Runs:
    """Return the runs. `alone` labels the one system of a table that has no column for it."""
    if reading.layout == "long":
        runs = _long(reading, columns, hints, alone)
    elif reading.layout == "wide":
        runs = _wide(reading, hints)
    else:
        runs = _row_a_system(reading, columns, hints, alone)
    cells = columns[0].cells
    runs.warnings += reading.warnings + cells.warnings
    parts = [reading.in_full(columns, hints), runs.read, *cells.notes]
    runs.read = "; ".join(filter(None, parts))
    runs.response = hints.measure or runs.response
    return runs


def _long(reading: Reading, columns: list[Column], hints: Hints, alone: str | None) -> Runs:
    by, run, response = reading.by, reading.run, reading.outputs[0]
    owner, labels = groups_of([], len(response.cells.rows)), [alone or ""]
    designs: Sequence[Any] = labels
    if by:
        # A column that the question names, and that stands before the runs' numbers, is a factor.
        asked = [c for c in columns[: run.index if run else 0] if c.title in hints.measures]
        asked = [c for c in asked if c not in by and is_fixed_within(c, groups_of(by, 0))]
        owner, labels, found = systems.identify(by, asked)
        designs = labels if len(by) == 1 and by[0].is_file else found
    files = columns[-1] if columns[-1].is_file else None
    runs = replications.collect(reading, labels, designs, owner, files, hints.decimal)
    systems.describe(runs, [c for c in columns if c is not run], response, owner)
    runs.response = response.title
    runs.warnings += suspect_runs.about_counts(runs, None if reading.per_run else owner)
    runs.warnings += [
        f"Runs were used whatever their {c.title} ({', '.join(c.coded[1])}). Delete any that did "
        "not finish."
        for c in columns
        if c not in by and c.is_status and len(set(c.coded[0][~np.isnan(response.values)])) > 1
    ]
    return runs


def _wide(reading: Reading, hints: Hints) -> Runs:
    outputs, run = reading.outputs, reading.run
    cells = outputs[0].cells
    for column in [c for c in outputs if cells.names and not cells.names[c.index]]:
        raise InputError(
            f"{cells.where(int(np.argmax(column.kinds != EMPTY)), column.index)}: this column has "
            "no name. Name it, or remove the extra cell."
        )
    labels = [without_words(c.title, reading.response or "") for c in outputs]
    runs = _matrix(outputs, labels if cells.names else list(map(str, range(len(labels)))), hints)
    runs.named, runs.response = cells.names is not None, reading.response
    runs.read = "" if cells.names else "systems numbered from 0"
    if run and run.is_whole and (np.abs(run.values) < 2**53).all():
        filled = cells.kind([c.index for c in outputs]) != EMPTY
        runs.numbers = np.where(filled, run.values, 0).max(axis=1).astype(np.int64)
    return runs


def _row_a_system(reading: Reading, columns: list[Column], hints: Hints, alone: str | None) -> Runs:
    cells, by, used = columns[0].cells, reading.by, set(reading.used())
    rest = [c for c in columns if c not in used]
    labels, designs = systems.of_rows(by, cells, alone)
    if len(labels) < len(cells.rows):
        raise InputError(
            f"{cells.name}: two rows have the same {titles(by)}. Give `by` for each column that "
            "tells them apart, or give `layout` long."
        )
    if reading.spread:
        summary = _summary(reading.outputs[0], reading.spread, hints)
        runs = Runs(labels, designs, summary)
        runs.warnings += suspect_runs.about_counts(runs)
    else:
        runs = _matrix(reading.outputs, labels, hints, upright=False)
        runs.systems = designs if len(by) > 1 or rest else labels
    runs.named = bool(by or (alone and len(labels) == 1))
    runs.response = hints.response or reading.response
    runs.columns = systems.of_one_row_each([*by, *rest])
    return runs


def _matrix(outputs: list[Column], labels: list[str], hints: Hints, upright: bool = True) -> Runs:
    """Read a block of outputs, with a column a system if `upright`, and else a row."""
    cells, columns = outputs[0].cells, [c.index for c in outputs]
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
    runs.warnings += suspect_runs.about_counts(runs)
    return runs


def _summary(means: Column, found: Spread, hints: Hints) -> Summary:
    cells, level = means.cells, confidence_in(found.columns[0].title)

    def numbers(column: Column) -> Floats:
        return cells.numbers([column.index], hints.decimal)[0]

    if found.n and hints.sample_size:
        raise InputError(f"{cells.name} has counts in {found.n.title}. Leave out `sample_size`.")
    if not (found.n or hints.sample_size):
        raise InputError(
            f"{cells.name} has summaries ({titles([means, *found.columns])}), but not the "
            "number of replications behind each. Give it as `sample_size`. If it differs between "
            "systems, summaries need the columns n, mean and a spread."
        )
    if found.kind == "error" and not level:
        raise InputError(
            f"{cells.name}: {found.columns[0].title} does not say which spread it is. Name the "
            'column std, se or "half width 95%".'
        )
    n = numbers(found.n) if found.n else np.full(len(cells.rows), float(hints.sample_size or 0))
    mean, spread = numbers(means), numbers(found.columns[-1])
    if len(found.columns) == 2:
        spread = (spread - numbers(found.columns[0])) / 2
    is_spread = ((spread >= 0) & (spread < LARGEST_OUTPUT)) | (n == 1)
    for column, valid, needed in (
        (found.n, (n >= 1) & (n < 1e15) & (np.floor(n) == n), "a whole number of replications"),
        (means, np.abs(mean) < LARGEST_OUTPUT, "a mean"),
        (found.columns[-1], is_spread, "a number that is not negative"),
    ):
        if column and not valid.all():
            where = cells.where(int(np.argmin(valid)), column.index)
            raise InputError(f"{where}: this must be {needed}.")
    counts = n.astype(np.int64)
    if found.kind in ("half width", "error"):
        tail = (1 - (level or 0.95)) / 2
        spread = spread / screens.t_quantile(round(tail, 12), np.maximum(counts - 1, 1))
    variance = {"std": spread**2, "variance": spread}.get(found.kind, n * spread**2)
    return Summary(counts, mean.copy(), np.where(n > 1, variance * (n - 1), 0.0))
