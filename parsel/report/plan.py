"""A plan as plain text: the runs to make next, and what is known so far."""

from __future__ import annotations

from parsel.report import claims, text, wording
from parsel.result import Result

MOST = 40  # steps


def render(result: Result) -> str:
    rows = [["system", "mean", "n", "more", "replications"]]
    for step in result.plan[:MOST]:
        record = result.records[step.index]
        so_far = wording.name(record), wording.number(record.mean, record.std), f"{record.n:,}"
        rows.append([*so_far, f"{step.more:,}", f"{step.first} to {step.last}"])
    steps = text.table(rows)
    if len(result.plan) > MOST:
        steps += f"\n  ... and {len(result.plan) - MOST:,} more; --out FILE.csv lists them all"
    left = f"{len(result.survivors):,} of {wording.count(result.settings['k'], 'system')}"
    known = f"So far, {left} may be the answer. {claims.guarantee(result)}"
    paragraphs = [*result.notes, known, wording.source(result)]
    return "\n\n".join([claims.answer(result), steps, "\n".join(map(text.wrap, paragraphs))])
