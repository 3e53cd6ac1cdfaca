"""A user's model, wrapped once for the way to the workers."""

from __future__ import annotations

import functools
import hashlib
import inspect
from pathlib import Path
from typing import Any

from parsel.errors import InputError
from parsel.models import loader
from parsel.models.contract import PACKAGE, Function, is_vectorized


class Model:
    """A function that can be called as a model. One with a `spec` travels by that name."""

    def __init__(self, function: Function, spec: str | None = None) -> None:
        if not callable(function):
            raise InputError(f"The model must be a function, not {type(function).__name__}.")
        self.function, self.spec = function, spec
        self.vectorized = is_vectorized(function)
        self._check_arguments()

    @classmethod
    def named(cls, spec: str) -> Model:
        return cls(loader.load(spec), spec)

    def __reduce__(self) -> tuple[Any, ...]:
        return (Model.named, (self.spec,)) if self.spec else (Model, (self.function,))

    def _check_arguments(self) -> None:
        arguments = ("systems", "n", "rng") if self.vectorized else ("system", "rng")
        try:
            inspect.signature(self.function).bind(*arguments)
        except ValueError:
            pass  # compiled functions may have no signature
        except TypeError:
            raise InputError(
                f"The model must take the arguments ({', '.join(arguments)}). A plain model takes "
                "(system, rng); one marked @parsel.vectorized takes (systems, n, rng)."
            ) from None

    def source_digest(self) -> str | None:
        """Return a digest of the file that defines a user's model, or else of its text."""
        function: Any = inspect.unwrap(self.function)
        while isinstance(function, functools.partial):
            function = inspect.unwrap(function.func)
        owner = function if inspect.isroutine(function) else type(function)
        try:
            path = Path(getattr(function, "program", None) or inspect.getfile(owner))
            text = path.read_bytes() if path.is_file() else inspect.getsource(owner).encode()
        except (OSError, TypeError):
            return None
        return None if PACKAGE in path.parents else hashlib.sha256(text).hexdigest()
