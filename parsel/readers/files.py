"""From tables to runs. Each of several files is a system, or a batch of runs."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa

from parsel.errors import InputError
from parsel.readers import applying, guesses, measure_rows, saved, suspect_runs, totals, transposed
from parsel.readers.columns import all_of, find, some, titles
from parsel.readers.formats.cells import Cells
from parsel.readers.guesses import evidence, rows, summaries
from parsel.readers.hints import Hints
from parsel.readers.reading import Reading, flags
from parsel.readers.runs import Runs, positions
from parsel.stats import Ints
from parsel.stats.summary import Summary

FILE = "file"  # the column that stacked files gain
WITH_SPREAD = r"[-+]?[\d.,]+ ?\S{0,4} ?(±|\+/?-|\\pm) ?[\d.,]+.*|[-+]?[\d.]+ \([\d.]+\)"

Table = tuple[Cells, Hints]


def prepare(cells: Cells, hints: Hints, several_files: bool = False) -> Table:
    """Leave out what the user names, other measures, and rows that sum up others."""
    cells = replace(cells, notes=list(cells.notes), warnings=list(cells.warnings))
    if hints.ignore:
        ignored = [find(all_of(cells), name, "ignore") for name in hints.ignore]
        cells.notes.append(f"ignored {titles(ignored)}")
        cells = cells.without([column.index for column in ignored])
    _refuse_cells_with_spreads(cells, hints)
    may_turn = len(cells.columns) and not (hints.decide and hints.layout == "long")
    if may_turn and (upright := transposed.summaries(cells)):
        return upright, hints
    cells, hints = measure_rows.one(cells, hints, several_files)
    if len(cells.columns):
        cells = totals.without_labelled(cells, cells.warnings)
    if not (len(cells.rows) and len(cells.columns)):
        raise InputError(f"{cells.name} has no replications.")
    return cells, hints


def _refuse_cells_with_spreads(cells: Cells, hints: Hints) -> None:
    head = all_of(cells.only(slice(1)))[:50]
    has_numbers = sum(not c.is_text for c in head[1:]) > 1
    for column in [c for c in head if c.is_text and c.title not in hints.by]:
        cell, asked = cells.cell(0, column.index), (hints.response or "").casefold()
        is_needed = column.title.casefold() == asked or not (asked or has_numbers)
        if is_needed and re.fullmatch(WITH_SPREAD, cell):
            raise InputError(
                f"{cells.where(0, column.index)}: {cell!r} holds a mean ± a spread, and does not "
                "say which spread. Split such cells into a column mean and a column std, se or "
                '"half width 95%", and give the number of runs as a column n or as `sample_size`.'
            )


def read_one(cells: Cells, hints: Hints, alone: str | None = None) -> Runs:
    """Read a prepared table. `alone` labels a file's one system, when there are several files."""
    columns = all_of(cells)
    reading = guesses.the_reading(columns, hints, alone)
    if reading.outputs[0].cells is not cells:  # a row at the foot was left out
        columns = _beside(reading)
    return applying.apply(reading, columns, hints, alone)


def _beside(reading: Reading) -> list[Any]:
    """Return all the columns of the table that the reading is of."""
    own = {column.index: column for column in reading.used()}
    return [own.get(column.index, column) for column in all_of(reading.outputs[0].cells)]


def read(sources: Sequence[Cells | Runs], labels: Sequence[str], hints: Hints) -> Runs:
    """Read several files. Those with the same columns are one table, so one reading fits all."""
    prepared = [prepare(x, hints, True) if isinstance(x, Cells) else x for x in sources]
    tables = [x for x in prepared if isinstance(x, tuple)]
    if len(tables) < len(sources):
        runs = _read_apart(prepared, labels)
    elif not hints.layout and (wide := _if_wide(tables)):
        runs = _wide_batches(tables, labels, wide)
    elif _stack_up(tables, labels[0]):
        runs = read_one(_stacked([cells for cells, _ in tables], labels), tables[0][1])
    else:
        runs = _read_apart(prepared, labels)
    runs.read = f"{len(sources)} files; {runs.read}"
    return runs


