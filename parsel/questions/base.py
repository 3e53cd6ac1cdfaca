"""What every question says: how alpha is split, what is proved, and which gaps are still open."""

from __future__ import annotations

from abc import ABCMeta, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from parsel.questions import split
from parsel.questions.intervals import NOBODY, Intervals
from parsel.questions.measures import ONE_MEAN, Measure
from parsel.stats import Floats, Ints, Mask


@dataclass(frozen=True)
class Verdict:
    """What the bounds prove now: a guarantee of this `kind`, about the systems to `keep`.

    It is `settled` if that is all that was asked for.
    """

    kind: str
    keep: Mask
    delta: float | None = None
    epsilon: float | None = None
    chosen: Ints = field(default_factory=lambda: NOBODY)
    selected: int | None = None
    settled: bool = False
    relative: float | None = None  # delta as a share of the best mean


@dataclass(frozen=True)
class Gap:
    """The margins of some systems, on one side of one measure, are wider than their `room`.

    With no room given, any narrowing helps.
    """

    systems: Ints
    row: int
    is_upper: bool
    room: Floats | None = None


@dataclass(frozen=True)
class Gaps:
    """What stands between the bounds and an answer.

    All the `duties` must be closed. Each of the `rivals` must be dismissed, either by a proof that
    it leads no leader by more than `aim`, or by closing one of the `escapes`. No rival is expected
    to stay nearer to the aim than `least_room`. If that is 0, any narrowing helps. The aim is
    lower for a rival by its entry in `handicaps`.
    """

    leaders: Ints = field(default_factory=lambda: NOBODY)
    rivals: Ints = field(default_factory=lambda: NOBODY)
    aim: float | None = None
    least_room: float = 0.0
    duties: Sequence[Gap] = ()
    escapes: Sequence[Gap] = ()  # each is about all the rivals
    handicaps: Floats | float = 0.0


@dataclass(frozen=True, kw_only=True, eq=False)
class Question(metaclass=ABCMeta):
    """A question keeps no state. `leaders` are the systems that the race is betting on."""

    measures: tuple[Measure, ...] = ONE_MEAN
    top: int | None = None

    @abstractmethod
    def verdict(self, found: Intervals, leaders: Ints) -> Verdict:
        """Say what the bounds prove."""

    @abstractmethod
    def gaps(self, found: Intervals, leaders: Ints) -> Gaps:
        """Say what is still open. This steers the race, and cannot affect a guarantee."""

    @abstractmethod
    def is_endless(self) -> bool:
        """Say whether the race may never settle it, and so needs a budget or a time limit."""

    @property
    def goes_in_order(self) -> bool:
        """Whether systems get their first outputs only when `to_try` says so, and not at once."""
        return False

    def to_try(self, found: Intervals, leaders: Ints) -> Ints:
        """Return the untried systems that should get their first outputs now."""
        return found.untried

    def shortlist(self, found: Intervals, leaders: Ints) -> Verdict:
        """Say what the bounds prove while a plan still asks for more runs."""
        return self.verdict(found, leaders)

    def cautions(self, found: Intervals, leaders: Ints, counts: Ints) -> list[str]:
        """Return warnings that the race may never settle it, given each system's outputs."""
        return []

    def stops_by(self) -> tuple[str, ...]:
        """Return the keywords that would make it end."""
        return ()

    def ends_at_limit(self, verdict: Verdict) -> bool:
        """Say whether this verdict is a full answer, when the budget or the time has run out."""
        return True

    def tails(self, scope: split.Scope, pairing: split.Pairing) -> split.Tails:
        """Split alpha among the bounds of a race."""
        return split.for_race(self.measures, self.wanted, scope, pairing)

    def candidates(self, found: Intervals) -> Ints:
        """Return the systems that may be leaders. Of two that are equal, the earlier is taken."""
        return np.flatnonzero(found.meet(found.mean))

    @property
    def wanted(self) -> int:
        """The number of leaders."""
        return self.top or 1

    @property
    def slack(self) -> float:
        """How far behind a leader a system may be, and still be of interest."""
        return 0.0

    @property
    def is_plain(self) -> bool:
        """Whether it is about the best of one mean, and no more."""
        return len(self.measures) == 1 and not self.top and self.measures[0].limit is None

    def noisy_limits(self) -> Iterator[tuple[int, float, float]]:
        """Yield the row, the limit and the tolerance of each constraint on an output."""
        for row, measure in enumerate(self.measures):
            if measure.is_noisy and measure.limit is not None:
                yield row, measure.limit, measure.tolerance

    def undecided_limits(self, found: Intervals, among: Mask) -> list[Gap]:
        """Return the gaps of systems that are not yet shown to be on either side of a limit."""
        gaps = []
        for row, limit, tolerance in self.noisy_limits():
            mean = found.mean[row]
            room = np.maximum(np.abs(mean - limit), tolerance / 2)
            above = among & (mean < limit) & (found.upper[row] - mean > room)
            below = among & (mean >= limit) & (mean - found.lower[row] > room)
            gaps += [
                Gap(np.flatnonzero(above), row, True, room[above]),
                Gap(np.flatnonzero(below), row, False, room[below]),
            ]
        return gaps
