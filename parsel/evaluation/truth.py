"""The true means of a problem, and how far from right an answer is."""

from __future__ import annotations

import functools
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from parsel.questions.front import undominated
from parsel.questions.intervals import Intervals, nth_largest
from parsel.stats import Floats, Ints, Mask


def within(gap: Floats | float, delta: float) -> Any:
    """Whether a gap is at most delta, but for rounding in the means."""
    return gap <= delta * (1 + 1e-9)


@dataclass(frozen=True)
class Truth:
    """The bounds of `exact` are the true means. A `relative` delta is a share of the better one."""

    exact: Intervals
    top: int
    delta: float
    relative: float = 0.0

    @functools.cached_property
    def good(self) -> Mask:
        """Which systems a screen should keep."""
        exact = self.exact
        if exact.objectives > 1:
            return undominated(exact)
        best = nth_largest(exact.mean[0, exact.possible], self.top)
        return exact.possible & within(best - exact.mean[0], self._allowed(best))

    def _allowed(self, better: float) -> float:
        return self.relative * abs(better) if self.relative else self.delta

    def is_good(self, chosen: Ints) -> bool:
        """Say whether no feasible system that is left out leads one of these by more than delta."""
        if math.isinf(gap := self.gap(chosen)):
            return False
        return not gap or bool(within(gap, self._allowed(self.exact.mean[0, chosen].min() + gap)))

    def gap(self, chosen: Ints) -> float:
        """Return the lead of the best feasible system left out; infinity if one breaks a limit."""
        if not self.exact.safe[chosen].all():
            return math.inf
        return max(self.exact.lead_of_others(np.asarray(chosen), self.top), 0.0)
