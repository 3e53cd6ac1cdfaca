"""The key of a system: 64 bits that depend on its content alone, the same in every process.

Equal numbers have one key, whatever their type, and so have a list, a tuple and an array with the
same items. An object is its class and all that pickle would keep of it. A function is its code,
the values bound to it, and the constants and functions that it names.

A mapping's key is the sum of its entries' keys. So the order of the entries does not matter, and
the keys of a grid follow from those of its axes. Files store keys, so the method must not change.
"""

from __future__ import annotations

import contextlib
import copyreg
import dis
import enum
import functools
import hashlib
import os
import sys
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence, Set
from types import CodeType, FunctionType, MemberDescriptorType, MethodType, ModuleType
from typing import Any

import numpy as np

from parsel.labels import plain
from parsel.models.hidden_state import GENERATORS
from parsel.models.identity import HANDLES, code_of, is_library
from parsel.models.systems import Grid, Rows
from parsel.stats import Ints

SIZE = 2**64
MAPPING, SET, SEQUENCE = "mapping", "set", "sequence"
CONSTANTS = (str, bytes, int, float, tuple, frozenset, FunctionType)
MOST_REMEMBERED = 10_000  # parts that systems may share


def keys(systems: Sequence[Any], labels: Sequence[str] | None = None) -> Ints:
    """Return a key for each system. Equal systems are told apart by label, or by occurrence."""
    found = content_keys(systems)
    ordered = np.sort(found)
    repeated = ordered[1:][ordered[1:] == ordered[:-1]]
    seen: Counter[str] = Counter()
    for i in np.flatnonzero(np.isin(found, repeated)).tolist():
        name = f"{found[i]} {labels[i] if labels else ''}"
        if labels or seen[name]:
            found[i] = _hash(f"{name} {seen[name]}")
        seen[name] += 1
    return found


def content_keys(systems: Sequence[Any]) -> Ints:
    """Return a key for each system, which equal systems share."""
    walk = _Walk()

    def entries(name: str, values: Sequence[Any]) -> Ints:
        return np.array([_entry(repr(name), walk.text(value)) for value in values], np.uint64)

    if isinstance(systems, Grid):
        axes = [entries(name, values) for name, values in systems.axes.items()]
        return functools.reduce(lambda sums, axis: np.add.outer(sums, axis).ravel(), axes)
    if isinstance(systems, Rows):
        return functools.reduce(np.add, (entries(*column) for column in systems.columns.items()))
    texts = (walk.text(systems[i]) for i in range(len(systems)))
    return np.fromiter((int(x[1:]) if x[0] == "#" else _hash(x) for x in texts), np.uint64)


def are_plain(systems: Sequence[Any]) -> bool:
    """Whether JSON can show all that is in the systems."""
    if isinstance(systems, Grid | Rows):
        columns = systems.axes if isinstance(systems, Grid) else systems.columns
        return all(map(are_plain, columns.values()))
    walk, listed = _Walk(), (systems[i] for i in range(len(systems)))
    return all(walk.text(system) == walk.text(plain(system)) for system in listed)


def show_their_values(systems: Sequence[Any]) -> bool:
    """Whether JSON can show all that is in the systems, other than the class of each."""
    if isinstance(systems, Grid | Rows):
        return are_plain(systems)
    listed = (systems[i] for i in range(len(systems)))
    return all(
        are_plain([x]) or plain(x) == plain(_state(x)) and are_plain([_state(x)]) for x in listed
    )


def _hash(text: str) -> int:
    digest = hashlib.blake2b(text.encode(errors="backslashreplace"), digest_size=8).digest()
    return int.from_bytes(digest, "big")


@functools.lru_cache(4096)
def _entry(name: str, value: str) -> int:
    return _hash(f"{name}:{value}")


class _Walk:
    """Turns values into short texts. It does not recurse, so they may be of any depth."""

    def __init__(self) -> None:
        self._known: dict[int, tuple[str, Any]] = {}  # by id, with the value to keep that in use
        self._has_cycle = False

    def text(self, value: Any) -> str:
        """Return a scalar as it is written, and anything else as # and its key."""
        if (text := _scalar(value) or _flat_dict(value)) is not None:
            return text
        if self._has_cycle or len(self._known) > MOST_REMEMBERED:
            self._known, self._has_cycle = {}, False  # in a cycle, texts depend on the way in
        depths: dict[int, int] = {}
        stack: list[tuple[Any, str, Any, list[str]]] = [(None, "", iter([value]), [])]
        while True:
            whole, kind, parts, texts = stack[-1]
            for part in parts:
                if (text := _scalar(part)) is not None:
                    texts.append(text)
                elif id(part) in self._known:
                    texts.append(self._known[id(part)][0])
                elif id(part) in depths:
                    texts.append(f"^{len(stack) - depths[id(part)]}")
                    self._has_cycle = True
                else:
                    depths[id(part)] = len(stack)
                    its_kind, its_parts = _parts(part)
                    stack.append((part, its_kind, iter(its_parts), []))
                    break
            else:
                stack.pop()
                if not stack:
                    return texts[0]
                text = f"#{_joined(kind, texts)}"
                stack[-1][3].append(text)
                if len(stack) > 1:
                    self._known[id(whole)] = text, whole


def _joined(kind: str, texts: list[str]) -> int:
    if kind == MAPPING:
        return sum(map(_entry, texts[::2], texts[1::2])) % SIZE
    return _hash(f"{kind}({','.join(sorted(texts) if kind == SET else texts)})")


