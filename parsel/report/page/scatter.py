"""Systems as points, marked by what became of them."""

from __future__ import annotations

import math
from collections.abc import Sequence
from html import escape

from parsel.report.page import axes
from parsel.report.page.axes import Axis
from parsel.report.page.study import BREAKS, FEW_OUTPUTS, MEETS, OPEN, Study

KINDS = "rough", "out", "open", "kept", "chosen"  # drawn in this order
CROWD = 300  # points


def points(study: Study, x: Axis, xs: Sequence[float], y: Axis, ys: Sequence[float]) -> str:
    """Return a mark for each of the systems plotted that has both values."""
    crowded, ring = len(study.plotted) > CROWD, ""
    marks: dict[str, list[str]] = {kind: [] for kind in KINDS}
    for record, across, up in zip(study.plotted, xs, ys, strict=True):
        if not (math.isfinite(across) and math.isfinite(up)):
            continue
        kind = study.kind(record)
        radius = 6 if kind == "chosen" else 2.5 if crowded and kind != "kept" else 3.5
        tip = f"<title>{escape(study.labels[record.label])}: n = {record.n:,}</title>"
        if crowded and not (record.survived and len(marks[kind]) < CROWD):
            tip = ""
        marks[kind].append(f'<circle cx="{x.x(across)}" cy="{y.y(up)}" r="{radius}">{tip}</circle>')
        if study.is_baseline(record):
            ring = f'<circle class="ring" cx="{x.x(across)}" cy="{y.y(up)}" r="9"/>'
    return ring + "".join(f'<g class="{kind}">{"".join(marks[kind])}</g>' for kind in KINDS)


def axis(study: Study, measure: str, title: str, values: Sequence[float]) -> Axis:
    """Return an axis that holds the values of a measure, and any limits on it."""
    own = [each for each in study.criteria.constraints if each.name == measure]
    return Axis.over(title, [*values, *(x for c in own for x in (c.limit, c.loosened_limit))])


def limits(study: Study, measure: str, along: Axis, is_across: bool) -> str:
    """Return a line for each limit on a measure and for its tolerance, and shade beyond it."""
    line, place = (axes.upright, along.x) if is_across else (axes.level, along.y)
    marks = ""
    for each in (c for c in study.criteria.constraints if c.name == measure):
        at = along.share(each.limit)
        start, end = (0, at) if each.sign > 0 else (at, 100)
        box = f'x="{start:.1f}%" width="{end - start:.1f}%" height="100%"'
        if not is_across:
            box = f'y="{100 - end:.1f}%" height="{end - start:.1f}%" width="100%"'
        marks += f'<rect class="beyond" {box}/>{line(place(each.limit), "limit")}'
        marks += line(place(each.loosened_limit), "limit loose") if each.tolerance else ""
    return marks


def legend(study: Study) -> str:
    kept, out = ("survivor", "ruled out") if study.criteria.objectives else (MEETS, BREAKS)
    few = f"on fewer than {FEW_OUTPUTS} outputs, so its {study.figures_are} is rough"
    meanings = {
        "chosen": study.chosen_are,
        "kept": kept,
        "open": OPEN,
        "out": out,
        "rough": f"ruled out {few}",
        "ring": "baseline",
    }
    present = {study.kind(record) for record in study.plotted if record.n}
    present |= {"ring" for record in study.plotted if record.n and study.is_baseline(record)}
    keys = "".join(
        f'<span><svg class="{kind}" aria-hidden="true"><circle cx="6" cy="6" r="4.5"/></svg>'
        f"{meaning}</span>"
        for kind, meaning in meanings.items()
        if kind in present
    )
    return f'<p class="legend quiet">{keys}</p>'


def coverage(study: Study) -> str:
    """Say which systems the points are, unless they are all."""
    shown = len(study.plotted)
    if shown == len(study.result.records):
        return "" if shown == study.k else "This result holds only its survivors."
    return f"The points are {shown:,} of {study.k:,} systems: the leaders, and a random sample."
