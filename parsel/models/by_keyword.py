"""Models that take a design's factors as keywords, such as ``model(servers, rate, seed)``."""

from __future__ import annotations

import inspect
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from parsel.errors import InputError
from parsel.labels import LABEL_KEYS
from parsel.models.contract import Function
from parsel.models.streams import integer_seed
from parsel.options import suggest

RANDOMNESS = "seed", "rng"


@dataclass(frozen=True)
class Keywords:
    """How to call such a model: the keys to leave out, and the parameter for its randomness."""

    skipped: frozenset[str]
    randomness: str | None
    k: int

    def call(self, function: Function, system: Mapping[str, Any], rng: np.random.Generator) -> Any:
        given = {name: value for name, value in system.items() if name not in self.skipped}
        if self.randomness:
            given[self.randomness] = rng if self.randomness == "rng" else integer_seed(rng, self.k)
        return function(**given)


def keywords_of(
    function: Function, systems: Sequence[Any], used: Collection[str]
) -> Keywords | None:
    """Return how to call a model by keyword, or None if it takes (system, rng).

    It need not take the columns that only label a system, or that are `used` by the question.
    """
    design = systems[0]
    try:
        parameters = inspect.signature(function).parameters.values()
    except ValueError:
        return None  # compiled functions may have no signature
    named = {p.name: p for p in parameters if p.kind in (p.POSITIONAL_OR_KEYWORD, p.KEYWORD_ONLY)}
    takes_any = any(p.kind == p.VAR_KEYWORD for p in parameters)
    if not (isinstance(design, Mapping) and (takes_any or named.keys() & design.keys())):
        return None
    needed = [name for name, p in named.items() if p.default is p.empty]
    missing = [name for name in needed if name not in (*design, *RANDOMNESS)]
    if takes(function, "system", "rng"):
        second = list(parameters)[:2][-1].name
        if missing or not (second == "seed" or second in design):
            return None
    for name in missing:
        raise InputError(
            f"The model takes {name!r}, which the systems do not have.{suggest(name, design)}"
        )
    randomness = next((name for name in RANDOMNESS if name in named), None)
    if randomness in design:
        raise InputError(f"The systems have a column {randomness}, which is parsel's. Rename it.")
    skipped = [] if takes_any else [key for key in design if key not in named]
    for key in skipped:
        if key not in used and str(key).lower() not in LABEL_KEYS:
            raise InputError(
                f"The systems have {key!r}, which the model does not take. Add it to the model's "
                f"arguments, or add **others to ignore it.{suggest(key, named)}"
            )
    return Keywords(frozenset(skipped), randomness, len(systems))


def takes(function: Function, *arguments: str) -> bool:
    try:
        inspect.signature(function).bind(*arguments)
    except TypeError:
        return False
    except ValueError:
        pass  # compiled functions may have no signature
    return True
