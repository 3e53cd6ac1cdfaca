"""Lists of systems: grids, tables and labels."""

from __future__ import annotations

import math
import numbers
from collections.abc import Iterable, Mapping, Sequence, Set
from typing import Any

import numpy as np

from parsel.errors import InputError
from parsel.stats import Floats, Ints

MOST_SYSTEMS = 10_000_000
LARGEST_SPACE = 9 * 10**18  # to take a sample from; an index must fit in 64 bits
TAKE_A_SAMPLE = (
    "Give fewer, or select with `best_share`, such as 0.001 for a system among the best thousandth."
)


class Grid(Sequence[dict[str, Any]]):
    """Every combination of some values, made on demand. The last name varies fastest."""

    def __init__(self, axes: dict[str, Sequence[Any]]) -> None:
        self.axes = axes
        self._k = math.prod(map(len, axes.values()))

    def __len__(self) -> int:
        return self._k

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, slice):
            return [self[i] for i in range(self._k)[index]]
        rest, stride, system = range(self._k)[index], self._k, {}
        for name, values in self.axes.items():
            stride //= len(values)
            position, rest = divmod(rest, stride)
            system[name] = values[position]
        return system

    def __contains__(self, system: object) -> bool:
        if not (isinstance(system, Mapping) and system.keys() == self.axes.keys()):
            return False
        return all(system[name] in values for name, values in self.axes.items())

    def rows(self, places: Ints) -> Rows:
        """Return the systems at these places."""
        positions = np.unravel_index(places, [len(values) for values in self.axes.values()])
        columns = zip(self.axes.items(), positions, strict=True)
        return Rows({name: [axis[i] for i in own.tolist()] for (name, axis), own in columns})

    def __repr__(self) -> str:
        return f"<grid of {self._k:,} systems: {', '.join(self.axes)}>"


class Rows(Sequence[dict[str, Any]]):
    """The rows of a table, made on demand."""

    def __init__(self, columns: dict[str, list[Any]]) -> None:
        self.columns = columns

    def __len__(self) -> int:
        return len(next(iter(self.columns.values())))

    def __getitem__(self, index: Any) -> Any:
        return {name: values[index] for name, values in self.columns.items()}


def grid(**axes: Iterable[Any]) -> Sequence[dict[str, Any]]:
    """Return every combination of the given values, as dicts.

    The systems are made only when they are asked for, so a grid may be far too large to list. Give
    `select` such a grid together with `best_share`.

    Args:
        **axes: The values of each factor. The last one varies fastest.

    >>> list(grid(servers=[1, 2], policy=["fifo"]))
    [{'servers': 1, 'policy': 'fifo'}, {'servers': 2, 'policy': 'fifo'}]
    """
    if not axes:
        raise InputError("A grid needs at least one name, as in grid(servers=[1, 2, 3]).")
    lists: dict[str, Sequence[Any]] = {}
    for name, values in axes.items():
        if isinstance(values, str) or not isinstance(values, Iterable):
            raise InputError(f"A grid needs a list of values, as in {name}=[{values!r}].")
        values = values.tolist() if isinstance(values, np.ndarray) else values
        lists[name] = values if isinstance(values, range) else list(values)
    check_count(math.prod(map(_length, lists.values())), LARGEST_SPACE)
    return Grid(lists)


def _length(values: Sequence[Any]) -> int:
    try:
        return len(values)
    except OverflowError:  # of a range
        return LARGEST_SPACE + 1


def check_count(k: int, most: int | None = None, fix: str = "Give fewer.") -> None:
    most = most or MOST_SYSTEMS
    if k == 0:
        raise InputError("There are no systems. Give at least one.")
    if k > most:
        raise InputError(f"{k:,} systems are past the limit of {most:,}. {fix}")


def with_labels(systems: Any, most: int = MOST_SYSTEMS) -> tuple[Sequence[Any], list[str] | None]:
    """Return the systems, with the labels that a mapping's keys or a data frame's index give."""
    if isinstance(systems, Mapping):
        return as_sequence(list(systems.values())), list(map(str, systems))
    index: Any = systems.index if hasattr(systems, "iloc") else None
    is_named = index is not None and (index.name is not None or index.dtype.kind not in "iu")
    return as_sequence(systems, most), list(map(str, index)) if is_named else None


def column(systems: Sequence[Any], name: str) -> Floats:
    """Return a column of the design, which must hold a finite number for every system."""
    values = np.empty(len(systems))
    for i in range(len(systems)):
        value = systems[i].get(name) if isinstance(systems[i], Mapping) else None
        if not (isinstance(value, numbers.Real) and math.isfinite(value)):
            raise InputError(f"System {i} has {value!r} for {name!r}. Give each system a number.")
        values[i] = value
    return values


def as_sequence(systems: Any, most: int = MOST_SYSTEMS) -> Sequence[Any]:
    """Return what the user gave as `systems` in a form that can be indexed by position."""
    if hasattr(systems, "iloc"):  # pandas
        systems = systems.to_dict("records") if systems.ndim == 2 else systems.tolist()
    elif hasattr(systems, "to_dicts"):  # polars
        systems = systems.to_dicts()
    if isinstance(systems, Mapping | Set | bytes) or not isinstance(systems, Iterable):
        raise InputError(
            f"`systems` must be a sequence in a fixed order, such as a list or parsel.grid(...), "
            f"not {type(systems).__name__}."
        )
    if not (hasattr(systems, "__getitem__") and hasattr(systems, "__len__")):
        systems = list(systems)
    check_count(_length(systems), most, TAKE_A_SAMPLE if most == MOST_SYSTEMS else "Give fewer.")
    return systems


def take(systems: Sequence[Any], indices: Ints) -> Any:
    if isinstance(systems, np.ndarray):
        return systems[indices]
    return [systems[i] for i in indices.tolist()]
