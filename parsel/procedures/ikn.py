"""KN for independent systems, in O(k) a round."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from parsel.procedures.shared.sequential import Sequential
from parsel.result.guarantee import Guarantee
from parsel.stats import Floats, Mask


@dataclass(kw_only=True, eq=False)
class IKN(Sequential):
    """Eliminate by comparing each survivor with one running best.

    Guarantee: `pcs-iz`. Stopped early, the survivors hold the best under the same condition.
    With `update_variance` (Remark 2) it holds only as delta tends to 0. Assumes normal outputs,
    independent between systems.

    Source: Hong, Luo and Zhong 2016, Procedure 1. The few systems whose means exceed the running
    best's are also compared with each other, which makes a round exactly KN's all-pairs rule with
    S_i² + S_j², as the proof needs.
    """

    update_variance: bool = False

    def unbeaten(self, r: int) -> Mask:
        variance, n = self.first_stage.variance[self.alive], self.n0
        if self.update_variance:
            variance, n = np.where(self.total.constant, variance, self.total.variance), r
        return unbeaten(self.total.mean, variance * (self.slope(n) / r), self.delta)

    def guarantee(self) -> Guarantee:
        exact = super().guarantee()
        if self.update_variance:
            return replace(exact, assumes="normal outputs, and only in the limit of small delta")
        return exact


def unbeaten(mean: Floats, margin: Floats, delta: float) -> Mask:
    """Keep j unless some i is ahead of it by (margin_i + margin_j - delta / 2)⁺."""
    lower = mean - margin  # W⁻
    best = np.argmax(lower)
    keep = mean + margin >= lower[best] + delta / 2  # (4)
    ahead = np.flatnonzero(mean >= mean[best])
    ahead = ahead[np.argsort(-mean[ahead], kind="stable")]
    strongest = np.maximum.accumulate(lower[ahead])
    keep[ahead[0]] = True
    keep[ahead[1:]] = (mean[ahead[1:]] + margin[ahead[1:]]) >= strongest[:-1] + delta / 2
    return keep
