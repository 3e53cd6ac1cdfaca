"""Which system is best, or which few, among those that meet the constraints?"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from parsel.questions.base import Gap, Gaps, Question, Verdict
from parsel.questions.intervals import Intervals, largest
from parsel.stats import Floats, Ints, Mask

LEAST_ROOM = 0.3  # of delta or of a tolerance, since a rival's high mean is partly luck
NEXT_AIM = 0.6  # with no delta, aim for this share of the present epsilon
FIRST_TRIED, MORE_TRIED = 8, 0.5  # systems in a round: at least, and as a share of those tried
LONG_ENOUGH = 200  # outputs, to expect a mean that is not zero to have shown it
USUAL_SHORTFALL = 0.55  # of a tolerance; a leader that is further short is dear to prove safe


@dataclass(frozen=True, kw_only=True, eq=False)
class Best(Question):
    """It is settled once `top` safe systems are within delta of every other that may be feasible.

    Guarantee: `pgs`. Each system chosen meets the constraints to within their tolerances, and no
    system left out that meets them exactly is more than delta better. Fewer are chosen only if no
    other meets them. Stopped at any moment, it gives `pgs` for the epsilon that it has certified.

    A `relative` delta is that share of the size of the other system's mean.
    """

    delta: float | None = None
    relative: float | None = None

    def verdict(self, found: Intervals, leaders: Ints) -> Verdict:
        paired = self.paired(found, leaders)
        choices = self.choices(found, leaders)
        leads = [found.lead_of_others(chosen, self.wanted, paired) for chosen in choices]
        shares = [self._share(found, chosen, paired) for chosen in choices]
        best = min(range(len(choices)), key=lambda i: (shares[i], leads[i]))
        chosen, epsilon, share = choices[best], max(leads[best], 0.0), shares[best]
        if math.isinf(epsilon) and not self.is_plain:
            return self.shortlist(found, leaders)
        keep = found.contenders(self.wanted, 0.0, leaders)
        if math.isinf(epsilon):
            chosen = self.unproved(found, leaders)
            return Verdict("none", keep, chosen=chosen, selected=self.first(found, chosen))
        if self.goes_in_order:  # those that need never be tried are no contenders
            keep[found.untried] &= (
                found.lead_over_any(chosen)[found.untried] > 0 if chosen.size else True
            )
        proved = Verdict("pgs", keep, epsilon, epsilon, chosen, self.first(found, chosen))
        if self.relative is None:
            delta = self.delta or 0.0
            return replace(proved, delta=max(epsilon, delta), settled=epsilon <= delta)
        relative = max(share, self.relative) if share < 1 else None
        return replace(proved, relative=relative, settled=share <= self.relative)

    def choices(self, found: Intervals, leaders: Ints) -> list[Ints]:
        """Return the sets of systems that may be chosen."""
        return found.choices(self.wanted, leaders)

    def paired(self, found: Intervals, leaders: Ints) -> Ints:
        """Return the systems against which paired bounds are worked out."""
        return leaders

    def unproved(self, found: Intervals, leaders: Ints) -> Ints:
        """Return what to choose while nothing is proved."""
        return leaders

    def _share(self, found: Intervals, chosen: Ints, paired: Ints) -> float:
        """Bound the others' leads as shares of their means, if delta is relative."""
        others = found.possible.copy()
        others[chosen] = False
        if self.relative is None or not others.any():
            return 0.0
        if len(chosen) < self.wanted:
            return math.inf
        return float(
            _relative_leads(found, chosen, found.lead_over_any(chosen, paired))[others].max()
        )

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

    def rivals(self, found: Intervals, leaders: Ints) -> tuple[Mask, float | None, Floats | None]:
        """Return who stands in the leaders' way, the lead to aim for, and any handicaps."""
        is_rival = found.possible.copy()
        is_rival[leaders] = False
        if len(leaders) < self.wanted or not is_rival.any():
            return is_rival, None, None
        lead = found.lead_over_any(leaders, leaders)
        aim = self.aim(found, leaders, lead[is_rival].max())
        if self.relative is None:
            return is_rival & (lead > aim), aim, None
        is_rival &= _relative_leads(found, leaders, lead) > self.relative
        allowed = self.relative * _least_sizes(found, leaders)
        return is_rival, aim, np.clip(aim - allowed, 0, aim / 2)

    @property
    def goes_in_order(self) -> bool:
        return not self.measures[0].is_noisy

    def to_try(self, found: Intervals, leaders: Ints) -> Ints:
        """Go through the systems from the best objective down, while any stand in the way."""
        waiting = found.untried[self.rivals(found, leaders)[0][found.untried]]
        tried = found.mean.shape[1] - len(found.untried)
        return largest(found.mean[0], waiting, max(FIRST_TRIED, int(MORE_TRIED * tried)))

    def gaps(self, found: Intervals, leaders: Ints) -> Gaps:
        is_rival, aim, handicaps = self.rivals(found, leaders)
        is_rival[found.untried] = False
        rivals = np.flatnonzero(is_rival)
        if not self.measures[0].is_noisy:  # only a broken limit can dismiss a rival
            rivals, aim = rivals[np.argsort(-found.mean[0, rivals], kind="stable")], None
        duties, escapes = [], []
        for row, limit, tolerance in self.noisy_limits():
            short, least = limit - found.mean[row], LEAST_ROOM * tolerance
            unsafe = leaders[found.lower[row, leaders] < limit - tolerance]
            duties.append(Gap(unsafe, row, False, np.maximum(tolerance - short[unsafe], least)))
            escapes.append(Gap(rivals, row, True, np.maximum(short[rivals], least)))
        own = 0.0 if handicaps is None else handicaps[rivals]
        return Gaps(leaders, rivals, aim, LEAST_ROOM * (aim or 0.0), duties, escapes, own)

    def aim(self, found: Intervals, leaders: Ints, epsilon: float) -> float:
        """Return the lead that no rival should be left with, in the objective's units."""
        if self.relative:
            return self.relative * abs(float(found.mean[0, leaders].min()))
        if self.is_endless() and 0 < epsilon < math.inf:
            return NEXT_AIM * float(epsilon)
        return self.delta or 0.0

    def is_endless(self) -> bool:
        return self.delta is None and self.relative is None and self.measures[0].is_noisy

    def cautions(self, found: Intervals, leaders: Ints, counts: Ints) -> list[str]:
        is_near_zero = (found.lower[0, leaders] <= 0) & (found.upper[0, leaders] >= 0)
        if not (self.relative and (is_near_zero & (counts[leaders] >= LONG_ENOUGH)).any()):
            return []
        return [
            "The leading mean cannot be told from zero, and a percentage of zero can never be "
            "proved, so the run may not end. Give delta in the output's own units."
        ]

    def stops_by(self) -> tuple[str, ...]:
        return ("delta",)

    def ends_at_limit(self, verdict: Verdict) -> bool:
        return self.is_endless() and verdict.epsilon is not None


def _least_sizes(found: Intervals, chosen: Ints) -> Floats:
    """Bound below the size of each system's mean, should it be ahead of one of those chosen."""
    return np.maximum(max(found.lower[0, chosen].min(), 0.0), -found.upper[0])


def _relative_leads(found: Intervals, chosen: Ints, lead: Floats) -> Floats:
    """Bound each system's lead as a share of the size of its mean. A bound counts only below 1."""
    upper = found.upper[0]
    with np.errstate(divide="ignore", invalid="ignore"):
        singly = (upper - found.lower[0, chosen].min()) / np.abs(upper)
        shares = np.fmin(singly, lead / np.abs(_least_sizes(found, chosen)))
    return np.where(lead <= 0, 0.0, np.where(np.isnan(shares), np.inf, shares))
