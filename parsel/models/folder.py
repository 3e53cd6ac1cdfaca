"""Keep paths relative to the folder where a call began, wherever its model moves to.

A model may change folder once and count on staying there, so it is not moved back during a run.
"""

from __future__ import annotations

import contextlib
import os
from collections import UserString
from collections.abc import Collection, Iterator
from contextvars import ContextVar
from typing import Any

from parsel.models import loader

_home: ContextVar[str] = ContextVar("home", default="")
_moves: dict[tuple[str, str], str] = {}  # where an import went, by its folder and its source


def current() -> str:
    """Return the working folder, or nothing if it has been removed."""
    try:
        return os.getcwd()
    except OSError:
        return ""


def home() -> str:
    return _home.get() or current()


def go_to(folder: str) -> None:
    """Change folder, if it exists on this machine."""
    with contextlib.suppress(OSError):
        os.chdir(folder)


@contextlib.contextmanager
def at(folder: str) -> Iterator[None]:
    """Begin the block in this folder, take paths from there, and come back afterwards."""
    before, token = current(), _home.set(folder)
    go_to(folder)
    try:
        yield
    finally:
        _home.reset(token)
        go_to(before)


class Anchored(UserString):
    """A path that prints as the user wrote it, and opens from the call's folder."""

    def __init__(self, path: str) -> None:
        super().__init__(path)
        self._absolute = os.path.join(home(), self.data)

    def __fspath__(self) -> str:
        return self._absolute


def import_from(folder: str, spec: str, built_ins: Collection[str] = ()) -> str | None:
    """Import ``file.py:name`` and come back. Return the folder that it moved to, if any."""
    key = folder, spec.rpartition(":")[0]
    with at(folder):
        before = current()
        loader.load(spec, built_ins)
        if current() != before:
            _moves[key] = current()  # a second import does nothing, so remember the first
    return _moves.get(key)


class Spec(str):
    """A model's ``file.py:name``, which a worker imports from the call's folder."""

    def __init__(self, spec: str) -> None:
        self._home = home()

    def __reduce__(self) -> tuple[Any, ...]:
        return _imported, (self._home, str(self))


def _imported(folder: str, spec: str) -> str:
    """Import a model on a worker, and return a name that finds it from any folder."""
    source = spec.rpartition(":")[0]
    is_file = source.endswith(".py")
    if is_file and not os.path.isfile(os.path.join(folder, source)):
        return spec  # another machine, with a copy of its own
    if moved := import_from(folder, spec):
        go_to(moved)
    return os.path.join(folder, spec) if is_file else spec
