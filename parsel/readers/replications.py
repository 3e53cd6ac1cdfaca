"""Put the rows of a long table in order: system after system, and one output a replication."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from parsel.readers.columns import Column, combined, keys
from parsel.readers.reading import Reading
from parsel.readers.runs import Runs, positions
from parsel.stats import Floats, Ints


def collect(
    reading: Reading,
    labels: list[str],
    systems: Sequence[Any],
    owner: Ints,
    files: Column | None,
    decimal: str | None,
) -> Runs:
    """Return the runs, given each row's `owner`. Runs share a number only within a batch."""
    response, column = reading.outputs[0], reading.run
    outputs = response.cells.numbers([response.index], decimal)[0]
    parts = files.coded[0] if files and _holds_several(files.coded[0], owner) else None
    if column:
        run = column.coded[0] if column.is_text else column.ranks
    else:
        run = _occurrences(owner if parts is None else combined([parts, owner]))
    batches = 1
    if not (placed := _once_each(owner, run, outputs)):
        batch = _batches(reading, owner, run, parts)
        if (batches := int(batch.max()) + 1) > 1:
            run = np.unique(keys(batch, run), return_inverse=True)[1]
        placed = _in_order(reading, owner, run, outputs)
    own, run, outputs = placed
    if run.max() + 1 == len(run):  # numbered through the whole table
        run = positions(np.bincount(own))
    runs = Runs.of(labels, systems, own, run, outputs)
    runs.read = f"{batches:,} batches, which pair only within themselves" if batches > 1 else ""
    if column and not column.is_text and column.is_whole and np.abs(column.values).max() < 2**53:
        largest = np.full(len(labels), -np.inf)
        np.maximum.at(largest, owner, column.values)
        runs.numbers = largest.astype(np.int64)
    return runs


def _holds_several(files: Ints, owner: Ints) -> bool:
    """Say whether a file has several systems, and so is a batch."""
    return bool(combined([files, owner]).max() > files.max())


def _occurrences(groups: Ints) -> Ints:
    """Number each group's rows from 0. Sorting values is much faster than sorting places."""
    order = (groups.astype(np.int64) << 32) + np.arange(len(groups))
    order.sort()
    order &= 2**32 - 1
    found = np.empty(len(groups), np.int32)
    found[order] = positions(np.bincount(groups))
    return found


def passes(addresses: Ints) -> Ints:
    """Number the batches in rows that would each have its own address if there were one batch.

    A batch ends before the first row that repeats one of its own. If that gives more batches than
    any address has rows, the batches are not in stretches, and a row's is its occurrence.
    """
    addresses = np.unique(addresses, return_inverse=True)[1]
    occurrence, order = _occurrences(addresses), np.argsort(addresses, kind="stable")
    previous = np.empty(len(order), np.int64)
    previous[order] = np.where(occurrence[order] > 0, np.roll(order, 1), -1)
    latest, starts = np.maximum.accumulate(previous), [0]
    while (start := int(latest.searchsorted(starts[-1]))) < len(order):
        if len(starts) > occurrence.max() + 1:
            return occurrence
        starts.append(start)
    return np.repeat(np.arange(len(starts)), np.diff(starts, append=len(order)))


def _batches(reading: Reading, owner: Ints, run: Ints, parts: Ints | None) -> Ints:
    """Return each row's batch, which is 0 unless a system's run numbers start again."""
    runs = combined([owner, run])
    within = [] if parts is None or combined([parts, runs]).max() == runs.max() else [parts]
    runs = combined([*within, runs])
    if not reading.per_run:
        found = passes(runs)
    elif reading.step:
        found = passes(combined([runs, reading.step.coded[0]]))
        starts_again = combined([runs, found]).max() + 1 <= len(runs) / 2  # or else steps repeat
        found *= starts_again and reading.step.is_counter_within(runs)
    else:
        starts = np.flatnonzero(np.diff(runs, prepend=-1))
        lengths = np.diff(starts, append=len(runs))
        found = np.repeat(passes(runs[starts]), lengths) * (np.median(lengths) > 2)
    return combined([*within, found])


def _once_each(owner: Ints, run: Ints, outputs: Floats) -> tuple[Ints, Ints, Floats] | None:
    """Sort by putting each output in its place, if the places are few and none is taken twice."""
    width, key = int(run.max()) + 1, keys(owner, run)
    size = (int(owner.max()) + 1) * width
    if size > 2 * len(key):
        order = np.argsort(key)
        return (owner[order], run[order], outputs[order]) if np.diff(key[order]).all() else None
    taken, placed = np.zeros(size, bool), np.empty(size)
    taken[key] = True
    if np.count_nonzero(taken) < len(key):
        return None
    placed[key] = outputs
    owners = np.repeat(np.arange(size // width, dtype=np.int32), width)
    runs = np.tile(np.arange(width, dtype=np.int32), size // width)
    return (owners, runs, placed) if taken.all() else (owners[taken], runs[taken], placed[taken])


def _in_order(
    reading: Reading, owner: Ints, run: Ints, outputs: Floats
) -> tuple[Ints, Ints, Floats]:
    """Sort the rows, and make one output of those of each run."""
    key, step = keys(owner, run), reading.step
    order = np.lexsort([step.values, key] if step and not step.is_text else [key])
    starts = np.flatnonzero(np.diff(key[order], prepend=-1))
    counts = np.diff(starts, append=len(order))
    if reading.per_run in ("mean", "sum"):
        outputs = np.add.reduceat(outputs[order], starts)
        outputs = outputs / counts if reading.per_run == "mean" else outputs
    else:
        outputs = outputs[order[starts + counts - 1]]
    return owner[order[starts]], run[order[starts]], outputs
