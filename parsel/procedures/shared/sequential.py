"""What KN and iKN share: the triangular region, checked on a fixed schedule."""

from __future__ import annotations

import math
from abc import abstractmethod
from dataclasses import dataclass

import numpy as np

from parsel.procedures.shared.base import Answer, Decision, Forecast, Procedure, Request, request
from parsel.procedures.shared.first_stage import FirstStage
from parsel.procedures.shared.stored import stored
from parsel.result.guarantee import Guarantee
from parsel.stats import Floats, Ints, Mask
from parsel.stats.summary import Summary

GROWTH = 0.05


@dataclass(kw_only=True, eq=False)
class Sequential(Procedure):
    """Sample all survivors alike until one is left. `total` covers only the survivors.

    The papers check after every output. Checking on any schedule fixed in advance keeps the
    guarantee, so each round here adds 5%: far fewer rounds, for about 2% more replications.
    """

    delta: float
    n0: int = 10

    first_stage: FirstStage = stored("first_stage", "part")
    total: Summary = stored("total", "summary", "alive")
    alive: Ints = stored("alive", "system", "alive")

    def __post_init__(self) -> None:
        self.first_stage = FirstStage(self.k, self.n0, self.alpha)
        self.total, self.alive = Summary.empty(self.k), np.arange(self.k)

    def slope(self, n: int) -> float:
        """Return h² / (2 delta) for variances from n outputs: Hong, Luo and Zhong's (3)."""
        tail = 2 * self.alpha / max(self.k - 1, 1)
        return (n - 1) * math.expm1(-2 * math.log(tail) / (n - 1)) / (2 * self.delta)

    @abstractmethod
    def unbeaten(self, r: int) -> Mask:
        """Return which survivors stay after r outputs. A tie goes to the lower index."""

    def doubtful(self) -> Ints:
        return np.flatnonzero(self.total.constant)

    def ask(self) -> Request | None:
        if not self.first_stage.done:
            return self.first_stage.ask(self.total, self.alive, self.doubtful())
        if len(self.alive) == 1:
            return None
        r = int(self.total.n[0])
        return request(self.alive, r, r + math.ceil(GROWTH * r))

    def update(self, answer: Answer) -> None:
        if self.first_stage.done:
            self.total += answer.summary
        else:
            self.first_stage.record(self.total, answer)
            if not self.first_stage.advance(self.total, self.doubtful()):
                return
        keep = self.unbeaten(int(self.total.n[0]))
        if not keep.all():
            kept = keep.nonzero()[0]
            self.alive, self.total = self.alive[kept], self.total[kept]

    def lead_variances(self, best: int) -> Floats:
        """Return the variance of each survivor's difference from one of them."""
        variance = self.first_stage.variance[self.alive]
        return variance + variance[best]

    def forecast(self, delta: float | None = None) -> Forecast | None:
        """A survivor leaves when the triangle narrows to its distance from the leader."""
        n = self.total.n
        if not self.first_stage.done:
            return Forecast(self.alive, np.full(self.k, 2.0 * self.n0), n, guess=True)
        best, delta = int(np.argmax(self.total.mean)), delta or self.delta
        behind = self.total.mean[best] - self.total.mean
        slope = self.slope(self.n0) * self.delta / delta
        need = np.maximum(slope * self.lead_variances(best) / (behind + delta / 2), n + 1)
        need[best] = 0
        need[best] = need.max()
        return Forecast(self.alive, need, n)

    def remaining(self) -> int:
        return len(self.alive)

    def guarantee(self) -> Guarantee:
        return Guarantee("pcs-iz", 1 - self.alpha, self.delta)

    def decide(self) -> Decision:
        selected = int(self.alive[0]) if self.ask() is None else None
        return Decision(
            self.alive, self.total, self.guarantee(), selected, self.first_stage.count_constant()
        )
