"""Sort and iterative screen."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from parsel.procedures.shared.base import Answer, Decision, Request
from parsel.procedures.shared.stored import stored
from parsel.procedures.shared.subset import Turns
from parsel.procedures.shared.two_stage import TwoStage
from parsel.result.guarantee import Guarantee
from parsel.stats.summary import Summary


@dataclass(kw_only=True, eq=False)
class SortScreen(TwoStage):
    """Screen one system at a time, from the largest first-stage mean down unless `unsorted`.

    Guarantee: `pgs`, at 1 - 2 alpha0 - alpha1. Assumes normal outputs, independent between
    systems. Source: Boesel, Nelson and Kim 2003, §3.2. The paper also screens against systems that
    have failed, which drops no more, because the rule is transitive.
    """

    data: Summary | None = None
    split: str = "proved"
    unsorted: bool = False

    turns: Turns = stored("turns", "part")

    def __post_init__(self) -> None:
        self.turns = Turns(self, "modified", self.split, lambda system: np.array([system]))
        super().__post_init__()

    def screen(self) -> None:
        best_first = np.argsort(-self.total.mean, kind="stable")
        self.alive = self.turns.begin(np.arange(self.k) if self.unsorted else best_first)

    def second_stage(self) -> Request | None:
        return self.turns.second_stage()

    def after_second_stage(self, answer: Answer) -> None:
        super().after_second_stage(answer)
        self.alive = self.turns.advance()

    def guarantee(self, finished: bool) -> Guarantee:
        return self.turns.guarantee(finished)

    def decide(self) -> Decision:
        return self.turns.remark_on(super().decide())
