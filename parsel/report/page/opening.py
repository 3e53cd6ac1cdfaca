"""The top of a report: the recommendation, what it turns on, and what was assumed."""

from __future__ import annotations

from html import escape
from itertools import groupby

from parsel.questions.terms import Ratio
from parsel.report import claims, facts, wording
from parsel.result import Result
from parsel.result.guarantee import NORMAL

MOST_WARNINGS = 20


def section(result: Result) -> str:
    found = facts.of(result)
    if promise := claims.promise(result):
        found.append(("Guarantee", wording.printable(f"{promise}.", 5000)))
        found.append(("Assumed", wording.printable(_assumed(result), 5000)))
    else:
        found.append(("Guarantee", claims.guarantee(result)))
    rows = ""
    for head, group in groupby(found, key=lambda fact: fact[0]):
        texts = [f"<dd>{escape(text)}</dd>" for _, text in group]
        plural = "s" if len(texts) > 1 else ""
        rows += f'<div class="{head.lower()}-fact"><dt>{head}{plural}</dt>{"".join(texts)}</div>'
    warnings = [wording.printable(warning, 1000) for warning in result.warnings[:MOST_WARNINGS]]
    return f'<h1>{escape(claims.answer(result))}</h1><dl class="facts">{rows}</dl>' + "".join(
        f'<p class="warning">{escape(warning)}</p>' for warning in warnings
    )


def _assumed(result: Result) -> str:
    assumes, settings = result.guarantee.assumes, result.settings
    plainly = ", which scatter in a bell shape from run to run" if assumes == NORMAL else ""
    text = f"The guarantee assumes {assumes}{plainly}."
    if any(not isinstance(wording.term(x, settings), Ratio) for x in settings.get("derived", ())):
        text += " A percentile or a chance is taken across whole replications, such as days."
    return f"{text} It covers the luck of the runs, and not any flaw in the model."
