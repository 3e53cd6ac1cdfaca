"""Is any system better than today's? If so, which is best?"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from parsel.questions import split
from parsel.questions.base import Gaps
from parsel.questions.best import Best
from parsel.questions.intervals import NOBODY, Intervals
from parsel.stats import Floats, Ints, Mask

WORTH_PROVING = 0.5  # of delta; for a smaller gain it is cheaper to show that the baseline will do


@dataclass(frozen=True, kw_only=True, eq=False)
class AgainstBaseline(Best):
    """Keep the `baseline` once it is within delta of the best, unless another is shown better.

    Guarantee: `pgs`, and a selection that is not the baseline is truly better than it, or else the
    baseline breaks a limit. Stopped at any moment, it advises no change that it has not proved.
    """

    baseline: int

    def tails(self, scope: split.Scope, pairing: split.Pairing) -> split.Tails:
        """The baseline's upper bounds have to hold, as well as the best system's."""
        return split.for_race(self.measures, min(2, scope.k), scope, pairing)

    def choices(self, found: Intervals, leaders: Ints) -> list[Ints]:
        if (today := found.place_of(self.baseline)) is None or breaks_limit(found, today):
            return super().choices(found, leaders)
        return self._shown_better(found, leaders, today) or [
            np.array([today]) if found.safe[today] else NOBODY
        ]

    def _shown_better(self, found: Intervals, leaders: Ints, today: int) -> list[Ints]:
        others = [chosen for chosen in super().choices(found, leaders) if chosen.size]
        return [chosen for chosen in others if found.lead_over(int(chosen[0]))[today] < 0]

    def paired(self, found: Intervals, leaders: Ints) -> Ints:
        today = found.place_of(self.baseline)
        return leaders if today is None else np.append(leaders, today)

    def unproved(self, found: Intervals, leaders: Ints) -> Ints:
        today = found.place_of(self.baseline)
        return leaders if today is None else np.array([today])

    def to_try(self, found: Intervals, leaders: Ints) -> Ints:
        today = found.untried[found.systems[found.untried] == self.baseline]
        return np.union1d(super().to_try(found, leaders), today)

    def gaps(self, found: Intervals, leaders: Ints) -> Gaps:
        today = found.place_of(self.baseline)
        if today is None or not leaders.size or breaks_limit(found, today):
            return super().gaps(found, leaders)
        if better := self._shown_better(found, leaders, today):
            return super().gaps(found, better[0] if leaders[0] == today else leaders)
        gain = found.mean[0, leaders[0]] - found.mean[0, today]
        aim = self.aim(found, leaders, float(found.lead_over(today)[leaders[0]]))
        will_do = gain <= WORTH_PROVING * aim and today in self.candidates(found)
        return super().gaps(found, np.array([today]) if will_do else leaders)

    def rivals(self, found: Intervals, leaders: Ints) -> tuple[Mask, float | None, Floats | None]:
        """To replace the baseline, a leader must be ahead of it, and not just near."""
        is_rival, aim, handicaps = super().rivals(found, leaders)
        today = found.place_of(self.baseline)
        if today is None or not leaders.size or today == leaders[0] or breaks_limit(found, today):
            return is_rival, aim, handicaps
        lead = found.lead_over(int(leaders[0]))
        aim = self.aim(found, leaders, float(lead[today])) if aim is None else aim
        handicaps = np.zeros(len(lead)) if handicaps is None else handicaps
        is_rival[today], handicaps[today] = lead[today] >= 0, aim
        return is_rival, aim, handicaps


def breaks_limit(found: Intervals, system: int) -> bool:
    """Say whether it is shown to break a limit, and not shown to be within the tolerances."""
    return not (found.possible[system] or found.safe[system])
