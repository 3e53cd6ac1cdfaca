"""A result as one offline page, or as a notebook cell."""

from __future__ import annotations

from html import escape
from importlib import resources

from parsel.report import claims, reproduce, text, wording
from parsel.report.page import charts, effects, leaders, listing, tradeoffs
from parsel.report.page.study import Study
from parsel.result import Result

MOST_WARNINGS = 20


def page(result: Result) -> str:
    study = Study(result)
    body = [
        _answer(result) + _steps(result),
        leaders.section(study, 10),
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
    body = _answer(result) + _steps(result) + leaders.section(Study(result), 5) + _account(result)
    # Notebooks would otherwise typeset the text between two dollar signs.
    classes = "parsel parsel-cell tex2jax_ignore mathjax_ignore"
    return f'<style>{_file("style.css")}</style><div class="{classes}">{body}</div>'


def _file(name: str) -> str:
    return resources.files("parsel.report").joinpath(name).read_text("utf-8")


def _answer(result: Result) -> str:
    warnings = [wording.printable(warning, 1000) for warning in result.warnings[:MOST_WARNINGS]]
    return (
        f"<h1>{escape(claims.answer(result))}</h1>"
        f'<p class="guarantee">{escape(claims.guarantee(result))}</p>'
        + "".join(f'<p class="warning">{escape(warning)}</p>' for warning in warnings)
    )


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
