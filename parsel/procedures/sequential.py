"""What KN and iKN share: the triangular region, checked on a fixed schedule."""

from __future__ import annotations

import math
from abc import abstractmethod
from dataclasses import dataclass

from parsel.procedures.base import Answer, Conclusion, Guarantee, Request, request
from parsel.procedures.staged import Staged
from parsel.stats import Mask

GROWTH = 0.05


@dataclass(kw_only=True, eq=False)
class Sequential(Staged):
    """Sample all survivors alike until one is left. From `begin` on, `total` covers only them.

    The papers check after every output. Checking on any schedule fixed in advance keeps the
    guarantee, so each round here adds 5%: far fewer rounds, for about 2% more replications.
    """

    def slope(self, n: int) -> float:
        """Return h² / (2 delta) for variances from n outputs: Hong, Luo and Zhong's (3)."""
        tail = 2 * self.alpha / max(self.k - 1, 1)
        return (n - 1) * math.expm1(-2 * math.log(tail) / (n - 1)) / (2 * self.delta)

    @abstractmethod
    def unbeaten(self, r: int) -> Mask:
        """Return which survivors stay after r outputs. A tie goes to the lower index."""

    def begin(self) -> None:
        keep = self.unbeaten(int(self.total.n[0]))
        if not keep.all():
            kept = keep.nonzero()[0]
            self.alive, self.total = self.alive[kept], self.total[kept]

    def ask_main(self) -> Request | None:
        r = int(self.total.n[0])
        return request(self.alive, r, r + math.ceil(GROWTH * r))

    def update_main(self, answer: Answer) -> None:
        self.total += answer.summary
        self.begin()

    def guarantee(self) -> Guarantee:
        return Guarantee("pcs-iz", 1 - self.alpha, self.delta)

    def conclude(self) -> Conclusion:
        selected = int(self.alive[0]) if self.ask() is None else None
        return Conclusion(self.alive, self.total, self.guarantee(), selected, self.count_constant())
