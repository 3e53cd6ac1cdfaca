"""Every keyword that users give: its type, its range and its help. Each is also a flag."""

from __future__ import annotations

import difflib
import math
import numbers
import os
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from parsel.errors import InputError
from parsel.questions import criteria
from parsel.stats import sequences


@dataclass(frozen=True)
class Option:
    type: type
    help: str
    must_be: str
    allows: Callable[[Any], bool] = lambda value: True
    choices: tuple[str, ...] = ()
    metavar: str = ""

    def check(self, name: str, value: Any) -> Any:
        """Return the value as a plain Python object of the right type."""
        if self._has_type(value) and self.allows(self.type(value)):
            return self.type(value)
        raise InputError(f"`{name}` must be {self.must_be}, not {value!r}.")

    def _has_type(self, value: Any) -> bool:
        if isinstance(value, bool | np.bool_):
            return self.type is bool
        if isinstance(value, numbers.Real) and math.isfinite(value):
            return self.type is float or (self.type is int and value == math.floor(value))
        return self.type is str and isinstance(value, str | os.PathLike)


class Range(Option):
    """Two numbers, the lower first."""

    def check(self, name: str, value: Any) -> Any:
        ends = list(value) if isinstance(value, list | tuple | np.ndarray) else []
        if len(ends) == 2 and all(map(self._has_type, ends)) and ends[0] < ends[1]:
            return [float(end) for end in ends]
        raise InputError(f"`{name}` must be {self.must_be}, not {value!r}.")


class Switch(Option):
    """On or off, where off is not the same as not given."""


def _flag(help: str) -> Option:
    return Option(bool, help, "True or False")


def _count(least: int, help: str) -> Option:
    return Option(int, help, f"a whole number of at least {least}", lambda n: least <= n < 2**63)


def _choice(help: str, *choices: str) -> Option:
    return Option(str, help, "one of " + ", ".join(choices), choices.__contains__, choices)


def _text(metavar: str, help: str) -> Option:
    return Option(str, help, "a name", bool, metavar=metavar)


def _error_rate(help: str) -> Option:
    must_be = "an error rate from 1e-12 to below 0.5, such as 0.05 for 95% confidence"
    return Option(float, help, must_be, lambda alpha: 1e-12 <= alpha < 0.5)


def _tolerance(help: str) -> Option:
    return Option(float, help, "a number that is not negative", lambda delta: delta >= 0)


def _seconds(help: str) -> Option:
    return Option(float, help, "a positive number of seconds", lambda seconds: seconds > 0)


#: Keywords that the engine handles, for every procedure.
RUN = {
    "minimize": _flag("smaller outputs are better"),
    "seed": Option(
        int, "random seed (default: drawn and reported)", "a whole number from 0", lambda n: n >= 0
    ),
    "workers": _count(1, "local processes to use, outside mpirun (default: 1)"),
    "budget": _count(1, "most replications to run"),
    "max_time": _seconds("most seconds to run"),
    "batch_means": _count(1, "treat the average of this many replications as one output"),
    "rare": Option(
        float,
        "events this rare may matter: give each system 6/X replications first",
        "a probability from 1e-9 to below 1, such as 0.01",
        lambda chance: 1e-9 <= chance < 1,
    ),
    "timeout": _seconds("most seconds for one replication"),
    "retries": _count(0, "further tries of a replication that fails, on the same stream"),
    "on_failure": _choice("end the run (default), or go on without that system", "stop", "drop"),
    "checkpoint": Option(str, "file to save progress in, and to resume from", "a path", bool),
    "checkpoint_every": _seconds("seconds between checkpoints (default: 60)"),
    "save_outputs": Option(
        str, "write every output used to a .csv or .parquet file", "a path", bool
    ),
    "look_ahead": Switch(bool, "let idle workers run what may be asked for next", "True or False"),
    "quiet": _flag("show no progress"),
}

