"""A result's answer and its guarantee, each as one sentence in the user's names and numbers."""

from __future__ import annotations

from decimal import ROUND_CEILING, ROUND_FLOOR

from parsel.questions.criteria import Criteria
from parsel.report import facts, wording
from parsel.report.page.names import shortened
from parsel.report.wording import count, name, printable, rounded, some
from parsel.result import Result


def answer(result: Result) -> str:
    if result.plan:
        more = count(sum(step.more for step in result.plan), "more replication")
        return f"Not settled yet: make {more}, of {count(len(result.plan), 'system')}"
    if result.baseline and result.selected:
        lead = "Recommended" if result.status == "complete" else "Recommended so far"
        advice = "keep the baseline," if result.baseline.kept else "change to"
        return f"{lead}: {advice} system {name(result.selected)}"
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
    systems = count(result.settings["k"], "system")
    if not Criteria.of(result.settings).objectives:
        undecided = len(facts.still_open(result))
        met = survivors - undecided
        if not undecided:
            return f"{met:,} of {systems} {'meets' if met == 1 else 'meet'} the constraints"
        return (
            f"So far, {met:,} of {systems} {'is' if met == 1 else 'are'} shown to meet the "
            f"constraints, and {undecided:,} {'is' if undecided == 1 else 'are'} still open"
        )
    left = f"{survivors:,} of {systems} {'survives' if survivors == 1 else 'survive'}"
    return f"No recommendation yet: {left}" if result.baseline else left


def guarantee(result: Result) -> str:
    """Return the promise with what it assumes."""
    claim = promise(result)
    if not claim:
        return "This run gives no statistical guarantee."
    return printable(f"{claim} (assuming {result.guarantee.assumes}).", 5000)


def promise(result: Result) -> str:
    """Return what is promised, with no full stop, or nothing if there is no guarantee."""
    given, criteria = result.guarantee, Criteria.of(result.settings)
    if given.confidence is None or given.delta is None:
        return ""
    chance = f"probability at least {rounded(100 * given.confidence, 13, ROUND_FLOOR)}%"
    delta = rounded(given.delta, 3 if given.delta == given.epsilon else 8, ROUND_CEILING)
    if given.relative is not None:
        delta = rounded(
            100 * given.relative, 8 if result.status == "complete" else 3, ROUND_CEILING
        )
        delta += "%"
    if not criteria.objectives and result.survivors:
        claim = f"With {chance}, {_of_the_feasible(result, criteria)}"
    elif given.kind == "feasible" and criteria.objectives:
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
    if among and given.share is not None:  # the share is still one of all the systems
        among = "; systems that fail count as the worst"
    return f"{claim}{among}{_of_the_baseline(result)}"


def _of_the_baseline(result: Result) -> str:
    today = result.baseline
    if not (today and result.selected) or today.kept:
        return ""
    if today.breaks_limit:
        return "; and the baseline breaks a limit"
    least = today.interval[0] if today.interval else None
    return "; and the change is a true improvement" if least is not None and least > 0 else ""


def _of_the_feasible(result: Result, criteria: Criteria) -> str:
    kept = f"every system with {_limits(criteria, result)} is kept"
    undecided = len(facts.still_open(result))
    if undecided == len(result.survivors):
        return kept
    each = "each one kept that is not still open" if undecided else "each one kept"
    return f"{kept}, and {each} has {_limits(criteria, result, True)}"


def _of_the_best(result: Result, criteria: Criteria, chance: str, delta: str) -> str:
    given, minimize = result.guarantee, result.settings["minimize"]
    mean = wording.quantity(criteria.objective, result.settings)
    term = wording.term(criteria.objective, result.settings)
    own = type(term).__name__.lower() if term else "mean"
    best = f"the best (smallest) {mean}" if minimize else f"the best {mean}"
    good = f"within {delta} of {best}" if given.delta else f"with {best}"
    if given.standard is not None:
        side, slack = ("at most", 1) if minimize else ("at least", -1)
        good += f", or with a {own} of {side} {given.standard + slack * (given.delta or 0):.8g},"
    outcome = "is the one selected" if result.selected else "is among the survivors"
    if given.share is not None:
        share = f"{100 * given.share:.6g}% of all {result.settings['sampled_from']:,} systems"
        return (
            f"With {chance}, the selected system's {own} reaches the best {share} or is within "
            f"{delta} of doing so, though the very best system may be far better"
        )
    return {
        "pgs": f"With {chance}, the selected system's {own} is within {delta} of {best}",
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
    mean = wording.quantity(criteria.objective, result.settings)
    word = "lower" if criteria.objectives[criteria.objective] < 0 else "higher"
    by = f" by more than {delta}" if result.guarantee.delta else ""
    if result.guarantee.relative is not None:
        side = "above" if word == "lower" else "below"
        rival = "any other system" if chosen == 1 else "any unselected system"
        near = f"is at most {delta} {side} that of {rival}"
        if not criteria.constraints:
            return f"the {mean} of {subject} {near}"
        loose, exact = _limits(criteria, result, True), _limits(criteria, result)
        return f"{subject} has {loose}, and its {mean} {near} with {exact}"
    if not criteria.constraints:
        them = subject if chosen == 1 else f"any of the {chosen} selected"
        if wording.term(criteria.objective, result.settings):
            return f"no other system's {mean} is {word} than that of {them}{by}"
        return f"no other system has a {mean} {word}{by} than that of {them}"
    return (
        f"{subject} has {_limits(criteria, result, True)}, and no other system with "
        f"{_limits(criteria, result)} has a {word} {mean}{by}"
    )


def _of_the_survivors(result: Result, criteria: Criteria, chance: str, delta: str) -> str:
    given, top = result.guarantee, criteria.top or 1
    among = f" among those with {_limits(criteria, result)}" if criteria.constraints else ""
    extremes = [
        f"{'lowest' if sign < 0 else 'highest'} {wording.measure(objective, result.settings)}"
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
        lead = rounded(given.epsilon, 3, ROUND_CEILING)
        if given.kind == "set-wise" or not given.delta:
            claim += f", and no other system beats any of the first {top} by more than {lead}"
    return claim


def _limits(criteria: Criteria, result: Result, loosened: bool = False) -> str:
    return " and ".join(
        each.stated(loosened).replace(each.name, wording.measure(each.name, result.settings), 1)
        for each in criteria.constraints
    )
