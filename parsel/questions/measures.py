"""What is measured of each system: an objective or a constraint."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

from parsel.stats import Floats


class RatioParts(NamedTuple):
    """Further outputs, with their signs, that a limit on a / b needs besides a - limit b."""

    loosened: tuple[str, int]  # the same for the limit with its tolerance
    weight: tuple[str, int]  # b


@dataclass(frozen=True, eq=False)
class Measure:
    """`sign` times an `output`, or times a column of the design, whose values are `known`.

    The output "" is the one in `Answer.summary`. A constraint has a `limit` to reach. What is
    measured is the mean, unless it is the quantile at some `share`, or a `ratio`. The mean is a
    chance if there can be only two `values`.
    """

    output: str
    sign: int
    known: Floats | None = None
    limit: float | None = None
    tolerance: float = 0.0
    share: float | None = None
    values: tuple[float, float] | None = None
    ratio: RatioParts | None = None

    @property
    def is_noisy(self) -> bool:
        """Whether it has to be estimated."""
        return self.known is None

    @property
    def can_pair(self) -> bool:
        """Whether it is an objective on which systems can be compared by their differences."""
        return self.is_noisy and self.limit is None and self.share is None


ONE_MEAN = (Measure("", 1),)
