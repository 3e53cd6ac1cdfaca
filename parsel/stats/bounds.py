"""An upper and a lower bound on every system's mean, which hold at all sample sizes at once."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from parsel.stats import Floats, Mask, betting, binary, screens, sequences, tails
from parsel.stats.sequences import Prior
from parsel.stats.summary import Summary


class Side(NamedTuple):
    """The chance that one bound ever fails, and the prior that sets where it is tightest."""

    tail: float
    prior: Prior


@dataclass(frozen=True)
class Bounds:
    """`widened` bounds allow for a long tail. `binary` has the outputs' values, if just two.

    `exact` bounds assume only that replications are independent.
    """

    upper: Floats
    lower: Floats
    widened: bool = False
    binary: tuple[float, float] | None = None
    exact: bool = False

    def only_for(self, ready: Mask) -> Bounds:
        """Return the bounds with none for the systems that are not ready to be judged."""
        if ready.all():
            return self
        upper, lower = np.where(ready, self.upper, np.inf), np.where(ready, self.lower, -np.inf)
        return replace(self, upper=upper, lower=lower)


def for_any_distribution(total: Summary, up: Side, down: Side, low: float, high: float) -> Bounds:
    """Return bounds that assume only that outputs lie from `low` to `high`."""
    above, below = (betting.margins(total, side.tail, high - low) for side in (up, down))
    return Bounds(total.mean + above, total.mean - below)


def for_chance(
    total: Summary, up: float, down: float, values: binary.Values, anytime: bool
) -> Bounds:
    """Return bounds for outputs that can take no other than these two values."""
    above, below = binary.both_margins(total, up, down, values, anytime)
    return Bounds(total.mean + above, total.mean - below, binary=values, exact=True)


def for_ratio(
    at_limit: Bounds, loosened: Bounds, weight: Floats, limit: float, tolerance: float
) -> Bounds:
    """Put bounds on the means of a - limit b, and of a - (limit - tolerance) b, in a / b's units.

    They are on the right side of the limit and of its tolerance for any positive `weight`, and
    bound the ratio itself as far as that is the mean of b.
    """
    lower = limit - tolerance + loosened.lower / weight
    lower = np.where(at_limit.lower < 0, np.minimum(lower, np.nextafter(limit, -np.inf)), lower)
    widened = at_limit.widened or loosened.widened
    return Bounds(limit + at_limit.upper / weight, lower, widened, at_limit.binary)


def for_outputs_seen(total: Summary, up: Side, down: Side, peers: Mask | None = None) -> Bounds:
    """Return exact bounds if the outputs have taken two values, and else Student-like ones."""
    if not (values := binary.two_values(total)):
        return for_nearly_normal(total, up, down, peers)
    above, below = binary.both_margins(total, up.tail, down.tail, values)
    # A system that has never varied may yet give a third value, and one that is far off.
    for margin, side in ((above, up), (below, down)):
        margin[(total.m2 == 0) & (total.n < sequences.outputs_to_trust_constant(side.tail))] = (
            np.inf
        )
    return Bounds(total.mean + above, total.mean - below, binary=values)


def for_one_look(total: Summary, up: float, down: float) -> Bounds:
    """Return bounds for sample sizes that were fixed beforehand, with these chances of error."""
    if values := binary.two_values(total):
        above, below = binary.both_margins(total, up, down, values, anytime=False)
        return Bounds(total.mean + above, total.mean - below, binary=values).only_for(total.n > 1)
    above, below = (np.sqrt(screens.squared_margins(total, tail)) for tail in (up, down))
    varied, constant = total[total.m2 > 0].with_extremes(), total.constant
    if len(varied):  # a constant system may not yet have shown what the others have
        extents = (varied.high - varied.mean).max(), (varied.mean - varied.low).max()
        for margin, tail, farthest in zip((above, below), (up, down), extents, strict=True):
            margin[constant] = farthest * (1 - tail ** (1 / total.n[constant]))
    return Bounds(total.mean + above, total.mean - below)


def for_nearly_normal(total: Summary, up: Side, down: Side, peers: Mask | None = None) -> Bounds:
    """Return Student-like bounds, widened for long tails and for systems that have not varied.

    The `peers` show how far outputs may go. By default they are those that may be like the best.
    """
    c_up, c_down = (sequences.critical_values(total.n, *side) for side in (up, down))
    above = sequences.scaled(total, c_up, sequences.outputs_to_trust_constant(up.tail))
    below = sequences.scaled(total, c_down, sequences.outputs_to_trust_constant(down.tail))
    long_up, long_down = tails.long_tails(total)
    widen_up, widen_down = total.constant | long_up, total.constant | long_down
    if peers is None:
        peers = total.high >= (total.mean - below).max()
    if widen_up.any():
        wide = tails.widened(total, above, c_up, up.tail, peers, total.high - total.mean)
        above = np.where(widen_up, wide, above)
    if widen_down.any():
        wide = tails.widened(total, below, c_down, down.tail, peers, total.mean - total.low)
        below = np.where(widen_down, wide, below)
    return Bounds(total.mean + above, total.mean - below, long_up or long_down)
