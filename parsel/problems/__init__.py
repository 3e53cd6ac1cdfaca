"""Built-in test problems, named as ``slippage:k=100``."""

from __future__ import annotations

import inspect
import math
from collections.abc import Callable
from typing import Any

from parsel.errors import InputError
from parsel.models.contract import Problem
from parsel.models.systems import check_count
from parsel.options import suggest
from parsel.problems import flowline, synthetic

BUILT_INS: dict[str, Callable[..., Problem]] = {
    "bernoulli": synthetic.bernoulli,
    "beta": synthetic.beta,
    "flowline": flowline.flowline,
    "grouped": synthetic.grouped,
    "linear": synthetic.linear,
    "monotone": synthetic.monotone,
    "slippage": synthetic.slippage,
}


def is_built_in(spec: str) -> bool:
    name, _, arguments = spec.partition(":")
    return name in BUILT_INS and not arguments.isidentifier()


def built_in(spec: str) -> Problem:
    name, _, arguments = spec.partition(":")
    make = BUILT_INS[name]
    parameters = dict(inspect.signature(make).parameters)
    if parameters.pop("noise", None):
        parameters |= inspect.signature(synthetic.with_noise).parameters | parameters
    defaults = {key: p.default for key, p in parameters.items() if p.default is not p.empty}
    given = {}
    for pair in filter(None, arguments.split(",")):
        key, _, text = (part.strip() for part in pair.partition("="))
        if key not in defaults:
            raise InputError(f"{name} has no parameter {key!r}.{suggest(key, defaults)}")
        given[key] = _parse(key, text, type(defaults[key]))
    check_count(max(given.get("k", 1), 0))
    return make(**given)


def _parse(key: str, text: str, kind: type) -> Any:
    if kind is str:
        return text
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not math.isfinite(value) or kind(value) != value:
        raise InputError(f"{key} must be a {'whole ' if kind is int else ''}number, not {text!r}.")
    return kind(value)
