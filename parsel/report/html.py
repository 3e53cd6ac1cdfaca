"""A result as one offline page, or as a notebook cell."""

from __future__ import annotations

import math
from html import escape
from importlib import resources

from parsel.report import charts, claims, reproduce, wording
from parsel.result import Record, Result
from parsel.stats import screens

LEADERS = 10


def page(result: Result) -> str:
    body = [
        _summary(result, LEADERS),
        "<h2>Survivors against replications</h2>",
        charts.history(result.history, result.settings["k"]),
        "<h2>Where the time went</h2>",
        _time(result),
        "<h2>To reproduce it</h2>",
        f"<pre>{escape(reproduce.command(result))}</pre>",
    ]
    return (
        '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f"<title>{escape(claims.answer(result))} · parsel</title>{_style()}</head>"
        f'<body><main class="parsel parsel-page">{"".join(body)}</main></body></html>\n'
    )


def cell(result: Result) -> str:
    return f'{_style()}<div class="parsel">{_summary(result, 8)}</div>'


def _style() -> str:
    return f"<style>{resources.files('parsel.report').joinpath('style.css').read_text()}</style>"


def _summary(result: Result, most: int) -> str:
    warnings = [wording.printable(warning, 1000) for warning in result.warnings[:20]]
    lines = [*wording.remarks(result), wording.source(result), wording.effort(result)]
    return (
        f"<h1>{escape(claims.answer(result))}</h1>"
        f'<p class="guarantee">{escape(claims.guarantee(result))}</p>'
        + "".join(f'<p class="warning">{escape(warning)}</p>' for warning in warnings)
        + f'<p class="quiet">{escape(" ".join(filter(None, lines)))}</p>'
        f"<h2>Leading systems</h2>{_leaders(result, most)}"
    )


def _margin(record: Record) -> float:
    if record.n < 2:
        return math.nan
    return float(screens.t_quantile(0.025, record.n - 1)) * record.std / math.sqrt(record.n)


def _leaders(result: Result, most: int) -> str:
    records = result.survivors[:most]
    margins = [_margin(record) for record in records]
    bars = charts.intervals([record.mean for record in records], margins)
    spreads = ["" if math.isnan(x) else f"±&nbsp;{float(f'{x:.2g}'):g}" for x in margins]
    rows = "".join(
        f"<tr{' class=selected' if record == result.selected else ''}>"
        f"<td>{escape(wording.name(record))}</td>"
        f"<td>{wording.number(record.mean, record.std)} <small>{spread}</small></td>"
        f"<td>{record.n:,}</td><td>{bar}</td></tr>"
        for record, spread, bar in zip(records, spreads, bars, strict=True)
    )
    shown = (
        f"The first {len(records)} of {len(result.survivors):,} survivors. "
        if len(result.survivors) > most
        else ""
    )
    return (
        "<table><thead><tr><th>System</th><th>Mean</th><th>n</th><th>Interval</th></tr></thead>"
        f'<tbody>{rows}</tbody></table><p class="quiet">{shown}'
        f"{'Smaller' if result.settings['minimize'] else 'Larger'} is better. Each bar is a 95% "
        "interval for one mean alone. It does not allow for picking the leaders, so it is a guide, "
        "and no part of the guarantee.</p>"
    )


def _time(result: Result) -> str:
    timing = result.timing
    parts = {
        "Simulating": timing.simulate / timing.workers,
        "Screening on workers": timing.worker_screen / timing.workers,
        "Screening and planning on the master": timing.master_screen,
    }
    parts["Messages and waiting"] = max(timing.wall - sum(parts.values()), 0.0)
    return f"{charts.shares(parts)}<p class=quiet>{escape(wording.time_spent(result))}</p>"
