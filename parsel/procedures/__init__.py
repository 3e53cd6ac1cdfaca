"""The registry of procedures."""

from __future__ import annotations

from dataclasses import MISSING, dataclass, fields
from typing import Any

from parsel.errors import InputError
from parsel.options import suggest
from parsel.procedures.base import Procedure
from parsel.procedures.bipass import BiPASS
from parsel.procedures.dsttb import DSTTB
from parsel.procedures.ikn import IKN
from parsel.procedures.kn import KN
from parsel.procedures.race import Race, RaceScreen
from parsel.procedures.sttb import STTB

REGISTRY: dict[str, dict[str, type[Procedure]]] = {
    "screen": {
        "sttb": STTB,
        "dsttb": DSTTB,
        "bipass": BiPASS,
        "race": RaceScreen,
    },
    "select": {
        "race": Race,
        "ikn": IKN,
        "kn": KN,
    },
}


def keywords(procedure: type[Procedure]) -> set[str]:
    return {f.name for f in fields(procedure) if f.init} - {"k"}


def accepting(keyword: str, goal: str) -> list[str]:
    """Return the names of the procedures for this goal that accept the keyword."""
    return [name for name, procedure in REGISTRY[goal].items() if keyword in keywords(procedure)]


@dataclass(frozen=True)
class Plan:
    """A procedure with its options, checked as far as is possible before k is known."""

    goal: str
    name: str
    options: dict[str, Any]

    def __post_init__(self) -> None:
        goal, name = self.goal, self.name
        if name not in REGISTRY[goal]:
            other = "select" if goal == "screen" else "screen"
            if name in REGISTRY[other]:
                raise InputError(f"{name} is a procedure of {other}, not of {goal}. Use {other}.")
            raise InputError(f"There is no `procedure` {name!r}.{suggest(name, REGISTRY[goal])}")
        procedure = REGISTRY[goal][name]
        for keyword in sorted(self.options.keys() - keywords(procedure)):
            others = accepting(keyword, goal)
            fix = f", or use a `procedure` that takes it: {', '.join(others)}" if others else ""
            raise InputError(f"{name} does not take `{keyword}`. Leave it out{fix}.")
        delta = self.options.get("delta")
        needs_delta = any(f.name == "delta" and f.default is MISSING for f in fields(procedure))
        if (needs_delta and not delta) or (goal == "select" and delta == 0):
            raise InputError(
                f"{name} needs a positive `delta`: the smallest difference in means that matters."
            )

    def build(self, k: int) -> Procedure:
        return REGISTRY[self.goal][self.name](k=k, **self.options)
