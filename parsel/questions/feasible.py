"""Which systems meet the constraints?"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from parsel.questions import split
from parsel.questions.base import Gap, Gaps, Question, Verdict
from parsel.questions.intervals import NOBODY, Intervals
from parsel.stats import Ints
from parsel.stats.bounds import Side


@dataclass(frozen=True, kw_only=True, eq=False)
class Feasible(Question):
    """Drop a system that surely breaks a limit. It is settled once all the others are safe.

    Guarantee: `feasible`. All systems that meet the limits exactly are kept, and none that is safe
    breaks one by more than its tolerance. Stopped early, it also keeps those that are still open.
    """

    def tails(self, scope: split.Scope, pairing: split.Pairing) -> split.Tails:
        """A system that meets the limits can mislead only by an upper bound, and one that breaks a
        limit only by the lower bound on that. So each may use its whole share on either side."""
        share = scope.alpha / (scope.listed or scope.k)
        up = Side(share / len(list(self.noisy_limits())), split.UPPER_PRIOR)
        return split.Tails(up, Side(share, split.UPPER_PRIOR), Side(0.0, split.PAIR_PRIOR))

    def verdict(self, found: Intervals, leaders: Ints) -> Verdict:
        is_open = found.possible & ~found.safe
        return Verdict("feasible", found.possible, 0.0, settled=not is_open.any())

    def candidates(self, found: Intervals) -> Ints:
        return NOBODY

    def gaps(self, found: Intervals, leaders: Ints) -> Gaps:
        """A system that looks half a tolerance short of a limit is cheaper to drop than to keep."""
        is_open, limits = found.possible & ~found.safe, list(self.noisy_limits())
        shorts = np.array([limit - found.mean[row] for row, limit, _ in limits])
        tolerances = np.array([[tolerance] for *_, tolerance in limits])
        worst = np.argmax(shorts / tolerances, axis=0)
        looks_out = is_open & (shorts > tolerances / 2).any(axis=0)
        duties = []
        for i, (row, limit, tolerance) in enumerate(limits):
            out = np.flatnonzero(looks_out & (worst == i))
            unsafe = np.flatnonzero(is_open & ~looks_out & (found.lower[row] < limit - tolerance))
            duties.append(Gap(out, row, True, shorts[i, out]))
            duties.append(Gap(unsafe, row, False, tolerance - shorts[i, unsafe]))
        return Gaps(duties=duties)

    def is_endless(self) -> bool:
        return False

    def ends_at_limit(self, verdict: Verdict) -> bool:
        return False
