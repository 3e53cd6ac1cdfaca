"""A heat map of the response over two factors."""

from __future__ import annotations

import math
from collections import defaultdict
from html import escape
from typing import Any

import numpy as np

from parsel.report import wording
from parsel.report.page import axes
from parsel.report.page.factor import Factor
from parsel.report.page.study import FEW_OUTPUTS, Study, design

PALE, DEEP = np.array([232, 241, 250]), np.array([12, 58, 122])
NARROW, WIDE = 40, 84  # characters across a phone, and across a small desktop window
HATCH = (
    '<pattern id="hatch" width="7" height="7" patternUnits="userSpaceOnUse" '
    'patternTransform="rotate(45)"><rect width="1" height="7" fill="#aab4c0"/></pattern>'
)
Point = tuple[dict[str, Any], float, int]  # a design, its mean, and its count of outputs


def section(study: Study, factors: list[Factor]) -> str:
    output = study.outputs[0]
    points = [(design(r), study.value(r, output), r.n) for r in study.sampled]
    points = [point for point in points if math.isfinite(point[1])]
    if len(factors) < 2 or not points:
        return ""
    pair = sorted(factors, key=lambda f: (f.name not in study.columns, -effect(f, points)))[:2]
    across, up = sorted(pair, key=lambda f: (not f.is_numeric, f.cells, factors.index(f)))
    cells = defaultdict(list)
    for point in points:
        i, j = across.cell(point[0]), up.cell(point[0])
        if i is not None and j is not None:
            cells[i, j].append(point)
    if not cells:
        return ""

    x, y = across.cell_axis(8), up.cell_axis(20)
    means = {at: float(np.mean([mean for _, mean, _ in held])) for at, held in cells.items()}
    rough = {at for at, held in cells.items() if sum(n for *_, n in held) < FEW_OUTPUTS}
    low, high = min(means.values()), max(means.values())
    digits = 3 + max(int(math.log10(max(-low, high) / (high - low))), 0) if high > low else 5

    def figure(mean: float) -> str:
        return axes.minus(f"{float(f'{mean:.{digits}g}'):.15g}")

    width = across.cells * max(len(figure(mean)) + 1 for mean in means.values())
    width += max(len(text) for _, text in y.ticks)
    tight = " tight" if width > NARROW else ""
    marks = HATCH
    for (i, j), mean in sorted(means.items()):
        depth = (mean - low) / (high - low) if high > low else 0.5
        tip = f"<title>{figure(mean)}, from {wording.count(len(cells[i, j]), 'system')}</title>"
        marks += f'<rect class="cell" {box(across, up, i, j)} fill="{_colour(depth)}">{tip}</rect>'
        if (i, j) in rough:
            marks += f'<rect class="hatch" {box(across, up, i, j)}/>'
        if width <= WIDE:
            ink = ("on-deep" if depth > 0.55 else "on-pale") + tight
            marks += f'<text class="{ink}" x="{x.x(i)}" y="{y.y(j)}" dy="4">{figure(mean)}</text>'
    chosen = [design(record) for record in study.listed if record.index in study.chosen]
    for i, j in dict.fromkeys((across.cell(each), up.cell(each)) for each in chosen):
        if i is not None and j is not None:
            marks += f'<rect class="outline" {box(across, up, i, j)}/>'

    notes = []
    if len(factors) > 2:
        asked = "that the question names, or else " if study.columns else ""
        notes.append(f"The two factors are those {asked}that singly move the response most.")
    if any(len(held) > 1 for held in cells.values()):
        sample = f", in a sample of {len(study.sampled):,}" if len(study.sampled) < study.k else ""
        notes.append(f"A cell averages the {study.figures_are}s of its systems{sample}.")
    if across.is_binned or up.is_binned:
        notes.append("Levels are grouped, and each group is named by its lowest.")
    if rough:
        notes.append(f"A hatched cell has fewer than {FEW_OUTPUTS} outputs, so it is rough.")
    if chosen:
        notes.append(f"An outlined cell holds a {study.chosen_are} system.")
    ramp = f"background:linear-gradient(90deg,{_colour(0)},{_colour(1)})"
    return (
        f"<h3>{escape(f'Heat map: {study.title(output)} by {across.title} and {up.title}')}</h3>"
        f'<p class="legend"><span>{figure(low)}<i style="{ramp}"></i>{figure(high)}</span></p>'
        f"{axes.frame(x, y, marks, min(max(32 * up.cells, 120), 360), grid=False)}"
        f'<p class="quiet">{" ".join(notes)}</p>'
    )


def box(across: Factor, up: Factor, i: int, j: int) -> str:
    """Return the attributes that place a cell."""
    size = f'width="{100 / across.cells:.2f}%" height="{100 / up.cells:.2f}%"'
    return f'x="{100 * i / across.cells:.2f}%" y="{100 - 100 * (j + 1) / up.cells:.2f}%" {size}'


def _colour(depth: float) -> str:
    return "#" + "".join(f"{round(part):02x}" for part in PALE + depth * (DEEP - PALE))


def effect(factor: Factor, points: list[Point]) -> float:
    """Return the sum of squares between a factor's cells, less what chance alone would give."""
    groups = defaultdict(list)
    for each, mean, _ in points:
        groups[factor.cell(each)].append(mean)
    means = np.array([mean for _, mean, _ in points])
    centre, scale = means.mean(), np.ptp(means) or 1.0
    between = sum(len(held) * ((np.mean(held) - centre) / scale) ** 2 for held in groups.values())
    return float(between - (len(groups) - 1) * np.var((means - centre) / scale))
