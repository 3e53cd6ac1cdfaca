"""Optimal computing budget allocation."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from parsel.procedures.race.batches import shares
from parsel.procedures.race.evidence import assumption
from parsel.procedures.shared.base import Answer, Decision, Procedure, Request, request
from parsel.procedures.shared.stored import stored
from parsel.questions.split import LOWER_PRIOR, UNPAIRED, UPPER_PRIOR
from parsel.result.guarantee import NO_GUARANTEE, Guarantee
from parsel.stats import Floats, bounds
from parsel.stats.bounds import Side
from parsel.stats.summary import Summary

GROWTH, LEAST_INCREMENT = 0.05, 20  # of the outputs so far; and outputs


@dataclass(kw_only=True, eq=False)
class OCBA(Procedure):
    """Spend a budget in increments, where it most raises the chance of correct selection.

    It promises nothing in advance. The race's bounds hold under any allocation, so it reports `pgs`
    for the epsilon that they certify. Source: Chen, Lin, Yücesan and Chick 2000.
    """

    spend: int | None = None  # outputs
    n0: int = 10
    increment: int | None = None
    crn: bool = False

    up: Side = stored("up", "side")
    down: Side = stored("down", "side")
    total: Summary = stored("total", "summary", "k")

    def __post_init__(self) -> None:
        self.up = Side(UNPAIRED[0] * self.alpha, UPPER_PRIOR)
        self.down = Side(UNPAIRED[1] * self.alpha / self.k, LOWER_PRIOR)
        self.total = Summary.empty(self.k, extremes=True)

    def ratios(self) -> Floats:
        """Return n_i, in proportion to (S_i / gap_i)², and n_b = S_b sqrt(sum of n_i² / S_i²)."""
        mean, variance, best = self.total.mean, self.total.variance, np.argmax(self.total.mean)
        usual = variance.mean() or 1.0
        variance = np.where(variance > 0, variance / usual, 1.0)  # or it would never run again
        ratios = variance / np.maximum((mean[best] - mean) ** 2 / usual, 1e-12)
        ratios[best] = 0
        ratios[best] = math.sqrt(variance[best] * (ratios**2 / variance).sum())
        return ratios

    def ask(self) -> Request | None:
        n, systems = self.total.n, np.arange(self.k)
        if n.min() < self.n0:
            return request(systems, n, np.maximum(n, self.n0), extremes=True)
        spent = int(n.sum())
        more = self.increment or max(int(GROWTH * spent), LEAST_INCREMENT)
        more = more if self.spend is None else min(more, self.spend - spent)
        if more <= 0 or self.k == 1:
            return None
        # Systems that already have more than their share keep it, and the others divide the rest.
        ratios, short = self.ratios(), np.ones(self.k, dtype=bool)
        while True:
            wanted = ratios * (n[short].sum() + more) / ratios[short].sum()
            if (wanted[short] >= n[short]).all():
                break
            short &= wanted >= n
        return request(systems, n, n + shares(np.where(short, wanted - n, 0), more), extremes=True)

    def update(self, answer: Answer) -> None:
        self.total[answer.systems] += answer.summary

    def remaining(self) -> int:
        return self.k

    def takes_partial(self) -> bool:
        return True

    def adapts(self) -> bool:
        return True

    def needs_limit(self) -> bool:
        return True

    def ends_at_limit(self) -> bool:
        return self.total.n.min() >= self.n0

    def settings(self) -> dict[str, Any]:
        """A run may resume with a larger budget."""
        return {name: x for name, x in super().settings().items() if name != "spend"}

    def decide(self) -> Decision:
        everyone, total = np.arange(self.k), self.total
        if not total.n.min():
            return Decision(everyone, total, NO_GUARANTEE)
        best = int(np.argmax(total.mean))
        found = bounds.for_outputs_seen(total, self.up, self.down).only_for(total.n >= self.n0)
        others = np.delete(found.upper, best)
        epsilon = max(float(others.max() - found.lower[best]), 0.0) if others.size else 0.0
        guarantee = NO_GUARANTEE
        if math.isfinite(epsilon):
            assumes = assumption([found])
            guarantee = Guarantee("pgs", 1 - self.alpha, epsilon, epsilon, assumes=assumes)
        keep = found.upper >= found.lower.max()
        constant = np.count_nonzero(total.constant & (found.upper == total.mean))
        return Decision(everyone[keep], total[keep], guarantee, best, int(constant))
