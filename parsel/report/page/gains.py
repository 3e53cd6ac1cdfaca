"""Each leading system's gain over the baseline, with its interval."""

from __future__ import annotations

import math

from parsel.report import facts
from parsel.report.page import axes
from parsel.report.page.axes import Axis
from parsel.report.page.intervals import Row, interval, table
from parsel.report.page.study import Study
from parsel.result.records import record_of


def section(study: Study, most: int) -> str:
    result = study.result
    if not (today := result.baseline):
        return ""
    known = {
        index: (gain, -math.inf if low is None else low, math.inf if high is None else high)
        for index, (gain, low, high) in facts.gains(result).items()
        if index != today.index and gain is not None
    }
    shown = dict(list(known.items())[: most - 1])
    if not shown:
        return ""
    ends = [0.0, *(gain for gain, *_ in shown.values()), *next(iter(shown.values()))]
    ends = [end for end in ends if math.isfinite(end)]
    span = max(ends) - min(ends)  # one very wide interval must not squeeze the others
    ends += [x for gain, *both in shown.values() for x in both if abs(x - gain) <= 2 * span]
    title = f"gain over the baseline in {study.title(study.criteria.objective)}"
    room = (max(ends) - min(ends) or 1) / 5  # for the words on either side of zero
    axis = Axis.over(title, [*ends, -room, room])
    rows = [Row(record_of(result.records, today.index), 0.0)]
    for index, (gain, low, high) in shown.items():
        text = f"{gain:+,.10g}" if low == high else f"{float(f'{gain:.3g}'):+,.15g}"
        rows.append(
            Row(record_of(result.records, index), gain, marks=interval(low, high, axis), text=text)
        )

    zero = axis.x(0)
    behind = f'<rect class="band" x="{zero}" width="{100 - axis.share(0):.1f}%" height="100%"/>'
    above = (
        f'<text x="{zero}" dx="-5" y="14" text-anchor="end">worse</text>'
        f'<text x="{zero}" dx="5" y="14">better</text>'
    )
    notes = ["A dot is a gain, and a bar that lies wholly on the shaded side is a proved one."]
    if study.criteria.objective in study.columns:
        notes = ["These gains are known from the designs, so they are exact."]
    else:
        if is_changed := result.selected and not today.kept:
            notes.append(f"The {study.chosen_are} system's least gain is part of the guarantee.")
        notes.append(
            f"{'Apart from that, the' if is_changed else 'The'} bars hold together, with "
            f"probability at least {study.level}. A system with few runs has a long bar."
        )
    if any("cut" in row.marks for row in rows):
        notes.append("A dotted bar runs past the axis.")
    return (
        "<h2>Gains over the baseline</h2>"
        f"{table(study, rows, axis, behind + axes.upright(zero, 'zero'), above, 'gain')}"
        f'<p class="quiet">{" ".join(notes)}</p>'
    )
