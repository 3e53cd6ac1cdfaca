"""The bounds that a question reads. Larger is better on every measure."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from parsel.questions.measures import Measure
from parsel.stats import Floats, Ints, Mask
from parsel.stats.pairs import Leads

NOBODY: Ints = np.arange(0)


@dataclass(frozen=True, eq=False)
class Intervals:
    """Each array has a row a measure, the objectives first, and a column a system.

    `pairing(row, s, rivals)` bounds the rivals' leads over system s from paired outputs. It is
    asked only about rivals that the single bounds put no more than `slack` behind s.
    """

    measures: tuple[Measure, ...]
    mean: Floats
    upper: Floats
    lower: Floats
    pairing: Callable[[int, int, Ints], Leads | None] | None = None
    slack: float = 0.0
    systems: Ints = field(default_factory=lambda: NOBODY)  # that the columns stand for, in order
    untried: Ints = field(default_factory=lambda: NOBODY)  # the columns that have no outputs yet
    leads_used: dict[tuple[int, int], Leads | None] = field(default_factory=dict)

    @property
    def objectives(self) -> int:
        return sum(measure.limit is None for measure in self.measures)

    def place_of(self, system: int) -> int | None:
        """Return a system's column; None if it failed, or if its design breaks a limit."""
        place = int(self.systems.searchsorted(system))
        return place if system in self.systems[place : place + 1] else None

    def meet(self, values: Floats, tolerances: float = 0.0) -> Mask:
        """Return which systems have values within so many tolerances of every limit."""
        met = np.ones(values.shape[1], dtype=bool)
        for row, measure in zip(values, self.measures, strict=True):
            if measure.limit is not None:
                met &= row >= measure.limit - tolerances * measure.tolerance
        return met

    @functools.cached_property
    def possible(self) -> Mask:
        """Which systems may meet the constraints."""
        return self.meet(self.upper)

    @functools.cached_property
    def safe(self) -> Mask:
        """Which surely meet them to within their tolerances."""
        return self.meet(self.lower, 1.0)

    @functools.cached_property
    def sure(self) -> Mask:
        """Which surely meet them exactly."""
        return self.meet(self.lower)

    def leads(self, s: int, row: int = 0) -> Leads | None:
        """Return the paired bounds of the systems near system s, if there are any."""
        if self.pairing and (row, s) not in self.leads_used:
            near = self.possible & (self.upper[row] + self.slack >= self.lower[row, s])
            near[s] = False
            self.leads_used[row, s] = self.pairing(row, s, np.flatnonzero(near))
        return self.leads_used.get((row, s))

    def lead_over(self, s: int, row: int = 0) -> Floats:
        """Return a bound on each system's lead over system s: the better of single and paired."""
        lead = self.upper[row] - self.lower[row, s]
        if leads := self.leads(s, row):
            lead[leads.rivals] = np.minimum(lead[leads.rivals], leads.upper)
        lead[s] = 0.0
        return lead

    def lead_over_any(self, systems: Ints, paired: Ints = NOBODY) -> Floats:
        """Bound each system's lead over the worst of these. Pairs count against the `paired`."""
        in_pairs = set(systems.tolist()) & set(paired.tolist() if self.pairing else ())
        leads = [self.lead_over(s) for s in sorted(in_pairs)]
        if len(in_pairs) < len(systems):
            singly = [s for s in systems.tolist() if s not in in_pairs]
            leads.append(self.upper[0] - self.lower[0, singly].min())
        return functools.reduce(np.maximum, leads)

    def contenders(self, top: int, delta: float = 0.0, leaders: Ints = NOBODY) -> Mask:
        """Return which systems may be feasible, and within delta of the best `top` that are."""
        at_most = self.upper[0] + delta
        keep = self.possible & (at_most >= nth_largest(self.lower[0, self.sure], top))
        if not self.pairing:
            return keep
        leaders, others = leaders[(keep & self.sure)[leaders]], self.sure.copy()
        others[leaders] = False
        floors = self.lower[0, largest(self.lower[0], np.flatnonzero(others), top)]
        beaten = sum(at_most < floor for floor in floors)
        beaten += sum(self.lead_over(s) + delta < 0 for s in leaders.tolist())
        return keep & (beaten < top)

    def choices(self, top: int, leaders: Ints = NOBODY) -> list[Ints]:
        """Return the sets of up to `top` safe systems that are worth trying as the answer."""
        safe = np.flatnonzero(self.safe)
        found = [largest(bound[0], safe, top) for bound in (self.lower, self.upper)]
        return [*found, leaders] if len(leaders) == top and self.safe[leaders].all() else found

    def certified(self, top: int, leaders: Ints = NOBODY) -> tuple[Ints, float]:
        """Return up to `top` safe systems, and the most by which a feasible other may lead one."""
        choices = self.choices(top, leaders)
        gaps = [self.lead_of_others(chosen, top, leaders) for chosen in choices]
        return choices[int(np.argmin(gaps))], max(min(gaps), 0.0)

    def lead_of_others(self, chosen: Ints, top: int, paired: Ints = NOBODY) -> float:
        """Bound the lead of any feasible system that is left out over any that is chosen."""
        others = self.possible.copy()
        others[chosen] = False
        if not others.any():
            return 0.0
        if len(chosen) < top:
            return math.inf
        return float(self.lead_over_any(chosen, paired)[others].max())


def largest(values: Floats, among: Ints, count: int) -> Ints:
    """Return the positions of the largest values, with a tie going to the earlier."""
    own = values[among]
    if count == 1 and own.size:
        return among[[np.argmax(own)]]
    near = among[own >= nth_largest(own, count)]
    return near[np.argsort(-values[near], kind="stable")[:count]]


def nth_largest(values: Floats, n: int) -> float:
    """Return the nth largest value, or minus infinity if there are too few."""
    if len(values) < n:
        return -math.inf
    return float(values.max() if n == 1 else np.partition(values, -n)[-n])
