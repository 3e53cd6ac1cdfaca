"""The first stage of the procedures that plan from its variances."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from parsel.procedures.shared.base import Answer, Request, Stage, request
from parsel.procedures.shared.stored import stored
from parsel.stats import Floats, Ints, sequences
from parsel.stats.summary import Summary

SAMPLING, CHECKING, DONE = range(3)


@dataclass(eq=False)
class FirstStage(Stage):
    """Take n0 outputs of each system, and estimate its variance.

    Ten equal outputs may come from a rare event. So each `doubtful` system, such as a constant one,
    gets more replications, which serve only to estimate its variance.
    """

    k: int
    n0: int
    alpha: float

    step: int = stored("step", "int", default=SAMPLING)
    variance: Floats = stored("variance", "float", "k")

    def __post_init__(self) -> None:
        self.variance = np.full(self.k, np.nan)

    @property
    def done(self) -> bool:
        return self.step == DONE

    def ask(self, total: Summary, systems: Ints, doubtful: Ints) -> Request | None:
        if self.step == SAMPLING:
            return request(systems, total.n[systems], self.n0)
        return request(doubtful, 0, sequences.outputs_to_trust_constant(self.alpha), phase=1)

    def record(self, total: Summary, answer: Answer) -> None:
        """Add a first round to `total`, or a check to the variances."""
        if self.step == SAMPLING:
            total[answer.systems] += answer.summary
        else:
            self.variance[answer.systems] = (total[answer.systems] + answer.summary).variance

    def advance(self, total: Summary, doubtful: Ints) -> bool:
        """Go to the next step. Return whether the stage is done."""
        self.variance = np.where(np.isnan(self.variance), total.variance, self.variance)
        needs_check = self.step == SAMPLING and self.k > 1 and doubtful.size > 0
        self.step = CHECKING if needs_check else DONE
        return self.done

    def count_constant(self) -> int:
        return int(np.count_nonzero(self.variance == 0)) if self.done else 0
