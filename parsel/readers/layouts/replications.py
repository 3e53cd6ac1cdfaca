"""Put the rows of a long table in order: system after system, and one output a replication."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from parsel.errors import InputError
from parsel.readers.columns import Column, keys
from parsel.readers.formats.numerals import EMPTY
from parsel.readers.layouts.roles import Roles
from parsel.readers.runs import Runs, positions
from parsel.stats import Floats, Ints


def collect(
    labels: list[str], systems: Sequence[Any], owner: Ints, response: Column, roles: Roles
) -> Runs:
    outputs = response.cells.numbers([response.index], roles.hints.decimal)[0]
    if not roles.run:
        _refuse_steps(roles)
        order = _order(owner)
        return Runs.of(labels, systems, owner[order], positions(np.bincount(owner)), outputs[order])
    run = _numbered(roles.run)
    if sorted_once := _once_each(owner, run, outputs):
        own, run, outputs = sorted_once
    else:
        key, per_run = keys(owner, run), roles.hints.per_run
        order = np.lexsort((roles.time.values, key) if roles.time and per_run else [key])
        first = np.diff(key[order], prepend=-1) > 0
        if not first.all():
            _refuse_repeats(roles, order[np.argmin(first)])
        outputs = _per_run(outputs[order], np.flatnonzero(first), per_run or "last")
        own, run = owner[order[first]], run[order[first]]
    if run.max() + 1 == len(run):  # numbered through the whole table
        run = positions(np.bincount(own))
    runs = Runs.of(labels, systems, own, run, outputs)
    values = None if roles.run.is_text else roles.run.values
    if values is not None and roles.run.is_whole and max(values.max(), -values.min()) < 2**53:
        largest = np.full(len(labels), -np.inf)
        np.maximum.at(largest, owner, values)
        runs.numbers = largest.astype(np.int64)
    return runs


def _order(owner: Ints) -> Ints:
    """Return a stable order. Sorting values is much faster than sorting places."""
    places = (owner.astype(np.int64) << 32) + np.arange(len(owner))
    places.sort()
    places &= 2**32 - 1
    return places


def _once_each(owner: Ints, run: Ints, outputs: Floats) -> tuple[Ints, Ints, Floats] | None:
    """Sort by putting each output in its place, if the places are few and none is taken twice."""
    width, key = int(run.max()) + 1, keys(owner, run)
    size = (int(owner.max()) + 1) * width
    if size > 2 * len(key):
        return None
    taken, placed = np.zeros(size, bool), np.empty(size)
    taken[key] = True
    if np.count_nonzero(taken) < len(key):
        return None
    placed[key] = outputs
    owners = np.repeat(np.arange(size // width, dtype=np.int32), width)
    runs = np.tile(np.arange(width, dtype=np.int32), size // width)
    return (owners, runs, placed) if taken.all() else (owners[taken], runs[taken], placed[taken])


def _numbered(run: Column) -> Ints:
    if (blank := run.kinds == EMPTY).any():
        raise InputError(
            f"{run.cells.where(int(np.argmax(blank)), run.index)}: the row has no replication "
            "number, so it may be a mean or a total. Number it, or delete it."
        )
    return run.coded[0] if run.is_text else run.ranks


def _refuse_steps(roles: Roles) -> None:
    if roles.time:
        raise InputError(
            f"{roles.time.cells.name}: column {roles.time.title} suggests that rows are time "
            "steps, which are not independent replications. Name the column that numbers the "
            "runs with `replication`, and add `per_run` last, mean or sum if a run has several "
            "rows."
        )
    if roles.hints.per_run:
        raise InputError(
            "`per_run` needs a column that numbers the runs. Name it with `replication`."
        )


def _refuse_repeats(roles: Roles, row: int) -> None:
    assert roles.run
    if not roles.hints.per_run:
        cause = (
            f"a row for each time step ({roles.time.title})"
            if roles.time
            else "a second row, as for a time step"
        )
        raise InputError(
            f"{roles.run.cells.where(row, roles.run.index)}: run "
            f"{roles.run.cells.cell(row, roles.run.index)} of one system has {cause}, and rows of "
            "one run are not replications. Give `per_run` last, mean or sum; or add a column to "
            "`by`; or name another with `replication`. If it is a new run, give it a new number."
        )


def _per_run(outputs: Floats, starts: Ints, how: str) -> Floats:
    counts = np.diff(starts, append=len(outputs))
    if how == "last":
        return outputs[starts + counts - 1]
    return np.add.reduceat(outputs, starts) / (counts if how == "mean" else 1)
