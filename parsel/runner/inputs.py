"""Resolve the model and the systems that a user names, on every rank."""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from parsel import backends, problems
from parsel.errors import InputError
from parsel.labels import label
from parsel.models import loader
from parsel.models.command import Command
from parsel.models.contract import Function
from parsel.models.keys import keys
from parsel.models.model import Model
from parsel.models.systems import LARGEST_SPACE, MOST_SYSTEMS, with_labels
from parsel.questions.criteria import UNNAMED, Criteria
from parsel.readers.hints import Hints, paths_in
from parsel.report.wording import count
from parsel.runner.binding import Binding, Obstacle
from parsel.stats import Floats, Ints
from parsel.stats.summary import Summary

if TYPE_CHECKING:
    from parsel.readers.runs import Designs, Runs

ONE_OUTPUT = Binding(Criteria.of({}), {}, (UNNAMED,), True)


@dataclass
class Inputs:
    """The model, the systems and any earlier runs of one call.

    `names` says where they came from, in the words of the command line.
    """

    model: Model | None
    systems: Sequence[Any]
    names: dict[str, Any] = field(default_factory=dict)
    means: Callable[[], Floats] | None = None
    labels: Sequence[str] | None = None
    data: Summary | None = None  # of earlier runs
    warnings: list[str] = field(default_factory=list)
    from_master: bool = False  # whether the master sent the systems to every rank
    binding: Binding = ONE_OUTPUT
    stream_numbers: Ints | None = None  # of the systems, unless they are 0, 1, 2 and so on
    places: Ints | None = None  # of the systems, if they are a sample
    space: int | None = None  # the number of systems that the sample is from

    def place(self, index: int) -> int:
        """Return a system's position among those that the user gave."""
        return index if self.places is None else int(self.places[index])

    def label(self, index: int) -> str:
        return self.labels[index] if self.labels else label(self.place(index), self.systems[index])

    def check_bounds(self, runs: Summary, bounds: list[float] | None) -> None:
        """Refuse runs outside the `bounds`. Of summaries, only the means can be checked."""
        if bounds is None:
            return
        low, high = (runs.mean, runs.mean) if runs.extremes is None else (runs.low, runs.high)
        outside = np.flatnonzero((runs.n > 0) & ((low < bounds[0]) | (high > bounds[1])))
        if outside.size:
            raise InputError(
                f"In `data`, system {self.label(int(outside[0]))} has outputs outside the `bounds` "
                f"{bounds[0]:g} to {bounds[1]:g}. Give bounds that hold every possible output."
            )

    def identity(self) -> dict[str, Any]:
        """Return what a checkpoint must match, however the files were named."""
        model = self.names.get("command") or self.names["model"]
        if self.means:  # a built-in, whose name settles its systems
            found = {"model": model}
        else:
            name = model if "command" in self.names else model.rpartition(":")[2]
            found = {"model": name, "systems": keys(self.systems, self.labels)}
        if self.data is not None:
            found |= {"response": self.binding.outputs[0], "data": self.data.digest()}
        return found


def resolve(
    model: Function | str,
    systems: Any,
    options: dict[str, Any],
    data: Any = None,
    replaying: bool = False,
    **about_terms: Any,
) -> Inputs:
    """`about_terms` are the keywords of `Binding.of` that let a name be a term."""
    may_be_huge = "best_share" in options or (replaying and data is None)
    most = LARGEST_SPACE if may_be_huge else MOST_SYSTEMS
    inputs = _resolve(model, systems, Hints.among(options), data, most)
    return backends.on_every_rank(
        lambda: _bound(inputs, Criteria.of(options), replaying, about_terms)
    )


def _bound(
    inputs: Inputs, criteria: Criteria, replaying: bool, about_terms: dict[str, Any]
) -> Inputs:
    """Fit the model to the systems and to the question."""
    assert inputs.model
    has_data = inputs.data is not None or replaying
    binding = Binding.of(criteria, inputs.systems, has_data, **({} if has_data else about_terms))
    inputs.binding, design = binding, inputs.systems[0]
    binding.check_tolerances()
    if isinstance(program := inputs.model.function, Command):
        inputs.model = Model(program.for_systems(inputs.systems, binding.responses))
    inputs.model = inputs.model.for_systems(
        inputs.systems, design if replaying else binding.columns
    )
    return inputs


def _resolve(model: Function | str, systems: Any, hints: Hints, data: Any, most: int) -> Inputs:
    runs = None
    hints = hints if data is not None else replace(hints, response=None)
    if data is not None:
        runs = backends.on_master(lambda: _earlier_runs(data, hints))
    elif hints != (hints.for_designs() if _is_file(systems) else Hints()):
        raise InputError(
            "`by`, `layout` and the like say how to read `data`. Give it, or leave them out."
        )
    if isinstance(model, str) and problems.is_built_in(model):
        if systems is not None:
            raise InputError(f"The built-in {model} has its own systems. Leave out `systems`.")
        spec = model
        problem = backends.on_master(lambda: problems.built_in(spec))
        inputs = Inputs(Model(problem.model), problem.systems, {"model": model}, problem.means)
    else:
        loaded = backends.on_every_rank(lambda: _load(model))
        inputs = _systems(systems, runs, hints, most)
        inputs.model, inputs.names = loaded, _names(model) | inputs.names
    return inputs if runs is None else _with_runs(inputs, runs, data, hints)


