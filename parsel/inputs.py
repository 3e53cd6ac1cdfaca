"""Resolve the model and the systems that a user names, on every rank."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

from parsel.engine import transports
from parsel.errors import InputError
from parsel.models import loader
from parsel.models.contract import Model
from parsel.models.loader import Imported
from parsel.models.systems import as_sequence, fingerprint
from parsel.stats import Floats
from parsel.stats.summary import Summary


@dataclass
class Inputs:
    """`names` says where the parts came from, in the words of the command line."""

    model: Model | Imported | None
    systems: Sequence[Any]
    names: dict[str, Any] = field(default_factory=dict)
    means: Callable[[], Floats] | None = None
    labels: Sequence[str] | None = None
    data: Summary | None = None  # of earlier runs
    warnings: list[str] = field(default_factory=list)

    def identity(self) -> dict[str, Any]:
        """Return what a checkpoint must match, however the files were named."""
        model = self.names.get("command") or self.names["model"]
        if self.means:  # a built-in, whose name settles its systems
            found = {"model": model}
        else:
            name = model if "command" in self.names else model.rpartition(":")[2]
            found = {"model": name, "systems": fingerprint(self.systems)}
        return found | ({} if self.data is None else {"data": self.data.digest()})


def resolve(model: Model | str, systems: Any, data: Any = None) -> Inputs:
    inputs = _model_and_systems(model, systems)
    if data is not None:
        inputs.data, inputs.warnings = transports.on_master(lambda: _earlier(data, inputs))
        inputs.names["data"] = True
    return inputs


def _earlier(data: Any, inputs: Inputs) -> tuple[Summary, list[str]]:
    from parsel.tables.runs import in_memory

    runs, summary = in_memory(data), Summary.empty(len(inputs.systems))
    summary[runs.for_systems(inputs.systems, inputs.labels)] = runs.summary
    return summary, runs.warnings


def _model_and_systems(model: Model | str, systems: Any) -> Inputs:
    if isinstance(model, str) and loader.is_built_in(model):
        if systems is not None:
            raise InputError(f"The built-in {model} has its own systems. Leave out `systems`.")
        spec = model
        problem = transports.on_master(lambda: loader.built_in(spec))
        return Inputs(problem.model, problem.systems, {"model": model}, problem.means)
    return transports.on_every_rank(lambda: _own(model, systems))


def _own(model: Model | str, systems: Any) -> Inputs:
    loaded = Imported(model) if isinstance(model, str) else model
    loader.check_model(loader.function_of(loaded))
    names = {"model": model if isinstance(model, str) else _name_of(model)}
    if systems is None:
        raise InputError("Give the `systems` to compare: a list, a design file, or file.py:NAME.")
    if isinstance(systems, str):
        names["systems"] = systems
        systems = loader.load(systems)
    return Inputs(loaded, as_sequence(systems), names)


def _name_of(model: Model) -> str:
    name = getattr(model, "__name__", type(model).__name__)
    return f"{name}()" if loader.is_built_in(name) else name
