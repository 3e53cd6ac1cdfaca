"""Screen to the best."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from parsel.errors import InputError
from parsel.procedures.shared.base import Answer, Recorded, Request
from parsel.procedures.shared.one_stage import OneStage, Steps
from parsel.stats import Floats, Ints, screens

MOST_PAIRED_SYSTEMS = 20_000


@dataclass(kw_only=True, eq=False)
class STTB(OneStage):
    """Drop each system that another leads by more than delta and their joint margin.

    Guarantee: `system-wise`. With ``rule="original"``, `pcs-iz`: the best survives if it leads
    by delta. Assumes normal outputs, independent between systems unless `crn` is set.

    Source: Zhao, Gatica and Eckman 2023, (1) and §4; Nelson, Swann, Goldsman and Song 2001, §3.
    Every choice of `worker_screen` and `master_screen` gives the all-pairs subset, because the
    rules are transitive. The original rule is not, so the steps before it run with delta = 0.
    """

    rule: str = "modified"
    crn: bool = False
    worker_screen: str | None = None
    master_screen: str | None = None

    def __post_init__(self) -> None:
        if self.crn:
            self._check_paired()
        if self.pooled and self.worker_screen not in (None, "none"):
            raise InputError(
                "A worker cannot screen with `pooled`: the pooled variance needs every system's "
                "outputs first. Leave out `worker_screen`."
            )
        if self.rule == "original" and self.delta == 0:
            raise InputError("The original `rule` differs only with `delta` > 0. Give one.")
        super().__post_init__()

    def _check_paired(self) -> None:
        if self.pooled or self.worker_screen or self.master_screen or self.data is not None:
            raise InputError(
                "With `crn` the master compares paired outputs, so `pooled`, `worker_screen`, "
                "`master_screen` and `data` do not apply. Leave them out."
            )
        if self.k > MOST_PAIRED_SYSTEMS:
            raise InputError(
                f"`crn` compares pairs of systems, and takes at most {MOST_PAIRED_SYSTEMS:,} "
                f"systems, not {self.k:,}. Leave it out, or use the race, which allows it at any k."
            )

    def kind(self) -> str:
        return "pcs-iz" if self.rule == "original" else "system-wise"

    def transitive_delta(self) -> float:
        return 0.0 if self.rule == "original" else self.delta

    def _steps(self, scheme: str) -> Steps:
        known: dict[str, tuple[screens.Rule, float]] = {
            "dsttb": (screens.dsttb, screens.sidak(self.alpha, self.k)),
            "sttb": (screens.sttb, screens.sidak(self.alpha, self.k - 1)),
        }
        return [known[name] for name in scheme.split("+") if name != "none"]

    def worker_steps(self) -> Steps:
        return [] if self.crn else self._steps(self.worker_screen or "sttb")

    def ask(self) -> Request | None:
        asked = super().ask()
        return asked and replace(asked, raw=self.crn)

    def take_recorded(self, runs: Recorded) -> list[str]:
        """With `crn`, screen on the replications that all the systems have."""
        if not self.crn:
            return super().take_recorded(runs)
        outputs, replication, enough = runs.answer.outputs, runs.replication, runs.enough
        assert outputs is not None and replication is not None
        self.total, systems = runs.answer.summary, np.flatnonzero(enough)
        usable = np.repeat(enough, self.total.n)
        shared = np.bincount(replication[usable], minlength=replication.max() + 1) == len(systems)
        if systems.size and shared.sum() < 2:
            raise InputError(
                "`crn` needs two or more replications that all the systems have. Leave it out."
            )
        paired = usable & shared[replication]
        self.screen(Answer(systems, self.total[systems], systems[:0], outputs[paired]), runs.least)
        if not (spare := int(usable.sum() - paired.sum())):
            return []
        return [
            f"The screen used the {shared.sum():,} replications that all systems have, and left "
            f"out {spare:,} outputs with no partner."
        ]

    def screen_on_master(self, answer: Answer | None) -> Ints:
        if answer is not None and answer.outputs is not None:
            return self.screen_paired(answer.systems, answer.matrix)
        steps = self._steps(self.master_screen or "sttb")
        alive = self.apply(steps, self.transitive_delta())
        if self.rule == "original":
            mean = self.total.mean[alive]
            a = screens.squared_margins(self.total, steps[-1][1], self.pooled)[alive]
            alive = alive[screens.withstands_original(mean, a, mean, a, self.delta)]
        return alive

    def screen_paired(self, systems: Ints, outputs: Floats) -> Ints:
        """Return the survivors, given one row of paired outputs for each of `systems`."""
        tail = self.alpha / max(self.k - 1, 1)
        keep = screens.paired(outputs, tail, self.delta, self.rule == "original")
        return np.setdiff1d(self.alive, systems[~keep])
