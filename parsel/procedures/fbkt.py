"""The fixed-budget knockout tournament."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from parsel.errors import InputError
from parsel.procedures.shared.base import Answer, Decision, Procedure, Request, request
from parsel.procedures.shared.stored import stored
from parsel.result.guarantee import NO_GUARANTEE
from parsel.stats import Ints
from parsel.stats.summary import Summary

SEEDING_SHARE = 0.09  # of the budget


@dataclass(kw_only=True, eq=False)
class FBKT(Procedure):
    """Seed the systems, then pair the best with the worst, and decide each pair on fresh means.

    No guarantee. Round r gets a share of the budget in proportion to r ((phi - 1) / phi)^r.
    Source: Hong, Jiang and Zhong 2022. Their shares add up to the budget only over endless rounds;
    here they are scaled so that the rounds played spend it all.
    """

    spend: int | None = None  # outputs
    n0: int | None = None
    phi: float = 3.0
    crn: bool = False

    total: Summary = stored("total", "summary", "k")
    alive: Ints = stored("alive", "system", "any")
    # replication numbers, which a round's players share
    used: int = stored("used", "int", default=0)

    def __post_init__(self) -> None:
        self.n0 = self.n0 or max(int(SEEDING_SHARE * (self.spend or 0) / self.k), 1)
        if (self.spend or 0) < (least := (self.n0 + 2) * self.k):
            raise InputError(
                f"fbkt needs a `budget` of at least {least:,} outputs for {self.k:,} systems."
            )
        self.total, self.alive = Summary.empty(self.k), np.arange(self.k)

    def pairs(self) -> tuple[Ints, Ints, Ints]:
        """Return any system that has a bye, the better seeds, and their opponents."""
        order = self.alive[np.argsort(-self.total.mean[self.alive], kind="stable")]
        bye, half = len(order) % 2, len(order) // 2
        return order[:bye], order[bye : bye + half], order[::-1][:half]

    def ask(self) -> Request | None:
        if not self.rounds:
            return request(self.alive, 0, self.n0 or 1)
        if len(self.alive) == 1:
            return None
        players = np.concatenate(self.pairs()[1:])
        r = np.arange(self.rounds, self.rounds + math.ceil(math.log2(len(self.alive))))
        weights = r * ((self.phi - 1) / self.phi) ** r
        left = (self.spend or 0) - int(self.total.n.sum())
        kept_back = 2 * (len(self.alive) - len(players) // 2 - 1)  # one output each, from then on
        each = max(int(min(left * weights[0] / weights.sum(), left - kept_back) / len(players)), 1)
        return request(players, self.used, self.used + each)

    def update(self, answer: Answer) -> None:
        if self.rounds:
            bye, seeded, opponents = self.pairs()
            fresh = np.zeros(self.k)
            fresh[answer.systems] = answer.summary.mean
            self.alive = np.append(
                bye, np.where(fresh[seeded] >= fresh[opponents], seeded, opponents)
            )
        self.total[answer.systems] += answer.summary
        self.used += int(answer.summary.n[0])

    def remaining(self) -> int:
        return len(self.alive)

    def decide(self) -> Decision:
        selected = int(self.alive[0]) if len(self.alive) == 1 else None
        return Decision(self.alive, self.total[self.alive], NO_GUARANTEE, selected)
