"""How a procedure declares its state, which a checkpoint stores and checks."""

from __future__ import annotations

from dataclasses import field, fields
from typing import Any, Literal, NamedTuple

#: "system" is a whole number from 0 to k - 1. "part" is a stage or a procedure inside this one.
Kind = Literal["int", "system", "float", "bool", "text", "summary", "side", "part"]


class Stored(NamedTuple):
    """One entry of a checkpoint. Its `name` is part of the format, whatever the code calls it.

    The `shape` has a word for each axis, and is empty for a single value. Axes with the same word
    have the same length, and "k" is the number of systems. "a*b" is a product of known lengths,
    "a?" may also be empty, and "any" is free. A file may lack an `optional` entry.
    """

    name: str
    kind: Kind
    shape: str = ""
    optional: bool = False


def stored(name: str, kind: Kind, shape: str = "", optional: bool = False, **default: Any) -> Any:
    """Declare a field of state. If a file lacks an optional one, it keeps its first value."""
    return field(init=False, metadata={"stored": Stored(name, kind, shape, optional)}, **default)


def declared(part: Any) -> dict[str, Stored]:
    """Return the entries of a procedure or a stage, by attribute."""
    return {each.name: each.metadata["stored"] for each in fields(part) if not each.init}
