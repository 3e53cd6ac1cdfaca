"""Which systems may be the best, or among the best few, of those that meet the constraints?"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from parsel.questions.base import Gaps, Question, Verdict
from parsel.questions.intervals import NOBODY, Intervals
from parsel.stats import Floats, Ints


@dataclass(frozen=True, kw_only=True, eq=False)
class Subset(Question):
    """Drop a system that surely breaks a limit, or that `top` sure ones lead by more than delta.

    Guarantee: `system-wise`, and `set-wise` for the `top` few, whenever the race stops. It ends at
    `size` survivors, or once every survivor is known to within delta and the tolerances.
    """

    delta: float = 0.0
    size: int | None = None

    @property
    def slack(self) -> float:
        return self.delta

    def verdict(self, found: Intervals, leaders: Ints) -> Verdict:
        keep = found.contenders(self.wanted, self.delta, leaders)
        chosen, epsilon = NOBODY, None
        if self.top and len(self.measures) == 1:
            best, lead = found.certified(self.top, leaders)
            chosen, epsilon = (best, lead) if math.isfinite(lead) else (NOBODY, None)
        kind = "set-wise" if self.wanted > 1 and not self.delta else "system-wise"
        settled = int(keep.sum()) <= (self.size or 0)
        return Verdict(kind, keep, self.delta, epsilon, chosen, settled=settled)

    def gaps(self, found: Intervals, leaders: Ints) -> Gaps:
        keep = found.contenders(self.wanted, self.delta, leaders)
        duties = self.undecided_limits(found, keep)
        if not self.measures[0].is_noisy or len(leaders) < self.wanted or keep.sum() <= self.wanted:
            return Gaps(duties=duties)
        keep[leaders] = False
        rivals = np.flatnonzero(keep & (_margins_against(found, leaders) > self.delta))
        return Gaps(leaders, rivals, -self.delta, self.delta, duties)

    def is_endless(self) -> bool:
        return self.size is None and self.delta == 0 and self.measures[0].is_noisy

    def stops_by(self) -> tuple[str, ...]:
        return "size", "delta"


def _margins_against(found: Intervals, leaders: Ints) -> Floats:
    """Return how well each system's difference from the leaders is known, at worst."""
    above, below = found.upper[0] - found.mean[0], (found.mean[0] - found.lower[0])[leaders]
    if not found.pairing:
        return above + below.max()
    margins = above + below[:, None]
    for own, s in zip(margins, leaders.tolist(), strict=True):
        if leads := found.leads(s):
            own[leads.rivals] = np.minimum(own[leads.rivals], leads.margin)
    return margins.max(axis=0)
