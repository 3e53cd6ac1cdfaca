"""A result's answer and its guarantee, each as one sentence in the user's names and numbers."""

from __future__ import annotations

from decimal import ROUND_CEILING, ROUND_FLOOR, Context, Decimal

from parsel.questions.criteria import Criteria
from parsel.report.page.names import shortened
from parsel.report.wording import count, name, printable, some
from parsel.result import Result


def answer(result: Result) -> str:
    if result.plan:
        more = count(sum(step.more for step in result.plan), "more replication")
        return f"Not settled yet: make {more}, of {count(len(result.plan), 'system')}"
    lead = "Selected" if result.status == "complete" else "Leading so far"
    if result.selected and len(result.top) > 1:
        labels = [record.label for record in result.top[:11]]
        short = shortened(labels, 40)
        return f"{lead}: systems {some([short[label] for label in labels], 10)}"
    if result.selected:
        return f"{lead}: system {name(result.selected)}"
    survivors = len(result.survivors)
    if not survivors:
        return "No system meets the constraints"
    verb = "survives" if survivors == 1 else "survive"
    return f"{survivors:,} of {count(result.settings['k'], 'system')} {verb}"


def guarantee(result: Result) -> str:
    given, criteria = result.guarantee, Criteria.of(result.settings)
    if given.confidence is None or given.delta is None:
        return "This run gives no statistical guarantee."
    chance = f"probability at least {_rounded(100 * given.confidence, 13, ROUND_FLOOR)}%"
    delta = _rounded(given.delta, 3 if given.delta == given.epsilon else 8, ROUND_CEILING)
    if given.kind == "feasible":
        claim = f"With {chance}, all systems with {_limits(criteria, result)} are kept"
    elif criteria.is_simple:
        claim = _of_the_best(result, criteria, chance, delta)
    elif not result.survivors:
        claim = f"With {chance}, no system has {_limits(criteria, result)}"
    elif result.selected:
        claim = f"With {chance}, {_of_the_chosen(result, criteria, delta)}"
    else:
        claim = _of_the_survivors(result, criteria, chance, delta)
    among = f", among {given.among}" if given.among else ""
    return printable(f"{claim}{among} (assuming {given.assumes}).", 5000)


def _rounded(value: float, digits: int, rounding: str) -> str:
    """Round in the direction that keeps a claim true."""
    return f"{float(Context(digits, rounding).create_decimal(Decimal(f'{value:.14g}'))):.{digits}g}"


def _of_the_best(result: Result, criteria: Criteria, chance: str, delta: str) -> str:
    given, minimize = result.guarantee, result.settings["minimize"]
    mean = f"mean {criteria.objective}".strip()
    best = f"the best (smallest) {mean}" if minimize else f"the best {mean}"
    good = f"within {delta} of {best}" if given.delta else f"with {best}"
    if given.standard is not None:
        side, slack = ("at most", 1) if minimize else ("at least", -1)
        good += f", or with a mean of {side} {given.standard + slack * (given.delta or 0):.8g},"
    outcome = "is the one selected" if result.selected else "is among the survivors"
    return {
        "pgs": f"With {chance}, the selected system's mean is within {delta} of {best}",
        "pcs-iz": f"If the best system leads by at least {delta}, then with {chance} it {outcome}",
        "set-wise": f"With {chance}, all systems {good} are among the survivors",
        "system-wise": f"Any one system {good} survives with {chance}",
        "efer": f"On average, {chance.removeprefix('probability ')} of the systems {good} survive",
        "pgi": f"With {chance}, the survivors include a system {good}",
    }[given.kind]


def _of_the_chosen(result: Result, criteria: Criteria, delta: str) -> str:
    chosen = len(result.top)
    subject = "the selected system" if chosen == 1 else f"each of the {chosen} systems selected"
    if chosen < (criteria.top or 1):
        loose, exact = _limits(criteria, result, True), _limits(criteria, result)
        return f"{subject} has {loose}, and no other has {exact}"
    mean = _measure(criteria.objective, result)
    mean = f"value of {mean}" if mean == criteria.objective else mean
    word = "lower" if criteria.objectives[criteria.objective] < 0 else "higher"
    by = f" by more than {delta}" if result.guarantee.delta else ""
    if not criteria.constraints:
        them = subject if chosen == 1 else f"any of the {chosen} selected"
        return f"no other system has a {mean} {word}{by} than that of {them}"
    return (
        f"{subject} has {_limits(criteria, result, True)}, and no other system with "
        f"{_limits(criteria, result)} has a {word} {mean}{by}"
    )


def _of_the_survivors(result: Result, criteria: Criteria, chance: str, delta: str) -> str:
    given, top = result.guarantee, criteria.top or 1
    among = f" among those with {_limits(criteria, result)}" if criteria.constraints else ""
    extremes = [
        f"{'lowest' if sign < 0 else 'highest'} {_measure(objective, result)}"
        for objective, sign in criteria.objectives.items()
    ]
    if criteria.is_pareto:
        front = f"Pareto-optimal for the {' and the '.join(extremes)}"
        return f"Any one system that is {front}{among} survives with {chance}"
    if given.kind == "set-wise":
        claim = f"With {chance}, the {top} systems with the {extremes[0]}{among} all survive"
    else:
        best = f"the {extremes[0]}" if top == 1 else f"one of the {top} {extremes[0]}"
        good = f"within {delta} of {best}" if given.delta else f"with {best}"
        claim = f"Any one system {good}{among} survives with {chance}"
    if given.epsilon is not None:
        lead = _rounded(given.epsilon, 3, ROUND_CEILING)
        if given.kind == "set-wise" or not given.delta:
            claim += f", and no other system beats any of the first {top} by more than {lead}"
    return claim


def _measure(measure: str, result: Result) -> str:
    """Return "mean wait" for an output, and the bare name of a column of the design."""
    is_column = measure in result.settings.get("columns", ())
    return measure if is_column else f"mean {measure}".strip()


def _limits(criteria: Criteria, result: Result, loosened: bool = False) -> str:
    return " and ".join(
        each.stated(loosened).replace(each.name, _measure(each.name, result), 1)
        for each in criteria.constraints
    )
