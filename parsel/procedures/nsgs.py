"""Screen after the first stage, then go on with the survivors."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

from parsel.errors import InputError
from parsel.procedures.base import Conclusion, Guarantee
from parsel.procedures.rinott import Rinott
from parsel.stats import Floats, Ints, Mask, screens


@dataclass(kw_only=True, eq=False)
class Screening(Rinott):
    """Rinott's procedure, with first-stage variances also used to screen.

    The original rule protects the best only if it leads by delta. The modified rule, with no
    delta, protects it always, and so keeps Rinott's `pgs`.
    """

    rule: str = "original"
    split: str

    spread: Floats = field(init=False)  # t² S², from the first stage

    def __post_init__(self) -> None:
        if self.split not in self.splits():
            raise InputError(f"This procedure takes `split` {' or '.join(self.splits())}.")
        self.screen_alpha, self.select_alpha = self.splits()[self.split]
        self.spread = np.empty(0)
        super().__post_init__()

    def splits(self) -> dict[str, tuple[float, float]]:
        """Return the error rates of the screen and of the selection, by name."""
        return {
            "additive": (self.alpha / 2,) * 2,
            "multiplicative": (screens.sidak(self.alpha, 2),) * 2,
        }

    def begin(self) -> None:
        t = screens.t_quantile(screens.sidak(self.screen_alpha, self.k - 1), self.first_n - 1)
        self.spread = t * t * self.variance

    def withstand(self, systems: Ints, rivals: Ints) -> Mask:
        """Screen with all the outputs so far: the W of §5."""
        mean, n = self.total.mean, self.total.n
        sides = [x for i in (systems, rivals) for x in (mean[i], self.spread[i] / n[i])]
        if self.rule == "original":
            return screens.withstands_original(sides[0], sides[1], sides[2], sides[3], self.delta)
        return screens.withstands(sides[0], sides[1], sides[2], sides[3], 0.0)

    def claim(self, finished: bool, alpha: float) -> Guarantee:
        if self.rule == "original":
            return Guarantee("pcs-iz", 1 - alpha, self.delta)
        return (
            Guarantee("pgs", 1 - alpha, self.delta)
            if finished
            else Guarantee("system-wise", 1 - alpha, 0.0)
        )


@dataclass(kw_only=True, eq=False)
class NSGS(Screening):
    """Screen to the best, then run Rinott's second stage on the survivors, with h for all k.

    Guarantee: `pcs-iz`, or `pgs` with ``rule="modified"``. Each survivor also gets an interval
    for its lead over the others; all hold at once, at the same level, for any means. Assumes
    normal outputs, independent between systems.

    Source: Nelson, Swann, Goldsman and Song 2001, §4; Wilson 2001 for the multiplicative split.
    """

    split: str = "additive"

    def begin(self) -> None:
        super().begin()
        self.alive = self.alive[self.withstand(self.alive, self.alive)]

    def targets(self) -> Ints:
        return self.size_for(self.rinott(self.select_alpha), self.alive)

    def guarantee(self, finished: bool) -> Guarantee:
        return self.claim(finished, self.alpha if finished else self.screen_alpha)

    def conclude(self) -> Conclusion:
        found = super().conclude()
        if found.selected is None or len(self.alive) == 1:
            return found
        mean = found.summary.mean
        second, first = np.sort(mean)[-2:]
        lead = mean - np.where(self.alive == found.selected, second, first)
        bounds = np.minimum(lead - self.delta, 0), np.maximum(lead + self.delta, 0)
        return replace(found, mcb=np.column_stack(bounds))
