"""What a model is, and what it may return."""

from __future__ import annotations

import functools
import math
import numbers
import reprlib
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from parsel.stats import Floats, Mask
from parsel.stats.summary import LARGEST_OUTPUT

Function = Callable[..., Any]
FINITE = math.nextafter(-LARGEST_OUTPUT, 0), math.nextafter(LARGEST_OUTPUT, 0)


@dataclass(frozen=True)
class Problem:
    """A model with its systems, and a function that gives their true means if they are known."""

    model: Function
    systems: Sequence[Any]
    means: Callable[[], Floats] | None = None


def vectorized(model: Function) -> Function:
    """Mark ``model(systems, n, rng)``, which returns an array of shape ``(len(systems), n)``.

    For several outputs, it returns a dict of such arrays.
    `systems` is a list, or an array if you gave an array. Use this for models that take
    nanoseconds an output. Workers share a slow model better if it stays a plain function.

    Args:
        model: The function to mark.

    >>> import parsel
    >>> @parsel.vectorized
    ... def model(means, n, rng):
    ...     return rng.normal(means, size=(n, len(means))).T
    >>> parsel.select(model, [0, 5], delta=1).selected.system
    5
    """

    @functools.wraps(model)
    def marked(systems: Any, n: int, rng: np.random.Generator) -> Any:
        return model(systems, n, rng)

    vars(marked)["parsel_vectorized"] = True
    return marked


def is_vectorized(model: Function) -> bool:
    while isinstance(model, functools.partial):
        model = model.func
    return getattr(model, "parsel_vectorized", False) is True


class BadOutput(Exception):
    """A call gave no usable output. The text completes "The model ..."."""

    folder: str | None = None  # of a program's run, if its process was lost

    def __init__(self, text: str, cell: tuple[int, int] = (0, 0), details: str = "") -> None:
        super().__init__(text)
        self.cell, self.details = cell, details


class Died(BadOutput):
    """The process ended during the call."""


class Misnamed(BadOutput):
    """The outputs' names do not fit the run. No retry or drop can mend that."""

    def __init__(self, text: str, details: str = "", names: Collection[str] | None = None) -> None:
        super().__init__(text, details=details)
        self.names = None if names is None else tuple(names)  # that were returned


class EditedSystem(BadOutput):
    """A replication depends on those before it. No retry or drop can mend that."""

    def __init__(self) -> None:
        fix = (
            "The same random numbers then gave another output, so replications are not "
            "independent. Begin the model with system = copy.deepcopy(system)."
        )
        super().__init__("changed its system", details=fix)


class OutOfBounds(BadOutput):
    """The user's `bounds` are wrong. No retry or drop can mend that."""

    def __init__(self, value: float, bounds: Sequence[float], cell: tuple[int, int]) -> None:
        low, high = bounds
        fix = "Give bounds that hold every possible output."
        super().__init__(f"returned {value}, outside the `bounds` {low:g} to {high:g},", cell, fix)


def as_output(value: Any, bounds: Sequence[float] | None = None) -> float:
    """Return what a plain model returned as a float."""
    if isinstance(value, np.ndarray | np.generic) and value.shape == ():
        value = value.item()
    if not isinstance(value, numbers.Real):
        shown = f"shape {value.shape}" if isinstance(value, np.ndarray) else reprlib.repr(value)
        raise BadOutput(f"returned {shown}, not a number or a dict of numbers")
    if not abs(float(value)) < LARGEST_OUTPUT:
        raise BadOutput(_out_of_range(float(value)))
    if bounds and not bounds[0] <= float(value) <= bounds[1]:
        raise OutOfBounds(float(value), bounds, (0, 0))
    return float(value)


def as_matrix(value: Any, shape: tuple[int, int]) -> Floats:
    """Return what a vectorized model returned as a matrix of floats."""
    try:
        outputs = np.asarray(value)
    except ValueError:
        raise BadOutput(f"returned rows of unequal lengths, not shape {shape}") from None
    if outputs.dtype.kind not in "biuf":
        raise BadOutput(f"returned {reprlib.repr(value)}, not numbers of shape {shape}")
    if outputs.shape != shape:
        raise BadOutput(f"returned shape {outputs.shape}, not (len(systems), n) = {shape}")
    return outputs.astype(float, copy=False)


def not_finite(outputs: Floats) -> Mask:
    return ~(np.abs(outputs) < LARGEST_OUTPUT)


class NotFinite(BadOutput):
    """An output of a vectorized model is of no use: the first, from this `row` on."""

    def __init__(self, outputs: Floats, row: int = 0) -> None:
        later, column = np.argwhere(not_finite(outputs[row:]))[0].tolist()
        super().__init__(_out_of_range(float(outputs[row + later, column])), (row + later, column))


def check_outputs(outputs: Floats, bounds: Sequence[float] | None = None) -> None:
    """Refuse a matrix with an output that is not finite, or not within the bounds."""
    least, most = outputs.min(), outputs.max()
    if not FINITE[0] <= least <= most <= FINITE[1]:
        raise NotFinite(outputs)
    if bounds and not bounds[0] <= least <= most <= bounds[1]:
        row, column = np.argwhere((outputs < bounds[0]) | (outputs > bounds[1]))[0].tolist()
        raise OutOfBounds(float(outputs[row, column]), bounds, (row, column))


def _out_of_range(value: float) -> str:
    return f"returned {value}, not a finite number (below {LARGEST_OUTPUT:g} in size)"
