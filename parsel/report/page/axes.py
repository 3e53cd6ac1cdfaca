"""Axes, and the frame of a plot. Positions are percentages, so text keeps its size at any width."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from html import escape
from unicodedata import east_asian_width

from parsel.report.page import names

LEVEL_WIDTH = 16  # characters
AXIS_WIDTH = 34  # characters that fit along an axis on a phone


@dataclass(frozen=True)
class Axis:
    """`ticks` pairs a value with its text."""

    title: str
    low: float
    high: float
    ticks: Sequence[tuple[float, str]]

    @classmethod
    def over(cls, title: str, values: Iterable[float], margin: float = 0.05) -> Axis:
        """Return an axis that holds the finite values, with ticks at round numbers."""
        known = [x for x in values if math.isfinite(x)] or [0.0]
        low, high = min(known), max(known)
        span = max(high - low, 1e-12 * abs(high), 1e-300) if high > low else abs(high) or 1.0
        low, high = low - margin * span, high + margin * span
        least = 1 if all(x == int(x) for x in known) else 0
        for most in (7, 5, 3):
            ticks = _ticks(low, high, max((high - low) / most, least))
            if sum(len(text) + 2 for _, text in ticks) <= AXIS_WIDTH:
                break
        return cls(title, low, high, ticks)

    @classmethod
    def of_levels(cls, title: str, levels: Sequence[str], every: int = 1) -> Axis:
        """Return an axis on which level i is at i."""
        short = names.shortened(levels, LEVEL_WIDTH)
        ticks = [(i, short[level]) for i, level in enumerate(levels)]
        return cls(title, -0.5, len(levels) - 0.5, ticks[::every])

    def share(self, value: float) -> float:
        return min(max(100 * (value - self.low) / (self.high - self.low), 0), 100)

    def x(self, value: float) -> str:
        return f"{self.share(value):.1f}%"

    def y(self, value: float) -> str:
        return f"{100 - self.share(value):.1f}%"


def _ticks(low: float, high: float, least: float) -> list[tuple[float, str]]:
    power = math.floor(math.log10(least))
    step = next(size * 10.0**power for size in (1, 2, 5, 10) if size * 10.0**power >= least)
    values = [i * step for i in range(math.ceil(low / step), math.floor(high / step) + 1)]
    largest = max(abs(low), abs(high))
    digits = max(math.floor(math.log10(largest)) - power + 1, 1)
    form = f",.{max(digits, 7)}g" if largest < 1e7 else f".{digits}g"
    return [(value, minus(format(value, form))) for value in values]


def _width(text: str) -> float:
    """Return about how many ordinary characters wide it is."""
    return sum(1.6 if c in "MWmw@…" or east_asian_width(c) in "WF" else 1 for c in text)


def minus(number: str) -> str:
    return number.replace("-", "−")


def upright(at: str, kind: str) -> str:
    return f'<line class="{kind}" x1="{at}" x2="{at}" y2="100%"/>'


def level(at: str, kind: str) -> str:
    return f'<line class="{kind}" x2="100%" y1="{at}" y2="{at}"/>'


def texts(axis: Axis, place: Callable[[float], str]) -> str:
    """Return the ticks' texts, each with the attributes that `place` gives its value."""
    return "".join(f"<text {place(at)}>{escape(text)}</text>" for at, text in axis.ticks)


def frame(x: Axis, y: Axis, marks: str, height: int = 220, grid: bool = True) -> str:
    """Return a figure with the marks between labelled axes."""
    lines = [upright(x.x(at), "grid") for at, _ in x.ticks]
    lines += [level(y.y(at), "grid") for at, _ in y.ticks]
    left, longest = (max((_width(text) for _, text in axis.ticks), default=1) for axis in (y, x))
    if len(x.ticks) * (longest + 1) > AXIS_WIDTH + 8:
        below = 14 + round(8 * longest)
        along = texts(x, lambda at: f'class="vertical" x="{x.x(at)}" y="100%" dy="8"')
    else:
        below = 22
        along = texts(x, lambda at: f'x="{x.x(at)}" y="100%" dy="17" text-anchor="middle"')
    beside = texts(y, lambda at: f'x="-6" y="{y.y(at)}" dy="4" text-anchor="end"')
    sides = f"padding-left:{10 + 8 * left:.0f}px"
    return (
        f'<figure><div class="title">{escape(y.title)}</div>'
        f'<div class="area" style="{sides};padding-bottom:{below}px">'
        f'<svg height="{height}" role="img" aria-label="{escape(y.title)} against '
        f'{escape(x.title)}">{"".join(lines) if grid else ""}{along}{beside}{marks}</svg></div>'
        f'<div class="title along" style="{sides}">{escape(x.title)}</div></figure>'
    )
