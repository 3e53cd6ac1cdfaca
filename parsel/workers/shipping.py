"""Work on its way to another process, with the settings that the user's program has made.

A parcel first holds only a digest of each setting. A worker asks for those that differ from its
own, so whatever an import makes, such as a large table or a lock, is never sent.
"""

from __future__ import annotations

import contextlib
import functools
import importlib
import inspect
import io
import os
import pickle
import re
import threading
from collections.abc import Iterable
from dataclasses import dataclass
from types import FunctionType, ModuleType
from typing import Any

import cloudpickle

from parsel.errors import InputError, ParselError, user_traceback
from parsel.models import identity, loader, settings
from parsel.models.model import Model
from parsel.models.settings import Address

FOLDER = ""  # stands for the working folder, among the environment's variables
ABSENT = object()
LOCKS = {type(make()): make for make in (threading.Lock, threading.RLock)}
FIX_HANDLES = "Open files and connections inside the model, or use mpirun, which sends neither."
FIX = "Set it in the module's file or inside the model, or use mpirun, which sends no settings."


class Packer:
    """The master's side. `to` names the workers in a message.

    They are `prepared` if the user may have run an initializer on them. A worker that is `alone`
    in calling the model gets locks of its own.
    """

    def __init__(self, work: Any, to: str, prepared: bool = False, alone: bool = False) -> None:
        self._to, self._prepared, self._pickler = to, prepared, _NotingPickler(alone)
        self._settings: dict[str, dict[Address, Any]] = {}  # by module
        self._digests: dict[Address, str] = {}
        self._wanted: set[Address] = set()
        self._packed = b""
        try:
            self._work = self._pickler.dumps(work)
        except Exception as error:
            raise InputError(
                f"The model or its systems cannot be sent to {to}: {error}. {FIX_HANDLES}"
            ) from None

    def pack(self, wanted: Iterable[Address] = ()) -> bytes:
        """Return the parcel, with the values that any worker has wanted so far."""
        if self._packed and self._wanted.issuperset(wanted):
            return self._packed
        self._wanted.update(wanted)
        values, noted = self._pickled_values(), self._pickler
        for name in settings.reachable(noted.modules):
            if name not in self._settings:
                found = self._settings[name] = settings.of_module(name, name in noted.own)
                self._digests |= {address: settings.digest(x) for address, x in found.items()}
        sources = noted.sources | {name: noted.sources.get(name) for name in self._settings}
        parts = self._work, _changed_environment(), sources, self._digests, values
        self._packed = pickle.dumps(Parcel(*parts, self._prepared))
        return self._packed

    def _pickled_values(self) -> bytes:
        values = {key: self._settings[key[0]][key] for key in sorted(self._wanted)}
        for address, value in values.items():
            try:
                cloudpickle.dumps(value)
            except Exception as error:
                raise InputError(
                    f"{'.'.join(address)} is not as importing its module leaves it, and cannot be "
                    f"sent to {self._to}: {error}. {FIX}"
                ) from None
        # In one pickle, two names for one object stay so.
        return self._pickler.dumps({key: (x, settings.definition(x)) for key, x in values.items()})


class _NotingPickler(cloudpickle.Pickler):
    """Notes the `modules` that a worker will import, and which are the model's `own`."""

    def __init__(self, renews_locks: bool) -> None:
        self._locks = LOCKS if renews_locks else {}
        self.modules: set[str] = set()
        self.own: set[str] = set()
        self.sources: dict[str, str] = {}  # the user's text, for a module given as text

    def dumps(self, value: Any) -> bytes:
        file = io.BytesIO()
        super().__init__(file)
        self.dump(value)
        return file.getvalue()

    def reducer_override(self, value: Any) -> Any:
        if type(value) in self._locks:
            return self._locks[type(value)], ()
        if isinstance(value, Model):
            self._note_model(value)
        reduced = super().reducer_override(value)
        if reduced is not NotImplemented:  # it travels whole, with the globals that it names
            self.modules.update(settings.imported_by(value) if type(value) is FunctionType else ())
        elif callable(value) or isinstance(value, ModuleType):
            self.modules.update(settings.modules_of(value))
            if hasattr(value, "cache_clear"):
                self.modules.update(settings.modules_of(inspect.unwrap(value)))
        return reduced

    def _note_model(self, model: Model) -> None:
        self.own.update(settings.modules_of(model.definition()))
        if model.spec:
            source = model.spec.rpartition(":")[0]
            name = loader.name_of(source)
            self.modules |= self.own | {name}
            self.sources[name] = source


