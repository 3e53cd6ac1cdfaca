"""The race: selection and screening by confidence bounds that hold at every sample size."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from parsel.procedures.shared.allocation import PACE
from parsel.procedures.shared.base import Decision, Forecast, unmet_size
from parsel.procedures.shared.racing import Racing
from parsel.result.guarantee import NO_GUARANTEE, Guarantee
from parsel.stats import Ints

LUCK = 0.2  # of a margin, by which a forecast expects rivals to be closer than they look


@dataclass(kw_only=True, eq=False)
class Race(Racing):
    """Sample until one system's lower bound is within delta of all other upper bounds.

    Guarantee: `pgs`, for any means, with or without common random numbers. Stopped at any moment,
    it gives `pgs` for the epsilon that it has certified. Assumes normal outputs. The proof is in
    docs/proofs.md.
    """

    delta: float | None = None

    def slack(self) -> float:
        return 0.0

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
        candidates = {int(np.argmax(self.lower)), int(np.argmax(self.upper))}
        found = [(self.standings.highest_other(s) - self.lower[s], s) for s in candidates]
        if self.leads:
            found.append((self.lead_bounds(self.leads.leader).max(), self.leads.leader))
        epsilon, s = min(found)
        return (s if math.isfinite(epsilon) else self.leader()), max(float(epsilon), 0.0)

    def epsilon(self) -> float | None:
        return self.certified()[1]

    def finished(self) -> bool:
        return self.certified()[1] <= (self.delta or 0.0)

    def allocate(self) -> tuple[Ints, Ints]:
        if not (self.pairs.growing and self.leads and self.plans_on_pairs()):
            return self.standings.to_select(self.delta)
        s = self.leads.leader
        aim = self.delta or PACE * self.lead_bounds(s).max()
        if math.isinf(aim):  # with no delta, first give every rival a bound
            unbounded = np.append(np.flatnonzero(self.lead_bounds(s) == math.inf), s)
            return unbounded, -(-self.total.n[unbounded] // 4)
        return self.rivals(s, aim).allocate(aim, int(self.total.n.sum()))

    def forecast(self, delta: float | None = None) -> Forecast | None:
        n, s = self.total.n, self.leader()
        if n.min() < self.n0:
            return Forecast(self.alive, np.full(len(n), 2.0 * self.n0), n, guess=True)
        aim = delta or self.delta or PACE * self.certified()[1]
        if not 0 < aim < math.inf:
            return None
        rivals = self.rivals(s, aim)
        size, need, _ = rivals.needs(aim, LUCK)
        systems = np.append(rivals.systems, s)
        return Forecast(self.alive[systems], np.append(need, size), n[systems], not self.delta)

    def shortlist(self) -> Decision:
        """Return the systems that may be the best, and select none."""
        keep = self.contenders() | (self.total.n < self.n0)
        guarantee = Guarantee("system-wise", 1 - self.alpha, 0.0, assumes=self.assumes())
        return Decision(self.alive[keep], self.total[keep], guarantee, None, self.count_constant())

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
            self.alive[keep],
            self.total[keep],
            guarantee,
            leader,
            self.count_constant(),
            correlation=self.pairs.correlation(),
        )


@dataclass(kw_only=True, eq=False)
class RaceScreen(Racing):
    """Keep the systems whose upper bound, plus delta, reaches the largest lower bound.

    Guarantee: `system-wise`, whenever it stops, with or without common random numbers. Assumes
    normal outputs. It ends at `size` survivors, or once every survivor is known to within delta.
    """

    delta: float = 0.0
    size: int | None = None

    def slack(self) -> float:
        return self.delta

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
        contenders, n = self.contenders(self.delta), self.total.n
        if not (self.pairs.growing and (leads := self.leads)):
            return self.standings.to_screen(contenders, settled, self.delta / 2)
        s = leads.leader
        singly = (self.upper - self.total.mean)[leads.rivals] + self.total.mean[s] - self.lower[s]
        unsettled = contenders[leads.rivals] & (np.minimum(leads.margin, singly) > self.delta)
        rivals = leads.rivals[unsettled]
        counts = np.ceil(n[rivals] / 8).astype(np.int64)
        # The leader's bound serves every comparison, so with many rivals it goes ahead of them.
        level = max((n[rivals] + counts).max(initial=0), np.sqrt(np.sum(n[rivals] ** 2.0)) / 4)
        return np.append(rivals, s), np.append(counts, np.clip(int(level) - n[s], 0, 3 * n[s]))

    def forecast(self, delta: float | None = None) -> Forecast | None:
        near = np.flatnonzero(self.contenders(self.delta))
        n = self.total.n[near]
        return Forecast(self.alive[near], 2.0 * np.maximum(n, self.n0), n, guess=True)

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
            correlation=self.pairs.correlation(),
        )