def _read_apart(prepared: Sequence[Table | Runs], labels: Sequence[str]) -> Runs:
    parts = [
        read_one(_footless(x[0]), x[1], label) if isinstance(x, tuple) else x
        for x, label in zip(prepared, labels, strict=True)
    ]
    return _merged(parts, labels)


def _if_wide(tables: list[Table]) -> Reading | None:
    """Return the first file's reading, if alone it would be read with a column a system."""
    cells, hints = tables[0]
    if hints.say_long or hints.sample_size or not cells.names:
        return None
    found = guesses.readings(all_of(replace(cells.only(slice(1000)), warnings=[])), hints, None)
    fitting = [reading for reading in found if not reading.doubt]
    if len(fitting) != 1 or fitting[0].layout != "wide":
        return None
    # A column that is constant in a file is a setting of that file's system.
    return fitting[0] if sum(c.varies for c in fitting[0].outputs) > 1 else None


def _wide_batches(tables: list[Table], labels: Sequence[str], wide: Reading) -> Runs:
    """Read the files as batches, unless each may be a system with a column a measure."""
    parts = [read_one(cells, replace(hints, layout="wide")) for cells, hints in tables]
    runs, outputs = _merged(parts, labels), [part.outputs for part in parts]
    owner = np.concatenate([_owners(part, runs) for part in parts])
    files = np.repeat(np.arange(len(parts)), [part.summary.n.sum() for part in parts])
    scale = np.sqrt(runs.summary.m2 / runs.summary.n)[owner] + 1e-300
    values = np.concatenate(outputs) / scale  # type: ignore[arg-type]
    if any("different measures" in text for text in wide.warnings) or evidence.explains(
        files, owner, values, level=0.02, as_one=True
    ):
        raise InputError(_wide_or_long(wide))
    runs.read = f"each a batch (--by {FILE}); {runs.read}".replace("system", "system (--layout)", 1)
    return runs


def _wide_or_long(wide: Reading) -> str:
    each = [flags(by=FILE, response=column, layout="long") for column in wide.outputs[:4]]
    listed = [f"({i}) A file a system [{text}]." for i, text in enumerate(each, 2)]
    return (
        f"The files can be read in more than one way. (1) A file a batch, and a column a system "
        f"[{flags(layout='wide')}]: the outputs differ from file to file, or from column to "
        f"column. {' '.join(listed)} Add what is in the brackets of the right one."
    )


def _owners(part: Runs, whole: Runs) -> Ints:
    place = {label: i for i, label in enumerate(whole.labels)}
    return np.repeat([place[label] for label in part.labels], part.summary.n)


def _titles(cells: Cells) -> list[str]:
    return [cells.title(j).casefold() for j in range(len(cells.columns))]


def _stack_up(tables: list[tuple[Cells, Hints]], label: str) -> bool:
    cells, hints = tables[0]
    forms = {(*sorted(_titles(x)), x.delimiter, own.response) for x, own in tables}
    if len(forms) > 1 or len(set(_titles(cells))) < len(cells.columns):
        return False
    if hints.layout or hints.per_run:
        return hints.layout in (None, "long")
    others = [x for kind in (rows, summaries) for x in kind.readings(all_of(cells), hints, label)]
    return all(reading.doubt for reading in others)


def _footless(cells: Cells) -> Cells:
    """Drop an unlabelled total from a file that has no column for its system."""
    columns = [c for c in all_of(cells)[:50] if c.varies and not c.is_counter]
    if not columns or any(c.is_text or c.is_factor for c in columns):
        return cells
    notes: list[str] = []
    trimmed = totals.without_unlabelled(cells, [c.index for c in columns], notes)
    if trimmed is not cells:  # over many files, mere likenesses would be noise
        cells.warnings += notes
    return trimmed


