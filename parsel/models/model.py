"""A user's model, wrapped once for the way to the workers."""

from __future__ import annotations

import functools
import hashlib
import inspect
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import Any

from parsel.errors import PACKAGE, InputError
from parsel.models import loader
from parsel.models.by_keyword import Keywords, keywords_of, takes
from parsel.models.contract import Function, is_vectorized


class Model:
    """A user's `function`, and the `call` that parsel makes. One with a `spec` travels by name."""

    def __init__(
        self, function: Function, spec: str | None = None, keywords: Keywords | None = None
    ) -> None:
        if not callable(function):
            raise InputError(f"The model must be a function, not {type(function).__name__}.")
        self.function, self.spec, self.keywords = function, spec, keywords
        self.call = functools.partial(keywords.call, function) if keywords else function
        self.vectorized = is_vectorized(function)

    @classmethod
    def named(cls, spec: str, keywords: Keywords | None) -> Model:
        return cls(loader.load(spec), spec, keywords)

    def __reduce__(self) -> tuple[Any, ...]:
        if self.spec:
            return Model.named, (self.spec, self.keywords)
        return Model, (self.function, None, self.keywords)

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
