"""What KN and iKN share: the triangular region, checked on a fixed schedule."""

from __future__ import annotations

import math
from abc import abstractmethod
from dataclasses import dataclass, field

import numpy as np

from parsel.procedures.shared.base import Answer, Decision, Procedure, Request, request
from parsel.procedures.shared.first_stage import FirstStage
from parsel.result.guarantee import Guarantee
from parsel.stats import Ints, Mask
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

    first_stage: FirstStage = field(init=False)
    total: Summary = field(init=False)
    alive: Ints = field(init=False)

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

    def remaining(self) -> int:
        return len(self.alive)

    def guarantee(self) -> Guarantee:
        return Guarantee("pcs-iz", 1 - self.alpha, self.delta)

    def decide(self) -> Decision:
        selected = int(self.alive[0]) if self.ask() is None else None
        return Decision(
            self.alive, self.total, self.guarantee(), selected, self.first_stage.count_constant()
        )