@dataclass
class Parcel:
    """`sources` has the modules to import, with the user's text for any that was given as text."""

    work: bytes
    environment: dict[str, str | None]
    sources: dict[str, str | None]
    digests: dict[Address, str]
    values: bytes
    prepared: bool

    def opened(self) -> Any:
        """Take on the master's settings. Return the work, a list of those wanted, or an error."""
        try:
            return self._open()
        except InputError as error:
            return error
        except Exception as error:
            problem = str(error) if isinstance(error, ParselError) else user_traceback(error)
            return ParselError(f"A worker could not load the model.\n\n{problem}")

    def _open(self) -> Any:
        _set_environment(self.environment)
        modules = {}
        for name, source in self.sources.items():
            with contextlib.suppress(Exception, SystemExit):  # a model that needs it will say so
                modules[name] = loader.module(source) if source else importlib.import_module(name)
        values = pickle.loads(self.values)
        for address in [key for key in _carried if key[0] in modules and key not in self.digests]:
            _carried.remove(address)
            with contextlib.suppress(AttributeError):
                delattr(_find(modules, address[:-1]), address[-1])
        for address, (value, definition) in values.items():
            if address[0] in modules and not (
                value is None and self.prepared and _is_filled(modules, address)
            ):
                _set(modules, address, value, definition)
        wanted = [
            address
            for address, digest in self.digests.items()
            if address[0] in modules and address not in values
            if (own := _find(modules, address)) is ABSENT or settings.digest(own) != digest
        ]
        if values:
            _clear_caches(modules.values())
        return wanted or pickle.loads(self.work)


_carried: set[Address] = set()  # into this process, which may serve one run after another


def _find(modules: dict[str, ModuleType], address: Address) -> Any:
    def member(owner: Any, name: str) -> Any:
        if name in settings.DEFAULTS:
            return getattr(owner, name, ABSENT)
        return getattr(owner, "__dict__", {}).get(name, ABSENT)

    return functools.reduce(member, address[1:], modules[address[0]])


def _is_filled(modules: dict[str, ModuleType], address: Address) -> bool:
    """Whether an executor's initializer has put something where the module's file says None."""
    own = _find(modules, address)
    if own is ABSENT or isinstance(own, identity.PLAIN) or address in _carried:
        return False
    source = inspect.getsource(modules[address[0]])
    indent = " +" if len(address) > 2 else ""
    return re.search(rf"^{indent}{address[-1]} *(:[^=]+)?= *None\b", source, re.M) is not None


def _set(modules: dict[str, ModuleType], address: Address, value: Any, definition: str) -> None:
    owner = _find(modules, address[:-1])
    # A wrapper that has taken a function's name and place is pickled as that function.
    if owner is ABSENT or settings.definition(value) != definition:
        raise InputError(f"{'.'.join(address)} was replaced, and cannot be sent to workers. {FIX}")
    setattr(owner, address[-1], value)
    _carried.add(address)


def _clear_caches(modules: Iterable[ModuleType]) -> None:
    """Forget what was computed under other settings."""
    for module in modules:
        for value in list(vars(module).values()):
            if hasattr(type(value), "cache_clear"):
                value.cache_clear()


def _environment() -> dict[str, str]:
    try:
        return {**os.environ, FOLDER: os.getcwd()}
    except OSError:  # the folder is gone
        return dict(os.environ)


_at_import, _changed = _environment(), set[str]()


def _changed_environment() -> dict[str, str | None]:
    """Return the variables that the program has changed. The others may be each host's own."""
    now = _environment()
    _changed.update(name for name, _ in now.items() ^ _at_import.items())
    return {name: now.get(name) for name in _changed}


def _set_environment(variables: dict[str, str | None]) -> None:
    for name, value in variables.items():
        if name == FOLDER:
            with contextlib.suppress(OSError):  # another host may lack it
                os.chdir(value or os.curdir)
        elif value is None:
            os.environ.pop(name, None)
        else:
            os.environ[name] = value
