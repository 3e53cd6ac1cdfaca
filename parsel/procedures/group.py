"""Group screening, for a fixed list of systems and for one that is still growing."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from parsel.procedures.shared.base import Answer, Decision, Request
from parsel.procedures.shared.first_stage import SAMPLING
from parsel.procedures.shared.stored import stored
from parsel.procedures.shared.subset import Turns
from parsel.procedures.shared.two_stage import TwoStage
from parsel.result.guarantee import Guarantee
from parsel.stats import Ints
from parsel.stats.summary import Summary


@dataclass(kw_only=True, eq=False)
class Group(TwoStage):
    """Screen the systems in the order given, `group_size` at a time (default: sqrt(k)).

    Guarantee: `pcs-iz`, or `pgs` with ``rule="modified"``, at 1 - 2 alpha0 - alpha1. Assumes
    normal outputs, independent between systems. Source: Nelson, Swann, Goldsman and Song 2001, §5.
    """

    data: Summary | None = None
    rule: str = "original"
    split: str = "proved"
    group_size: int | None = None

    turns: Turns = stored("turns", "part")

    def __post_init__(self) -> None:
        self.group_size = self.group_size or max(2, math.isqrt(self.k))
        self.turns = Turns(self, self.rule, self.split, self.group_of)
        super().__post_init__()

    def group_of(self, system: int) -> Ints:
        size = self.group_size or 1
        first = system - system % size
        return np.arange(first, min(first + size, self.k))

    def screen(self) -> None:
        """All first stages were taken at once, which changes nothing but keeps workers busy."""
        self.alive = self.turns.begin(np.arange(self.k))

    def second_stage(self) -> Request | None:
        return self.turns.second_stage()

    def after_second_stage(self, answer: Answer) -> None:
        super().after_second_stage(answer)
        self.alive = self.turns.advance()

    def guarantee(self, finished: bool) -> Guarantee:
        return self.turns.guarantee(finished)

    def decide(self) -> Decision:
        return self.turns.remark_on(super().decide())


@dataclass(kw_only=True, eq=False)
class OpenGroup(TwoStage):
    """Group screening for systems that are still arriving. Here k is only a bound."""

    rule: str = "original"
    split: str = "proved"

    turns: Turns = stored("turns", "part")
    newest: Ints = stored("newest", "system", "any", default_factory=lambda: np.arange(0))

    def __post_init__(self) -> None:
        self.turns = Turns(self, self.rule, self.split, self.group_of)
        super().__post_init__()
        self.alive = self.newest

    def admit(self, first: int, end: int) -> None:
        """Go back to the first stage, for a new group."""
        self.newest = np.arange(first, end)
        self.alive, self.first_stage.step = np.append(self.alive, self.newest), SAMPLING

    def group_of(self, system: int) -> Ints:
        return self.newest

    def doubtful(self) -> Ints:
        return np.intersect1d(super().doubtful(), self.newest)

    def screen(self) -> None:
        self.alive = self.turns.begin(self.newest)

    def second_stage(self) -> Request | None:
        return self.turns.second_stage()

    def after_second_stage(self, answer: Answer) -> None:
        super().after_second_stage(answer)
        self.alive = self.turns.advance()

    def guarantee(self, finished: bool) -> Guarantee:
        # The proof fixes the best system in advance. A proposer that reads the outputs can beat it.
        assumes = "normal outputs, and systems proposed without regard to earlier outputs"
        return replace(self.turns.guarantee(finished), assumes=assumes)

    def decide(self) -> Decision:
        return self.turns.remark_on(super().decide())
