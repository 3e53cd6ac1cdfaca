"""The settings that a model may read: the globals of its modules, and their classes' attributes.

A worker imports those modules afresh, so it lacks whatever the user's program has set since.
"""

from __future__ import annotations

import contextlib
import dis
import enum
import hashlib
import marshal
import sys
from collections import deque
from collections.abc import Iterable, Iterator
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

from parsel.models import identity
from parsel.models.hidden_state import GENERATORS

Address = tuple[str, ...]  # a module's name, then the attributes that lead to a setting

HANDLES = identity.HANDLES | {"sqlite3"}
NOT_MODELS = {"parsel", "numpy", "scipy", "numba", "pandas", "mpi4py", *sys.stdlib_module_names}
NOT_MODELS |= {"__main__", "__mp_main__"}  # whose functions travel with their globals
LIBRARY_STEPS = 2  # how far to follow an installed package's modules into each other
DEFAULTS = "__defaults__", "__kwdefaults__"


def reachable(names: Iterable[str]) -> list[str]:
    """Return these modules and those that they use, if they may hold a model's settings."""
    found: list[str] = []
    waiting = deque((name, 0) for name in names)
    while waiting:
        name, steps = waiting.popleft()
        if name in found or steps > LIBRARY_STEPS or not _source(name):
            continue
        found.append(name)
        used = {each for _, value in _members(sys.modules[name]) for each in modules_of(value)}
        if _is_installed(name):
            waiting += [(each, steps + 1) for each in used if _are_akin(each, name)]
        else:
            waiting += [(each, 0) for each in used]
    return found


def modules_of(value: Any) -> Iterator[str]:
    """Yield the module that defines a value, and the user's modules that it imports when called."""
    value = _unwrapped(value)
    if issubclass(type(value), ModuleType):
        yield str(object.__getattribute__(value, "__name__"))  # a lazy module stays unloaded
    elif issubclass(type(value), type):
        yield from (str(base.__module__) for base in value.__mro__)
    elif type(value) is FunctionType:
        yield str(value.__module__)
        yield from imported_by(value)
    else:
        yield str(type(value).__module__)


def imported_by(function: FunctionType) -> list[str]:
    """Return the user's modules that a function may import in its body."""
    package = function.__globals__.get("__package__")
    names = [each for name in _imports(function.__code__) for each in (name, f"{package}.{name}")]
    return [name for name in names if _source(name) and not _is_installed(name)]


def of_module(name: str, is_models_own: bool) -> dict[Address, Any]:
    """Return a module's settings. A library's are its public data, and any function put in it."""
    found = {(name, *path): x for path, x in _members(sys.modules[name]) if not _is_handle(x)}
    if is_models_own or not _is_installed(name):
        return found
    return {
        address: value
        for address, value in found.items()
        if not any(part.startswith("_") for part in address[1:])
        and (_is_data(value) or _is_users_function(value))
    }


def digest(value: Any) -> str:
    """Return what tells one value of a setting from another, in any process."""
    value = _unwrapped(value)
    if type(value) in (list, tuple, dict):
        with contextlib.suppress(ValueError):  # far quicker on large tables, if it can be done
            return hashlib.sha256(marshal.dumps(value, 2)).hexdigest()
    if issubclass(type(value), ModuleType | type):
        return f"{next(modules_of(value))} {vars(value).get('__qualname__', value.__name__)}"
    if type(value) is FunctionType:
        code = value.__code__
        line = code.co_firstlineno if code.co_name == "<lambda>" else ""
        cells = _digest_of_parts(FunctionType(code, {}, closure=value.__closure__))
        return f"{definition(value)} {line} {cells if value.__closure__ else ''}"
    return _digest_of_parts(value)


def _digest_of_parts(value: Any) -> str:
    parts: Any = type(value).__name__
    with contextlib.suppress(Exception):  # users' objects may refuse any question
        found = identity.identify(value)
        parts = parts, [x for key, x in found.items() if not key.startswith(identity.GLOBAL)]
    return hashlib.sha256(repr(parts).encode()).hexdigest()


def definition(value: Any) -> str:
    """Return where a function's code was written, whatever it is called now."""
    if type(value) is not FunctionType:
        return ""
    return f"{value.__globals__.get('__name__')}.{value.__code__.co_name}"


def _members(owner: Any, path: Address = ()) -> Iterator[tuple[Address, Any]]:
    """Yield a module's globals, then what the classes and functions that it defines hold."""
    members = dict(vars(owner))
    if type(owner) is FunctionType:
        members |= {name: getattr(owner, name) for name in DEFAULTS if getattr(owner, name)}
    for name, value in members.items():
        is_function = type(value) is FunctionType
        if name == "_abc_impl" or (name.startswith("__") and not (is_function or name in DEFAULTS)):
            continue
        yield (*path, name), value
        is_class = issubclass(type(value), type) and not issubclass(value, enum.Enum)
        home = (owner.__module__ if path else owner.__name__), ".".join((*path, name))
        if (is_function or is_class) and (value.__module__, value.__qualname__) == home:
            yield from _members(value, (*path, name))


def _unwrapped(value: Any) -> Any:
    if type(value) in (staticmethod, classmethod):
        return value.__func__
    is_compiled = _package(str(type(value).__module__)) == "numba"
    return getattr(value, "py_func", value) if is_compiled else value


def _imports(code: CodeType) -> Iterator[str]:
    if dis.opmap["IMPORT_NAME"] in code.co_code[::2]:
        yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _imports(constant)


def _is_handle(value: Any) -> bool:
    """Whether each process should keep its own: a file, a lock or a random generator."""
    kind = type(value)
    return issubclass(kind, GENERATORS) or _package(str(kind.__module__)) in HANDLES


def _is_data(value: Any, depth: int = 4) -> bool:
    kind = type(value)
    if issubclass(kind, (*identity.PLAIN, np.ndarray)):
        return True
    if issubclass(kind, list | tuple | set | frozenset):
        parts = value
    elif issubclass(kind, dict):
        parts = value.values()
    elif callable(value) or issubclass(kind, ModuleType) or not kind.__dictoffset__:
        return False
    else:
        parts = vars(value).values()
    return depth > 0 and all(_is_data(part, depth - 1) for part in parts)


def _is_users_function(value: Any) -> bool:
    name = str(value.__globals__.get("__name__")) if type(value) is FunctionType else ""
    return name == "__main__" or (bool(_source(name)) and not _is_installed(name))


def _source(name: str) -> str:
    """Return the Python file of a loaded module that may hold settings, or else nothing."""
    module = None if _package(name) in NOT_MODELS else sys.modules.get(name)
    file = str(vars(module).get("__file__")) if type(module) is ModuleType else ""
    return file if file.endswith(".py") else ""


def _is_installed(name: str) -> bool:
    return any(folder in _source(name) for folder in ("site-packages", "dist-packages"))


def _are_akin(one: str, other: str) -> bool:
    """Whether two installed modules are of one package, or both stand alone."""
    alone = ["." not in x and not _source(x).endswith("__init__.py") for x in (one, other)]
    return _package(one) == _package(other) or all(alone)


def _package(name: str) -> str:
    return name.partition(".")[0]
