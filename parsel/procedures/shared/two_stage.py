"""A first stage, then a second that is sized from its variances."""

from __future__ import annotations

from abc import abstractmethod
from dataclasses import dataclass

import numpy as np

from parsel.procedures.shared.base import Answer, Decision, Procedure, Request, request
from parsel.procedures.shared.first_stage import FirstStage
from parsel.procedures.shared.stored import stored
from parsel.result.guarantee import NO_GUARANTEE, Guarantee
from parsel.stats import Ints, critical
from parsel.stats.summary import Summary


@dataclass(kw_only=True, eq=False)
class TwoStage(Procedure):
    """Take a first stage, `screen`, take a `second_stage`, and select the largest mean."""

    delta: float
    n0: int = 10

    first_stage: FirstStage = stored("first_stage", "part")
    total: Summary = stored("total", "summary", "k")
    alive: Ints = stored("alive", "system", "any")

    def __post_init__(self) -> None:
        data = getattr(self, "data", None)  # earlier runs, for a procedure that takes them
        self.total = Summary.empty(self.k) if data is None else data.copy()
        self.first_n = np.maximum(self.total.n, self.n0)
        self.first_stage = FirstStage(self.k, self.n0, self.alpha)
        self.alive = np.arange(self.k)
        if self.ask() is None:
            self._end_step()

    def screen(self) -> None:
        """Drop systems from `alive` once the first stage is done. By default, none."""

    @abstractmethod
    def second_stage(self) -> Request | None:
        """Return the outputs that the survivors still need."""

    def after_second_stage(self, answer: Answer) -> None:
        self.total[answer.systems] += answer.summary

    def guarantee(self, finished: bool) -> Guarantee:
        return Guarantee("pgs", 1 - self.alpha, self.delta) if finished else NO_GUARANTEE

    def rinott(self, alpha: float) -> float:
        """Return h. With unequal first stages it is that of Boesel, Nelson and Kim 2003, §2.3."""
        smallest, largest = int(self.first_n.min()), int(self.first_n.max())
        solve = critical.rinott if smallest == largest else critical.rinott_unequal
        return solve(self.k, alpha, smallest)

    def sizes(self, h: float, systems: Ints) -> Ints:
        """Return (h S / delta)² for each system."""
        wanted = np.ceil(self.first_stage.variance[systems] * (h / self.delta) ** 2)
        return np.minimum(wanted, 2**62 // self.k).astype(np.int64)  # the engine stops far sooner

    def top_up(self, sizes: Ints) -> Request | None:
        """Ask to bring the survivors to these sizes. One survivor alone needs nothing."""
        if len(self.alive) == 1:
            return None
        return request(self.alive, self.total.n[self.alive], sizes, title="The second stage")

    def doubtful(self) -> Ints:
        return np.flatnonzero(self.total.constant)

    def ask(self) -> Request | None:
        if not self.first_stage.done:
            return self.first_stage.ask(self.total, self.alive, self.doubtful())
        return self.second_stage() if self.k > 1 else None

    def update(self, answer: Answer) -> None:
        if self.first_stage.done:
            self.after_second_stage(answer)
        else:
            self.first_stage.record(self.total, answer)
            self._end_step()

    def _end_step(self) -> None:
        if self.first_stage.advance(self.total, self.doubtful()):
            self.screen()

    def is_last_round(self) -> bool:
        asked = self.ask()
        return asked is None or asked.title is not None

    def remaining(self) -> int:
        return len(self.alive)

    def decide(self) -> Decision:
        finished = self.first_stage.done and self.ask() is None
        summary, constant = self.total[self.alive], self.first_stage.count_constant()
        selected = int(self.alive[np.argmax(summary.mean)]) if finished else None
        return Decision(self.alive, summary, self.guarantee(finished), selected, constant)
