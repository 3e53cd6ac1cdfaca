"""The kinds of value that options take: how each is checked, typed and written as a flag."""

from __future__ import annotations

import argparse
import contextlib
import math
import numbers
import os
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from parsel.errors import InputError


@dataclass(frozen=True)
class Kind:
    """A kind of value.

    Attributes:
        annotation: Its type in Python, as source code.
        check: Takes an option's name and value. It returns the value in plain Python, or None if
            that means the same as leaving it out, and otherwise raises `InputError`.
        parsing: What argparse needs to read it from a flag.
    """

    annotation: str
    check: Callable[[str, Any], Any] = lambda name, value: value
    parsing: Mapping[str, Any] = field(default_factory=dict)


def _wrong(name: str, must_be: str, value: Any) -> InputError:
    return InputError(f"`{name}` must be {must_be}, not {value!r}.")


def _plain(value: Any) -> Any:
    """Turn NumPy's scalars and arrays into Python's."""
    return value.tolist() if hasattr(value, "tolist") else value


def _is_number(value: Any) -> bool:
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        return False
    try:
        return math.isfinite(value)
    except OverflowError:
        return False


def number(text: str) -> float | str:
    """Read a number, so that 1e6 may be a count and a long seed loses no digit.

    Other text is left for the option's check, which can say what the value must be.
    """
    for kind in (int, float):
        with contextlib.suppress(ValueError):
            return kind(text)
    return text


def real(must_be: str = "a number", allows: Callable[[float], bool] = lambda x: True) -> Kind:
    def check(name: str, value: Any) -> float:
        if _is_number(value) and allows(float(value)):
            return float(value)
        raise _wrong(name, must_be, value)

    return Kind("float", check, {"metavar": "X", "type": number})


def whole(must_be: str, allows: Callable[[int], bool], annotation: str = "int") -> Kind:
    def check(name: str, value: Any) -> int:
        if _is_number(value) and value == math.floor(value) and allows(int(value)):
            return int(value)
        raise _wrong(name, must_be, value)

    return Kind(annotation, check, {"metavar": "N", "type": number})


def count(least: int, annotation: str = "int") -> Kind:
    return whole(f"a whole number of at least {least}", lambda n: least <= n < 2**63, annotation)


def text(
    metavar: str,
    must_be: str = "a name",
    allows: Callable[[str], bool] = bool,
    annotation: str = "str",
) -> Kind:
    def check(name: str, value: Any) -> str:
        if isinstance(value, str | os.PathLike) and allows(str(value)):
            return str(value)
        raise _wrong(name, must_be, value)

    return Kind(annotation, check, {"metavar": metavar})


def choice(*choices: str) -> Kind:
    literal = "Literal[" + ", ".join(f'"{each}"' for each in choices) + "]"
    return text("|".join(choices), "one of " + ", ".join(choices), choices.__contains__, literal)


def several(kind: Kind) -> Kind:
    """Return the kind that is one or more of another. Its flag may be repeated."""

    def check(name: str, value: Any) -> list[Any]:
        items = value if isinstance(value, list | tuple) else [value]
        return [kind.check(name, item) for item in items]

    annotation = f"{kind.annotation} | Sequence[{kind.annotation}]"
    return Kind(annotation, check, {**kind.parsing, "action": "append"})


def anything(metavar: str = "", annotation: str = "Any", **parsing: Any) -> Kind:
    """Return a kind that is passed on as it is, for the code that uses it to judge."""
    return Kind(annotation, parsing={"metavar": metavar, **parsing})


def _true_or_false(name: str, value: Any) -> bool:
    if isinstance(_plain(value), bool):
        return bool(value)
    raise _wrong(name, "True or False", value)


def _yes_or_no(name: str, value: Any) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    return str(choice("yes", "no").check(name, value))


def _range(name: str, value: Any) -> list[float]:
    ends = _plain(value)
    is_pair = isinstance(ends, list | tuple) and len(ends) == 2
    if is_pair and all(map(_is_number, ends)) and ends[0] < ends[1]:
        return [float(end) for end in ends]
    raise _wrong(name, "two finite numbers, the lower first", value)


def share_of(percentage: str) -> float:
    """Return 0.02 for "2%"."""
    return float(f"{percentage.removesuffix('%')}e-2")


def _delta(name: str, value: Any) -> float | str:
    if not isinstance(value, str):
        return float(TOLERANCE.check(name, value))
    found = re.fullmatch(r"\s*(\d+\.?\d*|\.\d+)\s*%\s*", value)
    if found and 0 < float(found[1]) < 100:
        return f"{found[1]}%"
    raise _wrong(name, "a number, or a percentage above 0 and below 100, such as '2%'", value)


def _callback(name: str, value: Any) -> Any:
    if callable(value):
        return value
    raise _wrong(name, "a function of a result", value)


def _constraints(name: str, value: Any) -> list[str] | None:
    from parsel.questions import criteria

    return criteria.checked_constraints(value) if value else None


def _objectives(name: str, value: Any) -> dict[str, str]:
    from parsel.questions import criteria

    return criteria.checked_objectives(value)


#: Off unless it is given.
FLAG = Kind("bool", lambda name, x: _true_or_false(name, x) or None, {"action": "store_true"})
#: On or off, where off is not the same as not given.
SWITCH = Kind("bool", _true_or_false, {"action": argparse.BooleanOptionalAction})
YES_OR_NO = Kind('bool | Literal["yes", "no"]', _yes_or_no, {"metavar": "yes|no"})

SEED = whole("a whole number from 0", lambda n: n >= 0)
SECONDS = real("a positive number of seconds", lambda seconds: seconds > 0)
TOLERANCE = real("a number that is not negative", lambda delta: delta >= 0)
DELTA = Kind("float | str", _delta, {"metavar": "X", "type": number})
ERROR_RATE = real(
    "an error rate from 1e-12 to below 0.5, such as 0.05 for 95% confidence",
    lambda alpha: 1e-12 <= alpha < 0.5,
)
RARITY = real("a probability from 1e-9 to below 1, such as 0.01", lambda chance: 1e-9 <= chance < 1)
SHARE = real("a share between 0 and 1, such as 0.001", lambda share: 0 < share < 1)
RANGE = Kind("Sequence[float]", _range, {"nargs": 2, "metavar": ("LOW", "HIGH"), "type": number})

PATH = text("FILE", "a path", annotation="str | os.PathLike[str]")
DATA = anything("FILE", nargs="+", action="extend")
CALLBACK = Kind("Callable[[Any], object]", _callback)
CONSTRAINTS = Kind("str | Sequence[str]", _constraints, {"metavar": "TEXT", "action": "append"})
OBJECTIVES = Kind(
    'Mapping[str, Literal["min", "max"]]',
    _objectives,
    {"metavar": "NAME:min|max", "action": "append"},
)
