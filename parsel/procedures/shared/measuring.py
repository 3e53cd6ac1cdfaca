"""What the procedures for constraints, the top few and the Pareto front share."""

from __future__ import annotations

from abc import abstractmethod
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from parsel.errors import InputError
from parsel.procedures.shared.base import Answer, Decision, Procedure, Request, request, unmet_size
from parsel.procedures.shared.measures import Intervals, Measure, nth_largest
from parsel.procedures.shared.racing import UPPER_PRIOR
from parsel.result.guarantee import BINARY, BOUNDED, NORMAL, WIDENED, Guarantee
from parsel.stats import Floats, Ints, Mask, bounds, sequences
from parsel.stats.bounds import Bounds, Side
from parsel.stats.summary import Summary

LOWER_PRIOR = ((10.0, 0.2), (300.0, 0.8))


def assumption(found: list[Bounds]) -> str:
    """Return what these bounds assume of the outputs."""
    if any(each.widened for each in found):
        return WIDENED
    if all(each.binary for each in found):
        return BINARY
    if any(each.binary for each in found):
        return f"{NORMAL}, but for those that take only two values"
    return NORMAL


@dataclass(kw_only=True, eq=False)
class Measuring(Procedure):
    """Bounds on every measure of every system.

    Each of the `top` systems that must not be lost needs all its upper bounds to hold. Any other
    system can mislead through one lower bound only, on a measure where it truly falls short. So
    the upper bounds' share of alpha is divided by `top` and the measures, and the rest by k.
    """

    measures: tuple[Measure, ...]
    top: int | None = None
    crn: bool = False
    up: Side = field(init=False)
    down: Side = field(init=False)
    alive: Ints = field(init=False)  # all but those that failed, or whose design breaks a limit
    total: Summary = field(init=False)  # of all k systems, measure after measure

    def __post_init__(self) -> None:
        if self.wanted > self.k:
            raise InputError(f"`top` is {self.top:,}, and there are only {self.k:,} systems.")
        noisy, share = sum(measure.known is None for measure in self.measures), self.upper_share()
        self.up = Side(share * self.alpha / (self.wanted * noisy), UPPER_PRIOR)
        self.down = Side((1 - share) * self.alpha / self.k, LOWER_PRIOR)
        allowed = np.ones(self.k, dtype=bool)
        for each in self.measures:
            if each.known is not None and each.limit is not None:
                allowed &= each.sign * each.known >= each.limit
        self.alive = np.flatnonzero(allowed)
        self.total = Summary.empty(len(self.measures) * self.k, extremes=True)
        self.restored()

    @abstractmethod
    def upper_share(self) -> float:
        """Return the share of alpha for the upper bounds."""

    @abstractmethod
    def bound(self, row: int) -> Bounds:
        """Return the bounds on one measure that is an output."""

    @property
    def wanted(self) -> int:
        return self.top or 1

    @property
    def n(self) -> Ints:
        return self.total.n[self.alive]

    def summary(self, row: int) -> Summary:
        return self.total[row * self.k + self.alive]

    def update(self, answer: Answer) -> None:
        outputs = {"": answer.summary, **answer.others}
        for row, measure in enumerate(self.measures if answer.systems.size else ()):
            if measure.known is None:
                new = outputs[measure.output]
            else:
                known = measure.known[answer.systems]
                new = Summary(answer.summary.n, known, np.zeros(len(known)))
            self.total[row * self.k + answer.systems] += new if measure.sign > 0 else -new
        self.restored()

    def restored(self) -> None:
        self._found: tuple[Intervals, str] | None = None

    @property
    def intervals(self) -> Intervals:
        return self._bounded()[0]

    def _bounded(self) -> tuple[Intervals, str]:
        if self._found is None:
            means, found = self.means(), []
            for row, measure in enumerate(self.measures):
                exact = Bounds(means[row], means[row])
                found.append(self.bound(row) if measure.known is None else exact)
            upper, lower = np.array([b.upper for b in found]), np.array([b.lower for b in found])
            noisy = [b for b, each in zip(found, self.measures, strict=True) if each.known is None]
            self._found = Intervals(self.measures, means, upper, lower), assumption(noisy)
        return self._found

    def means(self) -> Floats:
        means = self.total.mean.reshape(-1, self.k).copy()
        for row, measure in enumerate(self.measures):
            if measure.known is not None:
                means[row] = measure.sign * measure.known
        return means[:, self.alive]

    def can_exclude(self) -> bool:
        return True

    def exclude(self, systems: Ints) -> None:
        self.alive = np.setdiff1d(self.alive, systems, assume_unique=True)
        self.restored()

    def takes_partial(self) -> bool:
        return True

    def assumes(self) -> str:
        return self._bounded()[1]

    def constant_from(self) -> int:
        """Return the equal outputs after which a measure is taken not to vary."""
        return 2

    def decision(self, keep: Mask, guarantee: Guarantee, chosen: Ints, **more: Any) -> Decision:
        """Return the systems to `keep`, with those `chosen`. Ties go by room in the constraints."""
        found, keep = self.intervals, keep.copy()
        keep[chosen] = True
        summary = self.summary(0)
        summary.mean = found.mean[0]
        rows = [row for row, measure in enumerate(self.measures) if measure.known is None]
        constant = np.any([self.summary(row).constant for row in rows], axis=0)
        return Decision(
            self.alive[keep],
            summary[keep],
            guarantee,
            constant=int(np.count_nonzero(constant & (self.n >= self.constant_from()))),
            top=self.alive[chosen],
            safe=self.alive[found.safe] if len(self.measures) > found.objectives else None,
            tie_break=found.mean[min(1, len(self.measures) - 1), keep],
            **more,
        )

    def screened(self, delta: float, size: int | None = None) -> Decision:
        """Return the decision of a screen. With no constraints, it also certifies a `top`."""
        found, epsilon = self.intervals, None
        chosen: Ints = np.arange(0)
        if self.top and len(self.measures) == 1:
            best, lead = found.certified(self.top)
            chosen, epsilon = (best, lead) if np.isfinite(lead) else (chosen, None)
        kind = "set-wise" if self.wanted > 1 and not delta else "system-wise"
        guarantee = Guarantee(kind, 1 - self.alpha, delta, epsilon, assumes=self.assumes())
        keep = found.contenders(self.wanted, delta)
        return self.decision(keep, guarantee, chosen, warnings=unmet_size(int(keep.sum()), size))


