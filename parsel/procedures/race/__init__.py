"""The race: a question, bounds that hold at every sample size, and a rule that closes the gaps."""

from __future__ import annotations

import functools
import math
from abc import abstractmethod
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from parsel.errors import InputError
from parsel.options import kinds
from parsel.procedures.race import allocation, details
from parsel.procedures.race.evidence import Evidence
from parsel.procedures.shared.base import (
    Answer,
    Decision,
    Forecast,
    Procedure,
    Recorded,
    Request,
    request,
    unmet_size,
)
from parsel.procedures.shared.stored import stored
from parsel.questions import split
from parsel.questions.base import Question, Verdict
from parsel.questions.baseline import AgainstBaseline
from parsel.questions.best import Best
from parsel.questions.feasible import Feasible
from parsel.questions.front import Front
from parsel.questions.measures import ONE_MEAN, Measure
from parsel.questions.subset import Subset
from parsel.result.guarantee import NO_GUARANTEE, Guarantee
from parsel.stats import Ints, grid, sequences
from parsel.stats.summary import Summary

TIED_PERCENTILE = (
    "The outputs take few distinct values, and a percentile that falls on the step between two of "
    "them can never be proved, so the run may not end. Give a budget, or ask about a chance such "
    "as P(x > c) instead."
)


@dataclass(kw_only=True, eq=False)
class Questioning(Procedure):
    """A procedure that puts a question to the bounds on every measure of every system."""

    measures: tuple[Measure, ...] = ONE_MEAN
    top: int | None = None
    crn: bool = False
    listed: int | None = None  # systems, from which these may have been picked by their outputs
    evidence: Evidence = stored("evidence", "part")

    def __post_init__(self) -> None:
        if (self.top or 1) > self.k:
            raise InputError(f"`top` is {self.top:,}, and there are only {self.k:,} systems.")
        self.question = self.make_question()
        self.evidence = self.make_evidence()

    @property
    def scope(self) -> split.Scope:
        return split.Scope(self.k, self.alpha, self.listed)

    @abstractmethod
    def make_question(self) -> Question: ...

    @abstractmethod
    def make_evidence(self) -> Evidence: ...

    def update(self, answer: Answer) -> None:
        self.evidence.add(answer)
        self._choose_leaders()

    def take_recorded(self, runs: Recorded) -> list[str]:
        self.tell(runs.as_round(raw=bool(self.evidence.ordered_rows)))
        return []

    def exclude(self, systems: Ints) -> None:
        self.evidence.exclude(systems)
        self._choose_leaders()

    def _choose_leaders(self) -> None:
        candidates = self.question.candidates(self.evidence.intervals)
        self.evidence.choose_leaders(candidates)
        self._forget()

    def _forget(self) -> None:
        """Drop what was worked out from the evidence as it stood."""
        vars(self).pop("verdict", None)

    def restored(self) -> None:
        self.evidence.forget()
        self._forget()
        if not self.evidence.leaders.size:
            self._choose_leaders()

    @functools.cached_property
    def verdict(self) -> Verdict:
        return self.question.verdict(self.evidence.intervals, self.evidence.leaders)

    def remaining(self) -> int:
        return int(np.count_nonzero(self.verdict.keep))

    def can_exclude(self) -> bool:
        return True

    def takes_partial(self) -> bool:
        return True

    def decide(self) -> Decision:
        return self.decision(self.verdict)

    def decision(self, verdict: Verdict) -> Decision:
        """Return a verdict in terms of all k systems. Ties go by room in the first constraint."""
        evidence, found, keep = self.evidence, self.evidence.intervals, verdict.keep.copy()
        keep[verdict.chosen] = True
        guarantee, alive = NO_GUARANTEE, evidence.alive
        if verdict.kind != "none":
            promise = verdict.kind, 1 - self.alpha, verdict.delta, verdict.epsilon
            guarantee = Guarantee(*promise, assumes=evidence.assumes(), relative=verdict.relative)
        decision = Decision(
            alive[keep],
            replace(evidence.summary(0), mean=found.mean[0])[keep],
            guarantee,
            None if verdict.selected is None else int(alive[verdict.selected]),
            evidence.count_constant(),
            correlation=evidence.correlation(),
            details=details.of(evidence, verdict, self.scope),
        )
        if self.question.is_plain:
            return decision
        return replace(
            decision,
            top=alive[verdict.chosen],
            safe=alive[found.safe] if len(self.measures) > found.objectives else None,
            tie_break=found.mean[min(1, len(self.measures) - 1), keep],
        )

    def differences(self, leader: int, rivals: Ints) -> Summary | None:
        places = self.evidence.alive.searchsorted
        return self.evidence.differences(int(places(leader)), places(rivals))


