"""A user's model, wrapped once for the way to the workers."""

from __future__ import annotations

import functools
import hashlib
import inspect
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from parsel.errors import PACKAGE, InputError
from parsel.models import loader
from parsel.models.by_keyword import Keywords, keywords_of, takes
from parsel.models.command import Command
from parsel.models.contract import Function, as_matrix, is_vectorized
from parsel.models.systems import take


@dataclass(frozen=True)
class Singly:
    """How to call a vectorized model for one replication. It takes its systems `like` these."""

    like: Any

    def call(self, function: Function, system: Any, rng: np.random.Generator) -> Any:
        systems = self.like.copy()
        systems[0] = system
        returned = function(systems, 1, rng)
        if isinstance(returned, Mapping):
            return {name: as_matrix(x, (1, 1)).item() for name, x in returned.items()}
        return as_matrix(returned, (1, 1)).item()


class Model:
    """A user's `function`, and the `call` that parsel makes. One with a `spec` travels by name."""

    def __init__(
        self, function: Function, spec: str | None = None, adapter: Keywords | Singly | None = None
    ) -> None:
        if not callable(function):
            raise InputError(f"The model must be a function, not {type(function).__name__}.")
        self.function, self.spec, self.adapter = function, spec, adapter
        self.call = functools.partial(adapter.call, function) if adapter else function
        self.vectorized = is_vectorized(function) and not adapter

    @classmethod
    def named(cls, spec: str, adapter: Keywords | Singly | None) -> Model:
        return cls(loader.load(spec), spec, adapter)

    def __reduce__(self) -> tuple[Any, ...]:
        if self.spec:
            return Model.named, (self.spec, self.adapter)
        return Model, (self.function, None, self.adapter)

    def for_systems(self, systems: Sequence[Any], used: Collection[str] = ()) -> Model:
        """Check the model's arguments against the systems. The question has `used` some columns."""
        if not self.vectorized and (keywords := keywords_of(self.function, systems, used)):
            return Model(self.function, self.spec, keywords)
        arguments = ("systems", "n", "rng") if self.vectorized else ("system", "rng")
        if not takes(self.function, *arguments):
            raise InputError(
                f"The model must take the arguments ({', '.join(arguments)}). A plain model takes "
                "(system, rng), or the keys of systems that are dicts and a seed; one marked "
                "@parsel.vectorized takes (systems, n, rng)."
            )
        return self

    def for_study(self, systems: Sequence[Any], seed_width: int) -> Model:
        """Return it so that a replication depends neither on other systems nor on their number."""
        if self.vectorized:
            return Model(self.function, self.spec, Singly(take(systems, np.arange(1))))
        if isinstance(self.adapter, Keywords):
            return Model(self.function, self.spec, replace(self.adapter, k=seed_width))
        if isinstance(self.function, Command):
            return Model(replace(self.function, k=seed_width))
        return self

    def definition(self) -> Any:
        """Return the function or callable object inside any wrappers and partials."""
        function = inspect.unwrap(self.function)
        while isinstance(function, functools.partial):
            function = inspect.unwrap(function.func)
        return function

    def source_digest(self) -> str | None:
        """Return a digest of the file that defines a user's model, or else of its text."""
        function = self.definition()
        owner = function if inspect.isroutine(function) else type(function)
        try:
            path = Path(getattr(function, "program", None) or inspect.getfile(owner))
            text = path.read_bytes() if path.is_file() else inspect.getsource(owner).encode()
        except (OSError, TypeError):
            return None
        return None if PACKAGE in path.parents else hashlib.sha256(text).hexdigest()
