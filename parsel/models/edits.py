"""Keep a model's edits to its system from reaching later replications, or the user's list.

Each call gets its own copy of dicts, lists, sets and arrays. Other objects, and very large arrays,
may be costly or impossible to copy, so they are passed as they are and watched for a while.
"""

from __future__ import annotations

import copy
import functools
import io
import pickle
from collections.abc import Callable, Iterator
from time import perf_counter
from types import FunctionType
from typing import Any

import numpy as np

from parsel.models.contract import EditedSystem
from parsel.models.hidden_state import GENERATORS

SCALARS = frozenset({bool, int, float, complex, str, bytes, type(None), *np.sctypeDict.values()})
SCALARS -= {np.void}  # a row of a structured array is a view of it
LARGEST_COPIED = 2**20  # bytes of an array
MOST_WATCHED, WATCH_SECONDS = 1000, 0.01  # calls, and the time that looking may take
TRIALS = 8  # so that a model with randomness of its own is not blamed by chance

Copier = Callable[[], Any]


class Guard:
    """One worker's guard. It is `watching` once it has met a part that it does not copy."""

    def __init__(self) -> None:
        self.watching = False
        self._calls, self._seconds = 0, 0.0

    def copier(self, system: Any) -> Copier | None:
        """Return a function that makes copies of a system, or None if it goes as it is."""
        try:
            return self._copier(system)
        except RecursionError:  # it holds itself
            return None

    def _copier(self, value: Any) -> Copier | None:
        kind = type(value)
        if kind in SCALARS:
            return None
        if kind is dict and SCALARS.issuperset(map(type, value.values())):
            return value.copy
        if kind in (set, bytearray) or (kind is list and SCALARS.issuperset(map(type, value))):
            return value.copy
        if isinstance(value, dict | list):
            items = value.items() if isinstance(value, dict) else enumerate(value)
            return functools.partial(_copied, value, self._copiers(items))
        if kind is tuple or (isinstance(value, tuple) and hasattr(kind, "_make")):
            inner, make = self._copiers(enumerate(value)), getattr(kind, "_make", tuple)
            return (lambda: make(_copied(list(value), inner))) if inner else None
        if kind in (np.ndarray, np.void) and value.nbytes <= LARGEST_COPIED:
            inner = self._copiers(np.ndenumerate(value)) if value.dtype == object else []
            return functools.partial(_copied, value, inner)
        self.watching = self._may_watch()
        return None

    def _copiers(self, items: Any) -> list[tuple[Any, Copier]]:
        return [(key, copier) for key, item in items if (copier := self._copier(item))]

    def _may_watch(self) -> bool:
        return self._calls < MOST_WATCHED and self._seconds < WATCH_SECONDS

    def watched(self, call: Callable[[Any], Any], system: Any) -> Any:
        """Return `call` of a copy of the system. Each `call` must start the same stream afresh.

        An object may hold a cache or scratch space, so a change is refused only if it is shown to
        change the output.
        """
        copier = self.copier(system)
        started = perf_counter()
        before = _Snapshot(system)
        self._seconds += perf_counter() - started
        self._calls += 1
        returned = call(copier() if copier else system)
        if before.pickled and (after := _Snapshot(system)).pickled not in (before.pickled, b""):
            returned = copy.deepcopy(returned)  # the model may use one buffer for every call
            if _matters(call, before, after, returned):
                raise EditedSystem
            self._calls = MOST_WATCHED  # a trial costs replications, so there is only one
        self.watching = self._may_watch()
        return returned


def _copied(container: Any, inner: list[tuple[Any, Copier]]) -> Any:
    own = copy.copy(container)
    for key, copier in inner:
        own[key] = copier()
    return own


def _matters(call: Callable[[Any], Any], before: _Snapshot, after: _Snapshot, output: Any) -> bool:
    """Whether the system as it was gives the output every time, and as it is now never does."""

    def repeats(state: _Snapshot) -> bool:
        try:
            return _Snapshot(call(state.restored())).pickled == _Snapshot(output).pickled
        except Exception:
            return False

    return all(not repeats(after) and repeats(before) for _ in range(TRIALS))


class _Snapshot(pickle.Pickler):
    """A value's state, for use in this process. `pickled` is empty if it cannot be had.

    Classes and functions are kept by reference, since not all can be imported. So are sources of
    random numbers, since to draw from one is no edit.
    """

    def __init__(self, value: Any) -> None:
        file = io.BytesIO()
        super().__init__(file)
        self._kept: list[Any] = []
        try:
            self.dump(value)
            self.pickled = file.getvalue()
        except Exception:
            self.pickled = b""

    def reducer_override(self, value: Any) -> Any:
        if value is _Snapshot or not isinstance(value, (type, FunctionType, Iterator, *GENERATORS)):
            return NotImplemented
        self._kept.append(value)
        return _Snapshot, (len(self._kept) - 1,)

    def restored(self) -> Any:
        kept = self._kept

        class Reader(pickle.Unpickler):
            def find_class(self, module: str, name: str) -> Any:
                return kept.__getitem__ if module == __name__ else super().find_class(module, name)

        return Reader(io.BytesIO(self.pickled)).load()
