"""Take a procedure by its name, as a user's class, or as ``file.py:Class``."""

from __future__ import annotations

from typing import Any

from parsel import backends
from parsel import options as keywords
from parsel.errors import InputError
from parsel.models import loader
from parsel.procedures import Plan
from parsel.procedures.custom import Procedure


def name_of(procedure: Any) -> str:
    return procedure if isinstance(procedure, str) else getattr(procedure, "__name__", "")


def class_of(procedure: Any) -> type[Procedure] | None:
    """Return the user's class, or None for the name of one of ours."""
    if isinstance(procedure, str) and ":" not in procedure and not procedure.endswith(".py"):
        return None
    if isinstance(spec := procedure, str):
        procedure = backends.on_every_rank(lambda: loader.load(spec))
    if not (isinstance(procedure, type) and issubclass(procedure, Procedure)):
        raise InputError(
            "`procedure` must be a name, or a subclass of parsel.Procedure (the class itself), not "
            f"{type(procedure).__name__}."
        )
    return procedure


def plan(goal: str, procedure: Any, options: dict[str, Any], has_data: bool = False) -> Plan:
    own = keywords.for_procedure(options)
    return Plan(goal, name_of(procedure), own, has_data, class_of(procedure))
