"""The parts that columns play in a table with a row a replication, other than the system's."""

from __future__ import annotations

import functools
from dataclasses import dataclass, replace

import numpy as np

from parsel.errors import InputError
from parsel.readers import replications
from parsel.readers.columns import Column, combined, find, groups_of, is_fixed_within, once_each
from parsel.readers.formats.titles import NETLOGO_RUN
from parsel.readers.guesses import evidence
from parsel.readers.hints import Hints
from parsel.stats import Floats, Ints


@dataclass
class Roles:
    """`free` columns have no part yet. Those among `settings` are factors by their place."""

    columns: list[Column]
    hints: Hints
    by: list[Column]
    response: Column | None
    run: Column | None
    time: Column | None
    file: Column | None
    free: list[Column]
    settings: list[Column]

    @classmethod
    def of(cls, columns: list[Column], hints: Hints) -> Roles:
        by = [find(columns, name, "by") for name in dict.fromkeys(hints.by)]
        response = find(columns, hints.response, "response") if hints.response else None
        if response in by:
            raise InputError("`by` and `response` name the same column. Give two.")
        file = columns[-1] if columns[-1].is_file else None
        free = [c for c in columns if c not in by and c not in (response, file)]
        lowered = [c.title.lower() for c in columns]
        step = lowered.index("[step]") if NETLOGO_RUN in lowered and "[step]" in lowered else 0
        settings = [c for c in columns[1:step] if c in free]
        named = [c for c in free if c.named("system") and not c.is_unique][:1]
        systems = groups_of(by or named, 0) if by or named else None

        def moves(column: Column) -> bool:
            return column.varies and (systems is None or not is_fixed_within(column, systems))

        counters = [c for c in free if c not in settings and _counts(c, free, response)]
        if hints.replication:
            run: Column | None = find(columns, hints.replication, "replication")
        else:
            numbered = [c for c in counters if c.named("replication") and c.varies]
            run = min(numbered, key=lambda c: (not moves(c), _rank(c)), default=None)
        free = [c for c in free if c is not run and (c not in counters or (c.repeats and c.varies))]
        free = [c for c in free if not (c in counters and c.named("row"))]
        times = (c for c in free if c not in settings and c.is_time and moves(c))
        time = columns[step] if step else next(times, None)
        if hints.per_run and not time:
            inner = [c for c in free if run and _counts_within(c, run)]
            numbers = [c for c in free if not c.is_text]
            rising = [c for c in numbers if rises(c) and (response or len(numbers) > 1)]
            time = next((c for c in reversed(rising + inner) if c.repeats), None)
        free = [c for c in free if c is not time]
        return cls(columns, hints, by, response, run, time, file, free, settings)

    def with_run(self, run: Column) -> Roles:
        return replace(self, run=run, free=[c for c in self.free if c is not run])

    @property
    def rows(self) -> int:
        return len(self.columns[0].cells.rows)

    @functools.cached_property
    def key(self) -> Ints | None:
        """Codes that no two rows of a system may share."""
        if not self.run or self.run.is_unique or (self.hints.per_run and not self.time):
            return None
        steps = [self.time.coded[0]] if self.time and self.time.varies else []
        return combined([self.run.coded[0], *steps]) if steps else self.run.coded[0]

    def clash(self, groups: Ints) -> bool:
        return self.key is not None and not once_each(groups, self.key)

    def batches(self, groups: Ints) -> Ints | None:
        """Return each row's batch, if the groups' run numbers start again in stretches of rows."""
        if self.key is None or not self.clash(groups):
            return None
        found = replications.passes(combined([groups, self.key]))
        return found if evidence.starts_again(found, groups, self.key) else None

    def proves(self, groups: Ints) -> bool:
        """Whether runs' numbers start again for each group, and so vouch for the groups."""
        if self.key is None or not self.run or groups.max() == 0:
            return False
        if self.key is self.run.coded[0]:
            return self.run.levels <= 0.8 * self.rows and not self.clash(groups)
        runs = combined([groups, self.run.coded[0]]).max() + 1
        return self.run.levels <= 0.8 * runs and not self.clash(groups)

    @functools.cached_property
    def numbers(self) -> list[Column]:
        """The free columns that may hold outputs."""
        return [
            c
            for c in self.free
            if not (c.is_text or c in self.settings or c.is_counter or c.named("factor"))
            if c.kinds.any() and not c.is_remark
        ]

    @functools.cached_property
    def likely_response(self) -> Column | None:
        loose = [
            c for c in self.numbers if not c.repeats and not (c.named("system") and c.is_whole)
        ]
        varied = [c for c in self.numbers if c.varies and not c.named("system")]
        varied.sort(key=lambda c: (not c.is_factor, c.levels) if not loose else ())
        return self.response or next(reversed(loose or varied or self.numbers), None)

    @property
    def outputs(self) -> Floats:
        return self.likely_response.values if self.likely_response else np.zeros(self.rows)


def _counts(column: Column, free: list[Column], response: Column | None) -> bool:
    if column.is_time or not (column.is_counter or column.named("row")):
        return False
    if column.named("row") and not column.is_text and not column.is_whole:
        return False
    if column.title.lower() in ("sample", "obs") and not column.is_text and column.values.min() > 1:
        return column.counts_rows or column.is_factor
    only_numbers = not response and all(c.is_text or c is column for c in free)
    return column.is_text or not only_numbers or column.named("replication")


def _counts_within(column: Column, run: Column) -> bool:
    """Say whether it names the items of a run: it changes from row to row, and the run does not."""
    if not column.is_numbered or column.named("factor"):
        return False
    changes = (np.diff(c.coded[0][:10_000]) != 0 for c in (column, run))
    return bool(np.mean(next(changes) & ~next(changes)) > 0.5) and (
        column.is_text or column.index > run.index
    )


def _rank(column: Column) -> tuple[bool, ...]:
    return (
        column.title.lower() != "replication" or column.is_text,
        not column.named("surely replication") or column.is_text,
        not column.repeats or column.named("stream"),
    )


def rises(column: Column) -> bool:
    values = column.values[:10_000]
    return not column.is_text and 2 * int((values[1:] > values[:-1]).sum()) >= len(values) - 1 > 1
