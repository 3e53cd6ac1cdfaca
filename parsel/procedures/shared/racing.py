"""What the race for selection and the race as a screen share: their bounds, and their rounds."""

from __future__ import annotations

from abc import abstractmethod
from dataclasses import dataclass, field

import numpy as np

from parsel.procedures.shared.allocation import Standings
from parsel.procedures.shared.base import Answer, Procedure, Request, request
from parsel.procedures.shared.needs import Margins, Rivals
from parsel.procedures.shared.pairs import Leads, Pairs
from parsel.result.guarantee import BINARY, BOUNDED, NORMAL, WIDENED
from parsel.stats import Floats, Ints, Mask, binary, bounds, grid, sequences
from parsel.stats.bounds import Side
from parsel.stats.summary import Summary

# Pairs of rho and weight. The first of each bounds a system early.
UPPER_PRIOR = ((0.25, 0.12), (8.0, 0.88))
LOWER_PRIOR = ((10.0, 0.2), (2000.0, 0.8))
FEW_LOWER_PRIOR = ((30.0, 0.9), (2000.0, 0.1))
PAIR_PRIOR = ((0.5, 0.5), (8.0, 0.5))
UNPAIRED = 0.95, 1 - 0.95, 0.0
LIKE = 4  # variances within this ratio
FEW, MANY = 20, 1000  # systems


def shares(k: int, crn: bool) -> tuple[float, float, float]:
    """Return the shares of alpha for the upper bound, the lower bounds and the pairs."""
    if k == 1 or (k > FEW and not crn):
        return UNPAIRED
    if k > FEW:
        return (0.48, 0.02, 0.5) if k > MANY else (0.18, 0.02, 0.8)
    if crn:
        return 0.04, 0.01, 0.95
    return (0.2, 0.02, 0.78) if k == 2 else (0.75, 0.05, 0.2)


