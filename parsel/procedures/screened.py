"""Any screen before any selection procedure."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

from parsel.errors import InputError
from parsel.procedures.bipass import BiPASS
from parsel.procedures.dsttb import DSTTB
from parsel.procedures.shared.base import Answer, Decision, Procedure
from parsel.procedures.shared.chain import Chain
from parsel.procedures.shared.stored import stored
from parsel.procedures.sttb import STTB
from parsel.result.guarantee import Guarantee
from parsel.stats.summary import Summary

SCREEN_SHARE = 0.3  # of alpha


@dataclass(kw_only=True, eq=False)
class Screened(Chain):
    """Split alpha and delta between a screen and the procedure that `select` builds.

    The defaults follow Zhao, Gatica and Eckman 2023, §5: no tolerance for the screen, and most of
    the error for the selection. Every screen here keeps the best system with its own confidence.
    """

    select: Callable[..., Procedure]
    screen: str
    delta: float | None = None
    screen_alpha: float | None = None
    screen_delta: float = 0.0
    screen_n: int | None = None
    least: int = 0
    crn: bool = False
    data: Summary | None = None

    spent: int = stored("spent", "int", default=0)  # outputs

    def __post_init__(self) -> None:
        self.screen_alpha = self.screen_alpha or SCREEN_SHARE * self.alpha
        self.screen_n = max(self.screen_n or (50 if self.screen == "bipass" else 10), self.least)
        if self.screen_alpha >= self.alpha:
            raise InputError("`screen_alpha` is part of `alpha`, and must be smaller.")
        if self.screen_delta and self.screen_delta >= (self.delta or 0):
            raise InputError("`screen_delta` is part of `delta`, and must be smaller.")
        if self.crn and self.screen != "sttb":
            raise InputError(f"{self.screen} has no guarantee under `crn`. Use `screen` sttb.")
        if self.data is not None and self.screen == "bipass":
            raise InputError("bipass has no guarantee from earlier `data`. Use `screen` sttb.")
        self._example = self._selection(2)  # refuses bad options before any simulation
        super().__post_init__()

    def make_first(self) -> Procedure:
        shared: dict[str, Any] = {
            "k": self.k,
            "alpha": self.screen_alpha,
            "delta": self.screen_delta,
        }
        n = self.screen_n or 0
        if self.screen == "bipass":
            return BiPASS(**shared, n0=max(min(n, 10), self.least))
        if self.screen == "dsttb":
            return DSTTB(**shared, n0=n, data=self.data)
        return STTB(**shared, n0=n, data=self.data, crn=self.crn)

    def make_second(self, screened: Decision) -> Procedure:
        return self._selection(len(screened.survivors))

    def _selection(self, k: int) -> Procedure:
        alpha = (self.alpha - (self.screen_alpha or 0)) / (1 - (self.screen_alpha or 0))
        return self.select(k=k, alpha=alpha, delta=self.delta and self.delta - self.screen_delta)

    def first_is_done(self) -> bool:
        asked = self.first.ask()
        return not asked or self.spent + asked.size > (self.screen_n or 0) * self.k

    def update(self, answer: Answer) -> None:
        self.spent += int(answer.summary.n.sum()) if self.second is None else 0
        super().update(answer)

    def needs_limit(self) -> bool:
        return self._example.needs_limit()

    def stops_by(self) -> tuple[str, ...]:
        return self._example.stops_by()

    def may_lower(self) -> tuple[str, ...]:
        return self._example.may_lower()

    def combine(self, second: Guarantee) -> Guarantee:
        total = (
            float(f"{(second.delta or 0) + self.screen_delta:.15g}")
            if self.screen_delta
            else second.delta
        )
        return replace(super().combine(second), delta=total)

    def settings(self) -> dict[str, Any]:
        own = super().settings()
        del own["select"], own["least"]
        given = getattr(self.select, "keywords", {})
        return given | own
