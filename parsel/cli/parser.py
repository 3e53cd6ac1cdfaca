"""Commands and their flags."""

from __future__ import annotations

import argparse
import re
import sys
from collections.abc import Callable, Sequence
from typing import Any, NoReturn

from parsel import options
from parsel.errors import InputError
from parsel.options import Option
from parsel.version import VERSION

ABOUT = "Find the best of many simulated systems, with a stated statistical guarantee."
SUMMARIES = {
    "select": "Select the best system.",
    "screen": "Find a subset that holds the best system.",
    "feasible": "Find the systems that meet the constraints.",
    "plan": "From runs already made, select the best or say what to run next.",
    "evaluate": "Repeat one or more procedures on a problem with known means.",
    "replay": "Run one replication again.",
    "doctor": "Check the MPI set-up.",
    "report": "Make an HTML report from a saved result.",
    "study": "List what a study holds, or export its outputs.",
}


class Parser(argparse.ArgumentParser):
    """Raises `InputError` instead of exiting, and suggests the nearest flag or command."""

    def __init__(self, **details: Any) -> None:
        super().__init__(**details, allow_abbrev=False, argument_default=argparse.SUPPRESS)
        self._negative_number_matcher = re.compile(r"-\.?\d")  # also -1e6, as from Python 3.14

    def parse_known_args(self, *given: Any, **more: Any) -> Any:
        parsed, unknown = super().parse_known_args(*given, **more)
        for word in unknown:
            flag = word.partition("=")[0]
            if takers := _commands_with(flag):
                self.error(f"{flag} does not apply here. It is for {', '.join(takers)}.")
            close = options.nearest(flag, self._option_string_actions, 0.7)
            if close and word.startswith("-"):
                self.error(f"there is no flag {word}. Did you mean {close}?")
        return parsed, unknown

    def _check_value(self, action: argparse.Action, value: Any) -> None:
        if action.choices and value not in action.choices:
            self.error(f"there is no command {value!r}.{options.suggest(value, [*action.choices])}")

    def error(self, message: str) -> NoReturn:
        message = message if message.endswith((".", "?")) else f"{message}."
        raise InputError(f"{message} See {self.prog} --help.")


def _commands_with(flag: str) -> list[str]:
    rows = [row for row in options.ROWS if row.has_flag and row.flag == flag]
    return [name for name in options.COMMANDS if any(name in row.takers for row in rows)]


def parse(arguments: Sequence[str] | None) -> tuple[Callable[..., bool], dict[str, Any]]:
    """Return the command's function, and its keywords."""
    words = sys.argv[1:] if arguments is None else arguments
    given = vars(build(words).parse_args(words))
    return _function(given.pop("run")), given


def _function(command: str | None) -> Callable[..., bool]:
    if command:
        from parsel.cli import commands

        return getattr(commands, command)
    from parsel.cli import demo

    return demo.run


def build(words: Sequence[str] | None = None) -> Parser:
    """Return the whole parser, or as much of it as these words need."""
    parser = Parser(prog="parsel", description=f"{ABOUT} With no command, run a demo.")
    parser.add_argument("--version", action="version", version=f"parsel {VERSION}")
    parser.set_defaults(run=None)
    subparsers = parser.add_subparsers(title="commands", metavar="COMMAND")
    with_help = words is None or any(word.startswith(("-h", "--help")) for word in words)
    for name in (*options.COMMANDS, "doctor"):
        sub = subparsers.add_parser(name, help=SUMMARIES[name], description=SUMMARIES[name])
        sub.set_defaults(run=name)
        if words is None or name in words:
            _add_arguments(sub, name)
            _add_flags(sub, name, with_help)
    return parser


def _add_arguments(parser: Parser, command: str) -> None:
    if "command" in options.taken_by(command):  # a program may stand in for the model
        from parsel.problems import BUILT_INS

        help = f"file.py:function, package.module:function, or a built-in: {', '.join(BUILT_INS)}"
        parser.add_argument("model", nargs="?", default=None, metavar="MODEL", help=help)
    if command == "report":
        parser.add_argument("result", metavar="RESULT.json")
    if command == "study":
        parser.add_argument("path", metavar="PATH", help="the file that a run had as its --study")
    if command == "replay":
        parser.fromfile_prefix_chars = "@"


def as_flags(text: str) -> str:
    """Turn each keyword in backticks into its flag."""
    return re.sub(r"`([a-z][a-z0-9_]*)`", lambda found: options.flag(found[1]), text)


def _add_flags(parser: Parser, command: str, with_help: bool) -> None:
    for heading, rows in options.TABLE.items():
        group = parser.add_argument_group(heading.lower())
        for row in rows:
            if row.has_flag and command in row.takers:
                help = _help(row, command) if with_help else ""  # it loads every procedure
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
    from parsel import procedures

    goals = [goal for goal in ("select", "screen") if command in (goal, "evaluate")]
    names = dict.fromkeys(name for goal in goals for name in procedures.REGISTRY[goal])
    if keyword == "procedure":
        return f"The names are {', '.join(names)}."
    if keyword not in options.PROCEDURE:
        return ""
    takers = dict.fromkeys(name for goal in goals for name in procedures.accepting(keyword, goal))
    return f"It is for {', '.join(takers)}." if 0 < len(takers) < len(names) else ""
