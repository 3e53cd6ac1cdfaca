"""Runs with several outputs, each read by its name."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

from parsel.errors import InputError
from parsel.options import suggest
from parsel.readers.hints import Hints
from parsel.readers.runs import Runs

Reader = Callable[[Any, Hints], Runs]


def read(data: Any, hints: Hints, reader: Reader) -> Runs:
    """Read each of the `measures` that is no factor. A lone one may stand for an unnamed output."""
    plain, found, errors = replace(hints, measures=()), {}, {}
    for name in hints.measures:
        try:
            found[name] = read_one(data, replace(plain, response=name), reader)
        except InputError as error:
            errors[name] = error
    if not found and len(errors) == 1:
        try:
            unnamed = reader(data, plain)
        except InputError:
            raise errors.popitem()[1] from None
        if unnamed.response is None:
            found[errors.popitem()[0]] = unnamed
    if not found:
        raise errors.popitem()[1]
    runs = min(found.values(), key=lambda each: len(each.labels))
    factors = runs.systems[0] if isinstance(runs.systems[0], Mapping) else {}
    for name in errors.keys() - factors.keys():
        raise errors[name]
    runs.responses = {name: each for name, each in found.items() if name not in factors}
    for name, each in runs.responses.items():
        if list(each.labels) != list(runs.labels):
            raise InputError(f"The runs of {name!r} are of other systems. Give `by`.")
        runs.warnings += [text for text in each.warnings if text not in runs.warnings]
    return runs


def read_one(data: Any, hints: Hints, reader: Reader) -> Runs:
    """Also take a mapping of label to a dict of lists, or to a list of dicts."""
    if not (hints.response and isinstance(data, Mapping) and any(map(_is_named, data.values()))):
        return reader(data, hints)
    picked = {label: _picked(label, runs, hints.response) for label, runs in data.items()}
    return reader(picked, replace(hints, response=None))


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
