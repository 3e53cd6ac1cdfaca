"""Intervals for the runners-up's differences from the leading system."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from parsel.engine.ledger import Ledger
from parsel.questions.intervals import largest
from parsel.questions.split import UPPER_PRIOR
from parsel.questions.terms import Percentile
from parsel.runner.binding import Binding
from parsel.stats import Floats, Ints, binary, pairs, screens, sequences
from parsel.stats.summary import Summary

RUNNERS_UP = 9
Pairing = Callable[[int, Ints], Summary | None]  # rivals' outputs less a leader's


def of_runners_up(
    ranked: Ints,
    ledger: Ledger,
    binding: Binding,
    pairing: Pairing | None,
    alpha: float,
    adaptive: bool,
    listed: int | None = None,
) -> list[dict[str, Any]]:
    """Return the differences from the first survivor of the next ones, then of the best others."""
    criteria, total, order = binding.criteria, ledger.total, ranked[: RUNNERS_UP + 1]
    is_percentile = isinstance(binding.terms.get(criteria.objective), Percentile)
    is_mean = not (is_percentile or criteria.objective in binding.columns)
    if len(criteria.objectives) != 1 or not (is_mean and ranked.size):
        return []
    if not criteria.constraints:
        is_other = total.n > 0
        is_other[ranked] = is_other[list(ledger.failed)] = False
        order = np.append(order, largest(total.mean, np.flatnonzero(is_other), RUNNERS_UP))
    found = _from_first(order[: RUNNERS_UP + 1], total, pairing, alpha, adaptive, listed)
    sign = criteria.objectives[criteria.objective]
    return [entry | {"mean": sign * entry["mean"] + 0.0} for entry in found]


def _from_first(
    order: Ints,
    total: Summary,
    pairing: Pairing | None,
    alpha: float,
    adaptive: bool,
    listed: int | None,
) -> list[dict[str, Any]]:
    """Return an entry for each system in `order` after the first, in the sign of `total`.

    `alone` is Student's interval, which allows neither for picking the systems nor for when the
    run stopped. The intervals `together` allow for both, as they hold for all pairs at once; and if
    the sample sizes were `adaptive`, at every sample size.
    """
    leader, rivals, k = int(order[0]), order[1:], listed or len(total)
    if total.n[leader] < 2 or not (rivals := rivals[total.n[rivals] > 1]).size:
        return []

    def margins(summary: Summary, tail: float, anytime: bool = False) -> Floats:
        if anytime:
            trusted = sequences.outputs_to_trust_constant(tail)
            return sequences.margins(summary, tail, UPPER_PRIOR, trusted)
        return np.sqrt(screens.squared_margins(summary, tail))

    def at_once(summary: Summary, tail: float) -> Floats:
        """A system or a difference that has not yet varied has no such margin."""
        unknown = summary.constant & (summary.n < sequences.outputs_to_trust_constant(tail))
        return np.where(unknown, np.inf, margins(summary, tail, adaptive))

    def one_system(summary: Summary) -> Floats:
        tail = alpha / (2 * k)
        if values:
            return np.maximum(*binary.both_margins(summary, tail, tail, values, adaptive))
        return at_once(summary, tail)

    own, theirs, values = total[order[:1]], total[rivals], binary.two_values(total)
    if (paired := pairing(leader, rivals) if pairing and not values else None) is not None:
        mean, alone = paired.mean, margins(paired, alpha / 2)
        tail = alpha / (k * (k - 1))
        together = at_once(paired, tail)
        if adaptive:
            deviation = np.sqrt(np.maximum(own.variance, theirs.variance))
            together = np.maximum(together, pairs.floor(deviation, tail) / paired.n)
    else:
        mean = theirs.mean - own.mean
        alone = np.hypot(margins(own, alpha / 2), margins(theirs, alpha / 2))
        together = one_system(own) + one_system(theirs)
    return [
        {
            "index": int(rival),
            "mean": float(mean[i]),
            "alone": float(alone[i]),
            "together": float(together[i]) if math.isfinite(together[i]) else None,
            "paired": paired is not None,
        }
        for i, rival in enumerate(rivals)
    ]