def _stacked(tables: list[Cells], labels: Sequence[str]) -> Cells:
    tables = list(map(_footless, tables))
    first, counts = tables[0], [len(cells.rows) for cells in tables]
    texts = []
    for title in _titles(first):
        places = [(cells, _titles(cells).index(title)) for cells in tables]
        parts = [cells.stored(j) for cells, j in places]
        if not all(pa.types.is_floating(part.type) for part in parts):
            parts = [cells.column(j) for cells, j in places]
        texts.append(pa.chunked_array(parts))
    texts.append(pa.array(labels).take(np.repeat(np.arange(len(tables)), counts)))
    own = FILE if FILE not in _titles(first) else f"{FILE} name"
    names = [*(first.names or [f"{j + 1}" for j in first.columns]), own]
    lines = np.concatenate([cells.lines[cells.rows] for cells in tables])
    found = Cells.of_columns(some([cells.name for cells in tables], 3), names, texts, lines)
    found.files = {x.name: int(n) for x, n in zip(tables, np.cumsum([0, *counts]), strict=False)}
    found.delimiter = first.delimiter
    found.notes = list(dict.fromkeys(note for cells in tables for note in cells.notes))
    found.warnings = [warning for cells in tables for warning in cells.warnings]
    return found


def _merged(parts: list[Runs], files: Sequence[str]) -> Runs:
    """Join files that were read apart. Runs with the same label are of one system."""
    if len({label for part in parts for label in part.labels}) == 1:
        for part, file in zip(parts, files, strict=True):
            part.labels = part.systems = [file]
    systems: dict[str, Any] = {}
    for part in parts:
        systems |= dict(zip(part.labels, part.systems, strict=True))
    shared = len(systems) < sum(len(part.labels) for part in parts)
    summed = [part.outputs is None for part in parts]
    if not all(part.named for part in parts) or (any(summed) and (shared or not all(summed))):
        raise InputError("Several files must each hold runs of named systems. Join them into one.")
    place = {label: i for i, label in enumerate(systems)}
    places = [np.array([place[label] for label in part.labels]) for part in parts]
    if all(summed):
        summary = Summary.concatenate([part.summary for part in parts])
        runs = Runs(list(systems), list(systems.values()), summary)
    else:
        owner = np.concatenate(
            [np.repeat(x, p.summary.n) for x, p in zip(places, parts, strict=True)]
        )
        order = np.argsort(owner, kind="stable")
        outputs, replication = (
            np.concatenate([getattr(part, name) for part in parts])[order]
            for name in ("outputs", "replication")
        )
        if shared and all(len(part.labels) == 1 for part in parts):
            replication = positions(np.bincount(owner))
        elif shared:  # runs pair only within a batch
            sizes = [part.replication.max() + 1 for part in parts]  # type: ignore[union-attr]
            counts = [part.summary.n.sum() for part in parts]
            replication = replication + np.repeat(np.cumsum(sizes) - sizes, counts)[order]
        runs = Runs.of(list(systems), list(systems.values()), owner[order], replication, outputs)
    runs.numbers = _numbers(parts, places, list(systems))
    runs.columns, runs.saved = _columns(parts, places), all(part.saved for part in parts)
    runs.mixed = [name for part in parts for name in part.mixed]
    runs.mixed += [name for part in parts for name in part.columns if name not in runs.columns]
    runs.read = parts[0].read
    responses = list(dict.fromkeys(part.response for part in parts))
    runs.response = responses[0] if len(responses) == 1 else None
    runs.warnings = [warning for part in parts for warning in part.warnings]
    if len(responses) > 1 and all(responses):
        runs.read += f"; by file, the responses are {some(list(map(str, responses)))}"
    if len(systems) == len(parts) and not shared:
        runs.warnings += suspect_runs.about_counts(runs)
    return runs


def _columns(parts: list[Runs], places: list[Any]) -> dict[str, list[Any]]:
    """Return the columns that all files have, and in which they agree on every system."""
    found = {}
    for name in [name for name in parts[0].columns if all(name in x.columns for x in parts)]:
        values: dict[int, Any] = {}
        if all(
            saved.meaning(values.setdefault(place, value)) == saved.meaning(value)
            for part, own in zip(parts, places, strict=True)
            for place, value in zip(own.tolist(), part.columns[name], strict=True)
        ):
            found[name] = [values[place] for place in sorted(values)]
    return found


def _numbers(parts: list[Runs], places: list[Any], labels: list[str]) -> Any:
    """Return each system's largest replication number. They all have one, or none has."""
    largest = np.zeros(len(labels), np.int64)
    for part, own in zip(parts, places, strict=True):
        if part.numbers is None:
            return None
        largest[own] = np.maximum(largest[own], part.numbers)
    return largest
