"""Which system is best, or which few, among those that meet the constraints?"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from parsel.questions.base import Gap, Gaps, Question, Verdict
from parsel.questions.intervals import Intervals
from parsel.stats import Ints

LEAST_ROOM = 0.3  # of delta or of a tolerance, since a rival's high mean is partly luck
NEXT_AIM = 0.6  # with no delta, aim for this share of the present epsilon
USUAL_SHORTFALL = 0.55  # of a tolerance; a leader that is further short is dear to prove safe


@dataclass(frozen=True, kw_only=True, eq=False)
class Best(Question):
    """It is settled once `top` safe systems are within delta of every other that may be feasible.

    Guarantee: `pgs`. Each system chosen meets the constraints to within their tolerances, and no
    system left out that meets them exactly is more than delta better. Fewer are chosen only if no
    other meets them. Stopped at any moment, it gives `pgs` for the epsilon that it has certified.
    """

    delta: float | None = None

    def verdict(self, found: Intervals, leaders: Ints) -> Verdict:
        chosen, epsilon = found.certified(self.wanted, leaders)
        if math.isinf(epsilon) and not self.is_plain:
            return self.shortlist(found, leaders)
        keep = found.contenders(self.wanted, 0.0, leaders)
        if math.isinf(epsilon):
            return Verdict("none", keep, chosen=leaders, selected=self.first(found, leaders))
        delta = max(epsilon, self.delta or 0.0)
        settled = epsilon <= (self.delta or 0.0)
        return Verdict("pgs", keep, delta, epsilon, chosen, self.first(found, chosen), settled)

    def first(self, found: Intervals, chosen: Ints) -> int | None:
        """Return the chosen system with the best mean."""
        return int(chosen[np.argmax(found.mean[0, chosen])]) if chosen.size else None

    def shortlist(self, found: Intervals, leaders: Ints) -> Verdict:
        """Choose none, and keep the systems that may be the answer."""
        keep = found.contenders(self.wanted, 0.0, leaders)
        if any(self.noisy_limits()):  # then only the optimistic bounds are sure to hold
            keep = found.possible
        return Verdict("set-wise" if self.wanted > 1 else "system-wise", keep, 0.0)

    def candidates(self, found: Intervals) -> Ints:
        likely = np.flatnonzero(found.safe | found.meet(found.mean, USUAL_SHORTFALL))
        if len(self.measures) == 1:
            return likely
        return likely[np.argsort(-found.mean[1, likely], kind="stable")]  # the most room first

    def gaps(self, found: Intervals, leaders: Ints) -> Gaps:
        is_rival, aim = found.possible.copy(), None
        is_rival[leaders] = False
        if len(leaders) == self.wanted and is_rival.any():
            lead = found.lead_over_any(leaders, leaders)
            aim = self._aim(lead[is_rival].max())
            is_rival &= lead > aim
        rivals = np.flatnonzero(is_rival)
        if not self.measures[0].is_noisy:  # only a broken limit can dismiss a rival
            rivals, aim = rivals[np.argsort(-found.mean[0, rivals], kind="stable")], None
        duties, escapes = [], []
        for row, limit, tolerance in self.noisy_limits():
            short, least = limit - found.mean[row], LEAST_ROOM * tolerance
            unsafe = leaders[found.lower[row, leaders] < limit - tolerance]
            duties.append(Gap(unsafe, row, False, np.maximum(tolerance - short[unsafe], least)))
            escapes.append(Gap(rivals, row, True, np.maximum(short[rivals], least)))
        return Gaps(leaders, rivals, aim, LEAST_ROOM * (aim or 0.0), duties, escapes)

    def _aim(self, epsilon: float) -> float:
        if self.is_endless() and 0 < epsilon < math.inf:
            return NEXT_AIM * float(epsilon)
        return self.delta or 0.0

    def is_endless(self) -> bool:
        return self.delta is None and self.measures[0].is_noisy

    def stops_by(self) -> tuple[str, ...]:
        return ("delta",)

    def ends_at_limit(self, verdict: Verdict) -> bool:
        return self.is_endless() and verdict.epsilon is not None
