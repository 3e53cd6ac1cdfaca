"""Refuse an output file that would replace an input, a study, or another output."""

from __future__ import annotations

import contextlib
import functools
import inspect
import os
import sys
from collections.abc import Iterator, Mapping
from typing import Any

from parsel.errors import InputError
from parsel.host import disk, shell
from parsel.models.command import Command
from parsel.options import FILES_WRITTEN
from parsel.readers.hints import paths_in

CODE = {"model": "the model", "procedure": "the `procedure`", "means": "the `means`"}


def refuse(given: Mapping[str, Any]) -> None:
    """Check the files that a call's keywords name. A result's settings have the same keys."""
    outputs = list(_outputs(given))
    if not outputs:
        return
    from parsel.storage.study_contents import is_study

    taken = list(_inputs(given))
    for keyword, path in outputs:
        for role, other in taken:
            if disk.same_file(path, other):
                alias = "" if path == other else f" (as {other})"
                raise InputError(
                    f"`{keyword}` would overwrite {path}, which this run uses for {role}{alias}. "
                    "Give another path."
                )
        if keyword != "study" and is_study(path):
            raise InputError(
                f"`{keyword}` would overwrite {path}, which is a study. Give another path."
            )
        taken.append((f"`{keyword}`", path))


def _outputs(given: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    for keyword in FILES_WRITTEN:
        for path in paths_in(given.get(keyword)):
            yield keyword, path
            if keyword == "checkpoint":
                yield keyword, f"{os.path.realpath(path) if os.path.islink(path) else path}.lock"
                yield keyword, f"{path}.outputs"
                yield keyword, f"{path}.newer"


def _inputs(given: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    for path in paths_in(given.get("data")):
        yield "`data`", "/dev/stdin" if path == "-" else path
    if isinstance(systems := given.get("systems"), str | os.PathLike):
        yield from (("the `systems`", path) for path in [str(systems), *_code_files(systems)])
    if isinstance(template := given.get("command"), str):
        yield from (("the `command`", path) for path in _code_files(Command(template, 0)))
    if isinstance(result := given.get("result"), str):
        yield "the result", result
    for keyword, role in CODE.items():
        named = given.get(keyword)
        for each in named if keyword == "procedure" and isinstance(named, list) else [named]:
            yield from ((role, path) for path in _code_files(each))


def _code_files(code: Any) -> Iterator[str]:
    """Yield the files behind a command, ``file.py:name``, ``module:name``, a function or class."""
    if isinstance(code, Command):
        yield from filter(None, map(shell.find, code.words[:1]))
        yield from filter(os.path.isfile, code.words[1:2])
        values = (word.rpartition("=")[2] for word in code.words[1:])
        yield from (value for value in values if "." in value or os.sep in value)
    elif isinstance(code, str) and (source := code.rpartition(":")[0]):
        unloaded = source if source.endswith(".py") else f"{source.replace('.', os.sep)}.py"
        yield getattr(sys.modules.get(source), "__file__", None) or unloaded
    elif isinstance(code, functools.partial):
        yield from _code_files(code.func)
    elif callable(code):
        is_object = not (inspect.isroutine(code) or inspect.isclass(code))
        with contextlib.suppress(TypeError, OSError):  # it has no file
            yield inspect.getfile(type(code) if is_object else inspect.unwrap(code))
