"""The leading systems' distributions, when the objective is a percentile."""

from __future__ import annotations

import math
from html import escape

import numpy as np

from parsel.report import wording
from parsel.report.page import names
from parsel.report.page.axes import Axis
from parsel.report.page.intervals import Row, interval, table
from parsel.report.page.study import FEW_OUTPUTS, Study
from parsel.result.records import record_of

BINS = 32


def section(study: Study, most: int) -> str:
    result, objective = study.result, study.criteria.objective
    shown, term = (result.distributions or [])[:most], wording.term(objective, result.settings)
    if not (shown and term):
        return ""
    records = [record_of(result.records, each["index"]) for each in shown]
    ends = [each["quantiles"][i] for each in shown for i in (1, -2)] + [r.mean for r in records]
    title = f"{names.cut(term.output, 40)} in one replication\n{study.better} is better"
    axis, rows = Axis.over(title, ends), []
    for record, each in zip(records, shown, strict=True):
        low, high = each["interval"]
        bar = interval(-math.inf if low is None else low, math.inf if high is None else high, axis)
        shape = _histogram(each["quantiles"], axis) if record.n >= FEW_OUTPUTS else ""
        rows.append(Row(record, record.mean, marks=shape + bar))
    note = (
        "Each shape shows how a system's outputs are spread, and the dot is its "
        f"{names.cut(wording.quantity(objective, result.settings), 80)}. The bars through the dots "
        f"hold together, with probability at least {study.level}."
    )
    if any(record.n < FEW_OUTPUTS for record in records):
        note += f" Fewer than {FEW_OUTPUTS} outputs are too few to show a shape."
    if any("cut" in row.marks for row in rows):
        note += " A dotted bar runs past the axis."
    return (
        f'<h2>How the leaders vary from run to run</h2><div class="tall">{table(study, rows, axis)}'
        f'</div><p class="quiet">{escape(note)}</p>'
    )


def _histogram(quantiles: list[float], axis: Axis) -> str:
    """Return bars for the share of the outputs in each stretch of the axis."""
    edges = np.linspace(axis.low, axis.high, BINS + 1)
    shares = np.diff(np.interp(edges, quantiles, np.linspace(0, 1, len(quantiles)), 0, 1))
    bars = "".join(
        f'<rect x="{100 * i / BINS:.2f}%" y="{94 - height:.1f}%" width="{100 / BINS:.2f}%" '
        f'height="{height:.1f}%"/>'
        for i, height in enumerate(84 * shares / (shares.max() or 1))
        if height
    )
    return f'<g class="shape">{bars}</g>'
