"""A result as the page sees it: its question, and as many systems as a page can hold."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from parsel.labels import LABEL_KEYS, plain
from parsel.questions.criteria import Criteria
from parsel.report import wording
from parsel.report.page import names
from parsel.result import Record, Result
from parsel.result.records import Computed, Loaded, record_of
from parsel.stats import Floats

MOST_LISTED = 3000
MOST_SAMPLED = 10_000
MOST_PLOTTED = 1500
LEADERS_PLOTTED = 200
FEW_OUTPUTS = 30
MEETS, OPEN, BREAKS = "meets the limits", "still open", "breaks a limit"


class Study:
    """The systems that a page shows, and their figures.

    A measure is the name of an output, or of a column of the design.
    """

    def __init__(self, result: Result) -> None:
        self.result = result
        self.k: int = result.settings["k"]
        self.criteria = Criteria.of(result.settings)
        self.columns: Sequence[str] = result.settings.get("columns", ())
        self.outputs = [name for name in self.criteria.names if name not in self.columns]
        chosen = [result.selected, *result.top] if result.selected else []
        self.chosen = {record.index for record in chosen}
        signs = [*self.criteria.objectives.values(), *(c.sign for c in self.criteria.constraints)]
        self.sign = signs[0]  # 1 if the larger of two records' means is the better
        self.better = "larger" if self.sign > 0 else "smaller"
        self.level = f"{100 * (1 - result.settings.get('alpha', 0.05)):.10g}%"
        self.figures_are = "estimate" if "derived" in result.settings else "mean"
        self.chosen_are = "selected" if result.status == "complete" else "leading"

    @cached_property
    def listed(self) -> list[Record]:
        """The survivors, best first, and then the others by their means."""
        first, records = list(self.result.survivors[:MOST_LISTED]), self.result.records
        if len(first) == MOST_LISTED:
            return first
        order = np.argsort(-self.sign * _means(records), kind="stable")[:MOST_LISTED]
        known = {record.index for record in first}
        others = [r for r in map(records.__getitem__, order.tolist()) if r.index not in known]
        return [*first, *others][:MOST_LISTED]

    @cached_property
    def sampled(self) -> list[Record]:
        """Every system, or a random sample of them, in a random order."""
        records = self.result.records
        size = min(len(records), MOST_SAMPLED)
        picks = np.random.default_rng(0).choice(len(records), size, replace=False)
        return [records[i] for i in picks.tolist()]

    @cached_property
    def plotted(self) -> list[Record]:
        """The leading systems and some of the sample, in the order given."""
        found = {record.index: record for record in self.listed[:LEADERS_PLOTTED]}
        if today := self.result.baseline:
            found[today.index] = record_of(self.result.records, today.index)
        for record in self.sampled:
            if len(found) < MOST_PLOTTED:
                found.setdefault(record.index, record)
        return [found[index] for index in sorted(found)]

    @cached_property
    def labels(self) -> dict[str, str]:
        return names.shortened(record.label for record in [*self.listed, *self.plotted])

    def value(self, record: Record, measure: str) -> float:
        if measure == self.criteria.objective:
            return record.mean
        if measure in record.responses:
            return record.responses[measure].mean
        try:
            return float(design(record)[measure])
        except (KeyError, TypeError, ValueError):
            return math.nan

    def std(self, record: Record, measure: str) -> float:
        if measure == self.criteria.objective:
            return record.std
        return record.responses[measure].std if measure in record.responses else math.nan

    def figure(self, record: Record, measure: str) -> str:
        value = self.value(record, measure)
        if measure in self.columns and math.isfinite(value):
            return f"{value:.10g}"
        return wording.number(value, self.std(record, measure))

    def title(self, measure: str) -> str:
        """Return "mean wait" for an output, and the bare name of a term or a column."""
        short = names.shortened([*self.criteria.names, measure], 40)[measure]
        is_bare = wording.measure(measure, self.result.settings) == measure
        return short if is_bare else f"mean {short}".strip()

    def kind(self, record: Record) -> str:
        """Return the class of a system's marks."""
        if record.index in self.chosen:
            return "chosen"
        if record.survived:
            return "open" if self.fate(record) == OPEN else "kept"
        return "rough" if record.n < FEW_OUTPUTS else "out"

    def is_baseline(self, record: Record) -> bool:
        return self.result.baseline is not None and record.index == self.result.baseline.index

    def meets(self, record: Record) -> str:
        """Say whether a system was shown to meet the limits."""
        today = self.result.baseline
        breaks = today and today.breaks_limit and self.is_baseline(record)
        return "yes" if record.safe else "no" if breaks else "not shown"

    def fate(self, record: Record) -> str:
        if self.is_baseline(record):
            kept = ", kept" if record.index in self.chosen else ""
            return f"baseline{', dropped' if record.reason else kept}"
        if not (self.criteria.objectives or record.reason):
            return (MEETS if record.safe else OPEN) if record.survived else BREAKS
        if record.index in self.chosen:
            return self.chosen_are
        if record.survived:
            return "survivor"
        return "dropped" if record.reason else "ruled out"


def design(record: Record) -> dict[str, Any]:
    """Return a system's factors, without a key that only names it."""
    system = plain(record.system)
    if isinstance(system, list) and len(system) <= 10:
        return {f"system[{i}]": value for i, value in enumerate(system)}
    if not isinstance(system, dict):
        return {} if system is None else {"system": system}
    return {
        key: value
        for key, value in system.items()
        if not (key.lower() in LABEL_KEYS and str(value) == record.label)
    }


def _means(records: Sequence[Record]) -> Floats:
    if isinstance(records, Computed):
        return records.mean
    if isinstance(records, Loaded):
        return np.array([entry["mean"] for entry in records.stored], dtype=float)
    return np.array([record.mean for record in records])