#: Keywords that a procedure accepts if it has a field of that name.
PROCEDURE = {
    "delta": _tolerance("the smallest difference in means that matters"),
    "alpha": _error_rate("the chance of error (default: 0.05)"),
    "n0": _count(2, "first outputs of each system"),
    "crn": _flag("common random numbers: every system gets the same streams"),
    "bounds": Range(
        float,
        "all outputs lie in this range; the guarantee then assumes no distribution",
        "two finite numbers, the lower first",
    ),
    "pooled": _flag("assume that all systems have one variance"),
    "rule": _choice("form of the screen to the best", "modified", "original"),
    "worker_screen": _choice("screen on workers", "none", "sttb", "dsttb", "dsttb+sttb"),
    "master_screen": _choice("screen on the master", "sttb", "dsttb+sttb"),
    "set_wise": _flag("keep all good systems at once"),
    "size": _count(1, "largest subset wanted"),
    "standard": Option(float, "a mean that is known to be good enough", "a number"),
    "as_printed": _flag("run the published algorithm, which has no guarantee"),
    "update_variance": _flag("estimate variances anew each round; valid only in the limit"),
    "split": _choice(
        "how to share alpha between screening and selection",
        "additive",
        "multiplicative",
        "proved",
        "conjectured",
    ),
    "group_size": _count(1, "systems in a group (default: the square root of k; for kt, 20)"),
    "restart_n0": _count(2, "first outputs after the restart (default: the cheapest)"),
    "unsorted": _flag("screen in the order given"),
    "mean_batch": _count(1, "a system's outputs a round, on average (default: 100)"),
    "screening_rounds": _count(1, "most rounds of screening (default: 10)"),
    "phi": Option(
        float, "larger gives later rounds more (default: 3)", "at least 2", lambda x: x >= 2
    ),
    "increment": _count(1, "outputs a round (default: 5%% of those so far, and at least 20)"),
}

#: Keywords that put a screen before any selection procedure.
SCREEN_FIRST = {
    "screen": _choice("screen first, then select on fresh replications", "sttb", "dsttb", "bipass"),
    "screen_alpha": _error_rate("the screen's part of alpha (default: 30%% of it)"),
    "screen_delta": _tolerance("the screen's part of delta (default: 0)"),
    "screen_n": _count(2, "the screen's outputs a system (default: 10; for bipass, 50 on average)"),
}

#: Keywords that ask for more than the best of one mean.
QUESTION = {
    "constraints": _text("TEXT", 'such as "wait <= 15 +- 0.5"; may be repeated'),
    "objectives": _text("NAME:min|max", "one objective of a Pareto screen; give two or more"),
    "top": _count(1, "find the best N systems"),
}

#: Keywords that say how to read a file or a data frame.
READ = {
    "by": _text("COLUMN", "a column that tells the systems apart; may be repeated"),
    "response": _text("NAME", "the output to compare, or a column of the design"),
    "replication": _text("COLUMN", "the column that numbers the runs"),
    "ignore": _text("COLUMN", "a column to leave out; may be repeated"),
    "per_run": _choice("how to make one output of a run's rows", "last", "mean", "sum"),
    "sample_size": _count(1, "the replications behind each summary, if no column has them"),
    "layout": _choice("what a row holds", "long", "wide", "rows", "summary"),
    "header": _choice("whether the first row names the columns", "yes", "no"),
    "decimal": _choice("the decimal mark", "point", "comma"),
    "encoding": _text("NAME", "a text encoding, such as cp1250"),
    "sheet": _text("NAME", "a sheet of the workbook"),
}

OPTIONS = RUN | PROCEDURE | SCREEN_FIRST | QUESTION | READ
TIMEOUT = _seconds("most seconds for one run of the program (default: 3600)")

