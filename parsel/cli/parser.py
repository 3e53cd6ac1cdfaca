"""Commands and their flags."""

from __future__ import annotations

import argparse
import re
from collections.abc import Callable, Sequence
from typing import Any, NoReturn

from parsel import options, procedures
from parsel.cli import commands, demo
from parsel.errors import InputError
from parsel.options import Option
from parsel.problems import BUILT_INS
from parsel.result import VERSION

ABOUT = "Find the best of many simulated systems, with a stated statistical guarantee."
MODEL_HELP = f"file.py:function, package.module:function, or a built-in: {', '.join(BUILT_INS)}"


class Parser(argparse.ArgumentParser):
    """Raises `InputError` instead of exiting, and suggests the nearest flag or command."""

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
    for name in (*options.COMMANDS, "doctor"):
        run = getattr(commands, name)
        summary = run.__doc__.splitlines()[0]
        sub = subparsers.add_parser(name, help=summary, description=summary)
        sub.set_defaults(run=run)
        if "command" in options.taken_by(name):  # a program may stand in for the model
            sub.add_argument("model", nargs="?", default=None, metavar="MODEL", help=MODEL_HELP)
        if name == "report":
            sub.add_argument("result", metavar="RESULT.json")
        if name == "study":
            sub.add_argument("path", metavar="PATH", help="the file that a run had as its --study")
        if name == "replay":
            sub.fromfile_prefix_chars = "@"
        _add_flags(sub, name)
    return parser


def as_flags(text: str) -> str:
    """Turn each keyword in backticks into its flag."""
    return re.sub(r"`([a-z][a-z0-9_]*)`", lambda found: options.flag(found[1]), text)


def _add_flags(parser: Parser, command: str) -> None:
    for heading, rows in options.TABLE.items():
        group = parser.add_argument_group(heading.lower())
        for row in rows:
            if row.has_flag and command in row.takers:
                help = _help(row, command)
            elif row.has_flag and options.left_to_the_procedure(row.name, command):
                help = argparse.SUPPRESS
            else:
                continue
            group.add_argument(
                row.flag, dest=row.name, help=help, required=row.required, **row.kind.parsing
            )


def _help(row: Option, command: str) -> str:
    sentences = [row.help, _about_procedures(row.name, command)]
    sentences += ["It may be repeated."] if row.repeats else []
    sentences += [f"Default: {row.default}."] if row.default else []
    return as_flags(" ".join(filter(None, sentences))).replace("%", "%%")


def _about_procedures(keyword: str, command: str) -> str:
    """Return a sentence that lists the procedures, or those that take a keyword if not all do."""
    goals = [goal for goal in ("select", "screen") if command in (goal, "evaluate")]
    names = dict.fromkeys(name for goal in goals for name in procedures.REGISTRY[goal])
    if keyword == "procedure":
        return f"The names are {', '.join(names)}."
    if keyword not in options.PROCEDURE:
        return ""
    takers = dict.fromkeys(name for goal in goals for name in procedures.accepting(keyword, goal))
    return f"It is for {', '.join(takers)}." if 0 < len(takers) < len(names) else ""
