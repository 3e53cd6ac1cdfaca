"""Screen, discard the outputs, and select among the survivors."""

from __future__ import annotations

import bisect
from dataclasses import dataclass, replace

import numpy as np

from parsel.procedures.dudewicz_dalal import DudewiczDalal, RestrictedSubset
from parsel.procedures.rinott import Rinott
from parsel.procedures.shared.base import Decision, Procedure
from parsel.procedures.shared.chain import Chain
from parsel.procedures.sttb import STTB
from parsel.result.guarantee import Guarantee
from parsel.stats import Floats, critical
from parsel.stats.summary import Summary

FIRST_STAGES = np.unique(np.geomspace(3, 1e9, 140).astype(int)).tolist()


@dataclass(kw_only=True, eq=False)
class Restart(Chain):
    """Screen to the best, then run Rinott's procedure afresh, with h for the survivors alone.

    The new first stage is `restart_n0`, or else the size that the first variances say is
    cheapest. Guarantee: `pgs`. Assumes normal outputs, independent between systems.
    Source: Boesel, Nelson and Kim 2003, §3.1.
    """

    delta: float
    n0: int = 10
    restart_n0: int | None = None
    data: Summary | None = None

    def make_first(self) -> Procedure:
        return STTB(k=self.k, alpha=self.even_alpha, n0=self.n0, data=self.data)

    def make_second(self, screened: Decision) -> Procedure:
        m, alpha = len(screened.survivors), self.even_alpha
        variance = np.nan_to_num(screened.summary.variance)
        n0 = self.restart_n0 or cheapest_first_stage(variance / self.delta**2, alpha)
        return Rinott(k=m, alpha=alpha, delta=self.delta, n0=n0)


def cheapest_first_stage(noise: Floats, alpha: float) -> int:
    """Minimize the sum of max(n, h(n)² S² / delta²), which is convex in n."""

    def cost(i: int) -> float:
        n = FIRST_STAGES[i]
        return np.maximum(n, critical.rinott(max(len(noise), 2), alpha, n) ** 2 * noise).sum()

    steps = range(len(FIRST_STAGES) - 1)
    return FIRST_STAGES[bisect.bisect_left(steps, True, key=lambda i: cost(i + 1) >= cost(i))]


@dataclass(kw_only=True, eq=False)
class Restricted(Chain):
    """A subset of at most `size` (default: k / 10), then Dudewicz and Dalal's procedure afresh.

    Guarantee: `pcs-iz`. The subset need not hold the best unless it leads by delta. Assumes
    normal outputs, independent between systems. Source: Nelson, Swann, Goldsman and Song 2001, §4.
    """

    delta: float
    n0: int = 10
    size: int | None = None

    def make_first(self) -> Procedure:
        first = RestrictedSubset(
            k=self.k, alpha=self.even_alpha, delta=self.delta, n0=self.n0, size=self.size
        )
        self.size = first.size
        return first

    def make_second(self, screened: Decision) -> Procedure:
        m = len(screened.survivors)
        return DudewiczDalal(k=m, alpha=self.even_alpha, delta=self.delta, n0=self.n0)

    def combine(self, second: Guarantee) -> Guarantee:
        return replace(super().combine(second), kind="pcs-iz")