@dataclass(kw_only=True, eq=False)
class Racing(Procedure):
    """An upper and a lower bound on every mean, and a bound on each rival's lead over the leader.

    With probability 1 - alpha, the best system's upper bound, its k - 1 paired bounds and all k
    lower bounds hold at every moment. That is true under any sampling rule, and whatever the
    dependence between systems.
    """

    n0: int = 5
    crn: bool = False
    bounds: list[float] | None = None
    data: Summary | None = None

    up: Side = field(init=False)
    down: Side = field(init=False)
    pairs: Pairs = field(init=False)
    alive: Ints = field(init=False)  # all but the systems that failed; the other arrays match it
    total: Summary = field(init=False)
    upper: Floats = field(init=False)
    lower: Floats = field(init=False)
    widened: bool = field(init=False, default=False)

    def __post_init__(self) -> None:
        # Earlier runs come as summaries. Under `bounds`, a difference has twice the range.
        may_pair = self.data is None and (self.crn or not self.bounds)
        up, down, paired = shares(self.k, self.crn) if may_pair else UNPAIRED
        lower_prior = LOWER_PRIOR
        if self.data is not None and self.k <= FEW:
            up, down, lower_prior = 0.75, 0.25, FEW_LOWER_PRIOR
        self.up = Side(up * self.alpha, UPPER_PRIOR)
        self.down = Side(down * self.alpha / self.k, lower_prior)
        self.pairs = Pairs(
            self.k, self.crn, Side(paired * self.alpha / max(self.k - 1, 1), PAIR_PRIOR)
        )
        self.alive = np.arange(self.k)
        self.total = (self.data or Summary.empty(self.k)).with_extremes().copy()
        self._bound()
        # Loads SciPy's solver with the other imports, and not between two rounds.
        sequences.critical_value(self.n0, *self.up)

    @abstractmethod
    def slack(self) -> float:
        """Return how far behind the best a system may be, and still be of interest."""

    @abstractmethod
    def finished(self) -> bool:
        """Whether the bounds show what was asked for."""

    @abstractmethod
    def allocate(self) -> tuple[Ints, Ints]:
        """Return systems, and how many more outputs each gets."""

    def ask(self) -> Request | None:
        n = self.total.n
        if n.min() < self.n0:
            return self._request(np.arange(len(n)), np.maximum(self.n0 - n, 0))
        if self.finished():
            return None
        systems: Ints = np.flatnonzero(np.isinf(self.upper))
        if systems.size and not (self.pairs.growing and self.plans_on_pairs()):
            doubled = np.minimum(n[systems], self.trusted - n[systems])
            return self._request(systems, np.where(self.total.constant[systems], doubled, 1))
        return self._request(*self.allocate())

    def _request(self, systems: Ints, counts: Ints) -> Request | None:
        have, pairing = self.total.n[systems], self.pairs.growing
        want, aligned = have + counts, pairing and self.crn
        if aligned and self.rounds:
            want = np.where(counts > 0, grid.ceiling(want), have)
        return request(self.alive[systems], have, want, extremes=True, raw=pairing, aligned=aligned)

    def update(self, answer: Answer) -> None:
        systems = self.alive.searchsorted(answer.systems)
        self.total = self.total.with_extremes()
        self.total[systems] += answer.summary
        if answer.outputs is not None:
            self.pairs.add(systems, answer.summary.n, answer.outputs)
        self._bound()

    def _bound(self) -> None:
        if self.bounds:
            found = bounds.for_any_distribution(self.total, self.up, self.down, *self.bounds)
        else:
            found = bounds.for_outputs_seen(self.total, self.up, self.down)
        self.upper, self.lower, self.widened = found.upper, found.lower, found.widened
        self.restored()
        if self.pairs.side.tail and self.total.n.min() >= self.n0:
            if self.plans_on_pairs():
                self.pairs.choose_leader(self._near(), self.standings.leader())
            else:
                self.pairs.leader = self.standings.leader()

    def plans_on_pairs(self) -> bool:
        """Pairs need equal counts, which wastes outputs of independent systems that are quiet."""
        if self.crn or len(self.alive) < 3:
            return True
        near = self.total[self._near()]
        doubt = np.exp(3 * np.sqrt(2 / near.n))  # about three standard errors of a variance
        return bool((near.variance / doubt).max() <= LIKE * (near.variance * doubt).min())

    def _near(self) -> Ints:
        return np.flatnonzero(self.upper + self.slack() >= self.lower.max())

    def restored(self) -> None:
        self._leads: list[Leads | None] = []
        self.binary = not self.bounds and binary.two_values(self.total) is not None
        # Nothing is known of a system before its first stage, which `rare` may have made long.
        found = bounds.Bounds(self.upper, self.lower).only_for(self.total.n >= self.n0)
        self.upper, self.lower = found.upper, found.lower

    @property
    def leads(self) -> Leads | None:
        """The paired bounds of the systems that the single bounds leave in doubt."""
        if not self._leads:
            leader, found = self.pairs.leader, None
            if leader >= 0:
                near = self.upper + self.slack() >= self.lower[leader]
                near[leader] = False
                if near.any():
                    rivals = np.flatnonzero(near)
                    found = self.pairs.leads(rivals, self.total, self.bounds, self.widened)
            self._leads = [found]
        return self._leads[0]

    def lead_bounds(self, s: int) -> Floats:
        """Return a bound on each system's lead over system s."""
        lead = self.upper - self.lower[s]
        if self.leads and self.leads.leader == s:
            lead[self.leads.rivals] = np.minimum(lead[self.leads.rivals], self.leads.upper)
        lead[s] = -np.inf
        return lead

    def rivals(self, s: int, lead: float) -> Rivals:
        """Return the systems that may be ahead of system s by more than `lead`."""
        systems, total = np.flatnonzero(self.lead_bounds(s) > lead), self.total
        own, theirs = total[[s]], total[systems]  # type: ignore[index]
        trusted = sequences.outputs_to_trust_constant(self.down.tail)
        lower = Margins.of(own, own.mean - self.lower[s], self.down, trusted)
        upper = Margins.of(theirs, self.upper[systems] - theirs.mean, self.up, self.trusted)
        singly = s, systems, lower, upper, theirs.mean - own.mean
        if not ((leads := self.leads) and leads.leader == s and self.pairs.growing):
            return Rivals(*singly)
        at = leads.rivals.searchsorted(systems)
        differences = leads.differences[at]
        paired = Margins.of(
            differences, leads.seen[at], self.pairs.side, leads.trusted[at], leads.floor[at]
        )
        return Rivals(*singly, paired, differences.mean)

    def contenders(self, delta: float = 0.0) -> Mask:
        """Return which systems may be within delta of the best."""
        keep = self.upper + delta >= self.lower.max()
        if self.leads and keep[self.leads.leader]:
            keep[self.leads.rivals] &= self.leads.upper + delta >= 0
        return keep

    @property
    def trusted(self) -> int:
        """The equal outputs after which a system has an upper bound."""
        return sequences.outputs_to_trust_constant(self.up.tail)

    @property
    def standings(self) -> Standings:
        lopsided = self.widened or self.binary or bool(self.bounds)
        return Standings(self.total.n, self.total.mean, self.upper, self.lower, lopsided)

    def leader(self) -> int:
        return self.pairs.leader if self.pairs.leader >= 0 else self.standings.leader()

    def differences(self, leader: int, rivals: Ints) -> Summary | None:
        if self.pairs.leader < 0:
            return None
        return self.pairs.differences(
            int(self.alive.searchsorted(leader)), self.alive.searchsorted(rivals)
        )

    def exclude(self, systems: Ints) -> None:
        keep = ~np.isin(self.alive, systems)
        self.alive, self.total = self.alive[keep], self.total[keep]
        self.pairs.keep(keep)
        self._bound()

    def can_exclude(self) -> bool:
        return True

    def may_lower(self) -> tuple[str, ...]:
        return ("delta",)

    def takes_partial(self) -> bool:
        return True

    def adapts(self) -> bool:
        return True

    def deterministic(self) -> Mask:
        """Return which systems have given enough equal outputs to be taken as constant."""
        return self.total.constant & (self.total.n >= self.trusted) & (not self.bounds)

    def count_constant(self) -> int:
        if self.leads and not self.bounds:
            believed = self.leads.differences.constant & np.isfinite(self.leads.margin)
            if believed.any():
                return int(np.count_nonzero(self.total.constant & (self.total.n > self.n0)))
        return int(np.count_nonzero(self.deterministic()))

    def assumes(self) -> str:
        if self.bounds:
            return BOUNDED
        if self.binary:
            return BINARY
        return WIDENED if self.widened or (self.leads and self.leads.widened) else NORMAL
