"""A result as one offline page, or as a notebook cell."""

from __future__ import annotations

from html import escape
from importlib import resources

from parsel.report import claims, reproduce, text, wording
from parsel.report.page import (
    charts,
    effects,
    gains,
    leaders,
    listing,
    opening,
    region,
    spreads,
    tradeoffs,
)
from parsel.report.page.study import Study
from parsel.result import Result


def page(result: Result) -> str:
    study = Study(result)
    body = [
        opening.section(result) + _steps(result),
        region.section(study),
        _findings(study, 10),
        effects.section(study),
        tradeoffs.section(study),
        listing.section(study),
        _run(result),
    ]
    return (
        '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f"<title>{escape(claims.answer(result))} · parsel</title>"
        f"<style>{_file('style.css')}{_file('page/page.css')}</style></head>"
        f'<body><main class="parsel parsel-page">{"".join(body)}</main>'
        f"<script>{_file('page/sort.js')}</script></body></html>\n"
    )


def cell(result: Result) -> str:
    body = opening.section(result) + _steps(result) + _findings(Study(result), 5) + _account(result)
    # Notebooks would otherwise typeset the text between two dollar signs.
    classes = "parsel parsel-cell tex2jax_ignore mathjax_ignore"
    return f'<style>{_file("style.css")}</style><div class="{classes}">{body}</div>'


def _file(name: str) -> str:
    return resources.files("parsel.report").joinpath(name).read_text("utf-8")


def _findings(study: Study, most: int) -> str:
    """Return the charts that fit the question, or else the leading systems."""
    fitting = gains.section(study, most) + spreads.section(study, most)
    return fitting or leaders.section(study, most)


def _steps(result: Result) -> str:
    return f"<pre>{escape(text.steps(result))}</pre>" if result.plan else ""


def _account(result: Result) -> str:
    lines = [wording.effort(result), wording.source(result), *wording.remarks(result)]
    return f'<p class="quiet">{escape(" ".join(filter(None, lines)))}</p>'


def _run(result: Result) -> str:
    parts = ["<h2>How the run went</h2>", _account(result)]
    if result.seed is not None:
        parts += [
            "<h3>Survivors against replications</h3>",
            charts.history(result.history, result.settings["k"]),
            "<h3>Where the time went</h3>",
            charts.shares(_seconds(result)),
        ]
    parts += [
        f'<p class="quiet">{escape(wording.time_spent(result))}</p>',
        f"<h3>To reproduce it</h3><pre>{escape(reproduce.command(result))}</pre>",
    ]
    return "".join(parts)


def _seconds(result: Result) -> dict[str, float]:
    timing = result.timing
    parts = {
        "Simulating": timing.simulate / timing.workers,
        "Screening on workers": timing.worker_screen / timing.workers,
        "Screening and planning on the master": timing.master_screen,
    }
    return parts | {"Messages and waiting": max(timing.wall - sum(parts.values()), 0.0)}
