"""The answer and the runners-up, each with an interval on one axis."""

from __future__ import annotations

import math

from parsel.options import kinds
from parsel.questions.terms import Percentile
from parsel.report import wording
from parsel.report.page import axes
from parsel.report.page.axes import Axis
from parsel.report.page.intervals import Row, is_cut, table
from parsel.report.page.study import Study
from parsel.result import Record
from parsel.result.records import record_of
from parsel.stats import screens


def section(study: Study, most: int) -> str:
    result = study.result
    if not result.survivors:
        return ""
    if result.differences:
        return _differences(study, most)
    records = list(result.survivors[:most])
    heading = "Leading systems" if result.selected else "Survivors"
    if not study.criteria.objectives:
        heading = "Systems that meet the limits" if result.status == "complete" else "Systems kept"
    if len(result.survivors) > most:
        heading += f": the first {most} of {len(result.survivors):,}"
    if study.criteria.is_pareto:
        return f"<h2>{heading}</h2>{table(study, [Row(r, math.nan) for r in records])}"
    return f"<h2>{heading}</h2>{_means(study, records)}"


def _on_leads(study: Study) -> str:
    if not study.result.survivors[0].mcb:
        return ""
    return " The intervals for the lead over the best of the other survivors hold together."


def _differences(study: Study, most: int) -> str:
    result, delta = study.result, study.result.settings.get("delta") or 0.0
    if isinstance(asked := delta, str):
        delta = kinds.share_of(asked) * abs(result.survivors[0].mean)
    size = f"{asked}, or about {delta:.3g}" if isinstance(asked, str) else f"{delta:.8g}"
    survivors = {record.index: record for record in result.survivors[:most]}
    rows = [Row(result.survivors[0], 0.0)]
    for entry in result.differences[: most - 1]:
        record = survivors.get(entry["index"]) or record_of(result.records, entry["index"])
        together = math.inf if entry["together"] is None else entry["together"]
        rows.append(Row(record, entry["mean"], entry["alone"], together))

    ends = [-delta, delta, 0.0, *(r.centre + s * r.alone for r in rows[1:] for s in (-1, 1))]
    span = max(ends) - min(ends)  # one very wide interval must not squeeze the others
    ends += [r.centre + s * r.together for r in rows if r.together <= span for s in (-1, 1)]
    leader = f"the {study.chosen_are} system" if len(study.chosen) == 1 else "the first system"
    title = f"difference in {study.title(study.criteria.objective)} from {leader}"
    axis = Axis.over(f"{title}\n{study.better} is better", ends, 0.08)
    behind, above = axes.upright(axis.x(0), "zero"), ""
    if delta:
        width = axis.share(delta) - axis.share(-delta)
        behind += f'<rect class="band" x="{axis.x(-delta)}" width="{width:.1f}%" height="100%"/>'
        behind += axes.upright(axis.x(-delta), "edge") + axes.upright(axis.x(delta), "edge")
        above = (
            f'<text x="{axis.x(-delta)}" y="14" text-anchor="end">−δ</text>'
            f'<text x="{axis.x(delta)}" y="14">+δ</text>'
        )

    notes = [
        f"Each thick bar is a {study.level} interval for one difference alone, and does not "
        "allow for picking the systems or for when the run stopped.",
        f"The thin lines all hold together, with probability at least {study.level}.",
    ]
    if delta:
        notes.insert(0, f"The band is ±δ, with δ = {size}.")
    if delta and result.guarantee.confidence:
        notes.append(
            "They are wider than the guarantee needs, as it has to cover only the best system, so "
            "they may cross δ without contradicting it."
        )
    if any(is_cut(row, axis) for row in rows):
        notes.append("A dotted line runs past the axis.")
    if result.differences[0]["paired"]:
        notes.append("The differences are of paired outputs, so may not match the means shown.")
    return (
        f"<h2>{'The answer and the runners-up' if result.selected else 'Leading systems'}</h2>"
        f"{table(study, rows, axis, behind, above, 'difference')}"
        f'<p class="quiet">{" ".join(notes)}{_on_leads(study)}</p>'
    )


def _means(study: Study, records: list[Record]) -> str:
    output, alpha = study.outputs[0], study.result.settings.get("alpha", 0.05)

    term = wording.term(output, study.result.settings)

    def margin(record: Record) -> float:
        if record.n < 2 or isinstance(term, Percentile):
            return math.nan
        quantile = float(screens.t_quantile(alpha / 2, record.n - 1))
        return quantile * study.std(record, output) / math.sqrt(record.n)

    rows = [Row(record, study.value(record, output), margin(record)) for record in records]
    limits = [each.limit for each in study.criteria.constraints if each.name == output]
    ends = [row.centre + side for row in rows for side in (-row.alone, 0, row.alone)]
    title = study.title(output)
    if output in study.criteria.objectives:
        title += f"\n{study.better} is better"
    axis = Axis.over(title, [*ends, *limits], 0.08)
    behind = "".join(axes.upright(axis.x(limit), "limit") for limit in limits)
    above = "".join(
        f'<text x="{axis.x(x)}" y="14" text-anchor="middle">limit</text>' for x in limits
    )
    if isinstance(term, Percentile):
        return table(study, rows, axis, behind, above)
    return (
        f'{table(study, rows, axis, behind, above)}<p class="quiet">Each bar is a '
        f"{study.level} interval for one {'estimate' if term else 'mean'} alone. The bars do not "
        "hold together or allow for picking the systems, so they are a guide, and no "
        "part of the guarantee."
        f"{_on_leads(study)}</p>"
    )
