"""The good selection procedure."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from parsel.procedures.shared.base import Answer, Request, request
from parsel.procedures.shared.stored import stored
from parsel.procedures.shared.two_stage import TwoStage
from parsel.result.guarantee import Guarantee
from parsel.stats import Ints, critical

RIVALS, AT_ONCE = 512, 8  # the leaders that every system faces


@dataclass(kw_only=True, eq=False)
class GSP(TwoStage):
    """Screen after a first stage and after each of some batches, then end as Rinott does.

    Guarantee: `pgs`. Assumes normal outputs, independent between systems. Half of alpha is for the
    screens. Source: Ni, Ciocan, Henderson and Hunter 2017. Their batches also depend on run times,
    and their screens on which systems share a worker; here neither does, so that a seed fixes the
    result.
    """

    n0: int = 50
    mean_batch: int = 100  # beta
    screening_rounds: int = 10  # r bar

    batches_done: int = stored("batches_done", "int", default=0)

    def batches(self) -> Ints:
        deviation = np.sqrt(self.first_stage.variance)
        return np.ceil(self.mean_batch * deviation / (deviation.mean() or 1)).astype(np.int64)

    def screen(self) -> None:
        """Drop i if tau(r) (mean_i - mean_j) < -eta sqrt((n0 - 1) tau(r bar)) for some j."""
        if self.k == 1:
            return
        mean, variance = self.total.mean, self.first_stage.variance
        now = variance / self.total.n
        last = variance / (self.n0 + self.screening_rounds * self.batches())
        scale = critical.gsp(self.k, self.alpha / 2, self.n0) * math.sqrt(self.n0 - 1)
        leaders = self.alive[np.argsort(-mean[self.alive], kind="stable")[:RIVALS]]
        for low in range(0, len(leaders), AT_ONCE):
            i, j = self.alive, leaders[low : low + AT_ONCE, None]
            margin = scale * (now[i] + now[j]) / np.sqrt(np.maximum(last[i] + last[j], 1e-300))
            self.alive = i[(mean[j] - mean[i] <= margin).all(axis=0)]

    def next_batch(self) -> Request | None:
        if self.batches_done == self.screening_rounds or len(self.alive) == 1:
            return None
        have = self.total.n[self.alive]
        return request(self.alive, have, have + self.batches()[self.alive])

    def second_stage(self) -> Request | None:
        if batch := self.next_batch():
            return batch
        last = self.top_up(self.sizes(self.rinott(self.alpha / 2), self.alive))
        return last and replace(last, title="The last stage")

    def after_second_stage(self, answer: Answer) -> None:
        was_batch = self.next_batch() is not None
        super().after_second_stage(answer)
        if was_batch:
            self.batches_done += 1
            self.screen()

    def guarantee(self, finished: bool) -> Guarantee:
        if finished:
            return super().guarantee(finished)
        return Guarantee("system-wise", 1 - self.alpha / 2, 0.0)
