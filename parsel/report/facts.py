"""What a decision turns on: the gain over the baseline, the limits, and the systems still open."""

from __future__ import annotations

import math
from decimal import ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_EVEN
from typing import Any

from parsel.questions.criteria import Constraint, Criteria
from parsel.questions.terms import Ratio
from parsel.report import wording
from parsel.result import Record, Result
from parsel.result.baseline import Baseline
from parsel.result.records import record_of

MOST_OPEN = 20


def of(result: Result) -> list[tuple[str, str]]:
    """Return each fact as a heading and its sentences."""
    found = []
    if today := result.baseline:
        found += [("Baseline", _standing(result, today)), ("Gain", _gain(result, today))]
    found += [("Limit", _limit(result, entry)) for entry in result.limits or ()]
    if undecided := still_open(result):
        named = wording.some(wording.names(undecided[: MOST_OPEN + 1], 60), MOST_OPEN)
        found.append(("Still open", f"{named}."))
    return [(head, wording.printable(text, 2000)) for head, text in found if text]


def still_open(result: Result) -> list[Record]:
    """Return the systems that a stopped run has classed neither as feasible nor as infeasible."""
    if result.status == "complete" or Criteria.of(result.settings).objectives:
        return []
    return [record for record in result.survivors if not record.safe]


def gains(result: Result) -> dict[int, list[float | None]]:
    """Map each leading system's index to its gain over the baseline, its least and its most."""
    today, found = result.baseline, {}
    if today and result.selected and today.interval:
        found[result.selected.index] = [today.gain, *today.interval]
    others = today.others if today else []
    return found | {each["index"]: [each["gain"], *each["interval"]] for each in others}


def _standing(result: Result, today: Baseline) -> str:
    record = record_of(result.records, today.index)
    if today.kept and result.status == "complete":
        return "No change was shown to be worth making."
    if today.kept:
        return "No change has been shown to be worth making yet, but more runs may show one."
    system = f"System {wording.name(record)}"
    so = ", so it is replaced whether or not that brings a gain" if result.selected else ""
    if record.reason:
        return f"{system} failed{so}."
    if today.breaks_limit:
        return f"{system} breaks a limit{so}."
    if not (result.selected or record.safe):
        return f"{system} is not yet shown to meet the limits, or to break one."
    return f"{system}."


def _gain(result: Result, today: Baseline) -> str:
    if today.kept or not result.selected:
        return ""
    if today.gain is None or not today.interval:
        return "It is not known, as there are no outputs of the baseline to compare."
    criteria, (low, high) = Criteria.of(result.settings), today.interval
    subject = f"The {wording.quantity(criteria.objective, result.settings)}"
    if low == high == 0:
        return f"None. {subject} is the same as the baseline's."
    side = "higher" if today.gain * criteria.objectives[criteria.objective] > 0 else "lower"
    kind = "a loss" if high is not None and high < 0 else "a gain"
    if low == high:
        return f"{subject} is {abs(today.gain):.10g} {side} than the baseline's, which is {kind}."
    digits = digits_for(today.gain, math.inf if low is None or high is None else high - low)
    if high is not None and high < 0:
        low, high = -high, None if low is None else -low
    ends = [
        f"at {word} {rounded(end, digits, way)}"
        for word, end, way in (("least", low, ROUND_FLOOR), ("most", high, ROUND_CEILING))
        if end is not None
    ]
    size = rounded(abs(today.gain), digits, ROUND_HALF_EVEN)
    between = f": {kind} of {' and '.join(ends)}" if ends else ", with no bound on the error"
    return f"{subject} is about {size} {side} than the baseline's{between}."


def _limit(result: Result, entry: dict[str, Any]) -> str:
    limit, estimate, bound = (
        Constraint.parse(entry["constraint"]),
        entry["estimate"],
        entry["bound"],
    )
    if estimate is None:
        return ""
    subject = f"The {wording.quantity(limit.name, result.settings)}"
    margin, is_floor = limit.sign * (estimate - limit.limit), limit.sign > 0
    side = "above" if estimate > limit.limit else "below"
    stated = f"the limit of {limit.limit:.15g}"
    if limit.name in result.settings.get("columns", ()):
        place = f"{abs(margin):.10g} {side}" if margin else "at"
        return f"{subject} is {estimate:.10g}, which is {place} {stated}."
    digits = digits_for(estimate, limit.tolerance or abs(margin))
    place = f"{rounded(abs(margin), 2, ROUND_HALF_EVEN)} {side}" if margin else "at"
    about = rounded(estimate, digits, ROUND_HALF_EVEN)
    text = f"{subject} is about {about}, which is {place} {stated}."
    if bound is None:
        return text
    worst = rounded(bound, digits, ROUND_FLOOR if is_floor else ROUND_CEILING)
    is_met = limit.sign * (bound - limit.limit) >= 0
    if isinstance(wording.term(limit.name, result.settings), Ratio):
        # A ratio's bound is sure only of which side of the limit and of the tolerance it lies on.
        if limit.sign * (bound - limit.loosened_limit) < 0:
            return text
        worst = f"{limit.limit if is_met else limit.loosened_limit:.15g}"
    allowed = f"{limit.loosened_limit:.15g}"
    if not is_met and worst.replace(",", "") == allowed:
        wrong, beyond = ("below", "lower") if is_floor else ("above", "higher")
        return (
            f"{text} The true value may be {wrong} the limit, but it is shown to be no {beyond} "
            f"than the {worst} that the tolerance allows."
        )
    leeway = "" if is_met else f", and the tolerance allows {allowed}"
    return f"{text} It is shown to be at {'least' if is_floor else 'most'} {worst}{leeway}."


def rounded(value: float, digits: int, rounding: str) -> str:
    """Round it, and write a large number out in full."""
    return f"{float(wording.rounded(value, digits, rounding)):,.15g}"


def digits_for(value: float, scale: float) -> int:
    """Return how many digits of a value show a tenth of `scale`, and at least three."""
    if not (value and 0 < scale < math.inf):
        return 3
    return min(max(math.ceil(math.log10(abs(value) / scale)) + 2, 3), 14)
