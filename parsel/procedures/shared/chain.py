"""A screen, then a selection among its survivors on fresh replications."""

from __future__ import annotations

from abc import abstractmethod
from dataclasses import dataclass, replace

import numpy as np

from parsel.procedures.shared.base import Answer, Decision, Forecast, Procedure, Request
from parsel.procedures.shared.stored import stored
from parsel.result.guarantee import Guarantee
from parsel.stats import Ints, screens


@dataclass(kw_only=True, eq=False)
class Chain(Procedure):
    """The two parts draw from different phases, so their confidence levels multiply.

    The second sees only the survivors, numbered from 0: Zhao, Gatica and Eckman 2023, §5.
    """

    first: Procedure = stored("first", "part")
    second: Procedure | None = stored("second", "part", optional=True, default=None)
    members: Ints = stored("members", "system", "any", default_factory=lambda: np.arange(0))

    def __post_init__(self) -> None:
        self.first = self.make_first()
        self._hand_over()

    @abstractmethod
    def make_first(self) -> Procedure: ...

    @abstractmethod
    def make_second(self, screened: Decision) -> Procedure: ...

    @property
    def even_alpha(self) -> float:
        return screens.sidak(self.alpha, 2)

    def first_is_done(self) -> bool:
        return self.first.ask() is None

    def _hand_over(self) -> None:
        if self.second is None and self.first_is_done():
            self.add_part()

    def add_part(self) -> Procedure:
        screened = self.first.decide()
        self.members, self.second = np.sort(screened.survivors), self.make_second(screened)
        return self.second

    def ask(self) -> Request | None:
        if self.second is None:
            asked = self.first.ask()
            return asked and replace(asked, phase=2 * asked.phase)
        asked = self.second.ask() if len(self.members) > 1 else None
        return asked and replace(
            asked, systems=self.members[asked.systems], phase=2 * asked.phase + 1
        )

    def update(self, answer: Answer) -> None:
        if self.second is None:
            self.first.tell(answer)
            self._hand_over()
        else:
            systems, dropped = map(self.members.searchsorted, (answer.systems, answer.dropped))
            self.second.tell(replace(answer, systems=systems, dropped=dropped))

    def forecast(self, delta: float | None = None) -> Forecast | None:
        found = self.second.forecast(delta) if self.second else None
        return found and replace(found, systems=self.members[found.systems], phase=1)

    def is_last_round(self) -> bool:
        return bool(self.second and self.second.is_last_round())

    def epsilon(self) -> float | None:
        return self.second.epsilon() if self.second else None

    def takes_partial(self) -> bool:
        return (self.second or self.first).takes_partial()

    def ends_at_limit(self) -> bool:
        return bool(self.second and self.second.ends_at_limit())

    def remaining(self) -> int:
        return (self.second or self.first).remaining()

    def combine(self, second: Guarantee) -> Guarantee:
        """Return the guarantee of the whole, given that the screen keeps the best system."""
        confidence = (1 - self.first.alpha) * (second.confidence or 0.0)
        return replace(second, confidence=round(confidence, 14))

    def decide(self) -> Decision:
        screened = self.first.decide()
        if self.second is None:
            return screened
        if len(self.members) == 1:
            delta = self.second.settings().get("delta", 0.0)
            lone = self.combine(Guarantee("pgs", 1 - self.second.alpha, delta))
            return replace(screened, selected=int(self.members[0]), guarantee=lone)
        found = self.second.decide()
        if not self.second.rounds or found.guarantee.kind not in ("pgs", "pcs-iz"):
            return screened
        return replace(
            found,
            survivors=self.members[found.survivors],
            selected=None if found.selected is None else int(self.members[found.selected]),
            guarantee=self.combine(found.guarantee),
            constant=max(found.constant, screened.constant),
        )