@dataclass(kw_only=True, eq=False)
class Racing(Questioning):
    """Sample until the question is settled.

    With probability 1 - alpha, all the bounds that the question rests on hold at every moment. That
    is true under any sampling rule, and whatever the dependence between systems. Assumes normal
    outputs, unless they take two values or have `bounds`. The proof is in docs/proofs.md.
    """

    n0: int = 5
    bounds: list[float] | None = None
    data: Summary | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.data is not None and (known := np.flatnonzero(self.data.n)).size:
            self.update(Answer(known, self.data[known], known[:0]))
        # Loads SciPy's functions with the other imports, and not between two rounds.
        sequences.critical_value(self.n0, *self.evidence.up)

    def make_evidence(self) -> Evidence:
        pairing: split.Pairing = "common" if self.crn else "independent"
        if self.data is not None:
            pairing = "summaries"
        elif self.bounds and not self.crn:  # a difference has twice the range
            pairing = "none"
        tails = self.question.tails(self.scope, pairing)
        return Evidence(self.k, self.question, tails, self.n0, self.crn, self.bounds)

    def take_recorded(self, runs: Recorded) -> list[str]:
        if len(self.measures) == 1 and runs.answer.outputs is None:
            self.data = runs.answer.summary  # so that no share of alpha goes to pairs
            self.evidence = self.make_evidence()
        else:
            self.evidence.shares_noise = True  # runs with one number may, whatever we were told
        return super().take_recorded(runs)

    def ask(self) -> Request | None:
        if (starting := self._starting()).size:
            return self._request(starting, self.n0 - self.evidence.n[starting])
        if self.verdict.settled:
            return None
        return self._request(*self._planned.in_turn().next_round(self.evidence))

    def _starting(self) -> Ints:
        """Return the systems that are to get their first n0 outputs, or the rest of them."""
        evidence, is_starting = self.evidence, self.evidence.n < self.n0
        if self.question.goes_in_order:
            is_starting &= evidence.n > 0
            is_starting[self.question.to_try(evidence.intervals, evidence.leaders)] = True
        return np.flatnonzero(is_starting)

    @functools.cached_property
    def _planned(self) -> allocation.SampleSizes:
        return self._sample_sizes(self.question)

    def _forget(self) -> None:
        super()._forget()
        vars(self).pop("_planned", None)

    def _sample_sizes(self, question: Question, luck: float = 0.0) -> allocation.SampleSizes:
        gaps = question.gaps(self.evidence.intervals, self.evidence.leaders)
        return allocation.SampleSizes.of(gaps, self.evidence, luck)

    def _request(self, systems: Ints, counts: Ints) -> Request | None:
        have, pairing = self.evidence.n[systems], self.evidence.pairs.growing
        want, aligned = have + counts, pairing and self.crn
        if aligned and self.rounds:
            want = np.where(counts > 0, grid.ceiling(want), have)
        asked = self.evidence.alive[systems]
        return request(
            asked, have, want, extremes=True, raw=self.evidence.takes_raw, aligned=aligned
        )

    def forecast(self, delta: float | None = None) -> Forecast | None:
        n, alive = self.evidence.n, self.evidence.alive
        if (starting := self._starting()).size or not n.size:
            soon = np.union1d(starting, np.flatnonzero(n))
            return Forecast(alive[soon], np.full(len(soon), 2.0 * self.n0), n[soon], guess=True)
        question = replace(self.question, delta=delta) if delta else self.question  # type: ignore[call-arg]
        sizes = self._sample_sizes(question, allocation.LUCK)
        systems, need = sizes.in_all()
        need = np.maximum(need, n[systems])
        is_guess = not isinstance(question, Best) or question.is_endless() or sizes.is_rough
        likely = None if delta else self._planned.of_each()[systems]
        return Forecast(alive[systems], need, n[systems], is_guess, likely=likely)

    def cautions(self) -> list[str]:
        if self.verdict.settled:
            return []
        evidence = self.evidence
        found = self.question.cautions(evidence.intervals, evidence.leaders, evidence.n)
        return found + [TIED_PERCENTILE] * evidence.has_tied_percentile()

    def decide(self) -> Decision:
        return replace(super().decide(), warnings=tuple(self.cautions()))

    def needs_limit(self) -> bool:
        return self.question.is_endless()

    def stops_by(self) -> tuple[str, ...]:
        return self.question.stops_by()

    def ends_at_limit(self) -> bool:
        return bool((self.evidence.n >= self.n0).all()) and self.question.ends_at_limit(
            self.verdict
        )

    def may_lower(self) -> tuple[str, ...]:
        return ("delta",)

    def adapts(self) -> bool:
        return True


@dataclass(kw_only=True, eq=False)
class Race(Racing):
    """The race as a selection. Guarantee: `pgs`, for any means."""

    delta: float | str | None = None
    baseline: int | None = None

    def make_question(self) -> Question:
        asked: dict[str, Any] = {"measures": self.measures, "top": self.top, "delta": self.delta}
        if isinstance(self.delta, str):
            asked |= {"delta": None, "relative": kinds.share_of(self.delta)}
        if self.baseline is None:
            return Best(**asked)
        return AgainstBaseline(baseline=self.baseline, **asked)

    def epsilon(self) -> float:
        return math.inf if self.verdict.epsilon is None else self.verdict.epsilon

    def shortlist(self) -> Decision:
        """Return the systems that may be the answer, and select none."""
        return self.decision(
            self.question.shortlist(self.evidence.intervals, self.evidence.leaders)
        )


@dataclass(kw_only=True, eq=False)
class RaceScreen(Racing):
    """The race as a screen. Guarantee: `system-wise`, whenever it stops."""

    delta: float = 0.0
    size: int | None = None

    def make_question(self) -> Question:
        return screening(self.measures, self.top, self.delta, self.size)

    def decide(self) -> Decision:
        found = super().decide()
        return replace(found, warnings=found.warnings + unmet_size(self.remaining(), self.size))


@dataclass(kw_only=True, eq=False)
class Feasibility(Racing):
    """The race that classes every system. Guarantee: `feasible`, whenever it stops."""

    def make_question(self) -> Question:
        return Feasible(measures=self.measures)


def screening(
    measures: tuple[Measure, ...], top: int | None, delta: float, size: int | None = None
) -> Question:
    """Return the question that a screen asks."""
    if sum(measure.limit is None for measure in measures) > 1:
        return Front(measures=measures, size=size)
    return Subset(measures=measures, top=top, delta=delta, size=size)
