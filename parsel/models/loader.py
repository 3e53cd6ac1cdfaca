"""Turn text such as ``file.py:function`` or ``slippage:k=100`` into a model or systems."""

from __future__ import annotations

import functools
import hashlib
import importlib
import importlib.util
import inspect
import math
import os
import sys
from collections.abc import Callable
from pathlib import Path
from types import ModuleType
from typing import Any

from parsel.errors import InputError, ModelError
from parsel.models import flowline, synthetic
from parsel.models.contract import PACKAGE, Model, Problem, is_vectorized, user_traceback
from parsel.models.systems import check_count
from parsel.options import suggest

BUILT_INS: dict[str, Callable[..., Problem]] = {
    "bernoulli": synthetic.bernoulli,
    "beta": synthetic.beta,
    "flowline": flowline.flowline,
    "grouped": synthetic.grouped,
    "linear": synthetic.linear,
    "monotone": synthetic.monotone,
    "slippage": synthetic.slippage,
}


def is_built_in(spec: str) -> bool:
    name, _, arguments = spec.partition(":")
    return name in BUILT_INS and not arguments.isidentifier()


def built_in(spec: str) -> Problem:
    name, _, arguments = spec.partition(":")
    make = BUILT_INS[name]
    parameters = dict(inspect.signature(make).parameters)
    if parameters.pop("noise", None):
        parameters |= inspect.signature(synthetic.with_noise).parameters | parameters
    defaults = {key: p.default for key, p in parameters.items() if p.default is not p.empty}
    given = {}
    for pair in filter(None, arguments.split(",")):
        key, _, text = (part.strip() for part in pair.partition("="))
        if key not in defaults:
            raise InputError(f"{name} has no parameter {key!r}.{suggest(key, defaults)}")
        given[key] = _parse(key, text, type(defaults[key]))
    check_count(max(given.get("k", 1), 0))
    return make(**given)


def _parse(key: str, text: str, kind: type) -> Any:
    if kind is str:
        return text
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not math.isfinite(value) or kind(value) != value:
        raise InputError(f"{key} must be a {'whole ' * (kind is int)}number, not {text!r}.")
    return kind(value)


class Imported:
    """A user's model, which travels to a local worker by name and is imported there."""

    def __init__(self, spec: str) -> None:
        self.spec = spec
        self.function: Model = load(spec)

    def __reduce__(self) -> tuple[Any, ...]:
        return Imported, (self.spec,)


def load(spec: str) -> Any:
    """Return the object that ``file.py:name`` or ``package.module:name`` refers to."""
    source, _, name = spec.rpartition(":")
    if not source and not spec.endswith(".py") and os.path.isfile(spec):
        raise InputError(f"{spec} is no model. If it holds runs, write `data` before it.")
    if not source or not name.isidentifier():
        raise InputError(
            f"Cannot read {spec!r}. Write file.py:NAME, package.module:NAME, or a built-in "
            f"problem.{suggest(spec.partition(':')[0], BUILT_INS)}"
        )
    is_file = source.endswith(".py")
    if is_file and not Path(source).is_file():
        raise InputError(f"There is no file {Path(source).absolute()}. Check the path.")
    folder = str(Path(source).absolute().parent) if is_file else os.getcwd()
    if folder not in sys.path:
        sys.path.insert(0, folder)
    try:
        module = _import_file(Path(source)) if is_file else importlib.import_module(source)
    except (Exception, SystemExit) as error:
        if isinstance(error, ModuleNotFoundError) and f"{source}.".startswith(f"{error.name}."):
            raise InputError(
                f"{source!r} is no module and no built-in problem.{suggest(source, BUILT_INS)}"
            ) from None
        raise ModelError(f"Importing {source} failed.\n\n{user_traceback(error)}") from None
    if not hasattr(module, name):
        public = [key for key in vars(module) if not key.startswith("_")]
        raise InputError(f"{source} does not define {name!r}.{suggest(name, public)}")
    return getattr(module, name)


def _import_file(path: Path) -> ModuleType:
    path = path.absolute()
    for name in (path.stem, f"_parsel_model_{path.stem}"):
        if getattr(sys.modules.get(name), "__file__", None) == str(path):
            return sys.modules[name]
    name = name if path.stem in sys.modules else path.stem
    spec = importlib.util.spec_from_file_location(name, path)
    assert spec and spec.loader
    module = sys.modules[name] = importlib.util.module_from_spec(spec)
    try:
        spec.loader.exec_module(module)
    except BaseException:
        del sys.modules[name]
        raise
    return module


def function_of(model: Model | Imported) -> Model:
    return model.function if isinstance(model, Imported) else model


def source_digest(model: Model | Imported) -> str | None:
    """Return a digest of the file that defines a user's model, or else of its text."""
    function: Any = inspect.unwrap(function_of(model))
    while isinstance(function, functools.partial):
        function = inspect.unwrap(function.func)
    owner = function if inspect.isroutine(function) else type(function)
    try:
        path = Path(getattr(function, "program", None) or inspect.getfile(owner))
        text = path.read_bytes() if path.is_file() else inspect.getsource(owner).encode()
    except (OSError, TypeError):
        return None
    return None if PACKAGE in path.parents else hashlib.sha256(text).hexdigest()


def check_model(model: Any) -> None:
    """Refuse what cannot be called as a model."""
    if not callable(model):
        raise InputError(f"The model must be a function, not {type(model).__name__}.")
    arguments = ("systems", "n", "rng") if is_vectorized(model) else ("system", "rng")
    try:
        inspect.signature(model).bind(*arguments)
    except ValueError:
        pass  # compiled functions may have no signature
    except TypeError:
        raise InputError(
            f"The model must take the arguments ({', '.join(arguments)}). A plain model takes "
            "(system, rng); one marked @parsel.vectorized takes (systems, n, rng)."
        ) from None
