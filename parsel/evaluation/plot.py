"""Cost against the rate of success, with intervals, as SVG."""

from __future__ import annotations

import math
from html import escape
from typing import NamedTuple

from parsel.evaluation.estimates import Estimate

WIDTH, HEIGHT, LEFT, RIGHT, TOP, BOTTOM = 720, 400, 70, 540, 20, 345
COLOURS = "#2b72c2", "#c75400", "#1a8a5a", "#b0369a", "#8a6d00", "#0f8ba8", "#c2303c", "#555f6b"
STYLE = "font: 13px system-ui, sans-serif; background: white; max-width: 100%; height: auto"


class Point(NamedTuple):
    name: str
    cost: Estimate
    rate: Estimate


def cost_against_rate(points: list[Point], title: str, asked: float) -> str:
    """Return the plot, with costs on a logarithmic scale and a line at the confidence `asked`."""
    least = max(min(max(p.cost.low, p.cost.value / 4) for p in points), 1) / 1.5
    most = max(max(p.cost.high for p in points), 1) * 1.5
    lowest = min(asked, *(p.rate.low for p in points))
    step = next(step for step in (0.01, 0.02, 0.05, 0.1, 0.2) if 1 - lowest <= 7 * step)
    steps = min(math.floor((1 - lowest) / step + 1e-9) + 1, round(1 / step))

    def x(cost: float) -> float:
        return LEFT + (RIGHT - LEFT) * math.log(max(cost, least) / least) / math.log(most / least)

    def y(rate: float) -> float:
        return TOP + (BOTTOM - TOP) * (1 - rate) / (steps * step)

    parts = []
    for rate in (1 - i * step for i in range(steps + 1)):
        parts.append(_line(LEFT, y(rate), RIGHT, y(rate), "#e3e6ea"))
        parts.append(_text(LEFT - 8, y(rate) + 4, f"{abs(rate):.0%}", "end"))
    multiples = (1,) if most > 150 * least else (1, 2, 5)
    for cost in (m * 10**p for p in range(13) for m in multiples if least <= m * 10**p <= most):
        parts.append(_line(x(cost), TOP, x(cost), BOTTOM, "#e3e6ea"))
        parts.append(_text(x(cost), BOTTOM + 18, f"{cost:,}"))
    parts.append(_line(LEFT, y(asked), RIGHT, y(asked), "#555f6b", 'stroke-dasharray="5 4"'))
    parts.append(_text(LEFT + 4, y(asked) + 15, "1 − α", "start"))
    parts.append(_text((LEFT + RIGHT) / 2, HEIGHT - 12, "mean replications, with 95% intervals"))
    parts.append(f'<g transform="rotate(-90)">{_text(-(TOP + BOTTOM) / 2, 18, title)}</g>')

    for i, (name, cost, rate_of) in enumerate(sorted(points, key=lambda p: p.cost.value)):
        colour, across, up = COLOURS[i % len(COLOURS)], x(cost.value), y(rate_of.value)
        parts.append(_line(x(cost.low), up, x(cost.high), up, colour))
        parts.append(_line(across, y(rate_of.low), across, y(rate_of.high), colour))
        parts += [
            _marker(across, up, i + 1, colour),
            _marker(RIGHT + 26, TOP + 22 * i, i + 1, colour),
        ]
        parts.append(_text(RIGHT + 42, TOP + 22 * i + 4, name.rpartition(":")[2][:20], "start"))
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{WIDTH}" viewBox="0 0 {WIDTH} {HEIGHT}" '
        f'style="{STYLE}" role="img" aria-label="Cost against {title}">{"".join(parts)}</svg>'
    )


def _line(x1: float, y1: float, x2: float, y2: float, colour: str, more: str = "") -> str:
    ends = f'x1="{x1:.1f}" y1="{y1:.1f}" x2="{x2:.1f}" y2="{y2:.1f}"'
    return f'<line {ends} stroke="{colour}" stroke-width="1.5" {more}/>'


def _text(x: float, y: float, words: str, anchor: str = "middle", colour: str = "#1c2127") -> str:
    place = f'x="{x:.1f}" y="{y:.1f}" text-anchor="{anchor}"'
    return f'<text {place} fill="{colour}">{escape(words)}</text>'


def _marker(x: float, y: float, number: int, colour: str) -> str:
    circle = f'<circle cx="{x:.1f}" cy="{y:.1f}" r="8.5" fill="{colour}"/>'
    return circle + _text(x, y + 4.5, str(number), colour="white")
