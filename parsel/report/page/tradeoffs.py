"""The Pareto front and the constraints, as scatter plots."""

from __future__ import annotations

import itertools
import math
from html import escape

from parsel.report.page import axes, names, scatter
from parsel.report.page.study import Study

MOST_PANELS = 6


def section(study: Study) -> str:
    criteria, parts = study.criteria, ""
    if criteria.is_pareto:
        pairs = [pair[::-1] for pair in itertools.combinations(criteria.objectives, 2)]
        note = "Survivors may lie behind the front: the runs could not rule them out."
        if len(pairs) == 1:
            both = f"both {study.figures_are}s"
            note = f"The line joins the survivors that no other beats on {both}. {note}"
        parts += _plots(study, "The Pareto front", pairs, note)
    if criteria.constraints:
        pairs = list(dict.fromkeys((c.name, criteria.objective) for c in criteria.constraints))
        pairs = [pair for pair in pairs if criteria.objectives or pair[0] != pair[1]]
        stated = "; ".join(names.cut(str(each), 100) for each in criteria.constraints)
        note = f"The shaded side of a line breaks its limit: {stated}."
        if any(each.tolerance for each in criteria.constraints):
            note += " A dashed line is the limit with its tolerance."
        parts += _plots(study, "The constraints", pairs, note)
    return parts


def _plots(study: Study, heading: str, pairs: list[tuple[str, str]], note: str) -> str:
    if not (pairs and any(record.n for record in study.plotted)):
        return ""
    if len(pairs) > MOST_PANELS:
        note += f" These are the first {MOST_PANELS} of {len(pairs)} plots."
    panels = "".join(_panel(study, *pair) for pair in pairs[:MOST_PANELS])
    return (
        f'<h2>{heading}</h2>{scatter.legend(study)}<div class="panels">{panels}</div>'
        f'<p class="quiet">{escape(f"{note} {scatter.coverage(study)}".strip())}</p>'
    )


def _panel(study: Study, across: str, up: str) -> str:
    xs, ys = ([study.value(record, name) for record in study.plotted] for name in (across, up))
    x = scatter.axis(study, across, _title(study, across), xs)
    y = scatter.axis(study, up, _title(study, up), ys)
    marks = scatter.limits(study, across, x, True) + scatter.limits(study, up, y, False)
    if across != up and {across, up} == set(study.criteria.objectives):
        corners = [f"{x.share(a):.1f},{100 - y.share(b):.1f}" for a, b in _front(study, across, up)]
        marks += (
            '<svg viewBox="0 0 100 100" preserveAspectRatio="none">'
            f'<polyline points="{" ".join(corners)}"/></svg>'
        )
    return axes.frame(x, y, marks + scatter.points(study, x, xs, y, ys), 300)


def _title(study: Study, measure: str) -> str:
    sign = study.criteria.objectives.get(measure, 0)
    return study.title(measure) + {0: "", 1: "; larger is better", -1: "; smaller is better"}[sign]


def _front(study: Study, across: str, up: str) -> list[tuple[float, float]]:
    """Return the means of the survivors plotted that no other beats on both."""
    signs = study.criteria.objectives
    means = [(study.value(r, across), study.value(r, up)) for r in study.plotted if r.survived]
    known = [pair for pair in means if all(map(math.isfinite, pair))]
    front: list[tuple[float, float]] = []
    for a, b in sorted(known, key=lambda pair: (-signs[across] * pair[0], -signs[up] * pair[1])):
        if not front or signs[up] * (b - front[-1][1]) > 0:
            front.append((a, b))
    return front
