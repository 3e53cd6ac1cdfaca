"""Bisection parallel adaptive survivor selection."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from parsel.errors import InputError
from parsel.procedures.shared.base import (
    Answer,
    Decision,
    Forecast,
    Procedure,
    Request,
    request,
    unmet_size,
)
from parsel.procedures.shared.stored import stored
from parsel.result.guarantee import NO_GUARANTEE, Guarantee
from parsel.stats import Floats, Ints, Mask, screens, sequences
from parsel.stats.bounds import Side
from parsel.stats.summary import Summary

GROWTH = 0.25  # a round adds this share to each survivor's outputs
SYSTEM_SHARE = 0.8  # of alpha, for a system's own error; the rest is for the standard's
PRIOR = ((5.0, 1.0),)
PRINTED_C = 5.0


@dataclass(kw_only=True, eq=False)
class BiPASS(Procedure):
    """Sample all survivors in rounds, and drop those that fall clearly below a rising standard.

    Guarantee: `efer`, whenever it stops. With a known `standard`, good systems are those within
    delta of it or of the best, whichever is lower. Assumes normal, independent outputs.

    Source: Zhao, Gatica and Eckman 2023, Algorithm 3, which `as_printed` runs with one update of
    the standard a round. That form depends on the outputs' units and treats the variances and
    the standard as exact, so it has no guarantee. The default departs from it in two ways:

    - The boundary is an anytime-valid t bound, exact for any scale and any n0.
    - The standard is a lower confidence bound on the best mean, from the survivors' average or
      from the leader, whichever is higher. The average uses only the newest round, because
      systems survive by having been lucky in the earlier ones.

    A good system is dropped only if its bound or the standard fails: at most alpha in all.
    """

    delta: float = 0.0
    n0: int = 10
    size: int | None = None
    standard: float | None = None
    as_printed: bool = False

    own: Side = stored("own", "side")  # a system's upper bound
    best: Side = stored("best", "side")  # each of the two lower bounds on the best mean
    alive: Ints = stored("alive", "system", "alive")
    total: Summary = stored("total", "summary", "alive")  # of the survivors
    adaptive: float = stored("adaptive", "float", default=-math.inf)
    constant: int = stored("constant", "int", default=0)  # among the dropped

    def __post_init__(self) -> None:
        if self.as_printed and self.alpha != 0.05:
            raise InputError("`as_printed` has a fixed boundary and would ignore `alpha`.")
        self.alive, self.total = np.arange(self.k), Summary.empty(self.k)
        self.own = Side(SYSTEM_SHARE * self.alpha, PRIOR)
        self.best = Side((1 - SYSTEM_SHARE) * self.alpha / 2, PRIOR)
        self.trusted = sequences.outputs_to_trust_constant(self.alpha)

    def ends_at_limit(self) -> bool:
        return self.rounds > 0

    def needs_limit(self) -> bool:
        # More than `size` systems may be good, and those are never dropped.
        return self.size is None or not self.stops_by()

    def stops_by(self) -> tuple[str, ...]:
        return ("size",) if self.delta == 0 and self.standard is None else ()

    def remaining(self) -> int:
        return len(self.alive)

    def ask(self) -> Request | None:
        if not self.rounds:
            return request(self.alive, 0, self.n0)
        if len(self.alive) <= (self.size or 1) or self._deterministic().all():
            return None
        n = int(self.total.n[0])
        more = 1 if self.as_printed else max(min(self.n0, 10), int(GROWTH * n))
        return request(self.alive, n, n + more)

    def forecast(self, delta: float | None = None) -> Forecast | None:
        """A survivor leaves when its margin falls to its distance from the leader's lower bound."""
        n = self.total.n
        if not self.rounds or self.as_printed:
            return Forecast(self.alive, 2.0 * np.maximum(n, self.n0), n, guess=True)
        margin = sequences.margins(self.total, *self.own, self.trusted).clip(1e-300, 1e300)
        behind = (self.adaptive - self.total.mean - self.delta) / margin
        return Forecast(self.alive, n / np.clip(behind + 0.2, 0.3, 1) ** 2, n, guess=True)

    def _deterministic(self) -> Mask:
        return self.total.constant & (self.total.n >= self.trusted)

    def update(self, answer: Answer) -> None:
        self.total += answer.summary
        if self.as_printed:
            self.adaptive, margin = float(self.total.mean.mean()), self._printed_margins()
        else:
            self.adaptive = max(self.adaptive, self._bound_on_best(answer.summary))
            margin = sequences.margins(self.total, *self.own, self.trusted)
        standard = self.adaptive if self.standard is None else min(self.adaptive, self.standard)
        keep = self.total.mean + margin + self.delta >= standard
        keep[np.argmax(self.total.mean)] = True
        self.constant += int(self._deterministic()[~keep].sum())
        self.alive, self.total = self.alive[keep], self.total[keep]

    def _bound_on_best(self, newest: Summary) -> float:
        tail, prior = self.best
        lower = self.total.mean - sequences.margins(self.total, tail / self.k, prior, self.trusted)
        if (self.total.constant & ~self._deterministic()).any():
            return float(lower.max())
        # Banerjee's inequality bounds the average for unequal variances. The tails of all rounds
        # sum to `tail`.
        share = 10 / ((self.rounds + 10) * (self.rounds + 11))
        t = screens.t_quantile(tail * share, int(newest.n[0]) - 1)
        variance = np.where(newest.constant, self.total.variance, newest.variance)
        error = math.sqrt((variance / newest.n).sum()) / len(newest)
        return float(max(lower.max(), newest.mean.mean() - t * error))

    def _printed_margins(self) -> Floats:
        """Return g(tau) / tau, with tau = n / S² and g(tau)² = (c + log(tau + 1))(tau + 1)."""
        varied = ~self.total.constant
        tau = self.total.n[varied] / self.total.variance[varied]
        margin = np.where(self._deterministic(), 0.0, np.inf)
        margin[varied] = np.sqrt((PRINTED_C + np.log1p(tau)) * (tau + 1)) / tau
        return margin

    def decide(self) -> Decision:
        guarantee = Guarantee("efer", 1 - self.alpha, self.delta, standard=self.standard)
        warnings = unmet_size(len(self.alive), self.size)
        if self.as_printed:
            guarantee = NO_GUARANTEE
            warnings += ("bi-PASS as printed has no guarantee, and depends on the outputs' units.",)
        constant = self.constant + int(self._deterministic().sum())
        return Decision(self.alive, self.total, guarantee, constant=constant, warnings=warnings)
