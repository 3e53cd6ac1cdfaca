"""Brent's method (1973) for a root. Importing SciPy's solvers takes longer than a small run."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

PRECISION = 1e-12  # relative


class Point(NamedTuple):
    x: float
    y: float


def root(function: Callable[[float], float], low: float, high: float) -> float:
    """Return a root between two points at which the function has opposite signs."""
    last, best = Point(low, function(low)), Point(high, function(high))
    across, step, step_before = last, 0.0, 0.0  # the root lies between `best` and `across`
    while True:
        if (last.y < 0) != (best.y < 0):
            across, step, step_before = last, best.x - last.x, best.x - last.x
        if abs(across.y) < abs(best.y):
            last, best, across = best, across, best
        least, halfway = PRECISION * abs(best.x) / 2, (across.x - best.x) / 2
        if best.y == 0 or abs(halfway) < least:
            return best.x
        is_converging = abs(step_before) > least and abs(best.y) < abs(last.y)
        guess = _interpolated_step(last, best, across) if is_converging else math.inf
        if 2 * abs(guess) < min(abs(step_before), 3 * abs(halfway) - least):
            step_before, step = step, guess
        else:
            step_before = step = halfway
        x = best.x + (step if abs(step) > least else math.copysign(least, halfway))
        last, best = best, Point(x, function(x))


def _interpolated_step(last: Point, best: Point, across: Point) -> float:
    """Return the step from `best` along a line through two points, or a curve through three."""
    if last.x == across.x:
        return -best.y * (best.x - last.x) / (best.y - last.y)
    near, far = ((point.y - best.y) / (point.x - best.x) for point in (last, across))
    return -best.y * (across.y * far - last.y * near) / (far * near * (across.y - last.y))
