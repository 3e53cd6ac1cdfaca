"""Read runs from files, standard input or a data frame."""

from __future__ import annotations

import io
import os
import zipfile
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from parsel.errors import InputError
from parsel.readers import designs, header, layouts, several
from parsel.readers.formats import sources
from parsel.readers.hints import Hints, paths_in
from parsel.readers.runs import Designs, Runs, in_memory, positions


def read_designs(path: str, hints: Hints) -> Designs:
    if Path(path).suffix.lower() == ".npy":
        array = _numpy(path)
        if array.dtype.names is None:
            return Designs(np.atleast_1d(array), None, [])
        return designs.read(
            sources.from_columns(path, ((n, array[n]) for n in array.dtype.names)), hints
        )
    return designs.read(sources.from_file(path, hints.encoding, hints.sheet), hints)


def read_runs(data: Any, hints: Hints) -> Runs:
    if not hints.measures:
        return several.read_one(data, hints, _read_runs)
    return several.read(data, hints, _read_runs)


def _read_runs(data: Any, hints: Hints) -> Runs:
    if paths := paths_in(data):
        return _read_files(paths, hints)
    if hasattr(data, "columns"):
        return _read_frame(data, hints)
    if isinstance(data, Mapping) and hints.say_long:
        return _from_columns("the mapping", data.items(), hints)
    if hints != Hints():
        raise InputError(
            "`by`, `layout` and the like are for files and data frames. Leave them out."
        )
    return in_memory(data.to_dict() if hasattr(data, "iloc") else data)


def _read_frame(frame: Any, hints: Hints) -> Runs:
    if any(name is not None for name in getattr(getattr(frame, "index", None), "names", ())):
        frame = frame.reset_index()
    elif hasattr(frame, "iloc") and frame.index.dtype.kind not in "iu":
        frame = frame.reset_index(names="")
    names = list(getattr(frame, "column_names", None) or frame.columns)
    columns = (
        frame.items() if hasattr(frame, "iloc") else ((n, np.asarray(frame[n])) for n in names)
    )
    return _from_columns("the data frame", columns, hints)


def _from_columns(name: str, columns: Any, hints: Hints) -> Runs:
    return layouts.read(header.named_by_first_row(sources.from_columns(name, columns)), hints)


def _read_files(paths: Sequence[str], hints: Hints) -> Runs:
    if len(paths) == 1:
        return _read_file(paths[0], hints, None)
    if len({os.path.realpath(path) for path in paths}) < len(paths):
        raise InputError("`data` names one file twice, which would count its runs twice.")
    stems = [Path(path).stem for path in paths]
    labels = stems if len(set(stems)) == len(stems) else paths
    return _merged(
        [_read_file(path, hints, label) for path, label in zip(paths, labels, strict=True)]
    )


def _read_file(path: str, hints: Hints, alone: str | None) -> Runs:
    if Path(path).suffix.lower() not in (".npy", ".npz"):
        cells = sources.from_file(path, hints.encoding, hints.sheet)
        return layouts.read(header.split(cells, hints.header), hints, alone)
    stored = _numpy(path)
    if isinstance(stored, dict) and hints.say_long:
        return _from_columns(path, stored.items(), hints)
    if isinstance(stored, dict):
        runs = in_memory(stored)
    elif stored.dtype.names:
        return _from_columns(path, ((name, stored[name]) for name in stored.dtype.names), hints)
    elif stored.ndim < 2:
        runs = in_memory({alone or Path(path).stem: stored})
    else:
        runs = in_memory(stored.T if hints.layout == "wide" else stored)
    runs.read = (
        "an array a system"
        if runs.named
        else f"a {'column' if hints.layout == 'wide' else 'row'} a system, numbered from 0"
    )
    return runs


def _numpy(path: str) -> Any:
    file = io.BytesIO(sources.content(path))
    try:
        stored = np.load(file, allow_pickle=False)
        if isinstance(stored, np.ndarray):
            return stored
        sources.check_size(
            path, sum(member.file_size for member in zipfile.ZipFile(file).infolist())
        )
        return dict(stored) if len(stored) > 1 else stored[stored.files[0]]
    except InputError:
        raise
    except Exception:  # damage can show as nearly any error
        raise InputError(
            f"{path} is not a NumPy file of plain arrays. Save numbers with numpy.save."
        ) from None


def _merged(parts: list[Runs]) -> Runs:
    """Join several files' runs. Those with the same label are of one system."""
    systems: dict[str, Any] = {}
    for part in parts:
        if part.outputs is None or not part.named:
            raise InputError(
                "Several files must each hold runs of named systems. Join them into one."
            )
        systems |= dict(zip(part.labels, part.systems, strict=True))
    place = {label: i for i, label in enumerate(systems)}
    owner = np.concatenate(
        [np.repeat([place[label] for label in p.labels], p.summary.n) for p in parts]
    )
    order = np.argsort(owner, kind="stable")
    outputs, replication = (
        np.concatenate([getattr(p, name) for p in parts])[order]
        for name in ("outputs", "replication")
    )
    if len(systems) < sum(len(part.labels) for part in parts):
        replication = positions(np.bincount(owner))
    runs = Runs.of(list(systems), list(systems.values()), owner[order], replication, outputs)
    runs.read = f"{len(parts)} files; {parts[0].read}"
    runs.warnings = [warning for part in parts for warning in part.warnings]
    return runs
