"""What a result says about the baseline."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True)
class Baseline:
    """Today's system, and what a change would gain. A gain is positive if it is an improvement.

    Attributes:
        index: The baseline's position in `systems`.
        label: Its name.
        kept: Whether it is the system selected.
        breaks_limit: Whether it was shown to break a constraint, and so may be replaced by a system
            that gains nothing.
        gain: The selected system's estimated gain over it. It is 0 if the baseline is kept, and
            None if there is no selection or the baseline was not simulated.
        interval: The least and the most that this gain can be, with None for an open end. The least
            is part of the guarantee. The most holds with the same confidence, by itself.
        others: The `index`, `gain` and `interval` of some other leading systems.

    >>> import parsel
    >>> model, plans = lambda x, rng: rng.normal(x), {"as is": 10.0, "new": 12.0}
    >>> result = parsel.select(model, plans, baseline="as is", delta=1, seed=1)
    >>> result.baseline.kept, result.baseline.interval[0] > 0
    (False, True)
    """

    index: int
    label: str
    kept: bool
    breaks_limit: bool
    gain: float | None
    interval: list[float | None] | None
    others: list[dict[str, Any]] = field(default_factory=list)
