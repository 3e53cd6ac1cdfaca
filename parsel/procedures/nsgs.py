"""Screen after the first stage, then go on with the survivors."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from parsel.procedures.shared.base import Decision, Request
from parsel.procedures.shared.stored import stored
from parsel.procedures.shared.subset import SubsetScreen, split_alpha
from parsel.procedures.shared.two_stage import TwoStage
from parsel.result.guarantee import Guarantee
from parsel.stats import screens
from parsel.stats.summary import Summary


@dataclass(kw_only=True, eq=False)
class NSGS(TwoStage):
    """Screen to the best, then run Rinott's second stage on the survivors, with h for all k.

    Guarantee: `pcs-iz`, or `pgs` with ``rule="modified"``. Each survivor also gets an interval
    for its lead over the others; all hold at once, at the same level, for any means. Assumes
    normal outputs, independent between systems.

    Source: Nelson, Swann, Goldsman and Song 2001, §4; Wilson 2001 for the multiplicative split.
    """

    data: Summary | None = None
    rule: str = "original"
    split: str = "additive"

    subset: SubsetScreen = stored("subset", "part")

    def __post_init__(self) -> None:
        half, even = self.alpha / 2, screens.sidak(self.alpha, 2)
        choices = {"additive": (half, half), "multiplicative": (even, even)}
        screen_alpha, self.select_alpha = split_alpha(self.split, choices)
        self.subset = SubsetScreen(self.rule, screen_alpha, self.delta)
        super().__post_init__()

    def screen(self) -> None:
        self.subset.calibrate(self.first_stage.variance, self.first_n)
        self.alive = self.alive[self.subset.withstand(self.total, self.alive, self.alive)]

    def second_stage(self) -> Request | None:
        return self.top_up(self.sizes(self.rinott(self.select_alpha), self.alive))

    def guarantee(self, finished: bool) -> Guarantee:
        return self.subset.claim(finished, self.alpha if finished else self.subset.alpha)

    def decide(self) -> Decision:
        found = super().decide()
        if found.selected is None or len(self.alive) == 1:
            return found
        mean = found.summary.mean
        second, first = np.sort(mean)[-2:]
        lead = mean - np.where(self.alive == found.selected, second, first)
        bounds = np.minimum(lead - self.delta, 0), np.maximum(lead + self.delta, 0)
        return replace(found, mcb=np.column_stack(bounds))
