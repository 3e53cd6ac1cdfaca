"""Which systems may be on the Pareto front of those that meet the constraints?"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from parsel.questions.base import Gap, Gaps, Question, Verdict
from parsel.questions.intervals import NOBODY, Intervals
from parsel.stats import Ints, Mask, pareto

MOST_PAIRED = 30  # sure systems, against which the others' paired bounds are worked out


@dataclass(frozen=True, kw_only=True, eq=False)
class Front(Question):
    """Drop a system that surely breaks a limit, or that a sure one surely dominates.

    Guarantee: `system-wise`, for any system that is Pareto-optimal among those that meet the
    constraints, whenever the race stops.
    """

    size: int | None = None

    def verdict(self, found: Intervals, leaders: Ints) -> Verdict:
        keep = undominated(found)
        return Verdict("system-wise", keep, 0.0, settled=int(keep.sum()) <= (self.size or 0))

    def candidates(self, found: Intervals) -> Ints:
        return NOBODY

    def gaps(self, found: Intervals, leaders: Ints) -> Gaps:
        keep = undominated(found)
        duties = self.undecided_limits(found, keep)
        for row in range(found.objectives if keep.sum() > 1 else 0):
            vague = np.flatnonzero(keep & (found.upper[row] > found.lower[row]))
            duties.append(Gap(vague, row, is_upper=True))
        return Gaps(duties=duties)

    def is_endless(self) -> bool:
        return True  # the front may be larger than any `size`


def undominated(found: Intervals) -> Mask:
    """Return which systems may be feasible, and not dominated by a feasible one."""
    rows = slice(found.objectives)
    keep = found.possible & ~pareto.dominated(found.upper[rows], found.lower[rows, found.sure])
    if not found.pairing:
        return keep
    # Only a system that looks undominated is worth pairing with.
    sure = np.flatnonzero(keep & found.sure)
    means = found.mean[rows, sure]
    sure = sure[~pareto.dominated(means, means)]
    sure = sure[np.argsort(found.mean[0, sure])][:: max(-(-len(sure) // MOST_PAIRED), 1)]
    for s in sure.tolist():
        if keep[s]:
            leads = np.array([found.lead_over(s, row) for row in range(found.objectives)])
            keep &= ~((leads <= 0).all(axis=0) & (leads < 0).any(axis=0))
    return keep
