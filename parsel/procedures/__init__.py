"""The registry of procedures."""

from __future__ import annotations

import functools
import importlib
from collections.abc import Collection, Iterator, Mapping
from dataclasses import MISSING, dataclass, fields, replace
from typing import TYPE_CHECKING, Any

from parsel.errors import InputError
from parsel.options import QUESTION, SCREEN_FIRST, suggest
from parsel.questions.measures import ONE_MEAN, Measure
from parsel.stats import Ints
from parsel.stats.summary import Summary

if TYPE_CHECKING:
    from parsel.procedures import custom
    from parsel.procedures.shared.base import Procedure


class Classes(Mapping[str, type["Procedure"]]):
    """Procedures by name. Each is given as ``module.Class``, and imported when it is looked up."""

    def __init__(self, places: dict[str, str]) -> None:
        self._places = places

    def __getitem__(self, name: str) -> type[Procedure]:
        module, _, procedure = self._places[name].rpartition(".")
        return getattr(importlib.import_module(f"{__name__}.{module}"), procedure)

    def __contains__(self, name: object) -> bool:
        return name in self._places

    def __iter__(self) -> Iterator[str]:
        return iter(self._places)

    def __len__(self) -> int:
        return len(self._places)


REGISTRY = {
    "screen": Classes(
        {
            "sttb": "sttb.STTB",
            "dsttb": "dsttb.DSTTB",
            "bipass": "bipass.BiPASS",
            "race": "race.RaceScreen",
            "restricted": "dudewicz_dalal.RestrictedSubset",
        }
    ),
    "select": Classes(
        {
            "race": "race.Race",
            "ikn": "ikn.IKN",
            "kn": "kn.KN",
            "rinott": "rinott.Rinott",
            "dudewicz-dalal": "dudewicz_dalal.DudewiczDalal",
            "nsgs": "nsgs.NSGS",
            "group": "group.Group",
            "restart": "restart.Restart",
            "sort-screen": "sort_screen.SortScreen",
            "restricted": "restart.Restricted",
            "gsp": "gsp.GSP",
            "kt": "kt.KT",
            "fbkt": "fbkt.FBKT",
            "ocba": "ocba.OCBA",
        }
    ),
    "feasible": Classes({"race": "race.Feasibility"}),
}


FROM_THE_ENGINE = {"spend", "saved"}  # the budget in outputs, and whether there is a checkpoint

#: Only the race's bounds can serve these options. `FOR_QUESTIONS` says what runs if one is given.
NEED_THE_RACE = [*sorted(QUESTION), "bounds"]
FOR_QUESTIONS = {
    "screen": Classes(
        {
            "sttb": "race.one_look.OneLook",
            "dsttb": "race.one_look.OneLook",
            "race": "race.RaceScreen",
        }
    ),
    "select": Classes({"race": "race.Race"}),
    "feasible": Classes({"race": "race.Feasibility"}),
}


def keywords(procedure: type[Procedure]) -> set[str]:
    return {f.name for f in fields(procedure) if f.init} - {"k", "measures", "user", "listed"}


def _first_stages(procedure: type[Procedure], given: dict[str, Any], least: int) -> dict[str, int]:
    """Return the sizes of first stages that give every system `least` outputs or more."""
    usual: dict[str, Any] = {f.name: f.default for f in fields(procedure)} | given
    sizes = {"n0": max(usual["n0"] or 0, least)}
    if "restart_n0" in usual:
        sizes["restart_n0"] = max(usual["restart_n0"] or sizes["n0"], least)
    return sizes


def accepting(keyword: str, goal: str) -> list[str]:
    """Return the names of the procedures for this goal that accept the keyword."""
    return [x for x in REGISTRY[goal] if keyword in keywords(class_for(goal, x, [keyword]))]


def class_for(goal: str, name: str, given: Collection[str]) -> type[Procedure]:
    """Return the class that runs under a procedure's name when these options are given."""
    if name in FOR_QUESTIONS[goal] and any(keyword in given for keyword in NEED_THE_RACE):
        return FOR_QUESTIONS[goal][name]
    return REGISTRY[goal][name]


