"""The response against each factor."""

from __future__ import annotations

from collections import defaultdict
from html import escape

from parsel.report import wording
from parsel.report.page import axes, heat, names, scatter
from parsel.report.page.factor import Factor
from parsel.report.page.study import Study, design

MOST_FACTORS = 8
MOST_OUTPUTS = 2
MOST_PANELS = 12


def section(study: Study) -> str:
    if sum(record.n > 0 for record in study.plotted) < 3:
        return ""
    found = factors(study)
    usable = [factor for factor in found if not factor.obstacle]
    if not usable:
        return ""
    outputs = study.outputs[: MOST_OUTPUTS if MOST_OUTPUTS * len(usable) <= MOST_PANELS else 1]
    panels = [_panel(study, factor, name) for name in outputs for factor in usable[:MOST_FACTORS]]
    omitted = [f"{factor.title} ({factor.obstacle})" for factor in found if factor.obstacle]
    omitted += [f"{factor.title} (no room)" for factor in usable[MOST_FACTORS:]]
    notes = [scatter.coverage(study)]
    if any(each.name in outputs for each in study.criteria.constraints):
        notes.append("The shaded side of a line breaks its limit.")
    if omitted:
        notes.append(f"Not plotted: {wording.some(omitted, 10)}.")
    if any(design(r).get(f.name) is None for f in usable[:MOST_FACTORS] for r in study.plotted):
        notes.append("A system that lacks a factor is left out of its plot.")
    return (
        f"<h2>The response against each factor</h2>{scatter.legend(study)}"
        f'<div class="panels">{"".join(panels)}</div>'
        f'<p class="quiet">{escape(" ".join(notes).strip())}</p>'
        + heat.section(study, usable[:MOST_FACTORS])
    )


def factors(study: Study) -> list[Factor]:
    values = defaultdict(list)
    for record in [*study.plotted, *study.sampled]:
        for name, value in design(record).items():
            values[name].append(value)
    titles = names.shortened(values, 40)
    return [Factor.of(name, titles[name], given) for name, given in values.items()]


def _panel(study: Study, factor: Factor, output: str) -> str:
    means = [study.value(record, output) for record in study.plotted]
    places = [factor.place(design(record)) for record in study.plotted]
    response, axis = scatter.axis(study, output, study.title(output), means), factor.axis()
    marks = scatter.limits(study, output, response, is_across=not factor.is_numeric)
    if factor.is_numeric:
        marks += scatter.points(study, axis, places, response, means)
        return axes.frame(axis, response, marks, 200)
    marks += scatter.points(study, response, means, axis, places)  # so that the levels read across
    return axes.frame(response, axis, marks, max(200, 18 * len(factor.levels)))