def _earlier_runs(data: Any, hints: Hints) -> Runs:
    runs = read(data, hints)
    if runs.responses:  # the outputs behind a term
        raise InputError(
            f"Beside a model, `data` counts only towards the mean of an output, and not towards "
            f"{hints.response}. Judge the runs with plan, or keep runs in a `study`."
        )
    return replace(runs, outputs=None, replication=None)


def of_runs(
    data: Any, systems: Any, options: dict[str, Any], obstacle: Obstacle, every_design: bool = False
) -> tuple[Inputs, Runs]:
    """Return the systems that have runs, with their designs from `systems` if it is given.

    With `every_design`, one that has no runs is an error.
    """
    from parsel.runner import recorded_terms

    hints, criteria = Hints.among(options), Criteria.of(options)
    given = None if systems is None else _systems(systems, None, Hints())
    if not criteria.is_simple:
        design = given.systems[0] if given and isinstance(given.systems[0], Mapping) else {}
        if measures := [name for name in criteria.names if name and name not in design]:
            hints = replace(hints, response=None, measures=tuple(measures))
    runs = read(data, hints)
    inputs = given or _systems(None, runs, hints)
    if given:
        from parsel.readers import matching

        places = matching.places(
            runs, given.systems, given.labels, hints, simulating=False
        ).tolist()
        names = list(map(inputs.label, range(len(inputs.systems))))
        if unrun := sorted(set(range(len(names))) - set(places)):
            text = (
                f"No runs were found for {count(len(unrun), 'design')}, such as {names[unrun[0]]}"
            )
            if every_design:
                raise InputError(f"{text}. Make about 10 of each, or take it out of `systems`.")
            inputs.warnings.append(f"{text}. The guarantee is among the others.")
        own = [names[i] for i in places]
        inputs.systems = [inputs.systems[i] for i in places]
        is_renamed = runs.saved and inputs.labels
        inputs.labels = runs.labels if runs.named and not is_renamed else own
    inputs.binding = Binding.of(criteria, inputs.systems, True, runs.responses or None, obstacle)
    return _described(inputs, runs, data), recorded_terms.derived(runs, inputs.binding)


def read(data: Any, hints: Hints) -> Runs:
    from parsel.readers import reader  # workers never load Arrow

    return reader.read_runs(data, hints)


def _load(model: Function | str) -> Model:
    if isinstance(model, str):
        return Model(loader.load(model, problems.BUILT_INS), model)
    return Model(model)


def source_of(given: Any) -> str:
    """Say whether a model or its systems come from a file, or are the rank's own."""
    if isinstance(given, Command):
        return "a command"
    return "a file" if _is_file(given) else "an object"


def _is_file(systems: Any) -> bool:
    if isinstance(systems, str):
        source, _, name = systems.rpartition(":")
        return not (source and name.isidentifier()) and not systems.endswith(".py")
    return isinstance(systems, os.PathLike)


def _systems(systems: Any, runs: Runs | None, hints: Hints, most: int = MOST_SYSTEMS) -> Inputs:
    def from_file() -> Designs:
        from parsel.readers import reader

        return reader.read_designs(str(systems), Hints() if runs else hints)

    if systems is None and runs:
        return Inputs(None, runs.systems, labels=runs.labels, from_master=True)
    if systems is None:
        raise InputError("Give the `systems` to compare: a list, a design file, or file.py:NAME.")
    if _is_file(systems):
        designs, labels, warnings = backends.on_master(from_file)
        names = {"systems": str(systems)}
        return Inputs(None, designs, names, labels=labels, warnings=warnings, from_master=True)
    if isinstance(systems, str):
        loaded, labels = backends.on_every_rank(lambda: with_labels(loader.load(systems), most))
        return Inputs(None, loaded, {"systems": systems}, labels=labels)
    loaded, labels = backends.on_every_rank(lambda: with_labels(systems, most))
    return Inputs(None, loaded, labels=labels)


def _with_runs(inputs: Inputs, runs: Runs, data: Any, hints: Hints) -> Inputs:
    from parsel.readers import matching

    inputs.data = Summary.empty(len(inputs.systems), runs.summary.extremes is not None)
    if inputs.systems is runs.systems:
        inputs.data[:] = runs.summary
    else:
        places = matching.places(runs, inputs.systems, inputs.labels, hints, simulating=True)
        inputs.data[places] = runs.summary
    return _described(inputs, runs, data)


def _described(inputs: Inputs, runs: Runs, data: Any) -> Inputs:
    counts = runs.summary.n
    each = f"{counts.min():,} to {counts.max():,}" if np.ptp(counts) else f"{counts.min():,}"
    found = (
        f"{count(len(counts), 'system')}, {count(int(counts.sum()), 'replication')} ({each} each)"
    )
    inputs.names |= {
        "data": paths_in(data) or True,
        "read": "; ".join(filter(None, [found, runs.read])),
    }
    inputs.warnings += runs.warnings
    return inputs


def _names(model: Function | str) -> dict[str, Any]:
    if isinstance(model, Command):
        return {"model": "command", "command": model.template, "command_timeout": model.timeout}
    return {"model": model if isinstance(model, str) else _name_of(model)}


def _name_of(model: Function) -> str:
    name = getattr(model, "__name__", type(model).__name__)
    return f"{name}()" if problems.is_built_in(name) else name
