"""Runs with several outputs, each read by its name."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Collection, Mapping
from dataclasses import replace
from typing import Any

from parsel.errors import InputError
from parsel.options import suggest
from parsel.questions import terms
from parsel.readers.hints import Hints
from parsel.readers.runs import Runs

Reader = Callable[[Hints], Runs]


def read(reader: Reader, hints: Hints, titles: Collection[str]) -> Runs:
    """Read what a question names. For a term like p90(x), `responses` has the outputs behind it.

    A name is no term if it is among the columns' `titles`, or can be read as it stands.
    """
    names, known = hints.asked, {title.casefold() for title in titles}
    like_terms = [name for name in names if terms.parse(name)]
    real = [x for x in like_terms if x.casefold() in known or _can_read(reader, hints, x)]
    derived = [name for name in like_terms if name not in real]
    try:
        if not derived:
            return _each(reader, hints) if hints.measures else reader(hints)
        parts = replace(hints, response=None, measures=terms.spelled_out(names, real))
        return _each(reader, parts)
    except InputError as error:
        if derived and hints.measures:  # an unnamed output may go by a name like cost/day
            with contextlib.suppress(InputError):
                return _each(reader, hints)
        mistyped = [x for x in names if x not in like_terms and x.casefold() not in known]
        if any(terms.hint(x) and repr(x) in str(error) for x in mistyped) or any(
            map(terms.begins_like_one, mistyped)
        ):
            error.args = (f"{error} {terms.EXAMPLES}",)
        raise


def _can_read(reader: Reader, hints: Hints, name: str) -> bool:
    try:
        reader(replace(hints, response=name))
    except InputError:
        return False
    return True


def _each(reader: Reader, hints: Hints) -> Runs:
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
        lone = errors.keys() - factors
        if len(lone) == 1 and not any(map(terms.begins_like_one, lone)):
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
