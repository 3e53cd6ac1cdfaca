"""What a checkpoint holds, and a reader that checks each entry against it.

The entries of the run are below. A procedure declares its own beside its fields, with `stored`.
"""

from __future__ import annotations

import math
import re
from typing import Any

import numpy as np

from parsel.procedures.shared.base import Arrays
from parsel.procedures.shared.stored import Stored
from parsel.stats.bounds import Side
from parsel.stats.summary import Summary

FORMAT = 3

#: The entries that every format has in its header, and their types.
HEADER = {"seed": int, "identity": dict, "source": str | None, "warnings": list, "arrays": list}

#: A # stands for a number. An entry that ends in "names" lists what the numbers stand for, in JSON.
RUN = [
    Stored("keys", "int", "k", optional=True),
    Stored("members", "system", "any", optional=True),
    Stored("spooled", "int", "2", optional=True),
    Stored("sample", "float", "sampled depth"),
    Stored("unseeded", "bool"),
    Stored("reading", "text", optional=True),
    Stored("shared_file", "text", optional=True),
    Stored("names", "text", optional=True),
    Stored("clock.wall", "float"),
    Stored("clock.capacity", "float"),
    Stored("clock.simulate", "float"),
    Stored("clock.worker_screen", "float"),
    Stored("clock.master_screen", "float"),
    Stored("clock.tasks", "int"),
    Stored("history.round", "int", "rounds"),
    Stored("history.replications", "int", "rounds"),
    Stored("history.survivors", "int", "rounds"),
    Stored("ledger.total", "summary", "k"),
    Stored("ledger.failed", "text"),
    Stored("ledger.others.names", "text"),
    Stored("ledger.others.#", "summary", "k"),
    Stored("ledger.past.names", "text"),
    Stored("ledger.past.#.keys", "int", "past#"),
    Stored("ledger.past.#.values.names", "text"),
    Stored("ledger.past.#.values.#", "float", "past#"),
    Stored("ledger.ahead.names", "text"),
    Stored("ledger.ahead.#.keys", "int", "ahead#"),
    Stored("ledger.ahead.#.values.names", "text"),
    Stored("ledger.ahead.#.values.#", "float", "ahead#"),
    # These are there only if a round was under way.
    Stored("round.request.systems", "system", "asked"),
    Stored("round.request.starts", "int", "asked"),
    Stored("round.request.counts", "int", "asked"),
    Stored("round.request.phase", "int"),
    Stored("round.request.raw", "bool"),
    Stored("round.request.extremes", "bool"),
    Stored("round.request.aligned", "bool"),
    Stored("round.status", "int", "rows"),
    Stored("round.holds", "bool"),
    Stored("round.reused", "int"),
    Stored("round.failures", "text"),
    Stored("round.skipped", "int", "any 2"),
    Stored("round.to_do", "int", "any 2"),
    Stored("round.tallies.names", "text"),
    Stored("round.tallies.#.mean", "float", "rows"),
    Stored("round.tallies.#.m2", "float", "rows"),
    Stored("round.tallies.#.extremes", "float", "rows 2", optional=True),
    Stored("round.tallies.#.outputs", "float", "outputs?"),
    Stored("round.tallies.#.loose.#", "float", "any"),
]
BY_NAME = {entry.name: entry for entry in RUN}
NUMPY_KINDS = {"int": "iu", "system": "iu", "float": "fiu", "bool": "b", "text": "U"}
NUMBER = re.compile(r"(?<=\.)\d+\b")


class Mismatch(Exception):
    """A file does not follow the schema. The text says how."""


def check_header(header: dict[str, Any]) -> None:
    for name, kind in HEADER.items():
        if name not in header or not isinstance(header[name], kind):
            raise Mismatch(f"its header has no valid {name}")


def as_arrays(values: dict[str, Any]) -> Arrays:
    """Return the arrays that store these values. None is left out."""
    arrays: Arrays = {}
    for name, value in values.items():
        if isinstance(value, Summary):
            parts = {"n": value.n, "mean": value.mean, "m2": value.m2, "extremes": value.extremes}
            arrays |= as_arrays({f"{name}.{key}": part for key, part in parts.items()})
        elif isinstance(value, Side):
            arrays |= as_arrays({f"{name}.tail": value.tail, f"{name}.prior": value.prior})
        elif value is not None:
            arrays[name] = np.asarray(value)
    return arrays


class Reader:
    """Hands out a file's entries, each once and checked. `lengths` has the axes known so far."""

    def __init__(self, unread: Arrays, **lengths: int) -> None:
        self.unread, self.lengths = unread, lengths

    def __call__(self, name: str) -> Any:
        """Return an entry of the run."""
        entry, numbers = BY_NAME[NUMBER.sub("#", name)], NUMBER.findall(name)
        shape = entry.shape.replace("#", numbers[0]) if numbers else entry.shape
        return self.take(entry._replace(name=name, shape=shape))

    def under(self, prefix: str) -> list[str]:
        """Return the rest of each unread name that begins with this prefix and a dot."""
        return [x.removeprefix(f"{prefix}.") for x in self.unread if x.startswith(f"{prefix}.")]

    def take(self, entry: Stored) -> Any:
        """Return an entry's value, or None if it is optional and absent."""
        name, kind, shape, optional = entry
        if optional and name not in self.unread and not self.under(name):
            return None
        if kind == "summary":
            return Summary(
                self.take(Stored(f"{name}.n", "int", shape)),
                self.take(Stored(f"{name}.mean", "float", shape)),
                self.take(Stored(f"{name}.m2", "float", shape)),
                self.take(Stored(f"{name}.extremes", "float", f"{shape} 2", optional=True)),
            )
        if kind == "side":
            prior = self.take(Stored(f"{name}.prior", "float", "any 2")).tolist()
            return Side(self.take(Stored(f"{name}.tail", "float")), tuple(map(tuple, prior)))
        if name not in self.unread:
            raise Mismatch(f"it lacks {name}")
        array = self._checked(entry, self.unread.pop(name))
        return array if array.ndim else array.item()

    def finish(self) -> None:
        for name in self.unread:
            raise Mismatch(f"it has {name}, which this parsel does not know")

    def _checked(self, entry: Stored, array: np.ndarray) -> np.ndarray:
        name, kind, axes = entry.name, entry.kind, entry.shape.split()
        if array.dtype.kind not in NUMPY_KINDS[kind]:
            raise Mismatch(f"its {name} has the wrong type, {array.dtype}")
        if array.ndim != len(axes) or not all(map(self._fits, axes, array.shape)):
            raise Mismatch(f"its {name} has the wrong shape, {array.shape}")
        if kind == "system" and ((array < 0) | (array >= self.lengths["k"])).any():
            raise Mismatch(f"its {name} names a system that the run does not have")
        return array.astype(float, copy=False) if kind == "float" else array

    def _fits(self, axis: str, length: int) -> bool:
        if axis == "any" or (axis.endswith("?") and not length):
            return True
        if axis.isdigit():
            return length == int(axis)
        if "*" in axis:
            return length == math.prod(self.lengths[word] for word in axis.split("*"))
        return length == self.lengths.setdefault(axis.removesuffix("?"), length)
