"""What the one-round screens share."""

from __future__ import annotations

from abc import abstractmethod
from dataclasses import dataclass

import numpy as np

from parsel.procedures.shared.base import Answer, Decision, Procedure, Recorded, Request, request
from parsel.procedures.shared.stored import stored
from parsel.result.guarantee import BINARY, Guarantee
from parsel.stats import Ints, binary, bounds, screens
from parsel.stats.screens import LocalScreen, Rule
from parsel.stats.summary import Summary

Steps = list[tuple[Rule, float]]  # each rule with the upper tail of its t quantile


@dataclass(kw_only=True, eq=False)
class OneStage(Procedure):
    """Bring every system to n0 outputs, screen on the workers, then screen on the master.

    Cut short, it keeps every system that it has not finished. That can only add survivors, so
    the guarantee holds. A constant system is screened as it stands, and the user is warned.
    Outputs that take only two values are screened by Clopper and Pearson's bounds instead.
    """

    delta: float = 0.0
    n0: int = 20
    pooled: bool = False
    data: Summary | None = None

    total: Summary = stored("total", "summary", "k")
    alive: Ints = stored("alive", "system", "any")
    is_binary: bool = stored("is_binary", "bool", optional=True, default=False)

    def __post_init__(self) -> None:
        self.total = Summary.empty(self.k) if self.data is None else self.data.copy()
        self.alive = np.arange(self.k)
        if self.ask() is None:
            self.screen(None, self.n0)

    @abstractmethod
    def worker_steps(self) -> Steps: ...

    @abstractmethod
    def screen_on_master(self, answer: Answer | None) -> Ints: ...

    @abstractmethod
    def kind(self) -> str: ...

    def ask(self) -> Request | None:
        if self.rounds:
            return None
        return request(self.alive, self.total.n[self.alive], self.n0, screen=self._local_screen())

    def _local_screen(self) -> LocalScreen | None:
        # A worker sees neither the pooled variance nor the outputs in `data`.
        if self.pooled or self.data is not None or not self.worker_steps():
            return None
        steps = [
            (rule, float(screens.t_quantile(p, self.n0 - 1))) for rule, p in self.worker_steps()
        ]
        return LocalScreen(tuple(steps), self.transitive_delta())

    def transitive_delta(self) -> float:
        return self.delta

    def update(self, answer: Answer) -> None:
        self.total.include(answer.systems, answer.summary)
        if answer.dropped.size:
            self.exclude(answer.dropped)
        self.screen(answer, self.n0)

    def take_recorded(self, runs: Recorded) -> list[str]:
        self.total = runs.answer.summary
        self.screen(None, runs.least)
        if self.is_binary or not runs.correlation:
            return []
        return [
            f"Systems' outputs are correlated (about {runs.correlation:.2f}), as with common "
            "random numbers. The guarantee assumes that they are independent. Use --crn "
            "(crn=True), which allows for that, and usually drops more systems."
        ]

    def screen(self, answer: Answer | None, least: int) -> None:
        """Screen the systems that have `least` outputs or more, and keep the others."""
        is_short = self.total.n[self.alive] < least
        short, self.alive = self.alive[is_short], self.alive[~is_short]
        # A worker drops nothing from a batch of two values, so what it dropped had more.
        self.is_binary = not (answer and answer.dropped.size) and self._has_two_values()
        if self.alive.size:
            self.alive = self._screen_exactly() if self.is_binary else self.screen_on_master(answer)
        if short.size:
            self.alive = np.union1d(self.alive, short)

    def _has_two_values(self) -> bool:
        return binary.two_values(self.total) is not None

    def _screen_exactly(self) -> Ints:
        protected = self.k if self.kind() == "set-wise" else 1
        tails = self.alpha / (2 * protected), self.alpha / (2 * self.k)
        found = bounds.for_one_look(self.total, *tails)
        upper, lower = found.upper[self.alive], found.lower[self.alive]
        return self.alive[upper + self.transitive_delta() >= lower.max()]

    def apply(self, steps: Steps, delta: float) -> Ints:
        """Return the survivors of these rules, applied in turn."""
        alive = self.alive
        for rule, tail in steps:
            a = screens.squared_margins(self.total, tail, self.pooled)
            among = alive if len(alive) < self.k else slice(None)
            alive = alive[rule(self.total.mean[among], a[among], delta)]
        return alive

    def is_last_round(self) -> bool:
        return True

    def takes_partial(self) -> bool:
        return True

    def can_exclude(self) -> bool:
        return True

    def exclude(self, systems: Ints) -> None:
        self.alive = np.setdiff1d(self.alive, systems, assume_unique=True)

    def remaining(self) -> int:
        return len(self.alive)

    def decide(self) -> Decision:
        assumes = "normal outputs with one common variance" if self.pooled else "normal outputs"
        assumes = BINARY if self.is_binary else assumes
        guarantee = Guarantee(self.kind(), 1 - self.alpha, self.delta, assumes=assumes)
        constant = (
            0
            if self.pooled or (self.is_binary and self.total.m2.any())
            else int(self.total.constant.sum())
        )
        return Decision(self.alive, self.total[self.alive], guarantee, constant=constant)
