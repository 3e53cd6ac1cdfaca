"""Critical values for k systems, a confidence level, and a first stage of n0 outputs."""

from __future__ import annotations

from parsel.errors import InputError
from parsel.options import OPTIONS, kinds
from parsel.stats import critical

__all__ = ["dudewicz_dalal", "rinott"]


def rinott(k: int, confidence: float, n0: int) -> float:
    """Return Rinott's h.

    Args:
        k: The number of systems.
        confidence: The probability of correct selection, such as 0.95.
        n0: The outputs of each system in the first stage.

    >>> round(rinott(10, 0.95, 20), 3)
    3.875
    """
    return critical.rinott(*_checked(k, confidence, n0))


def dudewicz_dalal(k: int, confidence: float, n0: int) -> float:
    """Return Dudewicz and Dalal's h.

    Args:
        k: The number of systems.
        confidence: The probability of correct selection, such as 0.95.
        n0: The outputs of each system in the first stage.

    >>> round(dudewicz_dalal(10, 0.95, 20), 3)
    3.679
    """
    return critical.restricted(*_checked(k, confidence, n0), 1)


def _checked(k: int, confidence: float, n0: int) -> tuple[int, float, int]:
    k = kinds.count(2).check("k", k)
    confidence = kinds.real().check("confidence", confidence)
    if not 1 / k < confidence < 1:
        raise InputError(
            f"`confidence` must be below 1 and above 1/k, which a blind guess achieves, not "
            f"{confidence}. For 95%, give 0.95."
        )
    return k, 1 - confidence, OPTIONS["n0"].check(n0)
