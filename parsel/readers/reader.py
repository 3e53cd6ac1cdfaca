"""Read runs from files, standard input or a data frame."""

from __future__ import annotations

import functools
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from parsel.errors import InputError
from parsel.host import disk
from parsel.models.systems import check_count
from parsel.questions import terms
from parsel.readers import designs, files, several_outputs, suspect_runs, tables
from parsel.readers.columns import some
from parsel.readers.formats import binary, limits, sources
from parsel.readers.formats.cells import Cells
from parsel.readers.hints import Hints, paths_in
from parsel.readers.runs import Designs, Runs, in_memory


def read_designs(path: str, hints: Hints) -> Designs:
    with limits.enough_memory(path):
        if Path(path).suffix.lower() != ".npy":
            return designs.read(tables.of_designs(path, hints), hints)
        array = np.atleast_1d(binary.arrays(path))
        check_count(len(array))
        if array.dtype.names is None:
            return Designs(array, None, [])
        return designs.read(_records(path, array), hints)


def read_runs(data: Any, hints: Hints) -> Runs:
    # Layouts are tried on cells that are not yet checked, which may overflow.
    with limits.enough_memory(some(paths_in(data), 3) or "`data`"), np.errstate(all="ignore"):
        parts = [x for x in terms.spelled_out(hints.asked) if x not in hints.asked]
        read, titles = _loaded(data, replace(hints, measures=(*hints.measures, *parts)))
        return several_outputs.read(read, hints, titles)


def _loaded(data: Any, hints: Hints) -> tuple[several_outputs.Reader, list[str]]:
    """Load the data once. Return a function that reads one response, and the columns' titles."""
    if paths := paths_in(data):
        if len(set(map(disk.identity, paths))) < len(paths):
            raise InputError("`data` names one file twice, which would count its runs twice.")
        stems = [Path(path).stem for path in paths]
        labels = stems if len(set(stems)) == len(stems) else paths
        loaded = [_file(path, label, hints) for path, label in zip(paths, labels, strict=True)]
    elif hasattr(data, "columns"):
        loaded, labels = [_frame(data)], []
    else:
        keys = list(map(str, data)) if isinstance(data, Mapping) else []
        return functools.partial(_read_object, data), keys
    titles = [name for x in loaded if isinstance(x, Cells) for name in x.names or ()]
    return functools.partial(_read, loaded, labels), titles


def _read(loaded: list[Cells | Runs], labels: list[str], hints: Hints) -> Runs:
    try:
        if len(loaded) > 1:
            runs = files.read(loaded, labels, hints)
        elif isinstance(loaded[0], Cells):
            runs = files.read_one(*files.prepare(loaded[0], hints))
        else:
            runs = replace(loaded[0], warnings=list(loaded[0].warnings))
    except InputError as error:
        if isinstance(loaded[0], Cells) and loaded[0].remark:
            error.args = (f"{error} {loaded[0].remark}",)
        raise
    runs.warnings += suspect_runs.about(runs, hints.decide)
    return runs


def _read_object(data: Any, hints: Hints) -> Runs:
    data, hints = several_outputs.picked(data, replace(hints, measures=()))
    if isinstance(data, Mapping) and hints.say_long:
        return _read([sources.from_columns("the mapping", data.items())], [], hints)
    if hints != Hints():
        raise InputError(
            "`by`, `layout` and the like are for files and data frames. Leave them out."
        )
    return in_memory(data.to_dict() if hasattr(data, "iloc") else data)


def _frame(frame: Any) -> Cells:
    if any(name is not None for name in getattr(getattr(frame, "index", None), "names", ())):
        frame = frame.reset_index()
    elif hasattr(frame, "iloc") and frame.index.dtype.kind not in "iu":
        frame = frame.reset_index(names="")
    names = list(getattr(frame, "column_names", None) or frame.columns)
    columns = (
        frame.items() if hasattr(frame, "iloc") else ((n, np.asarray(frame[n])) for n in names)
    )
    return sources.from_columns("the data frame", columns)


def _file(path: str, label: str, hints: Hints) -> Cells | Runs:
    if Path(path).suffix.lower() not in (".npy", ".npz"):
        return tables.of_runs(path, hints)
    stored = binary.arrays(path)
    if isinstance(stored, dict) and (hints.say_long or set(hints.measures) & stored.keys()):
        return sources.from_columns(path, stored.items())
    if isinstance(stored, dict):
        runs = in_memory(stored)
    elif stored.dtype.names:
        return _records(path, stored)
    elif stored.ndim < 2:
        runs = in_memory({label: stored})
    else:
        runs = in_memory(stored.T if hints.layout == "wide" else stored)
    runs.read = (
        "an array a system"
        if runs.named
        else f"a {'column' if hints.layout == 'wide' else 'row'} a system, numbered from 0"
    )
    return runs


def _records(path: str, array: Any) -> Cells:
    return sources.from_columns(path, ((name, array[name]) for name in array.dtype.names))
