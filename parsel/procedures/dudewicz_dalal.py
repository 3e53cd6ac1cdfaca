"""Two-stage procedures with weighted means."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from parsel.procedures.base import NO_GUARANTEE, Answer, Conclusion, Guarantee
from parsel.procedures.rinott import TwoStage
from parsel.stats import Ints, critical


@dataclass(kw_only=True, eq=False)
class DudewiczDalal(TwoStage):
    """Weight the two stages so that every estimate has exactly Student's distribution.

    Guarantee: `pgs`. Assumes normal outputs, independent between systems. A record's mean is the
    weighted one. Source: Dudewicz and Dalal 1975.
    """

    def h(self) -> float:
        return critical.restricted(self.k, self.alpha, self.n0, 1)

    def targets(self) -> Ints:
        return np.maximum(self.size_for(self.h(), self.alive), self.n0 + 1)

    def update_main(self, answer: Answer) -> None:
        first, second = self.total[answer.systems], answer.summary
        merged = first + second
        needed = self.variance[answer.systems] * (self.h() / self.delta) ** 2
        needed = np.where(needed > 0, needed, merged.n)  # a constant system keeps its plain mean
        spare = np.maximum(second.n / first.n * (merged.n / needed - 1), 0)
        weight = first.n / merged.n * (1 + np.sqrt(spare))
        merged.mean = second.mean + weight * (first.mean - second.mean)
        self.total[answer.systems] = merged


@dataclass(kw_only=True, eq=False)
class RestrictedSubset(DudewiczDalal):
    """Keep the `size` largest weighted means, less any that trail the largest by over delta.

    Guarantee: `pgi`. Assumes normal outputs, independent between systems. After Sullivan and
    Wilson 1989; the equation for h is our own derivation, which the tests confirm by simulation.
    """

    size: int | None = None

    def __post_init__(self) -> None:
        self.size = self.size or max(2, self.k // 10)
        super().__post_init__()

    def h(self) -> float:
        return critical.restricted(self.k, self.alpha, self.n0, min(self.size or 1, self.k))

    def update_main(self, answer: Answer) -> None:
        super().update_main(answer)
        mean = self.total.mean
        top = np.argsort(-mean, kind="stable")[: self.size]
        self.alive = np.sort(top[mean[top] >= mean.max() - self.delta])

    def guarantee(self, finished: bool) -> Guarantee:
        return Guarantee("pgi", 1 - self.alpha, self.delta) if finished else NO_GUARANTEE

    def conclude(self) -> Conclusion:
        return replace(super().conclude(), selected=None)
