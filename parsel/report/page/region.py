"""A map of the systems that meet the limits, over two factors."""

from __future__ import annotations

from collections import Counter, defaultdict
from html import escape

from parsel.report.page import axes, effects, heat
from parsel.report.page.study import BREAKS, MEETS, OPEN, Study, design

MIXED = "holds systems of more than one kind"
# For each kind of cell, its class, and a sign that survives printing in grey.
LOOKS = {
    MEETS: ("meets", "✓"),
    OPEN: ("undecided", "?"),
    BREAKS: ("breaks", "×"),
    "dropped": ("breaks", "!"),
    MIXED: ("mixed", "~"),
}
MOST_COUNTED = 8  # cells across, for a count such as 12/40 to fit in each


def section(study: Study) -> str:
    if study.criteria.objectives:
        return ""
    factors = [x for x in effects.factors(study) if not x.obstacle][: effects.MOST_FACTORS]
    if len(factors) < 2:
        return ""
    points = [(design(record), float(record.survived), record.n) for record in study.sampled]
    pair = sorted(factors, key=lambda factor: -heat.effect(factor, points))[:2]
    across, up = sorted(pair, key=lambda f: (not f.is_numeric, f.cells, factors.index(f)))
    cells: dict[tuple[int, int], Counter[str]] = defaultdict(Counter)
    for record, (own, *_) in zip(study.sampled, points, strict=True):
        i, j = across.cell(own), up.cell(own)
        if i is not None and j is not None:
            cells[i, j][study.fate(record)] += 1

    x, y, marks, present = across.cell_axis(8), up.cell_axis(20), "", set()
    has_counts = False
    for (i, j), fates in sorted(cells.items()):
        kind = next(iter(fates)) if len(fates) == 1 else MIXED
        look, sign = LOOKS[kind]
        if kind == MIXED and across.cells <= MOST_COUNTED and fates.total() < 100:
            sign, has_counts = f"{fates[MEETS]}/{fates.total()}", True
        tip = ", ".join(f"{fate}: {n:,}" for fate, n in sorted(fates.items()))
        marks += (
            f'<rect class="cell {look}" {heat.box(across, up, i, j)}><title>{tip}</title></rect>'
            f'<text class="on-pale" x="{x.x(i)}" y="{y.y(j)}" dy="4">{sign}</text>'
        )
        present.add(kind)

    keys = "".join(
        f'<span><b class="key {look}">{sign}</b>{kind}</span>'
        for kind, (look, sign) in LOOKS.items()
        if kind in present
    )
    notes = ["A system that misses a limit by less than its tolerance may be classed either way."]
    if len(factors) > 2:
        notes.append("The two factors are those that singly matter most to meeting the limits.")
    if has_counts:
        notes.append("A count such as 2/5 says how many of a cell's systems meet the limits.")
    if across.is_binned or up.is_binned:
        notes.append("Levels are grouped, and each group is named by its lowest.")
    if len(study.sampled) < study.k:
        notes.append(f"The map rests on a sample of {len(study.sampled):,} systems.")
    return (
        f"<h2>{escape(f'Where the limits are met, by {across.title} and {up.title}')}</h2>"
        f'<p class="legend">{keys}</p><div style="max-width:{8 + 6 * across.cells}rem">'
        f"{axes.frame(x, y, marks, min(max(36 * up.cells, 120), 400), grid=False)}</div>"
        f'<p class="quiet">{" ".join(notes)}</p>'
    )