def _flat_dict(value: Any) -> str | None:
    """Return the text of a dict of scalars, the usual system, without the cost of a walk."""
    if type(value) is not dict:
        return None
    texts: list[Any] = [_scalar(part) for entry in value.items() for part in entry]
    return None if None in texts else f"#{_joined(MAPPING, texts)}"


def _scalar(value: Any) -> str | None:
    kind = type(value)
    if kind is float:
        return repr(int(value) if value.is_integer() else value)
    if value is None or kind in (str, int, bool, bytes, complex):
        return repr(value)
    if isinstance(value, np.generic):
        is_exact = value.dtype.kind not in "mMV" and not isinstance(value.item(), np.generic)
        return _scalar(value.item()) if is_exact else repr(str(value))
    return None


def _parts(value: Any) -> tuple[str, Iterable[Any]]:
    """Return what kind of thing a value is, and what it is made of."""
    if isinstance(value, Mapping) and (isinstance(value, dict) or not _state(value)):
        return MAPPING, [part for entry in value.items() for part in entry]
    if type(value) in (list, tuple) or isinstance(value, Grid | Rows):
        return SEQUENCE, list(value)
    if isinstance(value, np.ndarray):
        return (SEQUENCE, value.tolist()) if value.ndim else ("array", [value.item()])
    if isinstance(value, Set):
        return SET, value
    if isinstance(value, os.PathLike):
        return "path", [os.fspath(value)]
    if isinstance(value, enum.Enum):
        return "member", [type(value).__name__, value.name, value.value]
    if isinstance(value, ModuleType):
        return "module", [value.__name__]
    if isinstance(value, type):
        return "class", _of_class(value)
    if isinstance(value, MethodType):
        return "method", [value.__func__, value.__self__]
    if isinstance(value, FunctionType):
        return "function", _of_function(value)
    return "object", _of_object(value)


def _of_class(cls: type) -> list[Any]:
    members: dict[str, Any] = {}
    for base in reversed(cls.__mro__):
        source = getattr(sys.modules.get(base.__module__), "__file__", None) or ""
        if base.__module__ != "builtins" and not is_library(source):
            members |= {name: getattr(x, "__func__", x) for name, x in vars(base).items()}
    names = [name for name in members if name == "__call__" or not name.endswith("__")]
    own = {name: members[name] for name in names if isinstance(members[name], CONSTANTS)}
    return ["" if _package(cls) == "parsel" else cls.__name__, own]


def _of_function(function: FunctionType) -> list[Any]:
    bound = [function.__defaults__, function.__kwdefaults__, vars(function)]
    for cell in function.__closure__ or ():
        with contextlib.suppress(ValueError):  # an empty cell
            bound.append(cell.cell_contents)
    if is_library(function.__code__.co_filename):
        return [_package(function), function.__qualname__, *bound]
    code, names = _of_code(function.__code__)
    named = {
        name: x for name in names if isinstance(x := function.__globals__.get(name), CONSTANTS)
    }
    return [function.__name__, code, named, *bound]


@functools.lru_cache(256)
def _of_code(code: CodeType) -> tuple[int, list[str]]:
    """Return a key of what code does, and the globals that it reads and never sets."""
    steps = list(dis.get_instructions(code))
    read = {step.argval for step in steps if step.opname == "LOAD_GLOBAL"}
    read.update(*(_of_code(x)[1] for x in code.co_consts if isinstance(x, CodeType)))
    read -= {step.argval for step in steps if step.opname == "STORE_GLOBAL"}
    return _hash(code_of(code).hex()), sorted(read)


def _of_object(value: Any) -> list[Any]:
    cls = type(value)
    if isinstance(value, GENERATORS) or _package(cls) in HANDLES:
        return [cls.__name__]
    if _package(cls) == "pandas" and hasattr(value, "axes"):
        return [value.to_numpy(), *(axis.tolist() for axis in value.axes)]
    if _package(cls) == "numba":
        return [getattr(value, "py_func", None)]
    if isinstance(value, functools.partial):
        return [value.func, value.args, value.keywords, vars(value)]
    try:
        reducer = copyreg.dispatch_table.get(cls)
        reduced: Any = reducer(value) if reducer else value.__reduce_ex__(4)
    except Exception:  # users' objects may refuse in any way
        return [cls, _state(value)]
    if isinstance(reduced, str):  # the name of a built-in or a wrapped function
        return [_package(value), reduced, getattr(value, "__wrapped__", None)]
    _, arguments, state, items, entries = (*reduced, None, None, None)[:5]
    if getattr(cls, "__getstate__", None) is getattr(object, "__getstate__", None):
        state = _state(value) or state or None
    return [cls, arguments, state, list(items or ()), dict(entries or ())]


def _state(value: Any) -> dict[str, Any]:
    """Return an object's attributes, other than those that it has merely cached."""
    cls = type(value)
    members = (member for base in cls.__mro__ for member in vars(base).items())
    slots = [name for name, x in members if isinstance(x, MemberDescriptorType)]
    state = {name: getattr(value, name, None) for name in slots if not name.endswith("__")}
    state |= getattr(value, "__dict__", {})
    return {
        name: part
        for name, part in state.items()
        if not isinstance(getattr(cls, name, None), functools.cached_property)
    }


def _package(value: Any) -> str:
    return str(getattr(value, "__module__", None) or "").partition(".")[0]
