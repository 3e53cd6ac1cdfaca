"""Decoupled screen to the best."""

from __future__ import annotations

from dataclasses import dataclass

from parsel.procedures.shared.base import Answer
from parsel.procedures.shared.one_stage import OneStage, Steps
from parsel.stats import Ints, screens


@dataclass(kw_only=True, eq=False)
class DSTTB(OneStage):
    """Drop each system whose upper bound, plus delta, is below the largest lower bound.

    Guarantee: `system-wise`, or `set-wise` with `set_wise`. Assumes normal outputs, independent
    between systems. Source: Zhao, Gatica and Eckman 2023, (2) and Algorithm 2.
    """

    set_wise: bool = False

    def kind(self) -> str:
        return "set-wise" if self.set_wise else "system-wise"

    def worker_steps(self) -> Steps:
        tail = screens.sidak(self.alpha, self.k)
        return [(screens.dsttb, tail / 2 if self.set_wise else tail)]

    def screen_on_master(self, answer: Answer | None) -> Ints:
        return self.apply(self.worker_steps(), self.delta)
