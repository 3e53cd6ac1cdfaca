"""A table of a few systems, with their figures and a bar each."""

from __future__ import annotations

import math
from dataclasses import dataclass
from html import escape

from parsel.report.page import axes, names
from parsel.report.page.axes import Axis
from parsel.report.page.study import Study, design
from parsel.result import Record

MOST_MEASURES = 4


@dataclass(frozen=True)
class Row:
    """A system's place on the axis, and the half widths of its intervals.

    `marks` are drawn behind its dot, and `text` stands for its centre in the table.
    """

    record: Record
    centre: float
    alone: float = math.nan
    together: float = math.nan
    marks: str = ""
    text: str = ""


def is_cut(row: Row, axis: Axis) -> bool:
    return row.centre - row.together < axis.low or row.centre + row.together > axis.high


def interval(low: float, high: float, axis: Axis) -> str:
    """Return a bar, which is dotted if it runs past the axis."""
    kind = "medium" if axis.low <= low and high <= axis.high else "medium cut"
    return f'<line class="{kind}" x1="{axis.x(low)}" x2="{axis.x(high)}" y1="50%" y2="50%"/>'


def _bars(row: Row, axis: Axis) -> str:
    if not math.isfinite(row.centre):
        return ""
    thin = "thin cut" if is_cut(row, axis) else "thin"
    lines = "".join(
        f'<line class="{kind}" x1="{axis.x(row.centre - half)}" x2="{axis.x(row.centre + half)}" '
        'y1="50%" y2="50%"/>'
        for kind, half in ((thin, row.together), ("thick", row.alone))
        if not math.isnan(half)
    )
    return f'{row.marks}{lines}<circle cx="{axis.x(row.centre)}" cy="50%" r="5"/>'


def _figures(study: Study, row: Row, centre: str) -> list[tuple[str, str]]:
    record = row.record
    measures = study.criteria.names[:MOST_MEASURES]
    found = [(study.title(measure), study.figure(record, measure)) for measure in measures]
    found.append(("n", f"{record.n:,}"))
    if record.safe is not None and study.criteria.objectives:
        found.append(("meets limits", study.meets(record)))
    if any(first.mcb for first in study.result.survivors[:1]):
        lead = "{:.3g} to {:.3g}".format(*record.mcb) if record.mcb else ""
        found.append(("lead over the others", lead))
    if centre:
        found.append((centre, row.text or _difference(row)))
    return found


def table(
    study: Study,
    rows: list[Row],
    axis: Axis | None = None,
    behind: str = "",
    above: str = "",
    centre: str = "",
) -> str:
    """`behind` and `above` are marks on the axis; `centre` heads a column of the rows' centres."""
    labels = names.shortened(row.record.label for row in rows)
    designs = _designs([row.record for row in rows])
    heads = ["system", *(head for head, _ in _figures(study, rows[0], centre))]
    head = "".join(f"<th>{escape(text)}</th>" for text in heads)
    body = foot = ""
    for row, text in zip(rows, designs, strict=True):
        record = row.record
        body += (
            f'<tr class="{study.kind(record)}"><td>{escape(labels[record.label])} '
            f'<span class="fate">{study.fate(record)}</span>'
            f"<small>{escape(text)}</small></td>"
        )
        for name, figure in _figures(study, row, centre):
            body += f'<td data-name="{escape(name)}">{axes.minus(figure)}</td>'
        if axis:
            body += (
                f'<td class="bars"><svg aria-hidden="true">{behind}{_bars(row, axis)}</svg></td>'
            )
        body += "</tr>"
    if axis:
        ticks = axes.texts(axis, lambda at: f'x="{axis.x(at)}" y="17" text-anchor="middle"')
        ticks += "".join(axes.upright(axis.x(at), "tick") for at, _ in axis.ticks)
        head += f'<th class="scale"><svg height="18">{above}</svg></th>'
        title = escape(axis.title)
        foot = (
            f'<tfoot><tr><td colspan="{len(heads)}"></td><td class="scale"><svg height="20">{ticks}'
            f'</svg><div class="title">{title}</div></td></tr></tfoot>'
        )
    return (
        f'<table class="leaders"><thead><tr>{head}</tr></thead><tbody>{body}</tbody>{foot}</table>'
    )


def _designs(records: list[Record]) -> list[str]:
    designs = [{key: str(value) for key, value in design(r).items()} for r in records]
    keys = names.shortened((key for each in designs for key in each), 30)
    values = names.shortened((value for each in designs for value in each.values()), 30)
    texts = [
        ""
        if each == {"system": record.label}
        else ", ".join(f"{keys[key]}={values[value]}" for key, value in each.items())
        for record, each in zip(records, designs, strict=True)
    ]
    short = names.shortened(texts, 120)
    return [short[text] for text in texts]


def _difference(row: Row) -> str:
    """Round it to the second digit of its half width."""
    if math.isnan(row.alone):
        return ""
    if not 1e-6 < row.alone < 1e6:
        return f"{row.centre:+.4g} ± {row.alone:.2g}"
    places = max(1 - math.floor(math.log10(row.alone)), 0)
    return f"{row.centre:+,.{places}f} ± {row.alone:,.{places}f}"
