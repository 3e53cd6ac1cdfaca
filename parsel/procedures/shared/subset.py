"""The screen of Nelson, Swann, Goldsman and Song 2001, and its form for groups that take turns."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from parsel.errors import InputError
from parsel.procedures.shared.base import Decision, Request, Stage, request
from parsel.procedures.shared.stored import stored
from parsel.procedures.shared.two_stage import TwoStage
from parsel.result.guarantee import Guarantee
from parsel.stats import Floats, Ints, Mask, screens
from parsel.stats.summary import Summary


def split_alpha(split: str, choices: dict[str, tuple[float, float]]) -> tuple[float, float]:
    """Return the error rates of the screen and of the selection."""
    if split not in choices:
        raise InputError(f"This procedure takes `split` {' or '.join(choices)}.")
    return choices[split]


@dataclass(eq=False)
class SubsetScreen(Stage):
    """Screen with first-stage variances and the means of all outputs so far: the W of §5.

    The original rule protects the best only if it leads by delta. The modified rule, with no
    delta, protects it always, and so keeps Rinott's `pgs`.
    """

    rule: str
    alpha: float
    delta: float

    spread: Floats = stored("spread", "float", "k?", default_factory=lambda: np.empty(0))  # t² S²

    def calibrate(self, variance: Floats, first_n: Ints) -> None:
        t = screens.t_quantile(screens.sidak(self.alpha, len(variance) - 1), first_n - 1)
        self.spread = t * t * variance

    def withstand(self, total: Summary, systems: Ints, rivals: Ints) -> Mask:
        """Return which of the systems no rival rules out."""
        own = total.mean[systems], self.spread[systems] / total.n[systems]
        theirs = total.mean[rivals], self.spread[rivals] / total.n[rivals]
        if self.rule == "original":
            return screens.withstands_original(*own, *theirs, self.delta)
        return screens.withstands(*own, *theirs, 0.0)

    def claim(self, finished: bool, alpha: float) -> Guarantee:
        if self.rule == "original":
            return Guarantee("pcs-iz", 1 - alpha, self.delta)
        if finished:
            return Guarantee("pgs", 1 - alpha, self.delta)
        return Guarantee("system-wise", 1 - alpha, 0.0)


def _no_systems() -> Ints:
    return np.arange(0)


@dataclass(eq=False)
class Turns(Stage):
    """Screen a group at a time, against the systems that have had their second stage.

    A system that passes stays to the end, as the papers allow. So its summary is final, and the
    systems still `waiting` can face it at once instead of in their turn.
    """

    of: TwoStage
    rule: str
    split: str
    group_of: Callable[[int], Ints]

    screen: SubsetScreen = stored("screen", "part")
    passed: Ints = stored("passed", "system", "any", default_factory=_no_systems)
    # in the second stage
    current: Ints = stored("current", "system", "any", default_factory=_no_systems)
    waiting: Ints = stored("waiting", "system", "any", default_factory=_no_systems)

    def __post_init__(self) -> None:
        alpha = self.of.alpha
        choices = {"proved": (alpha / 4, alpha / 2), "conjectured": (alpha / 2, alpha / 2)}
        screen_alpha, self.select_alpha = split_alpha(self.split, choices)
        self.screen = SubsetScreen(self.rule, screen_alpha, self.of.delta)

    def begin(self, queue: Ints) -> Ints:
        """Line up these systems for their turns. Return the survivors so far."""
        self.screen.calibrate(self.of.first_stage.variance, self.of.first_n)
        self.waiting, self.current = queue, self.passed
        return self.advance()

    def second_stage(self) -> Request | None:
        if self.of.k == 1:
            return None
        sizes = self.of.sizes(self.of.rinott(self.select_alpha), self.current)
        return request(self.current, self.of.total.n[self.current], sizes)

    def advance(self) -> Ints:
        """Screen up to the next group that needs more outputs. Return the survivors so far."""
        total = self.of.total
        while self.second_stage() is None:
            self.passed = np.union1d(self.passed, self.current)
            self.waiting = self.waiting[self.screen.withstand(total, self.waiting, self.current)]
            self.current = _no_systems()
            if not self.waiting.size:
                break
            group = self.group_of(int(self.waiting[0]))
            count = np.isin(self.waiting[: len(group)], group).sum()
            self.current, self.waiting = self.waiting[:count], self.waiting[count:]
            if len(group) > 1:
                self.current = self.current[self.screen.withstand(total, self.current, group)]
        return np.concatenate([self.passed, self.current, self.waiting])

    def guarantee(self, finished: bool) -> Guarantee:
        """Return what is proved: 1 - 2 alpha0, less alpha1 once a system is selected."""
        alpha = 2 * self.screen.alpha
        return self.screen.claim(finished, alpha + self.select_alpha if finished else alpha)

    def remark_on(self, decision: Decision) -> Decision:
        if self.split == "proved":
            return decision
        hoped = f"{1 - self.of.alpha:.4g}"
        note = f"The confidence stated is what is proved; {hoped} is only conjectured."
        return replace(decision, warnings=(note,))
