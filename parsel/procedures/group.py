"""Screen a group at a time, against survivors that have had their second stage."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace

import numpy as np

from parsel.procedures.base import Answer, Conclusion, Guarantee, Request, request
from parsel.procedures.nsgs import Screening
from parsel.stats import Ints


@dataclass(kw_only=True, eq=False)
class Iterative(Screening):
    """All first stages are taken at once, which changes nothing but keeps the workers busy.

    A system that passes stays to the end, as the papers allow. So its summary is final, and the
    systems still `waiting` can face it at once instead of in their turn.
    """

    split: str = "proved"

    passed: Ints = field(init=False, default_factory=lambda: np.arange(0))
    current: Ints = field(init=False, default_factory=lambda: np.arange(0))  # in the second stage
    waiting: Ints = field(init=False, default_factory=lambda: np.arange(0))

    def splits(self) -> dict[str, tuple[float, float]]:
        return {"proved": (self.alpha / 4, self.alpha / 2), "conjectured": (self.alpha / 2,) * 2}

    def queue(self) -> Ints:
        """Return the systems in the order of their turns."""
        return np.arange(self.k)

    def group_of(self, system: int) -> Ints:
        return np.array([system])

    def begin(self) -> None:
        super().begin()
        self.waiting = self.queue()
        self._advance(self.passed)

    def _advance(self, newly_passed: Ints) -> None:
        """Screen those waiting, up to the next group with a member that needs more outputs."""
        self.current = newly_passed
        while self.ask_main() is None:
            self.passed = np.union1d(self.passed, self.current)
            self.waiting = self.waiting[self.withstand(self.waiting, self.current)]
            self.current = self.waiting[:0]
            if not self.waiting.size:
                break
            group = self.group_of(int(self.waiting[0]))
            members = self.waiting[: np.isin(self.waiting[: len(group)], group).sum()]
            self.waiting = self.waiting[len(members) :]
            self.current = members[self.withstand(members, group)] if len(group) > 1 else members
        self.alive = np.concatenate([self.passed, self.current, self.waiting])

    def has_rivals(self) -> bool:
        return self.k > 1

    def ask_main(self) -> Request | None:
        if self.k == 1:
            return None
        wanted = self.size_for(self.rinott(self.select_alpha), self.current)
        return request(self.current, self.total.n[self.current], wanted)

    def update_main(self, answer: Answer) -> None:
        super().update_main(answer)
        self._advance(self.current)

    def guarantee(self, finished: bool) -> Guarantee:
        return self.claim(finished, 2 * self.screen_alpha + finished * self.select_alpha)

    def conclude(self) -> Conclusion:
        if self.split == "proved":
            return super().conclude()
        note = f"The confidence stated is what is proved; {1 - self.alpha:.4g} is only conjectured."
        return replace(super().conclude(), warnings=(note,))


@dataclass(kw_only=True, eq=False)
class Group(Iterative):
    """Screen the systems in the order given, `group_size` at a time (default: sqrt(k)).

    Guarantee: `pcs-iz`, or `pgs` with ``rule="modified"``, at 1 - 2 alpha0 - alpha1. Assumes
    normal outputs, independent between systems. Source: Nelson, Swann, Goldsman and Song 2001, §5.
    """

    group_size: int | None = None

    def __post_init__(self) -> None:
        self.group_size = self.group_size or max(2, math.isqrt(self.k))
        super().__post_init__()

    def group_of(self, system: int) -> Ints:
        size = self.group_size or 1
        first = system - system % size
        return np.arange(first, min(first + size, self.k))


@dataclass(kw_only=True, eq=False)
class OpenGroup(Iterative):
    """Group screening for systems that are still arriving. Here k is only a bound."""

    newest: Ints = field(init=False, default_factory=lambda: np.arange(0))

    def __post_init__(self) -> None:
        super().__post_init__()
        self.alive = self.newest

    def admit(self, first: int, end: int) -> None:
        self.newest = np.arange(first, end)
        self.reopen(np.append(self.alive, self.newest))

    def doubtful(self) -> Ints:
        return np.intersect1d(super().doubtful(), self.newest)

    def queue(self) -> Ints:
        return self.newest

    def group_of(self, system: int) -> Ints:
        return self.newest

    def guarantee(self, finished: bool) -> Guarantee:
        # The proof fixes the best system in advance. A proposer that reads the outputs can beat it.
        assumes = "normal outputs, and systems proposed without regard to earlier outputs"
        return replace(super().guarantee(finished), assumes=assumes)


@dataclass(kw_only=True, eq=False)
class SortScreen(Iterative):
    """Screen one system at a time, from the largest first-stage mean down unless `unsorted`.

    Guarantee: `pgs`, at 1 - 2 alpha0 - alpha1. Assumes normal outputs, independent between
    systems. Source: Boesel, Nelson and Kim 2003, §3.2. The paper also screens against systems that
    have failed, which drops no more, because the rule is transitive.
    """

    unsorted: bool = False
    rule: str = field(init=False, default="modified")

    def queue(self) -> Ints:
        return super().queue() if self.unsorted else np.argsort(-self.total.mean, kind="stable")
