"""Several files: each a system, or each a batch of runs."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from parsel.errors import InputError
from parsel.readers import doubts, layouts, saved
from parsel.readers.columns import all_of, some
from parsel.readers.formats.cells import Cells
from parsel.readers.hints import Hints
from parsel.readers.layouts import rows, summaries, totals
from parsel.readers.layouts.roles import FILE
from parsel.readers.runs import Runs, positions
from parsel.stats.summary import Summary


def read(sources: Sequence[Cells | Runs], labels: Sequence[str], hints: Hints) -> Runs:
    """Files with the same columns are one table, so that one reading must fit them all."""
    prepared = [layouts.prepare(x, hints, True) if isinstance(x, Cells) else x for x in sources]
    tables = [x for x in prepared if isinstance(x, tuple)]
    if len(tables) == len(sources) and _stack_up(tables, labels[0]):
        runs = layouts.read(_stacked([cells for cells, _ in tables], labels), tables[0][1])
    else:
        runs = _merged(
            [
                layouts.read(_footless(x[0]), x[1], label) if isinstance(x, tuple) else x
                for x, label in zip(prepared, labels, strict=True)
            ],
            labels,
        )
    runs.read = f"{len(sources)} files; {runs.read}"
    return runs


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
        replication = positions(np.bincount(owner)) if shared else replication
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
        runs.warnings += doubts.about_counts(runs)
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
    """Return each system's largest replication number. Refuse one that two files must both have."""
    largest, counts = np.zeros((2, len(labels)), np.int64)
    for part, own in zip(parts, places, strict=True):
        if part.numbers is None:
            return None
        largest[own] = np.maximum(largest[own], part.numbers)
        counts[own] += part.summary.n
    if (twice := (counts > largest + 1) & (largest >= 0)).any():
        raise InputError(
            f"Two files have the same replication numbers for system {labels[np.argmax(twice)]}. "
            "If the runs are all different ones, leave that column out with `ignore`."
        )
    return largest
