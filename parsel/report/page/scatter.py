"""Systems as points, marked by what became of them."""

from __future__ import annotations

import math
from collections.abc import Sequence
from html import escape

from parsel.report.page.axes import Axis
from parsel.report.page.study import FEW_OUTPUTS, Study

KINDS = "rough", "out", "kept", "chosen"  # drawn in this order
CROWD = 300  # points


def points(study: Study, x: Axis, xs: Sequence[float], y: Axis, ys: Sequence[float]) -> str:
    """Return a mark for each of the systems plotted that has both values."""
    crowded = len(study.plotted) > CROWD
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
    return "".join(f'<g class="{kind}">{"".join(marks[kind])}</g>' for kind in KINDS)


def legend(study: Study) -> str:
    meanings = {
        "chosen": study.chosen_are,
        "kept": "survivor",
        "out": "ruled out",
        "rough": f"ruled out on fewer than {FEW_OUTPUTS} outputs, so its mean is rough",
    }
    present = {study.kind(record) for record in study.plotted if record.n}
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
