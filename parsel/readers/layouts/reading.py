"""A way to read a table, and the rule that exactly one must fit."""

from __future__ import annotations

import shlex
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from parsel.errors import InputError
from parsel.readers.columns import Column, some
from parsel.readers.runs import Runs


@dataclass
class Reading:
    """`flags` would ask for it. It fits the data if there is no `doubt`."""

    what: str
    flags: str
    make: Callable[[], Runs]
    doubt: str = ""


def choose(name: str, readings: Sequence[Reading]) -> Runs:
    fitting = [reading for reading in readings if not reading.doubt]
    if len(fitting) == 1:
        return fitting[0].make()
    lead = "can be read in more than one way" if fitting else "has no reading that surely fits"
    listed = [
        f"({i}) {x.what[0].upper()}{x.what[1:]} [{x.flags}]{x.doubt and f': {x.doubt}'}."
        for i, x in enumerate(fitting or readings, 1)
    ]
    choice = "Add what is in the brackets of the right one, or name"
    raise InputError(
        " ".join([f"{name} {lead}.", *listed, f"{choice} the columns with `by` and `response`."])
    )


def flags(**keywords: str | Column | Sequence[Column] | None) -> str:
    """Spell out keywords, so that the command line prints flags that can be pasted."""
    found = []
    for keyword, given in keywords.items():
        for value in [given] if isinstance(given, str | Column) else given or []:
            text = value if isinstance(value, str) else _name(value)
            found.append(f"`{keyword}`{'=' if text.startswith('-') else ' '}{shlex.quote(text)}")
    return " ".join(found)


def _name(column: Column) -> str:
    twice = (column.cells.names or []).count(column.title) > 1
    return str(column.cells.columns[column.index] + 1) if twice else column.title


def left_out(columns: Sequence[Column]) -> str:
    names = [f"column {c.title}" if c.title.isdigit() else c.title for c in columns]
    return f"; not used: {some(names)}" if names else ""
