"""Runs with several outputs, each read by its name."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

from parsel.errors import InputError
from parsel.options import suggest
from parsel.readers.hints import Hints
from parsel.readers.runs import Runs

Reader = Callable[[Hints], Runs]


def read(reader: Reader, hints: Hints) -> Runs:
    """Read each of the `measures` that is no factor. A lone one may stand for an unnamed output."""
    found, errors = {}, {}
    for name in hints.measures:
        try:
            found[name] = reader(replace(hints, response=name))
        except InputError as error:
            errors[name] = error
    factors = {name for runs in found.values() for name in _factors(runs)}
    outputs = {name: runs for name, runs in found.items() if name not in factors}
    if not outputs and errors and (unnamed := _unnamed(reader, hints)):
        factors = set(_factors(unnamed))
        if len(lone := errors.keys() - factors) == 1:
            outputs = {lone.pop(): unnamed}
    outputs = outputs or found
    missing = [name for name in errors if name not in outputs]
    for name in [name for name in reversed(missing) if name not in factors or not outputs]:
        raise errors[name]
    runs = next(iter(outputs.values()))
    runs.responses = outputs
    for name, each in outputs.items():
        if list(each.labels) != list(runs.labels):
            raise InputError(f"The runs of {name!r} are of other systems. Give `by`.")
        runs.warnings += [text for text in each.warnings if text not in runs.warnings]
    return runs


def _factors(runs: Runs) -> list[str]:
    return list(runs.systems[0]) if isinstance(runs.systems[0], Mapping) else []


def _unnamed(reader: Reader, hints: Hints) -> Runs | None:
    try:
        runs = reader(hints)
    except InputError:
        return None
    return runs if runs.response is None else None


def picked(data: Any, hints: Hints) -> tuple[Any, Hints]:
    """Take the `response` from a mapping of label to a dict of lists, or to a list of dicts."""
    if not (hints.response and isinstance(data, Mapping) and any(map(_is_named, data.values()))):
        return data, hints
    found = {label: _picked(label, runs, hints.response) for label, runs in data.items()}
    return found, replace(hints, response=None)


def _is_named(runs: Any) -> bool:
    first = runs[0] if isinstance(runs, list | tuple) and runs else runs
    return isinstance(first, Mapping)


def _picked(label: Any, runs: Any, name: str) -> Any:
    rows = [runs] if isinstance(runs, Mapping) else runs
    for row in rows:
        if not isinstance(row, Mapping) or name not in row:
            known = row if isinstance(row, Mapping) else ["a dict for each run"]
            raise InputError(f"System {label} has no output {name!r}.{suggest(name, known)}")
    return runs[name] if isinstance(runs, Mapping) else [row[name] for row in rows]
