"""The race: selection and screening by confidence bounds that hold at every sample size."""

from __future__ import annotations

import math
from abc import abstractmethod
from dataclasses import dataclass, field

import numpy as np

from parsel.procedures.shared.allocation import Standings
from parsel.procedures.shared.base import Answer, Decision, Procedure, Request, request, unmet_size
from parsel.result.guarantee import BOUNDED, NO_GUARANTEE, NORMAL, WIDENED, Guarantee
from parsel.stats import Floats, Ints, Mask, bounds, sequences
from parsel.stats.bounds import Side
from parsel.stats.summary import Summary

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
    bounds: list[float] | None = None
    data: Summary | None = None

    up: Side = field(init=False)
    down: Side = field(init=False)
    alive: Ints = field(init=False)  # all but the systems that failed; the other arrays match it
    total: Summary = field(init=False)
    upper: Floats = field(init=False)
    lower: Floats = field(init=False)
    widened: bool = field(init=False, default=False)

    def __post_init__(self) -> None:
        self.up = Side(UPPER_SHARE * self.alpha, UPPER_PRIOR)
        self.down = Side((1 - UPPER_SHARE) * self.alpha / self.k, LOWER_PRIOR)
        self.alive = np.arange(self.k)
        self.total = (self.data or Summary.empty(self.k)).with_extremes().copy()
        self._bound()
        # Loads SciPy's solver with the other imports, and not between two rounds.
        sequences.critical_value(self.n0, *self.up)

    def _bound(self) -> None:
        if self.bounds:
            found = bounds.for_any_distribution(self.total, self.up, self.down, *self.bounds)
        else:
            found = bounds.for_nearly_normal(self.total, self.up, self.down)
        self.upper, self.lower, self.widened = found.upper, found.lower, found.widened

    @property
    def trusted(self) -> int:
        """The equal outputs after which a system has an upper bound."""
        return sequences.outputs_to_trust_constant(self.up.tail)

    @property
    def standings(self) -> Standings:
        lopsided = self.widened or bool(self.bounds)
        return Standings(self.total.n, self.total.mean, self.upper, self.lower, lopsided)

    @abstractmethod
    def finished(self) -> bool: ...

    @abstractmethod
    def allocate(self) -> tuple[Ints, Ints]:
        """Return systems, and how many more outputs each gets."""

    def ask(self) -> Request | None:
        n = self.total.n
        if n.min() < self.n0:
            return request(self.alive, n.copy(), self.n0, extremes=True)
        if self.finished():
            return None
        systems: Ints = np.flatnonzero(np.isinf(self.upper))
        if systems.size:
            doubled = np.minimum(n[systems], self.trusted - n[systems])
            counts = np.where(self.total.constant[systems], doubled, 1)
        else:
            systems, counts = self.allocate()
        return request(self.alive[systems], n[systems], n[systems] + counts, extremes=True)

    def update(self, answer: Answer) -> None:
        self.total = self.total.with_extremes()
        self.total[self.alive.searchsorted(answer.systems)] += answer.summary
        self._bound()

    def can_exclude(self) -> bool:
        return True

    def exclude(self, systems: Ints) -> None:
        keep = ~np.isin(self.alive, systems)
        self.alive, self.total = self.alive[keep], self.total[keep]
        self._bound()

    def may_lower(self) -> tuple[str, ...]:
        return ("delta",)

    def takes_partial(self) -> bool:
        return True

    def adapts(self) -> bool:
        return True

    def contenders(self, delta: float = 0.0) -> Mask:
        """Return which systems may be within delta of the best."""
        return self.upper + delta >= self.lower.max()

    def deterministic(self) -> Mask:
        """Return which systems have given enough equal outputs to be taken as constant."""
        return self.total.constant & (self.total.n >= self.trusted) & (not self.bounds)

    def assumes(self) -> str:
        if self.bounds:
            return BOUNDED
        return WIDENED if self.widened else NORMAL

    def count_constant(self) -> int:
        return int(np.count_nonzero(self.deterministic()))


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
        if len(self.alive) == 1:
            return 0, 0.0
        candidates = int(np.argmax(self.lower)), int(np.argmax(self.upper))
        epsilon, s = min((self.standings.highest_other(s) - self.lower[s], s) for s in candidates)
        return (s if math.isfinite(epsilon) else self.standings.leader()), max(float(epsilon), 0.0)

    def finished(self) -> bool:
        return self.certified()[1] <= (self.delta or 0.0)

    def allocate(self) -> tuple[Ints, Ints]:
        return self.standings.to_select(self.delta)

    def decide(self) -> Decision:
        selected, epsilon = self.certified()
        guarantee = NO_GUARANTEE
        if math.isfinite(epsilon):
            delta = max(epsilon, self.delta or 0.0)
            guarantee = Guarantee("pgs", 1 - self.alpha, delta, epsilon, assumes=self.assumes())
        keep = self.contenders()
        keep[selected] = True
        leader = int(self.alive[selected]) if self.total.n[selected] else None
        return Decision(
            self.alive[keep], self.total[keep], guarantee, leader, self.count_constant()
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
        # With no delta, more equal outputs would never part two systems that are tied.
        settled = self.deterministic() & np.isfinite(self.lower) & (self.delta == 0)
        return self.standings.to_screen(self.contenders(self.delta), settled, self.delta / 2)

    def decide(self) -> Decision:
        survivors = np.flatnonzero(self.contenders(self.delta))
        guarantee = Guarantee("system-wise", 1 - self.alpha, self.delta, assumes=self.assumes())
        constant, warnings = self.count_constant(), unmet_size(len(survivors), self.size)
        return Decision(
            self.alive[survivors],
            self.total[survivors],
            guarantee,
            None,
            constant,
            warnings=warnings,
        )
