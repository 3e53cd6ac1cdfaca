"""Objectives and constraints, and what bounds on all of them show. Larger is better on each."""

from __future__ import annotations

import functools
import math
from dataclasses import dataclass

import numpy as np

from parsel.stats import Floats, Ints, Mask, pareto


@dataclass(frozen=True, eq=False)
class Measure:
    """`sign` times an `output`, or times a column of the design, whose values are `known`.

    The output "" is the one in `Answer.summary`. A constraint has a `limit` to reach.
    """

    output: str
    sign: int
    known: Floats | None = None
    limit: float | None = None
    tolerance: float = 0.0


@dataclass(frozen=True, eq=False)
class Intervals:
    """Each array has a row a measure, the objectives first, and a column a system."""

    measures: tuple[Measure, ...]
    mean: Floats
    upper: Floats
    lower: Floats

    @property
    def objectives(self) -> int:
        return sum(measure.limit is None for measure in self.measures)

    def meet(self, values: Floats, tolerances: float = 0.0) -> Mask:
        """Return which systems have values within so many tolerances of every limit."""
        met = np.ones(values.shape[1], dtype=bool)
        for row, measure in zip(values, self.measures, strict=True):
            if measure.limit is not None:
                met &= row >= measure.limit - tolerances * measure.tolerance
        return met

    @functools.cached_property
    def possible(self) -> Mask:
        """Which systems may meet the constraints."""
        return self.meet(self.upper)

    @functools.cached_property
    def safe(self) -> Mask:
        """Which surely meet them to within their tolerances."""
        return self.meet(self.lower, 1.0)

    @functools.cached_property
    def sure(self) -> Mask:
        """Which surely meet them exactly."""
        return self.meet(self.lower)

    def contenders(self, top: int, delta: float = 0.0) -> Mask:
        """Return which systems may be feasible and among the best, or on the Pareto front."""
        rows = slice(self.objectives)
        upper, lower = self.upper[rows], self.lower[rows, self.sure]
        if self.objectives > 1:
            return self.possible & ~pareto.dominated(upper, lower)
        return self.possible & (upper[0] + delta >= nth_largest(lower[0], top))

    def certified(self, top: int) -> tuple[Ints, float]:
        """Return up to `top` safe systems, and the most by which a feasible other may lead one."""
        safe = np.flatnonzero(self.safe)
        choices = [largest(bound[0], safe, top) for bound in (self.lower, self.upper)]
        return min(
            ((chosen, self.lead_over(chosen, top)) for chosen in choices), key=lambda x: x[1]
        )

    def lead_over(self, chosen: Ints, top: int) -> float:
        others = self.possible.copy()
        others[chosen] = False
        if not others.any():
            return 0.0
        if len(chosen) < top:
            return math.inf
        return max(float(self.upper[0, others].max() - self.lower[0, chosen].min()), 0.0)


def largest(values: Floats, among: Ints, count: int) -> Ints:
    """Return the positions of the largest values, with a tie going to the earlier."""
    near = among[values[among] >= nth_largest(values[among], count)]
    return near[np.argsort(-values[near], kind="stable")[:count]]


def nth_largest(values: Floats, n: int) -> float:
    return float(np.partition(values, -n)[-n]) if len(values) >= n else -math.inf
