"""The race: selection and screening by confidence bounds that hold at every sample size."""

from __future__ import annotations

import math
from abc import abstractmethod
from dataclasses import dataclass, field

import numpy as np

from parsel.procedures.allocation import Standings
from parsel.procedures.base import (
    NO_GUARANTEE,
    Answer,
    Conclusion,
    Guarantee,
    Procedure,
    Request,
    request,
    unmet_size,
)
from parsel.stats import Floats, Ints, Mask, sequences
from parsel.stats.summary import Summary

# These are fixed before any data: a change needs a new checkpoint format.
UPPER_SHARE = 0.95  # of alpha
UPPER_PRIOR = ((0.25, 0.12), (8.0, 0.88))  # (rho, weight); the first bounds a system early
LOWER_PRIOR = ((10.0, 0.2), (2000.0, 0.8))


@dataclass(kw_only=True, eq=False)
class Bounds(Procedure):
    """An upper and a lower bound on every mean.

    With probability 1 - alpha, the best system's upper bound and all k lower bounds hold at every
    moment. That is true under any sampling rule, and whatever the dependence between systems.
    """

    n0: int = 5
    crn: bool = False
    data: Summary | None = None

    total: Summary = field(init=False)
    upper: Floats = field(init=False)
    lower: Floats = field(init=False)

    def __post_init__(self) -> None:
        self.trusted = sequences.outputs_to_trust_constant(self.alpha)
        self.total = Summary.empty(self.k) if self.data is None else self.data.copy()
        self.upper, self.lower = self._bounds(self.total)
        # Loads SciPy's solver with the other imports, and not between two rounds.
        sequences.critical_value(self.n0, UPPER_SHARE * self.alpha, UPPER_PRIOR)

    def _bounds(self, summary: Summary) -> tuple[Floats, Floats]:
        tail_up, tail_down = UPPER_SHARE * self.alpha, (1 - UPPER_SHARE) * self.alpha / self.k
        return (
            summary.mean + sequences.margins(summary, tail_up, UPPER_PRIOR, self.trusted),
            summary.mean - sequences.margins(summary, tail_down, LOWER_PRIOR, self.trusted),
        )

    @property
    def standings(self) -> Standings:
        return Standings(self.total.n, self.total.mean, self.upper, self.lower)

    @abstractmethod
    def finished(self) -> bool: ...

    @abstractmethod
    def allocate(self) -> tuple[Ints, Ints]:
        """Return systems, and how many more outputs each gets."""

    def ask(self) -> Request | None:
        n = self.total.n
        if n.min() < self.n0:
            return request(np.arange(self.k), n.copy(), self.n0)
        if self.finished():
            return None
        systems: Ints = np.flatnonzero(np.isinf(self.upper))
        if systems.size:
            doubled = np.minimum(n[systems], self.trusted - n[systems])
            counts = np.where(self.total.constant[systems], doubled, 1)
        else:
            systems, counts = self.allocate()
        return request(systems, n[systems], n[systems] + counts)

    def update(self, answer: Answer) -> None:
        merged = self.total[answer.systems] = self.total[answer.systems] + answer.summary
        self.upper[answer.systems], self.lower[answer.systems] = self._bounds(merged)

    def may_lower(self) -> tuple[str, ...]:
        return ("delta",)

    def takes_partial(self) -> bool:
        return True

    def contenders(self, delta: float = 0.0) -> Mask:
        """Return which systems may be within delta of the best."""
        return self.upper + delta >= self.lower.max()

    def count_constant(self) -> int:
        return int(np.count_nonzero(self.total.constant & (self.total.n >= self.trusted)))


@dataclass(kw_only=True, eq=False)
class Race(Bounds):
    """Sample until one system's lower bound is within delta of all other upper bounds.

    Guarantee: `pgs`, for any means, with or without common random numbers. Stopped at any moment,
    it gives `pgs` for the epsilon that it has certified. Assumes normal outputs. The proof is in
    docs/guarantees.md.
    """

    delta: float | None = None

    def stops_by(self) -> tuple[str, ...]:
        return ("delta",)

    def needs_limit(self) -> bool:
        return self.delta is None

    def ends_at_limit(self) -> bool:
        return self.delta is None and math.isfinite(self.certified()[1])

    def remaining(self) -> int:
        return int(np.count_nonzero(self.contenders()))

    def certified(self) -> tuple[int, float]:
        """Return the system that is provably nearest the best, and its distance epsilon."""
        if self.k == 1:
            return 0, 0.0
        candidates = int(np.argmax(self.lower)), int(np.argmax(self.upper))
        epsilon, s = min((self.standings.highest_other(s) - self.lower[s], s) for s in candidates)
        return (s if math.isfinite(epsilon) else self.standings.leader()), max(float(epsilon), 0.0)

    def finished(self) -> bool:
        return self.certified()[1] <= (self.delta or 0.0)

    def allocate(self) -> tuple[Ints, Ints]:
        return self.standings.to_select(self.delta)

    def conclude(self) -> Conclusion:
        selected, epsilon = self.certified()
        guarantee = NO_GUARANTEE
        if math.isfinite(epsilon):
            guarantee = Guarantee("pgs", 1 - self.alpha, max(epsilon, self.delta or 0.0), epsilon)
        keep = self.contenders()
        keep[selected] = True
        leader = selected if self.total.n[selected] else None
        survivors = np.flatnonzero(keep)
        return Conclusion(
            survivors, self.total[survivors], guarantee, leader, self.count_constant()
        )


@dataclass(kw_only=True, eq=False)
class RaceScreen(Bounds):
    """Keep the systems whose upper bound, plus delta, reaches the largest lower bound.

    Guarantee: `system-wise`, whenever it stops, with or without common random numbers. Assumes
    normal outputs. It ends at `size` survivors, or once every margin is at most delta / 2.
    """

    delta: float = 0.0
    size: int | None = None

    def stops_by(self) -> tuple[str, ...]:
        return "size", "delta"

    def needs_limit(self) -> bool:
        return self.size is None and self.delta == 0

    def ends_at_limit(self) -> bool:
        return self.total.n.min() >= self.n0

    def remaining(self) -> int:
        return int(np.count_nonzero(self.contenders(self.delta)))

    def finished(self) -> bool:
        return self.remaining() <= (self.size or 1)

    def allocate(self) -> tuple[Ints, Ints]:
        return self.standings.to_screen(self.contenders(self.delta), self.delta / 2)

    def conclude(self) -> Conclusion:
        survivors = np.flatnonzero(self.contenders(self.delta))
        guarantee = Guarantee("system-wise", 1 - self.alpha, self.delta)
        constant, warnings = self.count_constant(), unmet_size(len(survivors), self.size)
        return Conclusion(
            survivors, self.total[survivors], guarantee, None, constant, warnings=warnings
        )
