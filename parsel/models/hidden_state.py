"""Random generators that a model uses in place of the `rng` that it is given."""

from __future__ import annotations

import contextlib
import inspect
import os
import random
import secrets
from collections.abc import Iterator
from typing import Any

import numpy as np

from parsel.models.contract import Function

GENERATORS = (random.Random, np.random.RandomState, np.random.Generator)
_reseeded: set[tuple[int, int]] = set()  # by process and generator


class HiddenState:
    """The global generators of `random` and NumPy, and any in the model's module or closure."""

    def __init__(self, model: Function) -> None:
        model = inspect.unwrap(model)
        values = list(getattr(model, "__globals__", {}).values())
        for cell in getattr(model, "__closure__", None) or ():
            with contextlib.suppress(ValueError):  # an empty cell
                values.append(cell.cell_contents)
        own = [
            v for v in values if isinstance(v, GENERATORS) and type(v) is not random.SystemRandom
        ]
        self._generators: list[Any] = [random, np.random, *own]

    def marks(self) -> list[Any]:
        """Return something that changes whenever one of the generators is used."""
        states = [_get(generator) for generator in self._generators]
        return [_comparable(state) for state in states]

    @contextlib.contextmanager
    def reseeded(self) -> Iterator[None]:
        """Seed them afresh for a while. A seed set on import would repeat on every worker.

        Threads share them, so only the first does it. The others would take that for a model's use.
        """
        own = {(os.getpid(), id(generator)): generator for generator in self._generators}
        own = {key: generator for key, generator in own.items() if key not in _reseeded}
        _reseeded.update(own)
        states = [_get(generator) for generator in own.values()]
        for generator in own.values():
            if isinstance(generator, np.random.Generator):
                _set(generator, type(generator.bit_generator)().state)
            else:
                generator.seed(secrets.randbits(32))
        try:
            yield
        finally:
            for generator, state in zip(own.values(), states, strict=True):
                _set(generator, state)
            _reseeded.difference_update(own)


def _get(generator: Any) -> Any:
    if isinstance(generator, np.random.Generator):
        return generator.bit_generator.state
    if hasattr(generator, "getstate"):
        return generator.getstate()
    return generator.get_state(legacy=False)


def _set(generator: Any, state: Any) -> None:
    if isinstance(generator, np.random.Generator):
        generator.bit_generator.state = state
    elif hasattr(generator, "setstate"):
        generator.setstate(state)
    else:
        generator.set_state(state)


def _comparable(state: Any) -> Any:
    if isinstance(state, dict):
        return [_comparable(part) for part in state.values()]
    return state.tobytes() if isinstance(state, np.ndarray) else state
