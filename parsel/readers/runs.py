"""Runs already made, whatever form they came in."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from parsel.errors import InputError
from parsel.models.systems import check_count
from parsel.result import Result
from parsel.stats import Floats, Ints
from parsel.stats.summary import LARGEST_OUTPUT, Summary

PART = 1 << 17  # outputs to summarize at a time


class Designs(NamedTuple):
    """A design file. It has `labels` if a column names the systems."""

    systems: Any
    labels: list[str] | None
    warnings: list[str]


@dataclass
class Runs:
    """`outputs` stand system after system, each with the number of its `replication`.

    A table of summaries has neither. `named` is false if the labels are only positions. `response`
    is the output's name, if it has one. `responses` has the runs of each output that a question
    names, for the same systems in the same order. `numbers` has each system's largest replication
    number as typed, if a column of whole numbers gives them.

    `columns` has the table's other columns that have one value for each system, and `mixed` names
    those that stand before the outputs and have several. A `saved` table is laid out like a file of
    `save_outputs`, and its `columns` are the whole designs.
    """

    labels: Sequence[str]
    systems: Sequence[Any]
    summary: Summary
    outputs: Floats | None = None
    replication: Ints | None = None
    named: bool = True
    read: str = ""
    warnings: list[str] = field(default_factory=list)
    response: str | None = None
    responses: dict[str, Runs] = field(default_factory=dict)
    numbers: Ints | None = None
    columns: dict[str, list[Any]] = field(default_factory=dict)
    mixed: list[str] = field(default_factory=list)
    saved: bool = False

    def of_response(self, name: str) -> Runs:
        runs = self.responses.get(name, self)
        runs.responses = self.responses
        return runs

    @classmethod
    def of(
        cls,
        labels: Sequence[str],
        systems: Sequence[Any],
        owner: Ints,
        replication: Ints,
        outputs: Floats,
    ) -> Runs:
        """Collect outputs sorted by `owner`, the position of their system. NaN is missing."""
        check_count(len(labels))
        present = ~np.isnan(outputs)
        warnings = []
        if missing := len(outputs) - int(present.sum()):
            first = labels[owner[np.argmin(present)]]
            warnings.append(
                f"{missing:,} missing value{'s were' if missing > 1 else ' was'} left out, the "
                f"first of system {first}. If runs go missing because of their outcome, the "
                "guarantee fails."
            )
            owner, replication, outputs = owner[present], replication[present], outputs[present]
        if not outputs.size:
            raise InputError("The data hold no outputs.")
        if max(outputs.max(), -outputs.min()) >= LARGEST_OUTPUT:
            at = np.argmax(np.abs(outputs) >= LARGEST_OUTPUT)
            raise InputError(
                f"System {labels[owner[at]]} has the output {outputs[at]}. Outputs must be finite."
            )
        bounds = np.searchsorted(owner, np.arange(len(labels) + 1, dtype=owner.dtype))
        counts, summary = np.diff(bounds), Summary.empty(len(labels), extremes=True)
        used = np.flatnonzero(counts)
        for part in np.array_split(used, min(len(used), 1 + len(outputs) // PART)):
            own = outputs[bounds[part[0]] : bounds[part[-1] + 1]]
            summary[part] = Summary.of_runs(own, counts[part], extremes=True)
        return cls(labels, systems, summary, outputs, replication, warnings=warnings)


def in_memory(outputs: Any) -> Runs:
    """Take a mapping of label to outputs, or a sequence with one row a system."""
    if isinstance(outputs, Result):
        raise InputError(
            "A result holds only the systems that were lucky so far. Give all the runs."
        )
    if not isinstance(outputs, Iterable):
        raise InputError(
            "Give the runs as a mapping, a list of rows, a data frame or a file, not "
            f"{type(outputs).__name__}."
        )
    named = isinstance(outputs, Mapping)
    rows = list(outputs.values() if named else outputs)  # type: ignore[attr-defined]
    check_count(len(rows))
    systems = list(outputs) if named else range(len(rows))
    labels = [str(system) for system in systems]
    rows = [_row(name, row) for name, row in zip(labels, rows, strict=True)]
    counts = np.array([len(row) for row in rows])
    owner = np.repeat(np.arange(len(rows)), counts)
    runs = Runs.of(labels, systems, owner, positions(counts), np.concatenate(rows))
    runs.named = named
    return runs


def positions(counts: Ints) -> Ints:
    """Return 0, 1, ... for each run of these lengths."""
    return np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)


def _row(name: str, row: Any) -> Floats:
    try:
        values = (
            np.ma.filled(row.astype(float), np.nan)
            if isinstance(row, np.ndarray)
            else np.asarray(row, float)
        )
    except (TypeError, ValueError) as error:
        raise InputError(f"The outputs of system {name} are not all numbers: {error}.") from None
    if values.ndim != 1:
        raise InputError(f"System {name} needs a list of outputs, not shape {values.shape}.")
    return values
