"""The race for the best system that meets some constraints, or for the best few."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from parsel.procedures.shared import constrained_needs
from parsel.procedures.shared.allocation import PACE
from parsel.procedures.shared.base import Decision, Forecast, Request, request
from parsel.procedures.shared.constrained_needs import Needs
from parsel.procedures.shared.measuring import MeasuringRace
from parsel.procedures.shared.needs import Margins
from parsel.result.guarantee import Guarantee
from parsel.stats import sequences


@dataclass(kw_only=True, eq=False)
class ConstrainedRace(MeasuringRace):
    """Sample until `top` safe systems are within delta of every other that may be feasible.

    Guarantee: `pgs`. Each system chosen meets the constraints to within their tolerances, and no
    system left out that meets them exactly is more than delta better. Fewer are chosen only if no
    other meets them. Assumes normal outputs. The proof is in docs/proofs.md.
    """

    delta: float | None = None

    def is_exact(self) -> bool:
        return self.measures[0].known is not None

    def epsilon(self) -> float:
        return self.intervals.certified(self.wanted)[1]

    def ask(self) -> Request | None:
        if first := self.first_round():
            return first
        if self.epsilon() <= (self.delta or 0.0):
            return None
        n = self.n
        systems, counts = self.needs(self.delta).allocate(n)
        return request(self.alive[systems], n[systems], n[systems] + counts, extremes=True)

    def needs(self, delta: float | None) -> Needs:
        found = self.intervals
        above: list[Margins] = []
        below: list[Margins] = []
        for row in range(len(self.measures)):
            total, mean = self.summary(row), found.mean[row]
            for margins, now, side in (
                (above, found.upper[row] - mean, self.up),
                (below, mean - found.lower[row], self.down),
            ):
                trusted = sequences.outputs_to_trust_constant(side.tail)
                margins.append(Margins.of(total, now, side, trusted))
        aim = delta or 0.0
        if not (delta or self.is_exact()):
            usual = float(np.max(above[0].unit / np.sqrt(self.n))) or 1.0
            aim = PACE * min(self.epsilon(), 2 * usual)
        return constrained_needs.plan(found, above, below, self.wanted, aim)

    def forecast(self, delta: float | None = None) -> Forecast | None:
        n = self.n
        if not n.size or n.min() < self.n0:
            return Forecast(self.alive, np.full(len(n), 2.0 * self.n0), n, guess=True)
        needs = self.needs(delta or self.delta)
        systems, need = np.append(needs.rivals, needs.leaders), np.append(needs.theirs, needs.own)
        is_guess = self.needs_limit() or len(needs.leaders) < self.wanted
        return Forecast(self.alive[systems], np.minimum(need, 1e30), n[systems], is_guess)

    def remaining(self) -> int:
        return int(np.count_nonzero(self.intervals.contenders(self.wanted)))

    def stops_by(self) -> tuple[str, ...]:
        return ("delta",)

    def needs_limit(self) -> bool:
        return self.delta is None and not self.is_exact()

    def ends_at_limit(self) -> bool:
        return self.needs_limit() and math.isfinite(self.epsilon())

    def shortlist(self) -> Decision:
        """Return the systems that may be feasible, which rests on the optimistic bounds alone."""
        kind = "set-wise" if self.wanted > 1 else "system-wise"
        guarantee = Guarantee(kind, 1 - self.alpha, 0.0, assumes=self.assumes())
        keep = self.intervals.possible | (self.n < self.n0)
        return self.decision(keep, guarantee, np.arange(0))

    def decide(self) -> Decision:
        found = self.intervals
        chosen, epsilon = found.certified(self.wanted)
        if math.isinf(epsilon):
            return self.shortlist()
        delta = max(epsilon, self.delta or 0.0)
        guarantee = Guarantee("pgs", 1 - self.alpha, delta, epsilon, assumes=self.assumes())
        decision = self.decision(found.contenders(self.wanted), guarantee, chosen)
        if not chosen.size:
            return decision
        return replace(decision, selected=int(self.alive[chosen[np.argmax(found.mean[0, chosen])]]))
