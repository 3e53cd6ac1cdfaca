"""List the ways to read a table, and take the one that fits."""

from __future__ import annotations

from dataclasses import replace

from parsel.errors import InputError
from parsel.readers import turned
from parsel.readers.columns import Column, all_of, find, titles
from parsel.readers.formats.cells import Cells
from parsel.readers.hints import Hints
from parsel.readers.layouts import long, measures, rows, summaries, totals, wide
from parsel.readers.layouts.reading import Reading, choose
from parsel.readers.runs import Runs

MOST_FIELDS = 300  # columns, beyond which a table is long only if the user says so


def prepare(cells: Cells, hints: Hints, several_files: bool = False) -> tuple[Cells, Hints]:
    """Leave out what the user names, other measures, and rows that sum up others."""
    cells = replace(cells, notes=list(cells.notes), warnings=list(cells.warnings))
    if hints.ignore:
        ignored = [find(all_of(cells), name, "ignore") for name in hints.ignore]
        cells.notes.append(f"ignored {titles(ignored)}")
        cells = cells.without([column.index for column in ignored])
    if len(cells.columns) and (upright := turned.summaries(cells)):
        return upright, hints
    cells, hints = measures.one(cells, hints, several_files)
    if len(cells.columns):
        cells = totals.without_labelled(cells, cells.warnings)
    if not (len(cells.rows) and len(cells.columns)):
        raise InputError(f"{cells.name} has no replications.")
    return cells, hints


def read(cells: Cells, hints: Hints, alone: str | None = None) -> Runs:
    """Read a prepared table. `alone` labels a file's one system, when there are several files."""
    columns = all_of(cells)
    if not (found := readings(columns, hints, alone)):
        raise InputError(
            f"{cells.name}: which columns tell the systems apart, and which holds the outputs? "
            f"Give `by` and `response`, from: {titles(columns)}."
        )
    runs = choose(cells.name, found)
    runs.warnings += cells.warnings
    runs.read = "; ".join([runs.read, *cells.notes])
    runs.response = hints.measure or runs.response
    return runs


def readings(columns: list[Column], hints: Hints, alone: str | None) -> list[Reading]:
    layout = hints.layout or ("summary" if hints.sample_size else "long" if hints.per_run else None)
    if layout == "long":
        return long.readings(columns, hints, alone)
    if hints.per_run or (layout == "wide" and (hints.by or hints.response)):
        raise InputError(f"`by`, `response` and `per_run` do not apply to the {layout} `layout`.")
    if layout == "wide":
        return wide.readings(columns, hints)
    if layout:
        return (rows if layout == "rows" else summaries).readings(columns, hints, alone)
    # Outputs say more than their summaries, and a summary is never a replication.
    found = rows.readings(columns, hints, alone)
    if _fit(found) and (hints.response or columns[0].cells.names):
        return found
    summed = summaries.readings(columns, hints, alone)
    if _fit(summed):
        return summed
    if hints.say_long or len(columns) <= MOST_FIELDS or columns[0].is_text:
        found = long.readings(columns, hints, alone) + found
    if not (hints.by or hints.response):
        sideways = wide.readings(columns, hints)
        for reading in sideways if alone or columns[0].cells.files else []:
            reading.doubt = "a file may be a system, with a column a measure"
        found += sideways
    for reading in found if summed and not hints.response else []:
        reading.doubt = reading.doubt or "its columns are named like summaries"
    return summed + found


def _fit(found: list[Reading]) -> bool:
    return any(not reading.doubt for reading in found)
