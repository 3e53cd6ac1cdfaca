"""Screens for the Pareto front, for the best system that meets constraints, or for the best few."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from parsel.procedures.shared.base import Decision, Forecast, Request, request
from parsel.procedures.shared.measuring import Measuring, MeasuringRace
from parsel.stats import Mask, bounds, tails
from parsel.stats.bounds import Bounds

GROWTH = 0.25  # a round adds this share to a survivor's outputs


@dataclass(kw_only=True, eq=False)
class ParetoScreen(Measuring):
    """Take n0 outputs. Drop a system that surely breaks a limit, or that a sure one dominates.

    Guarantee: `system-wise`, for any system that is Pareto-optimal among those that meet the
    constraints; `set-wise` for the `top` few. Assumes normal outputs, with or without common
    random numbers. The bounds are Student's, or Clopper and Pearson's for outputs of two values.
    """

    delta: float = 0.0
    n0: int = 20

    def upper_share(self) -> float:
        return 0.5

    def bound(self, row: int) -> Bounds:
        return bounds.for_one_look(self.summary(row), self.up.tail, self.down.tail)

    def ask(self) -> Request | None:
        return None if self.rounds else request(self.alive, 0, self.n0, extremes=True)

    def is_last_round(self) -> bool:
        return True

    def remaining(self) -> int:
        return int(np.count_nonzero(self.intervals.contenders(self.wanted, self.delta)))

    def assumes(self) -> str:
        """The runner looks at the shape of one output, and this at the others'."""
        for row, measure in enumerate(self.measures):
            if (
                measure.output
                and measure.known is None
                and not self.bound(row).binary
                and any(tails.long_tails(self.summary(row)))
            ):
                doubt = f"this confidence is in doubt, as {measure.output} has a long tail"
                return f"{super().assumes()}; {doubt}"
        return super().assumes()

    def decide(self) -> Decision:
        return self.screened(self.delta)


@dataclass(kw_only=True, eq=False)
class ParetoRace(MeasuringRace):
    """The same screen in rounds, with the race's bounds. Its guarantee holds whenever it stops.

    It ends at `size` survivors, or once each survivor is known to within delta and the tolerances.
    """

    delta: float = 0.0
    size: int | None = None

    def contenders(self) -> Mask:
        return self.intervals.contenders(self.wanted, self.delta)

    def unsettled(self) -> Mask:
        """Return the survivors of which more outputs could tell something that matters."""
        found, contenders = self.intervals, self.contenders()
        width = found.upper - found.lower
        vague = np.zeros(len(self.alive), dtype=bool)
        for row, measure in enumerate(self.measures):
            if measure.limit is not None:
                vague |= (found.lower[row] < measure.limit) & (width[row] > measure.tolerance)
            elif contenders.sum() > self.wanted:
                vague |= width[row] > self.delta
        return contenders & vague

    def ask(self) -> Request | None:
        if first := self.first_round():
            return first
        if self.remaining() <= (self.size or 0):
            return None
        n = self.n
        more = np.where(self.unsettled(), np.ceil(GROWTH * n).astype(np.int64), 0)
        return request(self.alive, n, n + more, extremes=True)

    def forecast(self, delta: float | None = None) -> Forecast | None:
        near = np.flatnonzero(self.contenders())
        n = self.n[near]
        return Forecast(self.alive[near], 2.0 * np.maximum(n, self.n0), n, guess=True)

    def remaining(self) -> int:
        return int(np.count_nonzero(self.contenders()))

    def stops_by(self) -> tuple[str, ...]:
        return ("size", "delta") if self.intervals.objectives == 1 else ()

    def needs_limit(self) -> bool:
        if self.intervals.objectives > 1:  # the front may be larger than any `size`
            return True
        return self.size is None and self.delta == 0 and self.measures[0].known is None

    def ends_at_limit(self) -> bool:
        return self.first_round() is None

    def decide(self) -> Decision:
        return self.screened(self.delta, self.size)
