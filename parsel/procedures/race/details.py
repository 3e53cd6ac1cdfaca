"""Figures that go with the race's answer, for a report. Larger is better in all of them."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from parsel.procedures.race.evidence import Evidence
from parsel.procedures.shared.base import Details
from parsel.questions import split
from parsel.questions.base import Verdict
from parsel.questions.baseline import AgainstBaseline, breaks_limit
from parsel.questions.intervals import Intervals, largest
from parsel.stats import Floats
from parsel.stats.bounds import Side

MOST_SHOWN = 10  # systems, besides the selected one and the baseline
SHARES = np.linspace(0, 1, 101)  # of a distribution


def of(evidence: Evidence, verdict: Verdict, scope: split.Scope) -> Details:
    found, question, selected = evidence.intervals, evidence.question, verdict.selected
    estimates = {
        row: _of_all(evidence, found.mean[row])
        for row, measure in enumerate(evidence.measures)
        if measure.share is not None or measure.ratio
    }
    limits = {}
    if selected is not None:
        rows = range(found.objectives, len(evidence.measures))
        limits = {
            row: (found.mean[row, selected], evidence.at_worst(row, selected)) for row in rows
        }
    details = Details(estimates, limits)
    has_distributions = found.objectives == 1 and evidence.measures[0].share is not None
    if not (isinstance(question, AgainstBaseline) or has_distributions):
        return details
    today = found.place_of(question.baseline) if isinstance(question, AgainstBaseline) else None
    leading = largest(found.mean[0], np.flatnonzero(found.possible & (evidence.n > 0)), MOST_SHOWN)
    shown = [x for x in dict.fromkeys([selected, today, *leading.tolist()]) if x is not None]
    at_once = evidence.with_tails(_for_all(evidence, scope)).intervals
    if isinstance(question, AgainstBaseline):
        found_out = _against(today, selected, shown, evidence, at_once)
        details.baseline = {"index": question.baseline, **found_out}
    if has_distributions:
        details.distributions = [
            {
                "index": int(evidence.alive[s]),
                "interval": (at_once.lower[0, s], at_once.upper[0, s]),
                "quantiles": np.quantile(evidence.in_order(0, s), SHARES),
            }
            for s in shown
            if evidence.n[s]
        ]
    return details


def _of_all(evidence: Evidence, values: Floats) -> Floats:
    found = np.full(evidence.k, np.nan)
    found[evidence.alive] = np.where(evidence.n > 0, values, np.nan)
    return found


def _for_all(evidence: Evidence, scope: split.Scope) -> split.Tails:
    """Return tails at which the objective's bounds hold for every system, and against one."""
    k, in_pairs = scope.listed or scope.k, scope.alpha / 2 if evidence.pairs.side.tail else 0.0
    single = (scope.alpha - in_pairs) / (2 * k)
    pair = Side(in_pairs / (2 * max(k - 1, 1)), evidence.pairs.side.prior)
    return split.Tails(Side(single, evidence.up.prior), Side(single, evidence.up.prior), pair)


def _against(
    today: int | None, selected: int | None, shown: list[int], evidence: Evidence, wide: Intervals
) -> dict[str, Any]:
    """Return the systems' gains over the baseline. The selection's least gain is the race's own."""
    found = evidence.intervals
    if today is None:
        return {"breaks_limit": True, "gains": []}
    gains = []
    for s in shown if evidence.n[today] else []:
        if s != today:
            low = -(found if s == selected else wide).lead_over(s)[today]
            high = wide.lead_over(today)[s]
            gain = _clipped(_gain(evidence, s, today), low, high)
            gains.append({"index": int(evidence.alive[s]), "gain": gain, "interval": (low, high)})
    return {"breaks_limit": breaks_limit(found, today), "gains": gains}


def _gain(evidence: Evidence, s: int, today: int) -> float:
    paired = evidence.differences(today, np.array([s])) if evidence.shares_noise else None
    means = evidence.intervals.mean[0]
    return float(means[s] - means[today] if paired is None else paired.mean[0])


def _clipped(value: float, low: float, high: float) -> float:
    return value if math.isnan(high - low) else min(max(value, low), max(high, low))