@dataclass(frozen=True)
class Recipe:
    """A procedure with its options. It needs none of the procedure's code until it is used.

    The option `least` is the number of outputs that a system needs before it is ruled out. Those in
    `FROM_THE_ENGINE` go only to a procedure that takes them. `user` is a user's own class. The
    systems may have been picked by their outputs from a larger number that a study has `listed`.
    """

    goal: str
    name: str
    options: dict[str, Any]
    has_data: bool = False
    user: type[custom.Procedure] | None = None
    measures: tuple[Measure, ...] = ()
    listed: int | None = None

    def check(self) -> None:
        """Refuse the options that can be seen to be wrong before k is known."""
        goal, name = self.goal, self.name
        if name not in REGISTRY[goal] and not self.user:
            other = "select" if goal == "screen" else "screen"
            if name in REGISTRY[other]:
                raise InputError(f"{name} is a procedure of {other}, not of {goal}. Use {other}.")
            raise InputError(f"There is no `procedure` {name!r}.{suggest(name, REGISTRY[goal])}")
        given = self.options.keys() - {"least", *FROM_THE_ENGINE} | (
            {"data"} if self.has_data else set()
        )
        if "screen" in given and "bounds" in given:
            raise InputError("A `screen` assumes normal outputs, so it cannot go with `bounds`.")
        if asked := [keyword for keyword in NEED_THE_RACE if keyword in given]:
            self._check_question(asked[0], given)
            given -= QUESTION.keys()
        procedure = self.procedure
        if self.user and "least" in self.options:
            raise InputError(f"{name} sets its own sample sizes, so it cannot take `rare`.")
        if "screen" in given and (self.user or "spend" in keywords(procedure)):
            raise InputError(f"{name} cannot follow a `screen`. Leave it out.")
        if "screen" in given and goal == "select":
            given -= {*SCREEN_FIRST, "data"}
        for keyword in sorted(given & SCREEN_FIRST.keys()):
            raise InputError(
                f"`{keyword}` is for select, and needs `screen`: sttb, dsttb or bipass."
            )
        for keyword in sorted(given - keywords(procedure)):
            others = accepting(keyword, goal)
            fix = f", or use a `procedure` that takes it: {', '.join(others)}" if others else ""
            raise InputError(f"{name} does not take `{keyword}`. Leave it out{fix}.")
        delta = self.options.get("delta")
        if isinstance(delta, str) and (
            procedure is not REGISTRY["select"]["race"] or "screen" in given
        ):
            raise InputError(
                f"Only a selection by the race alone can prove a `delta` of {delta}, since the "
                "others fix it before the best mean is known. Give it in the output's units."
            )
        needs_delta = any(f.name == "delta" and f.default is MISSING for f in fields(procedure))
        if (needs_delta and not delta) or (goal == "select" and delta == 0):
            raise InputError(
                f"{name} needs a positive `delta`: the smallest difference in means that matters."
            )

    def _check_question(self, keyword: str, given: set[str]) -> None:
        takers = FOR_QUESTIONS[self.goal]
        if "objectives" in given and self.goal == "select":
            raise InputError("Several `objectives` have no one best system. Use screen.")
        if "baseline" in given and self.goal != "select":
            raise InputError("A screen selects no system, so it has no `baseline`. Use select.")
        if self.name not in takers or self.user:
            raise InputError(
                f"{self.name} does not take `{keyword}`. Leave it out, or use a `procedure` that "
                f"takes it: {', '.join(takers)}."
            )
        if "data" in given and (several := sorted(given & {"constraints", "objectives"})):
            alone = "use plan" if self.goal == "select" else "leave out the model"
            raise InputError(
                f"Beside a model, `data` holds one output, so it cannot go with `{several[0]}`. "
                f"To judge the runs alone, {alone}."
            )
        for other in sorted(given - QUESTION.keys() - keywords(takers[self.name])):
            if keyword == "bounds" and self.name == "race":
                return  # the race refuses it with or without `bounds`
            fix = ", or use `procedure` race" if other in keywords(takers["race"]) else ""
            raise InputError(f"`{other}` cannot go with `{keyword}`. Leave one out{fix}.")

    @property
    def procedure(self) -> type[Procedure]:
        if self.user:
            from parsel.procedures import custom

            return custom.CustomSelection if self.goal == "select" else custom.Custom
        if any(measure.share is not None for measure in self.measures):
            return FOR_QUESTIONS[self.goal][self.name]
        return class_for(self.goal, self.name, self.options)

    def obstacle_to_percentiles(self) -> str | None:
        """Say why it cannot bound a percentile, if it cannot."""
        takers = FOR_QUESTIONS[self.goal]
        if self.name not in takers or self.user:
            return f"{self.name} compares only means. Use `procedure` {' or '.join(takers)}."
        own = keywords(takers[self.name]) | {"least", *FROM_THE_ENGINE, *QUESTION}
        others = sorted(self.options.keys() - own)
        return f"`{others[0]}` is only for means. Leave it out." if others else None

    def chosen_among(self, listed: int) -> Recipe:
        return replace(self, listed=listed)

    @property
    def puts_a_question(self) -> bool:
        """Whether it is the race's bounds alone, which take `measures` and allow for `listed`."""
        from parsel.procedures.race import Questioning

        return issubclass(self.procedure, Questioning) and "screen" not in self.options

    def keywords(self) -> dict[str, Any]:
        """Return the options as the procedure's class takes them."""
        unwanted = FROM_THE_ENGINE - keywords(self.procedure)
        options = {name: x for name, x in self.options.items() if name not in unwanted}
        options |= {"user": self.user} if self.user else {}
        if self.puts_a_question:
            options.pop("constraints", None)
            options.pop("objectives", None)
            options |= {"measures": self.measures or ONE_MEAN, "listed": self.listed}
        if least := options.pop("least", None):
            options |= _first_stages(self.procedure, options, least)
        return options

    def build_for(self, members: Ints, data: Summary | None = None) -> Procedure:
        """Return the procedure for some of the systems. One system alone needs no comparing."""
        if len(members) == 1:
            shared = {name: x for name, x in self.options.items() if name in ("alpha", "delta")}
            return REGISTRY[self.goal]["race"](k=1, **shared)
        return self.build(len(members), data and data[members])

    def build(self, k: int, data: Summary | None = None) -> Procedure:
        procedure, least = self.procedure, self.options.get("least")
        options: dict[str, Any] = self.keywords() | ({} if data is None else {"data": data})
        if "screen" not in options:
            return procedure(k=k, **options)
        from parsel.procedures.screened import Screened

        outer = {
            name: options.pop(name)
            for name in (*SCREEN_FIRST, "alpha", "delta", "data")
            if name in options
        }
        outer |= {"least": least} if least else {}
        select = functools.partial(procedure, **options)
        return Screened(k=k, select=select, crn=options.get("crn", False), **outer)
