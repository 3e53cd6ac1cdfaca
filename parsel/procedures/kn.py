"""Kim and Nelson's fully sequential procedure."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import scipy

from parsel.errors import InputError
from parsel.procedures.shared.base import Answer, Request
from parsel.procedures.shared.first_stage import SAMPLING
from parsel.procedures.shared.sequential import Sequential
from parsel.procedures.shared.stored import stored
from parsel.stats import Floats, Ints, Mask

MOST_SYSTEMS = 10_000  # 800 MB of pairs
ROWS = 256


@dataclass(kw_only=True, eq=False)
class KN(Sequential):
    """Eliminate by comparing all pairs, with the variance of each pair's difference.

    Guarantee: `pcs-iz`, also when stopped early. Assumes jointly normal outputs, and gains from
    common random numbers. Source: Kim and Nelson 2001, as given in Hong, Luo and Zhong 2016, (1).
    """

    crn: bool = False

    pairs: Floats = stored("pairs", "float", "k? k?")  # S_ij², for all k systems

    def __post_init__(self) -> None:
        if self.k > MOST_SYSTEMS:
            raise InputError(
                f"KN keeps a variance for every pair: {8e-9 * self.k**2:,.1f} GB for {self.k:,} "
                f"systems, and it takes at most {MOST_SYSTEMS:,}. Use `procedure` ikn, which needs "
                "no pairs."
            )
        self.pairs = np.empty((0, 0))
        super().__post_init__()

    def ask(self) -> Request | None:
        asked = super().ask()
        return asked and replace(asked, raw=not self.first_stage.done)

    def update(self, answer: Answer) -> None:
        if answer.outputs is not None:
            variances = _difference_variances(answer.matrix)
            if self.first_stage.step == SAMPLING:
                self.pairs = variances
            else:
                self._mend_zeros(answer, variances)
        super().update(answer)

    def doubtful(self) -> Ints:
        """Two systems that have differed by the same amount every time are in doubt too."""
        if not self.pairs.size:
            return np.arange(0)
        twins = np.array([np.count_nonzero(row == 0) > 1 for row in self.pairs])
        return np.flatnonzero(self.total.constant | twins)

    def _mend_zeros(self, check: Answer, variances: Floats) -> None:
        among = np.ix_(check.systems, check.systems)
        before = self.pairs[among]
        missed = np.zeros(self.k)
        missed[check.systems] = check.summary.variance * self.total.constant[check.systems]
        self.pairs += missed
        self.pairs += missed[:, None]
        self.pairs[among] = np.where(before == 0, variances, self.pairs[among])

    def lead_variances(self, best: int) -> Floats:
        return self.pairs[self.alive[best], self.alive]

    def unbeaten(self, r: int) -> Mask:
        order = np.argsort(-self.total.mean, kind="stable")
        mean, systems = self.total.mean[order], self.alive[order]
        keep = np.empty(len(order), dtype=bool)
        for low in range(0, len(order), ROWS):
            rows, ahead = slice(low, low + ROWS), slice(0, low + ROWS)
            variance = self.pairs[np.ix_(systems[rows], systems[ahead])]
            margin = variance * (self.slope(self.n0) / r) - self.delta / 2
            beaten = mean[ahead] - mean[rows, None] > margin
            keep[order[rows]] = ~np.tril(beaten, low - 1).any(axis=1)
        return keep


def _difference_variances(outputs: Floats) -> Floats:
    shifted = outputs - outputs[:, :1]
    residuals = shifted - shifted.mean(axis=1, keepdims=True)
    variances = scipy.spatial.distance.cdist(residuals, residuals, "sqeuclidean")
    variances /= outputs.shape[1] - 1
    return variances
