"""What a user asks: the objectives, the constraints, and how many systems to choose."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from parsel.errors import InputError
from parsel.questions.terms import NUMBER, hint

UNNAMED = ""  # stands for the name of a model's one output
SIGNS = {"max": 1, "min": -1}
NAME = r"[^<>=≤≥]*[^<>=≤≥\s]|[pP]\s*\(.*\)"  # only a chance has a relation inside
CONSTRAINT = rf"\s*({NAME})\s*(<=|>=|≤|≥)\s*({NUMBER})\s*(?:(?:\+/?-|±)\s*({NUMBER})\s*)?"


@dataclass(frozen=True)
class Constraint:
    """A limit on the mean of an output, or on a column of the design. `sign` is 1 for >=."""

    name: str
    sign: int
    limit: float
    tolerance: float | None = None

    @classmethod
    def parse(cls, text: Any) -> Constraint:
        found = re.fullmatch(CONSTRAINT, text) if isinstance(text, str) else None
        if found:
            name, relation, limit, tolerance = found.groups()
            if math.isfinite(float(limit)) and 0 <= float(tolerance or 0) < math.inf:
                sign = 1 if relation in (">=", "≥") else -1
                return cls(name, sign, float(limit), float(tolerance) if tolerance else None)
        if re.search(r"\d\s*%", str(text).rpartition("=")[2]):
            raise InputError(
                f"The constraint {text!r} has a percentage, which could mean points or a share of "
                "the limit. Write plain numbers, as in 'P(wait > 30) <= 0.05 +- 0.01'."
            )
        name = re.sub(r"[<>=≤≥][^()/]*$", "", str(text))
        raise InputError(
            f"Cannot read the constraint {text!r}. Write one name, <= or >=, the limit, and its "
            f"tolerance, as in 'wait <= 15 +- 0.5'. {hint(name)}".strip()
        )

    @property
    def loosened_limit(self) -> float:
        return self.limit - self.sign * (self.tolerance or 0.0)

    def stated(self, loosened: bool = False) -> str:
        """Return it as "wait <= 15", or `loosened` by its tolerance."""
        limit = self.loosened_limit if loosened else self.limit
        return f"{self.name} {'>=' if self.sign > 0 else '<='} {limit:.15g}"

    def __str__(self) -> str:
        return self.stated() + ("" if self.tolerance is None else f" +- {self.tolerance:.15g}")


@dataclass(frozen=True)
class Criteria:
    """`objectives` maps a name to 1 if larger is better, or else to -1."""

    objectives: dict[str, int]
    constraints: tuple[Constraint, ...] = ()
    top: int | None = None

    @classmethod
    def of(cls, options: Mapping[str, Any]) -> Criteria:
        """Return the question in checked keywords, or in a result's settings."""
        objectives = {options.get("response", UNNAMED): -1 if options.get("minimize") else 1}
        if "objectives" in options:
            objectives = {name: SIGNS[way] for name, way in options["objectives"].items()}
        if options.get("goal") == "feasible":
            objectives = {}
        constraints = tuple(map(Constraint.parse, options.get("constraints", ())))
        return cls(objectives, constraints, options.get("top"))

    @property
    def objective(self) -> str:
        """The first objective, or else the first constraint. Its estimate is a record's mean."""
        return self.names[0]

    @property
    def names(self) -> list[str]:
        """Every output and column that it uses."""
        return list(dict.fromkeys([*self.objectives, *(each.name for each in self.constraints)]))

    @property
    def is_pareto(self) -> bool:
        return len(self.objectives) > 1

    @property
    def is_simple(self) -> bool:
        """Whether it asks only for the best of one mean."""
        return not (self.is_pareto or self.constraints or self.top)


def checked_constraints(given: Any) -> list[str]:
    listed = given if isinstance(given, list | tuple) else [given]
    return [str(Constraint.parse(text)) for text in listed]


def checked_objectives(given: Any) -> dict[str, str]:
    """Take a mapping of name to "min" or "max", or texts such as "cost:min"."""
    pairs: list[Any] = []
    if isinstance(given, Mapping):
        pairs = list(given.items())
    elif isinstance(given, list | tuple):
        pairs = [str(text).rpartition(":")[::2] for text in given]
    sound = all(isinstance(name, str) and name and way in ("min", "max") for name, way in pairs)
    if not (sound and 1 < len(dict(pairs)) == len(pairs)):
        raise InputError(
            f"`objectives` needs two or more names, each with min or max, not {given!r}. Write "
            "{'cost': 'min', 'service': 'max'}, or --objective cost:min --objective service:max. "
            "For one, give `response`."
        )
    return dict(pairs)
