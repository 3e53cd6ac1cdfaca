"""Digests that tell one model from another, and are the same in every process.

A model is its code, the values bound to it (arguments of a partial, closures, defaults and
attributes), and the globals that its code names. Each part has its own digest, under a path such
as ``value model.sign``, so that an error can say what differs.
"""

from __future__ import annotations

import contextlib
import dis
import enum
import functools
import hashlib
import importlib.util
import inspect
import itertools
import numbers
import os
import re
import sys
import sysconfig
from collections import deque
from collections.abc import Iterable, Iterator, Mapping, Set
from pathlib import Path
from types import CellType, CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

from parsel.errors import PACKAGE
from parsel.models.hidden_state import GENERATORS

CODE, VALUE, GLOBAL = "code", "value", "global"
NAMELESS = ".*"  # ends the path of one of parsel's own objects
LINKED = f"{VALUE} the links among its objects"  # a key that only `_LinkedWalk` gives
DEEPEST = 12
# A model's objects are densely linked if more paths reach that depth, or if sets nest deeper.
MOST_CUT, MOST_NESTED = 200_000, 5
DEEPEST_NAMED = 4  # of its parts that then get a path each
MOST_NAMED = 50  # entries of a dict that get a path each
LIBRARIES = tuple({sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib")})
INSTALLED = re.compile(r"[/\\](site|dist)-packages[/\\]")  # also the user's own, and the system's
PLAIN = (str, bytes, numbers.Number, range, enum.Enum, os.PathLike, np.generic, type(None))
# Their objects are handles on the process, which differ in each and do not shape the outputs.
HANDLES = {"logging", "threading", "_thread", "io", "_io", "tempfile", "socket", "subprocess"}
HANDLES |= {"mpi4py", "multiprocessing", "concurrent", "queue", "weakref", "ctypes", "os"}

Parts = Iterator[tuple[str, str, bytes]]  # kind, path, content


def identify(model: Any, thorough: bool = False) -> dict[str, str]:
    """Return a digest of each part of a model.

    To be `thorough` is to follow it into the user's other modules, and into all of its classes.
    """
    try:
        return _Walk(thorough, itertools.count()).digests(model)
    except _TooManyPaths:
        return _LinkedWalk(thorough).digests(model) | {LINKED: ""}


def differences(one: Mapping[str, str], other: Mapping[str, str]) -> list[str]:
    """Return the keys of the parts that differ."""
    return [key for key in {**one, **other} if one.get(key) != other.get(key)]


class _TooManyPaths(BaseException):
    """Not an `Exception`, since those are taken for an object's refusal to answer."""


class _Walk:
    """Follows every path from a model, and counts those that are `cut` at the deepest level."""

    def __init__(self, thorough: bool, cut: Iterator[int], nested: int = 0) -> None:
        self._thorough, self._cut, self._nested = thorough, cut, nested
        self._inside: set[int] = set()
        self._functions: set[int] = set()  # whose globals were visited

    def digests(self, model: Any) -> dict[str, str]:
        digests: dict[str, Any] = {}
        for kind, path, content in self.parts(model, VALUE, "model", 0):
            digests.setdefault(f"{kind} {path}", hashlib.sha256()).update(content + b"\0")
        return {key: digest.hexdigest()[:16] for key, digest in digests.items()}

    def parts(self, value: Any, kind: str, path: str, depth: int) -> Parts:
        if isinstance(value, PLAIN):
            yield kind, path, _of_plain(value)
        elif depth >= DEEPEST:
            if next(self._cut) > MOST_CUT:
                raise _TooManyPaths
        elif id(value) not in self._inside:
            self._inside.add(id(value))
            with contextlib.suppress(Exception):  # users' objects may refuse any question
                for name, part in self._members(value):
                    if isinstance(part, _Digested) and name.startswith(":"):
                        yield GLOBAL, name[1:], part.content
                    elif isinstance(part, _Digested):
                        yield CODE if part.is_code and kind == VALUE else kind, path, part.content
                    elif name.startswith(":"):
                        below = 0 if self._thorough else depth + 1
                        yield from self.parts(part, GLOBAL, name[1:], below)
                    else:
                        yield from self.parts(part, kind, path + name, depth + 1)
            self._inside.remove(id(value))

    def _members(self, value: Any) -> Iterator[tuple[str, Any]]:
        """Yield the parts of a value, each with what it adds to the path. A global has a colon."""
        package = type(value).__module__.partition(".")[0]
        if isinstance(value, ModuleType):
            yield "", value.__name__
        elif isinstance(value, GENERATORS) or package in HANDLES:
            yield "", type(value).__name__
        elif isinstance(value, functools.partial):
            yield from [("", value.func), (".args", value.args), ("", value.keywords)]
        elif isinstance(value, MethodType):
            yield from [("", value.__func__), ("", value.__self__)]
        elif isinstance(value, FunctionType):
            yield from self._of_function(value)
        elif package == "numba":
            yield "", getattr(value, "py_func", None)
        elif isinstance(value, type):
            yield from _of_class(value, self._thorough)
        elif isinstance(value, np.ndarray):
            yield from _of_array(value)
        elif package == "pandas" and hasattr(value, "to_numpy"):
            axes = [axis.to_numpy() for axis in getattr(value, "axes", [])]
            yield "", [value.to_numpy(), *axes]
        elif package == "parsel":
            yield NAMELESS, self._in_any_order(_held_by_own_object(value))
        elif isinstance(value, Mapping | Set | list | tuple | deque):
            yield from self._of_collection(value)
        else:
            yield from _of_object(value)

    def _of_function(self, function: FunctionType) -> Iterator[tuple[str, Any]]:
        code = function.__code__
        for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
            with contextlib.suppress(ValueError):  # an empty cell
                yield "" if is_library(code.co_filename) else f".{name}", cell.cell_contents
        if is_library(code.co_filename):
            yield "", _Digested(function.__qualname__.encode(), is_code=True)
            return
        yield "", _Digested(code_of(code), is_code=True)
        positional = reversed(code.co_varnames[: code.co_argcount])
        yield "", dict(zip(positional, reversed(function.__defaults__ or ()), strict=False))
        yield "", function.__kwdefaults__ or {}
        yield "", vars(function)
        if id(function) not in self._functions:
            self._functions.add(id(function))
            for name in sorted(_names(code) & function.__globals__.keys()):
                yield f":{name}", function.__globals__[name]
            if self._thorough:
                yield from _of_modules_used(function)

    def _of_collection(self, value: Any) -> Iterator[tuple[str, Any]]:
        if isinstance(value, Set):
            yield "", self._in_any_order(value)
        elif not isinstance(value, Mapping):
            yield "", len(value)
            yield from (("", item) for item in value)
        elif len(value) <= MOST_NAMED and all(isinstance(key, str) for key in value):
            yield from ((f".{key}", value[key]) for key in sorted(value))
        else:
            yield "", sorted(value.items(), key=lambda item: repr(item[0]))

    def _in_any_order(self, items: Iterable[Any]) -> Any:
        """Return what stands for these items, whatever their order."""
        if self._nested >= MOST_NESTED:
            raise _TooManyPaths
        return sorted(str(_Walk(False, self._cut, self._nested + 1).digests(x)) for x in items)


class _LinkedWalk(_Walk):
    """For objects that refer to each other, as in a network, by too many paths to follow.

    It names only the parts near the top. Below them, it digests an object once at each depth.
    """

    def __init__(self, thorough: bool) -> None:
        super().__init__(thorough, itertools.count())
        self._known: dict[tuple[int, int], tuple[bytes, Any]] = {}  # the object keeps its id taken
        self._globals: list[tuple[str, Any]] = []

    def parts(self, value: Any, kind: str, path: str, depth: int) -> Parts:
        if depth < DEEPEST_NAMED and not isinstance(value, _Unordered):
            yield from super().parts(value, kind, path, depth)
            return
        yield kind, path, self._digest(value, depth)
        while self._globals:
            self._globals.sort(key=lambda each: each[0])  # sets gave them in any order
            name, part = self._globals.pop()
            if isinstance(part, _Digested):
                yield GLOBAL, name, part.content
            else:
                yield from self.parts(part, GLOBAL, name, 0)

    def _digest(self, value: Any, depth: int) -> bytes:
        if isinstance(value, PLAIN):
            return _of_plain(value)
        if isinstance(value, _Digested):
            return value.content
        if depth >= DEEPEST:
            return b""
        if (key := (id(value), depth)) not in self._known:
            self._known[key] = (
                hashlib.sha256(repr(self._below(value, depth)).encode()).digest(),
                value,
            )
        return self._known[key][0]

    def _below(self, value: Any, depth: int) -> list[Any]:
        if isinstance(value, _Unordered):
            return sorted(self._digest(item, depth) for item in value)
        found = []
        with contextlib.suppress(Exception):  # users' objects may refuse any question
            for name, part in self._members(value):
                if name.startswith(":"):
                    self._globals.append((name[1:], part))
                else:
                    found.append((name, self._digest(part, depth + 1)))
        return found

    def _in_any_order(self, items: Iterable[Any]) -> Any:
        return _Unordered(items)


class _Unordered(list[Any]):
    """Items whose order means nothing."""


class _Digested:
    """Bytes that stand for a part."""

    def __init__(self, content: bytes, is_code: bool = False) -> None:
        self.content, self.is_code = content, is_code


def _of_plain(value: Any) -> bytes:
    return repr(value.item() if isinstance(value, np.generic) else value).encode()


def _of_modules_used(function: FunctionType) -> Iterator[tuple[str, Any]]:
    """Yield what a function reads from the user's modules, and the files that it imports itself."""
    names = _names(function.__code__)
    held = [cell.cell_contents for cell in function.__closure__ or () if _is_filled(cell)]
    modules, seen = [*held, *map(function.__globals__.get, sorted(names))], set()
    for module in modules:
        file = isinstance(module, ModuleType) and vars(module).get("__file__")
        if file and file not in seen and not is_library(file):
            seen.add(file)
            for name in sorted(names & vars(module).keys()):
                modules.append(vars(module)[name])
                yield f":{Path(file).stem}.{name}", vars(module)[name]
    for name in sorted(_imported_by(function.__code__)):
        with contextlib.suppress(ImportError, ValueError, OSError):
            spec = importlib.util.find_spec(name)
            if spec and spec.has_location and spec.origin and not is_library(spec.origin):
                yield f":{Path(spec.origin).name}", _Digested(Path(spec.origin).read_bytes())


def _is_filled(cell: CellType) -> bool:
    return cell != CellType()


def _imported_by(code: CodeType) -> set[str]:
    own = {step.argval for step in dis.get_instructions(code) if step.opname == "IMPORT_NAME"}
    return own.union(*(_imported_by(x) for x in code.co_consts if isinstance(x, CodeType)))


def _of_class(cls: type, thorough: bool) -> Iterator[tuple[str, Any]]:
    yield "", cls.__qualname__
    for base in cls.__mro__:
        source = getattr(sys.modules.get(base.__module__), "__file__", "")
        if base.__module__ == "builtins" or is_library(source or ""):
            continue
        for name, member in vars(base).items():
            member = getattr(member, "__func__", member)
            if thorough and isinstance(member, property | functools.cached_property):
                member = member.fget if isinstance(member, property) else member.func
            if inspect.isfunction(member):
                is_written = thorough and member.__code__.co_filename != "<string>"
                if name == "__call__" or not name.startswith("__") or is_written:
                    yield f".{name}", member
            elif not name.startswith("_") and not hasattr(member, "__get__"):
                yield f".{name}", member


def _of_array(array: np.ndarray) -> Iterator[tuple[str, Any]]:
    yield "", array.shape
    if array.dtype.hasobject:
        yield "", array.tolist()
    else:
        yield (
            "",
            _Digested(hashlib.sha256(np.ascontiguousarray(array).view(np.uint8).data).digest()),
        )


def _of_object(value: Any) -> Iterator[tuple[str, Any]]:
    yield "", type(value)
    slots = [name for base in type(value).__mro__ for name in vars(base).get("__slots__", ())]
    state = {name: getattr(value, name, None) for name in slots if not name.startswith("__")}
    state |= getattr(value, "__dict__", {})
    if state:
        yield from ((f".{name}", state[name]) for name in sorted(state) if name != "__doc__")
    elif " at 0x" not in repr(value):
        yield "", repr(value)


def _held_by_own_object(value: Any) -> list[Any]:
    """Return what it holds, and no names, which may change between releases."""
    cached = vars(type(value)).items()
    skipped = [name for name, x in cached if isinstance(x, functools.cached_property)]
    held = [x for name, x in getattr(value, "__dict__", {}).items() if name not in skipped]
    return held or [repr(value)]


def is_own(model: Any) -> bool:
    """Say whether a model is a program or a built-in problem, which its text settles."""
    return str(getattr(model, "__module__", "")).partition(".")[0] == "parsel"


def is_library(file: str) -> bool:
    folders = *LIBRARIES, str(PACKAGE) + os.sep, "<frozen"
    return file.startswith(folders) or INSTALLED.search(file) is not None


def code_of(code: CodeType) -> bytes:
    """Return what a function does, without where it stands in its file."""
    constants = [
        code_of(x) if isinstance(x, CodeType) else sorted(map(repr, x)) if isinstance(x, Set) else x
        for x in code.co_consts
    ]
    return code.co_code + repr((code.co_names, constants)).encode()


def _names(code: CodeType) -> set[str]:
    inner = [_names(x) for x in code.co_consts if isinstance(x, CodeType)]
    return set(code.co_names).union(*inner)
