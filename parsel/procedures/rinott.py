"""Rinott's two-stage procedure, which the screen-and-select procedures build on."""

from __future__ import annotations

import functools
from dataclasses import dataclass

import numpy as np

from parsel.procedures.base import NO_GUARANTEE, Answer, Conclusion, Guarantee, Request, request
from parsel.procedures.staged import MAIN, Staged
from parsel.stats import Ints, critical
from parsel.stats.summary import Summary


@dataclass(kw_only=True, eq=False)
class TwoStage(Staged):
    """Bring each survivor to (h S / delta)² outputs, and select the largest mean."""

    def size_for(self, h: float, systems: Ints) -> Ints:
        wanted = np.ceil(self.variance[systems] * (h / self.delta) ** 2)
        return np.minimum(wanted, 2**62 // self.k).astype(np.int64)  # the engine stops far sooner

    def rinott(self, alpha: float) -> float:
        """Return h. With unequal first stages it is that of Boesel, Nelson and Kim 2003, §2.3."""
        smallest, largest = int(self.first_n.min()), int(self.first_n.max())
        solve = critical.rinott if smallest == largest else critical.rinott_unequal
        return solve(self.k, alpha, smallest)

    @functools.cached_property
    def first_n(self) -> Ints:
        return np.maximum(self.earlier_runs().n, self.n0)

    def targets(self) -> Ints:
        """Return the total outputs that each survivor needs."""
        return self.size_for(self.rinott(self.alpha), self.alive)

    def ask_main(self) -> Request | None:
        return request(
            self.alive, self.total.n[self.alive], self.targets(), title="The second stage"
        )

    def update_main(self, answer: Answer) -> None:
        self.total[answer.systems] += answer.summary

    def guarantee(self, finished: bool) -> Guarantee:
        return Guarantee("pgs", 1 - self.alpha, self.delta) if finished else NO_GUARANTEE

    def conclude(self) -> Conclusion:
        finished = self.stage == MAIN and self.ask() is None
        summary = self.total[self.alive]
        selected = int(self.alive[np.argmax(summary.mean)]) if finished else None
        return Conclusion(
            self.alive, summary, self.guarantee(finished), selected, self.count_constant()
        )


@dataclass(kw_only=True, eq=False)
class Rinott(TwoStage):
    """Two stages with no screening, from first stages that may be unequal.

    Guarantee: `pgs` (Nelson and Matejcik 1995). Assumes normal outputs, independent between
    systems. Source: Rinott 1978; Boesel, Nelson and Kim 2003, §2.3.
    """

    data: Summary | None = None

    def earlier_runs(self) -> Summary:
        return Summary.empty(self.k) if self.data is None else self.data.copy()
