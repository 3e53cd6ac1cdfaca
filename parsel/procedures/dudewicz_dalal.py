"""Two-stage procedures with weighted means."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from parsel.procedures.shared.base import Answer, Decision, Request
from parsel.procedures.shared.two_stage import TwoStage
from parsel.result.guarantee import NO_GUARANTEE, Guarantee
from parsel.stats import Floats, critical
from parsel.stats.summary import Summary


def weighted(first: Summary, second: Summary, needed: Floats) -> Summary:
    """Merge two stages, weighted so that the mean has the variance of `needed` outputs."""
    merged = first + second
    needed = np.where(needed > 0, needed, merged.n)  # a constant system keeps its plain mean
    spare = np.maximum(second.n / first.n * (merged.n / needed - 1), 0)
    weight = first.n / merged.n * (1 + np.sqrt(spare))
    merged.mean = second.mean + weight * (first.mean - second.mean)
    return merged


@dataclass(kw_only=True, eq=False)
class DudewiczDalal(TwoStage):
    """Weight the two stages so that every estimate has exactly Student's distribution.

    Guarantee: `pgs`. Assumes normal outputs, independent between systems. A record's mean is the
    weighted one. Source: Dudewicz and Dalal 1975.
    """

    def h(self) -> float:
        return critical.restricted(self.k, self.alpha, self.n0, 1)

    def second_stage(self) -> Request | None:
        return self.top_up(np.maximum(self.sizes(self.h(), self.alive), self.n0 + 1))

    def after_second_stage(self, answer: Answer) -> None:
        needed = self.first_stage.variance[answer.systems] * (self.h() / self.delta) ** 2
        self.total[answer.systems] = weighted(self.total[answer.systems], answer.summary, needed)


@dataclass(kw_only=True, eq=False)
class RestrictedSubset(TwoStage):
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

    def second_stage(self) -> Request | None:
        return self.top_up(np.maximum(self.sizes(self.h(), self.alive), self.n0 + 1))

    def after_second_stage(self, answer: Answer) -> None:
        needed = self.first_stage.variance[answer.systems] * (self.h() / self.delta) ** 2
        self.total[answer.systems] = weighted(self.total[answer.systems], answer.summary, needed)
        mean = self.total.mean
        top = np.argsort(-mean, kind="stable")[: self.size]
        self.alive = np.sort(top[mean[top] >= mean.max() - self.delta])

    def guarantee(self, finished: bool) -> Guarantee:
        return Guarantee("pgi", 1 - self.alpha, self.delta) if finished else NO_GUARANTEE

    def decide(self) -> Decision:
        return replace(super().decide(), selected=None)