@dataclass(kw_only=True, eq=False)
class MeasuringRace(Measuring):
    """The race's bounds, which hold at every sample size, on every measure."""

    n0: int = 5
    bounds: list[float] | None = None

    def upper_share(self) -> float:
        return 0.9

    def first_round(self) -> Request | None:
        return request(self.alive, self.n, np.maximum(self.n, self.n0), extremes=True)

    def bound(self, row: int) -> Bounds:
        total = self.summary(row)
        if self.bounds:
            found = bounds.for_any_distribution(total, self.up, self.down, *self.bounds)
        else:
            found = bounds.for_outputs_seen(total, self.up, self.down, self._peers(row, total))
        return found.only_for(total.n >= self.n0)

    def _peers(self, row: int, total: Summary) -> Mask:
        """Return the systems whose outputs have reached the level at which this measure matters."""
        if (limit := self.measures[row].limit) is not None:
            reached = total.high >= limit
            straddling = reached & (total.low <= limit)
            return straddling if straddling.any() else reached
        means = self.means()
        looks = Intervals(self.measures, means, means, means)
        if looks.objectives > 1:
            return np.ones(len(total), dtype=bool)
        return total.high >= nth_largest(total.mean[looks.safe], self.wanted)

    def constant_from(self) -> int:
        return 2**62 if self.bounds else sequences.outputs_to_trust_constant(self.up.tail)

    def assumes(self) -> str:
        return BOUNDED if self.bounds else super().assumes()

    def adapts(self) -> bool:
        return True

    def may_lower(self) -> tuple[str, ...]:
        return ("delta",)
