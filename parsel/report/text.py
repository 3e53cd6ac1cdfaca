"""A result as plain text: the answer, the guarantee, the leaders, the cost."""

from __future__ import annotations

import textwrap
from dataclasses import replace

from parsel.questions.criteria import Criteria
from parsel.report import claims, facts, wording
from parsel.result import Record, Result

MOST_RESPONSES = 4
MOST_STEPS = 40


def render(result: Result, most: int = 10) -> str:
    if result.plan:
        return _open_plan(result)
    blocks = [
        _opening(result),
        _leaders(result, max(min(most, 5), min(len(result.top), 20)) if result.selected else most),
        "\n".join(map(wrap, wording.remarks(result))),
        "\n".join(
            wrap(text)
            for part in (wording.source, wording.effort, wording.time_spent)
            if (text := part(result))
        ),
    ]
    return "\n\n".join(filter(None, blocks))


def _opening(result: Result) -> str:
    """Against a baseline the gain matters most, so there the facts come before the guarantee."""
    lines = [wrap(f"{head}: {text}", "  ") for head, text in facts.of(result)]
    lines.insert(len(lines) if result.baseline else 0, wrap(claims.guarantee(result)))
    return "\n".join([claims.answer(result), *lines])


def steps(result: Result) -> str:
    """Return the table of the runs that a plan asks for."""
    objective = Criteria.of(result.settings).objective
    figure = wording.printable(objective) if wording.term(objective, result.settings) else "mean"
    rows = [["system", figure, "n", "more", "replications"]]
    for step in result.plan[:MOST_STEPS]:
        record = result.records[step.index]
        so_far = wording.name(record), wording.number(record.mean, record.std), f"{record.n:,}"
        rows.append([*so_far, f"{step.more:,}", f"{step.first} to {step.last}"])
    if len(result.plan) <= MOST_STEPS:
        return table(rows)
    rest = f"... and {len(result.plan) - MOST_STEPS:,} more; --out FILE.csv lists them all"
    return f"{table(rows)}\n  {rest}"


def _open_plan(result: Result) -> str:
    left = f"{len(result.survivors):,} of {wording.count(result.settings['k'], 'system')}"
    known = f"So far, {left} may be the answer. {claims.guarantee(result)}"
    if not Criteria.of(result.settings).objectives:
        return _open_limits(result)
    paragraphs = [*result.notes, known, wording.source(result)]
    return "\n\n".join([claims.answer(result), steps(result), "\n".join(map(wrap, paragraphs))])


def _open_limits(result: Result) -> str:
    """Class the systems as far as their runs allow, and then say what to run next."""
    classed = replace(result, plan=[])
    blocks = [
        _opening(classed),
        _leaders(classed, MOST_STEPS),
        claims.answer(result),
        steps(result),
    ]
    return "\n\n".join([*blocks, "\n".join(map(wrap, [*result.notes, wording.source(result)]))])


def wrap(text: str, indent: str = "") -> str:
    return textwrap.fill(
        text, 100, subsequent_indent=indent, break_long_words=False, break_on_hyphens=False
    )


def _leaders(result: Result, most: int) -> str:
    shown = result.survivors[:most]
    if not shown:
        return ""
    criteria = Criteria.of(result.settings)
    asked = [name for name in criteria.names if name in shown[0].responses]
    others = list(dict.fromkeys([*asked, *shown[0].responses]))
    others = [name for name in others if name != criteria.objective][:MOST_RESPONSES]
    if not criteria.objective:  # the model's one output
        others = []
    heads = [criteria.objective if others else "mean", *others]
    if "derived" in result.settings:  # so that a mean is not taken for a percentile
        heads = [wording.measure(name, result.settings) for name in (criteria.objective, *others)]
    header = ["system", wording.printable(heads[0]), "std", "n", *map(wording.printable, heads[1:])]
    if shown[0].safe is not None:
        header.append("meets limits")
    if shown[0].mcb:
        header.append("lead over the others")
    named = zip(wording.names(shown), shown, strict=True)
    rows = [header, *([name, *_row(record, others)] for name, record in named)]
    if not criteria.objectives:
        rows = [[*row[:-1], row[-1].replace("not shown", "still open")] for row in rows]
    if criteria.objective in result.settings.get("columns", ()):
        rows = [row[:2] + row[3:] for row in rows]
    lines = table(rows)
    if rest := len(result.survivors) - len(shown):
        lines += f"\n  ... and {rest:,} more{' survivors' if result.selected else ''}"
    return lines


def _row(record: Record, others: list[str]) -> list[str]:
    mean = wording.number(record.mean, record.std)
    if record.responses and record.std == 0:
        mean = f"{record.mean:.10g}"
    cells = [mean, wording.number(record.std), f"{record.n:,}"]
    cells += [
        wording.number(each.mean, each.std) for each in map(record.responses.__getitem__, others)
    ]
    if record.safe is not None:
        cells.append("yes" if record.safe else "not shown")
    if record.mcb:
        cells.append(f"{record.mcb[0]:.4g} to {record.mcb[1]:.4g}")
    return cells


def table(rows: list[list[str]]) -> str:
    """Align the first column left and the others right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join(
        "  ".join(["", row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]).rstrip()
        for row in rows
    )