EVALUATE = {
    "macroreplications": _count(2, "runs of the procedure (default: 100)"),
    "goal": _choice("for a procedure that can do both (default: select)", "select", "screen"),
}
REPLAY = {
    "seed": replace(RUN["seed"], help="the seed of the run"),
    "replication": _count(0, "its number, from 0"),
    "count": _count(1, "replications from there on (default: 1)"),
    "phase": _count(0, "the part of the run (default: 0)"),
}
#: Replay has a `replication` of its own, so the column's keyword has another name there.
READ_IN_REPLAY = {"replication_column" if name == "replication" else name: name for name in READ}
SINGULAR = {"constraints": "constraint", "objectives": "objective"}  # their flags
REPEATED = {"by", "ignore", *SINGULAR}
FOR_PLAN = {
    name: OPTIONS[name]
    for name in (
        "delta",
        "alpha",
        "minimize",
        "crn",
        "constraints",
        "top",
        "rare",
        "bounds",
        "quiet",
    )
} | {"budget": _count(1, "most replications in the next batch")}
NOT_FOR_EVALUATE = {"checkpoint", "checkpoint_every", "on_failure", "save_outputs", "look_ahead"}


def check(options: Mapping[str, Any]) -> dict[str, Any]:
    """Return the options that were given, checked. None, and False for a flag, mean not given."""
    checked: dict[str, Any] = {}
    for name, value in options.items():
        if name not in OPTIONS:
            raise InputError(f"There is no keyword {name!r}.{suggest(name, OPTIONS)}")
        if name == "header" and isinstance(value, bool):
            value = "yes" if value else "no"
        if name in ("by", "ignore") and value is not None:
            columns = value if isinstance(value, list | tuple) else [value]
            checked[name] = [READ[name].check(name, column) for column in columns]
        elif name == "constraints" and value is not None:
            checked |= {name: criteria.checked_constraints(value)} if value else {}
        elif name == "objectives" and value is not None:
            checked[name] = criteria.checked_objectives(value)
        elif value is not None:
            value = OPTIONS[name].check(name, value)
            if value is not False or isinstance(OPTIONS[name], Switch):
                checked[name] = value
    if "checkpoint_every" in checked and "checkpoint" not in checked:
        raise InputError("`checkpoint_every` needs a `checkpoint` file.")
    for name in ("response", "minimize", "top", "delta"):
        if "objectives" in checked and name in checked:
            raise InputError(f"`{name}` is for one objective, not for `objectives`. Leave it out.")
    return checked


def flag(keyword: str) -> str:
    return "--" + SINGULAR.get(keyword, keyword).replace("_", "-")


def suggest(word: str, known: Collection[str]) -> str:
    """Return a sentence that offers the nearest known word, or all of them."""
    close = nearest(word, known)
    return f" Did you mean {close!r}?" if close else f" Choose from: {', '.join(map(str, known))}."


def nearest(word: str, known: Collection[str], least: float = 0.6) -> str | None:
    """Return the known word that is most like this one, in any case, if one is alike enough."""
    lowered = {str(each).lower(): each for each in known}
    close = difflib.get_close_matches(str(word).lower(), list(lowered), 1, least)
    return lowered[close[0]] if close else None


def for_procedure(options: Mapping[str, Any]) -> dict[str, Any]:
    """Return the options that are a procedure's, for outputs of which larger is better."""
    names = PROCEDURE | SCREEN_FIRST | QUESTION
    own = {name: value for name, value in options.items() if name in names}
    if "standard" in own and options.get("minimize"):
        own["standard"] = -own["standard"]
    if "bounds" in own and options.get("minimize"):
        own["bounds"] = [0.0 - end for end in reversed(own["bounds"])]
    if "budget" in options:
        own["spend"] = options["budget"] // options.get("batch_means", 1)
    if "checkpoint" in options:
        own["saved"] = True
    if "rare" in options:
        own["least"] = sequences.outputs_to_see(options["rare"] * options.get("batch_means", 1))
    return own
