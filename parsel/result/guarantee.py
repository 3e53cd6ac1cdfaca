"""The promise that goes with a result."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

# What a guarantee assumes.
NORMAL = "normal outputs"
BOUNDED = "only that outputs are independent and within the bounds given"
INDEPENDENT = "only that replications are independent"
BINARY = "that outputs take only the two values seen, such as 0 and 1"
WIDENED = (
    "that the outputs seen show all that can happen; they are not normal, so the margins were "
    "widened by a rule that is tested but not proved"
)


@dataclass(frozen=True)
class Guarantee:
    """What a run can promise. docs/guarantees.md defines each kind.

    Attributes:
        kind: "pgs", "pcs-iz", "set-wise", "system-wise", "efer", "pgi", "feasible", "best-share" or
            "none".
        confidence: The least probability with which the promise holds.
        delta: A system within this of the best is good.
        epsilon: The distance from the best that the race has certified.
        standard: The known standard of bi-PASS.
        assumes: The condition on the outputs, and any doubt about it.
        among: The systems that the promise covers, if some were dropped.
        relative: If delta was given as a percentage, the share of the best mean that is promised,
            such as 0.02. `delta` is then the distance that was proved, in the output's units.
        share: For "best-share", the share of all the systems that the promise is about.

    >>> import parsel
    >>> given = parsel.select("slippage", delta=0.5, alpha=0.01).guarantee
    >>> given.kind, given.confidence, given.delta
    ('pgs', 0.99, 0.5)
    """

    kind: str
    confidence: float | None = None
    delta: float | None = None
    epsilon: float | None = None
    standard: float | None = None
    assumes: str = NORMAL
    among: str | None = None
    relative: float | None = None
    share: float | None = None

    def to_dict(self) -> dict[str, Any]:
        """Return the guarantee in JSON's types."""
        always = "kind", "confidence", "delta", "assumes"
        return {key: x for key, x in vars(self).items() if x is not None or key in always}


NO_GUARANTEE = Guarantee("none", assumes="")
