"""Turn text such as ``file.py:function`` into a model or systems."""

from __future__ import annotations

import importlib
import importlib.util
import os
import sys
from collections.abc import Collection
from pathlib import Path
from types import ModuleType
from typing import Any

from parsel.errors import InputError, ModelError, user_traceback
from parsel.options import suggest


def load(spec: str, built_ins: Collection[str] = ()) -> Any:
    """Return the object that ``file.py:name`` or ``package.module:name`` refers to.

    `built_ins` are the other names that the user may have meant.
    """
    source, _, name = spec.rpartition(":")
    if not source and not spec.endswith(".py") and os.path.isfile(spec):
        raise InputError(f"{spec} is no model. If it holds runs, write `data` before it.")
    if not source or not name.isidentifier():
        raise InputError(
            f"Cannot read {spec!r}. Write file.py:NAME, package.module:NAME, or a built-in "
            f"problem.{suggest(spec.partition(':')[0], built_ins) if built_ins else ''}"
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
            nearest = suggest(source, built_ins) if built_ins else ""
            raise InputError(f"{source!r} is no module and no built-in problem.{nearest}") from None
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
