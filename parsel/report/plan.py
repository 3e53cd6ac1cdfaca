"""A plan as plain text: the runs to make next, and what is known so far."""

from __future__ import annotations

from parsel.report import claims, text, wording
from parsel.result import Result

MOST = 40  # steps


def steps(result: Result) -> str:
    rows = [["system", "mean", "n", "more", "replications"]]
    for step in result.plan[:MOST]:
        record = result.records[step.index]
        so_far = wording.name(record), wording.number(record.mean, record.std), f"{record.n:,}"
        rows.append([*so_far, f"{step.more:,}", f"{step.first} to {step.last}"])
    if len(result.plan) <= MOST:
        return text.table(rows)
    rest = f"... and {len(result.plan) - MOST:,} more; --out FILE.csv lists them all"
    return f"{text.table(rows)}\n  {rest}"


def render(result: Result) -> str:
    left = f"{len(result.survivors):,} of {wording.count(result.settings['k'], 'system')}"
    known = f"So far, {left} may be the answer. {claims.guarantee(result)}"
    paragraphs = [*result.notes, known, wording.source(result)]
    return "\n\n".join(
        [claims.answer(result), steps(result), "\n".join(map(text.wrap, paragraphs))]
    )
