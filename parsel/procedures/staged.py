"""What the procedures that plan from first-stage variances share."""

from __future__ import annotations

from abc import abstractmethod
from dataclasses import dataclass, field

import numpy as np

from parsel.procedures.base import Answer, Procedure, Request, request
from parsel.stats import Floats, Ints, sequences
from parsel.stats.summary import Summary

FIRST, CHECK, MAIN = range(3)


@dataclass(kw_only=True, eq=False)
class Staged(Procedure):
    """Take a first stage, check its variances of zero, then hand over to the subclass.

    Ten equal outputs may come from a rare event. So each constant system gets more replications,
    which serve only to estimate its variance. With normal outputs that changes nothing.
    """

    delta: float
    n0: int = 10

    stage: int = field(init=False, default=FIRST)
    total: Summary = field(init=False)
    variance: Floats = field(init=False)
    alive: Ints = field(init=False)

    def __post_init__(self) -> None:
        self.total = self.earlier_runs()
        self.variance = np.full(self.k, np.nan)
        self.alive = np.arange(self.k)
        if self.first_stage() is None:
            self._end_first_stage()

    def earlier_runs(self) -> Summary:
        return Summary.empty(self.k)

    def first_stage(self) -> Request | None:
        return request(self.alive, self.total.n[self.alive], self.n0)

    def doubtful(self) -> Ints:
        """Return the systems whose variances need checking."""
        return np.flatnonzero(self.total.constant)

    def begin(self) -> None:
        """Act on the first stage."""

    @abstractmethod
    def ask_main(self) -> Request | None: ...

    @abstractmethod
    def update_main(self, answer: Answer) -> None: ...

    def has_rivals(self) -> bool:
        return len(self.alive) > 1

    def reopen(self, alive: Ints) -> None:
        """Go back to the first stage, for systems that have not had it."""
        self.alive, self.stage = alive, FIRST

    def ask(self) -> Request | None:
        if self.stage == FIRST:
            return self.first_stage()
        if self.stage == CHECK:
            trusted = sequences.outputs_to_trust_constant(self.alpha)
            return request(self.doubtful(), 0, trusted, phase=1)
        return self.ask_main() if self.has_rivals() else None

    def update(self, answer: Answer) -> None:
        if self.stage == FIRST:
            self.total[answer.systems] += answer.summary
            self._end_first_stage()
        elif self.stage == CHECK:
            self.variance[answer.systems] = (self.total[answer.systems] + answer.summary).variance
            self._start_main()
        else:
            self.update_main(answer)

    def _end_first_stage(self) -> None:
        self.variance = np.where(np.isnan(self.variance), self.total.variance, self.variance)
        self.stage = CHECK
        if self.k == 1 or not self.doubtful().size:
            self._start_main()

    def _start_main(self) -> None:
        self.stage = MAIN
        self.begin()

    def remaining(self) -> int:
        return len(self.alive)

    def count_constant(self) -> int:
        return int(np.count_nonzero(self.variance == 0)) if self.stage == MAIN else 0
