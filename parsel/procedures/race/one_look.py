"""The race's questions, put once to a fixed number of outputs."""

from __future__ import annotations

from dataclasses import dataclass, replace

from parsel.procedures.race import Questioning, screening
from parsel.procedures.race.evidence import Evidence
from parsel.procedures.shared.base import Decision, Request, request
from parsel.questions import split
from parsel.questions.base import Question
from parsel.stats import tails

FEW_PAIRS = 100


@dataclass(kw_only=True, eq=False)
class OneLook(Questioning):
    """Take n0 outputs, and screen with constraints, for the top few, or for the Pareto front.

    Guarantee: that of the question. Assumes normal outputs, with or without common random numbers.
    The bounds are Student's, or Clopper and Pearson's for outputs of two values. An output with
    `bounds` may have any distribution.
    """

    delta: float = 0.0
    n0: int = 20
    bounds: list[float] | None = None

    def make_question(self) -> Question:
        return screening(self.measures, self.top, self.delta)

    def make_evidence(self) -> Evidence:
        shared = split.for_one_look(self.measures, self.top or 1, self.scope, self.crn)
        return Evidence(self.k, self.question, shared, 2, self.crn, self.bounds, anytime=False)

    def ask(self) -> Request | None:
        if self.rounds:
            return None
        raw = self.evidence.takes_raw
        return request(self.evidence.alive, 0, self.n0, extremes=True, raw=raw)

    def is_last_round(self) -> bool:
        return True

    def decide(self) -> Decision:
        found = super().decide()
        assumes = "; ".join([found.guarantee.assumes, *self._long_tails_seen()[:1]])
        guarantee = replace(found.guarantee, assumes=assumes)
        return replace(found, guarantee=guarantee, warnings=self._about_few_pairs())

    def _long_tails_seen(self) -> list[str]:
        """Look at the shape of the outputs other than the first, which the runner looks at."""
        evidence = self.evidence
        long = [
            measure.output
            for row, measure in enumerate(self.measures)
            if measure.output and measure.is_noisy and measure.share is None
            if not evidence.bounds_by_row[row].binary
            if any(tails.long_tails(evidence.summary(row)))
        ]
        if evidence.has_long_differences():
            long.append("a difference between systems")
        return [f"this confidence is in doubt, as {name} has a long tail" for name in long]

    def _about_few_pairs(self) -> tuple[str, ...]:
        """Warn if the race's floor under paired margins would have kept a system."""
        evidence = self.evidence
        if not evidence.intervals.pairing:
            return ()
        floored = self.question.verdict(evidence.intervals_with_floor(), evidence.leaders)
        counts = evidence.n[floored.keep & ~self.verdict.keep]
        if not counts.size or counts.min() >= FEW_PAIRS:
            return ()
        return (
            f"A close system was ruled out on {counts.min()} pairs, too few to tell whether the "
            "differences are normal. If systems differ a lot on a few replications, as through "
            "overtime or a stock-out, the guarantee may fail. Use the race or plan, which allow "
            "for that, or make more runs.",
        )
