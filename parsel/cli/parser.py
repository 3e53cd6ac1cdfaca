"""Commands and their flags."""

from __future__ import annotations

import argparse
import re
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NoReturn

from parsel import options, procedures
from parsel.cli import commands, demo
from parsel.errors import InputError
from parsel.options import Option, flag
from parsel.problems import BUILT_INS
from parsel.result import VERSION

ABOUT = "Find the best of many simulated systems, with a stated statistical guarantee."
MODEL_HELP = f"file.py:function, package.module:function, or a built-in: {', '.join(BUILT_INS)}"
ALL_HELP = "give every system a row of the CSV file, not only the survivors"
DATA_HELP = "CSV, TSV, Excel, Parquet or NumPy files; - for standard input"


class Parser(argparse.ArgumentParser):
    def __init__(self, **details: Any) -> None:
        super().__init__(**details, allow_abbrev=False, argument_default=argparse.SUPPRESS)
        self._negative_number_matcher = re.compile(r"-\.?\d")  # also -1e6, as from Python 3.14

    def parse_known_args(self, *given: Any, **more: Any) -> Any:
        parsed, unknown = super().parse_known_args(*given, **more)
        for word in unknown:
            close = options.nearest(word.partition("=")[0], self._option_string_actions, 0.7)
            if close and word.startswith("-"):
                self.error(f"there is no flag {word}. Did you mean {close}?")
        return parsed, unknown

    def _check_value(self, action: argparse.Action, value: Any) -> None:
        if action.choices and value not in action.choices:
            self.error(f"there is no command {value!r}.{options.suggest(value, [*action.choices])}")

    def error(self, message: str) -> NoReturn:
        message = message if message.endswith((".", "?")) else f"{message}."
        raise InputError(f"{message} See {self.prog} --help.")


def parse(arguments: Sequence[str] | None) -> tuple[Callable[..., bool], dict[str, Any]]:
    """Return the command's function, and its keywords."""
    given = vars(build().parse_args(arguments))
    return given.pop("run"), given


def build() -> Parser:
    parser = Parser(prog="parsel", description=f"{ABOUT} With no command, run a demo.")
    parser.add_argument("--version", action="version", version=f"parsel {VERSION}")
    parser.set_defaults(run=demo.run)
    subparsers = parser.add_subparsers(title="commands", metavar="COMMAND")

    def command(run: Callable[..., bool]) -> Parser:
        summary = (run.__doc__ or "").splitlines()[0]
        sub = subparsers.add_parser(run.__name__, help=summary, description=summary)
        sub.set_defaults(run=run)
        return sub

    for run in (commands.select, commands.screen):
        sub = command(run)
        _add_model(sub)
        _add_procedure(sub, [run.__name__])
        _add_options(sub.add_argument_group("the run"), options.RUN)
        _add_data(sub, options.READ)
        _add_output(sub)

    sub = command(commands.plan)
    sub.add_argument("--systems", metavar="S", help="a design file, or file.py:NAME")
    _add_options(sub, options.FOR_PLAN)
    _add_data(sub, options.READ)
    _add_output(sub)

    sub = command(commands.evaluate)
    _add_model(sub)
    sub.add_argument("--means", metavar="M", help="file.py:NAME, a list or a function of a system")
    _add_options(sub, options.EVALUATE)
    _add_procedure(sub, ["select", "screen"])
    shared = {name: o for name, o in options.RUN.items() if name not in options.NOT_FOR_EVALUATE}
    _add_options(sub.add_argument_group("the runs"), shared)
    sub.add_argument("--json", action="store_true", help="print JSON, and nothing else")
    sub.add_argument(
        "--out", metavar="FILE", action="append", help="write .json, or plot to .svg or .html"
    )

    sub = command(commands.report)
    sub.add_argument("result", metavar="RESULT.json")
    sub.add_argument("--out", metavar="FILE", help="default: RESULT.html; may also be .csv")
    sub.add_argument("--all", action="store_true", help=ALL_HELP)

    sub = command(commands.replay)
    sub.fromfile_prefix_chars = "@"
    _add_model(sub)
    sub.add_argument(
        "--system", required=True, metavar="I", help="index, or a vectorized call's list"
    )
    _add_options(sub, options.REPLAY | {"crn": options.PROCEDURE["crn"]})
    _add_data(sub, {name: options.READ[key] for name, key in options.READ_IN_REPLAY.items()})

    command(commands.doctor)
    return parser


def _add_model(parser: Parser) -> None:
    parser.add_argument("model", nargs="?", default=None, metavar="MODEL", help=MODEL_HELP)
    parser.add_argument("--systems", metavar="S", help="a design file, or file.py:NAME")
    parser.add_argument(
        "--command", metavar="TEXT", help='a program as the model: "./sim {x} {seed}"'
    )
    _add_options(parser, {"command_timeout": options.TIMEOUT})


def _add_data(parser: Parser, reading: Mapping[str, Option]) -> None:
    data = parser.add_argument_group("runs already made")
    data.add_argument("--data", nargs="+", action="extend", metavar="FILE", help=DATA_HELP)
    _add_options(data, reading)


def _add_procedure(parser: Parser, goals: list[str]) -> None:
    group = parser.add_argument_group("the procedure")
    names = list(dict.fromkeys(name for goal in goals for name in procedures.REGISTRY[goal]))
    help = f"{names[0]} (default), {', '.join(names[1:])}, or file.py:Class"
    if len(goals) > 1:
        group.add_argument("--procedure", metavar="P", action="append", help=f"{help}; or P,Q,...")
    else:
        group.add_argument("--procedure", metavar="P", help=help)
    # All are parsed, so that one given to the wrong procedure gets a helpful error.
    for keyword, option in options.PROCEDURE.items():
        takers = dict.fromkeys(
            name for goal in goals for name in procedures.accepting(keyword, goal)
        )
        note = "" if len(takers) == len(names) else f" [{', '.join(takers)}]"
        _add_options(group, {keyword: option}, note if takers else None)
    _add_options(parser.add_argument_group("the question"), options.QUESTION)
    if "select" in goals:
        _add_options(parser.add_argument_group("a screen first"), options.SCREEN_FIRST)


def _add_options(group: Any, table: Mapping[str, Option], note: str | None = "") -> None:
    for keyword, option in table.items():
        details: dict[str, Any] = {
            "help": argparse.SUPPRESS if note is None else option.help + note
        }
        if isinstance(option, options.Switch):
            details["action"] = argparse.BooleanOptionalAction
        elif option.type is bool:
            details["action"] = "store_true"
        elif isinstance(option, options.Range):
            details |= {"nargs": 2, "metavar": ("LOW", "HIGH"), "type": number}
        else:
            usual = {int: "N", float: "X", str: "FILE"}[option.type]
            details["metavar"] = option.metavar or "|".join(option.choices) or usual
            details["type"] = str if option.type is str else number
            details["action"] = "append" if keyword in options.REPEATED else "store"
        group.add_argument(flag(keyword), dest=keyword, **details)


def number(text: str) -> float:
    """Read a number, so that 1e6 may be a count and a long seed loses no digit."""
    try:
        return int(text)
    except ValueError:
        return float(text)


def _add_output(parser: Parser) -> None:
    group = parser.add_argument_group("output")
    group.add_argument(
        "--json", action="store_true", help="print the result as JSON, and nothing else"
    )
    group.add_argument(
        "--out", metavar="FILE", action="append", help="write .json, .csv or .html; may be repeated"
    )
    group.add_argument("--all", action="store_true", help=ALL_HELP)
