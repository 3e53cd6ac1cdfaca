"""A decision's further figures, in the user's names and signs."""

from __future__ import annotations

import math
from collections.abc import Collection
from dataclasses import replace
from typing import Any

import numpy as np

from parsel.engine.ledger import Ledger
from parsel.procedures.shared.base import Decision, Details
from parsel.questions.terms import Chance, Percentile
from parsel.result import Result
from parsel.result.baseline import Baseline
from parsel.runner.binding import Binding
from parsel.runner.inputs import Inputs
from parsel.stats import Floats
from parsel.stats.summary import Summary

Figures = tuple[Floats, Floats]  # every system's estimate and standard deviation


def figures(summary: Summary, negated: bool = False) -> Figures:
    """Return the means, in the user's sign, and the standard deviations."""
    mean = 0.0 - summary.mean if negated else summary.mean
    return np.where(summary.n > 0, mean, np.nan), np.sqrt(summary.variance)


def of_terms(
    binding: Binding, ledger: Ledger, details: Details, negated: bool
) -> dict[str, Figures]:
    """Return each term's figures. A share's deviation over the root of n is its standard error."""
    criteria, found = binding.criteria, {}
    names = [*criteria.objectives, *(each.name for each in criteria.constraints)]
    signs = [*criteria.objectives.values(), *(each.sign for each in criteria.constraints)]
    nothing = Summary.empty(len(ledger.total))

    def of_series(name: str) -> Figures:
        if name == binding.main:
            return figures(ledger.total, negated)
        return figures(ledger.others.get(name, nothing))

    for row, (name, sign) in enumerate(zip(names, signs, strict=True)):
        term = binding.terms.get(name)
        if isinstance(term, Chance):
            found[name] = of_series(name)
        elif isinstance(term, Percentile):
            found[name] = sign * details.estimates[row] + 0.0, of_series(name)[1]
        elif term:
            own = [each for each in binding.series if each.term == term]
            own.sort(key=lambda each: not each.rate)  # a limit of 0 says nothing of b
            (a, spread_a), (b, spread_b) = of_series(term.output), of_series(term.denominator)
            rate, spread = own[0].rate or 0.0, of_series(own[0].name)[1]
            with np.errstate(divide="ignore", invalid="ignore"):
                ratio = np.where(b > 0, a / b, np.nan)
                # The variance of a - rate b gives the covariance, unless the rate is 0.
                twice = (spread_a**2 + (rate * spread_b) ** 2 - spread**2) / rate if rate else 0.0
                variance = spread_a**2 - ratio * twice + (ratio * spread_b) ** 2
                found[name] = ratio, np.sqrt(np.maximum(variance, 0)) / b
    return found


def limits(binding: Binding, details: Details) -> list[dict[str, Any]] | None:
    pairs = zip(binding.criteria.constraints, details.limits.values(), strict=False)
    return [
        {
            "constraint": str(each),
            "estimate": _plain(each.sign * estimate),
            "bound": _plain(each.sign * bound),
        }
        for each, (estimate, bound) in pairs
    ] or None


def distributions(binding: Binding, details: Details) -> list[dict[str, Any]] | None:
    sign = binding.criteria.objectives.get(binding.criteria.objective, 1)
    return [
        {"index": each["index"]}
        | {key: [_plain(sign * x) for x in each[key][::sign]] for key in ("interval", "quantiles")}
        for each in details.distributions
    ] or None


def baseline(decision: Decision, inputs: Inputs, failed: Collection[int]) -> Baseline | None:
    if not (found := decision.details.baseline):
        return None
    index, selected = found["index"], decision.selected
    gains = {
        each["index"]: each
        | {"gain": _plain(each["gain"]), "interval": [*map(_plain, each["interval"])]}
        for each in found["gains"]
    }
    own = gains.pop(selected, {"gain": None, "interval": None})
    if selected == index:
        own = {"gain": 0.0, "interval": [0.0, 0.0]}
    breaks_limit = found["breaks_limit"] and index not in failed
    about = index, inputs.label(index), selected == index, breaks_limit
    return Baseline(*about, own["gain"], own["interval"], list(gains.values()))


def at_their_places(result: Result, inputs: Inputs) -> Result:
    """Give the indices of a sample's systems as their positions among the user's."""

    def placed(entries: Any) -> Any:
        return entries and [each | {"index": inputs.place(each["index"])} for each in entries]

    today = result.baseline and replace(
        result.baseline,
        index=inputs.place(result.baseline.index),
        others=placed(result.baseline.others),
    )
    listed = {key: placed(getattr(result, key)) for key in ("differences", "distributions")}
    return replace(result, baseline=today, **listed)


def _plain(value: float) -> float | None:
    return float(value) + 0.0 if math.isfinite(value) else None
