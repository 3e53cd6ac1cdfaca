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
from parsel.host import disk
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
    loaded = module(source, built_ins)
    if not hasattr(loaded, name):
        public = [key for key in vars(loaded) if not key.startswith("_")]
        raise InputError(f"{source} does not define {name!r}.{suggest(name, public)}")
    return getattr(loaded, name)


def module(source: str, built_ins: Collection[str] = ()) -> ModuleType:
    """Return the module ``file.py`` or ``package.module``."""
    is_file = source.endswith(".py")
    if is_file and not Path(source).is_file():
        raise InputError(f"There is no file {Path(source).absolute()}. Check the path.")
    folder = str(Path(source).absolute().parent) if is_file else os.getcwd()
    if folder not in sys.path:
        sys.path.insert(0, folder)
    try:
        return _import_file(Path(source)) if is_file else importlib.import_module(source)
    except (Exception, SystemExit) as error:
        if isinstance(error, ModuleNotFoundError) and f"{source}.".startswith(f"{error.name}."):
            nearest = suggest(source, built_ins) if built_ins else ""
            raise InputError(f"{source!r} is no module and no built-in problem.{nearest}") from None
        raise ModelError(f"Importing {source} failed.\n\n{user_traceback(error)}") from None


def name_of(source: str) -> str:
    """Return the name that a module has or will have. A file's own may be taken by another."""
    if not source.endswith(".py"):
        return source
    stem = Path(source).stem
    is_free = stem not in sys.modules and not _is_from(f"_parsel_model_{stem}", source)
    return stem if is_free or _is_from(stem, source) else f"_parsel_model_{stem}"


def _is_from(name: str, path: str | Path) -> bool:
    file = getattr(sys.modules.get(name), "__file__", None)
    return file is not None and disk.identity(file) == disk.identity(path)


def _import_file(path: Path) -> ModuleType:
    path = path.absolute()
    name = name_of(str(path))
    if _is_from(name, path):
        return sys.modules[name]
    spec = importlib.util.spec_from_file_location(name, path)
    assert spec and spec.loader
    loaded = sys.modules[name] = importlib.util.module_from_spec(spec)
    try:
        spec.loader.exec_module(loaded)
    except BaseException:
        del sys.modules[name]
        raise
    return loaded
