"""Carry a sentence on how a program's output was read, from the reading up to the worker."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator
from contextvars import ContextVar

_readings: ContextVar[list[str] | None] = ContextVar("readings", default=None)


@contextlib.contextmanager
def first_reading() -> Iterator[list[str]]:
    """Yield a list that gets a sentence on how the first output in the block was read."""
    readings: list[str] = []
    token = _readings.set(readings)
    try:
        yield readings
    finally:
        _readings.reset(token)


def wanted() -> list[str] | None:
    """Return the list for the sentence, inside a block of `first_reading`."""
    return _readings.get()
