"""Systems as text and as JSON."""

from __future__ import annotations

import math
import numbers
from collections.abc import Mapping, Set
from typing import Any

import numpy as np

LABEL_KEYS = ("label", "name", "system", "scenario", "id")


def label(index: int, system: Any) -> str:
    """Name a system: a string or number names itself, a dict may hold a name, else the index."""
    if isinstance(system, str | numbers.Real):
        return str(system)
    key = label_key(system)
    return str(index if key is None else system[key])


def label_key(system: Any) -> str | None:
    """Return the key under which a dict holds its name, if it does."""
    keys = system if isinstance(system, Mapping) else ()
    return next((key for key in keys if isinstance(key, str) and key.lower() in LABEL_KEYS), None)


def plain(value: Any, depth: int = 6) -> Any:
    """Return a value in JSON's types, the same in every process."""
    if value is None or isinstance(value, str | int):
        return value
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else str(value)
    if depth == 0:
        return type(value).__name__
    if isinstance(value, np.ndarray | np.generic):
        return plain(value.tolist(), depth - 1)
    if isinstance(value, Mapping):
        return {str(key): plain(item, depth - 1) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item, depth - 1) for item in value]
    if isinstance(value, Set):
        return sorted((plain(item, depth - 1) for item in value), key=str)
    if hasattr(value, "__qualname__"):
        return value.__qualname__
    if hasattr(value, "__dict__"):
        public = {key: item for key, item in vars(value).items() if not key.startswith("_")}
        if public:
            return plain(public, depth - 1)
    text = str(value)
    return type(value).__name__ if " at 0x" in text else text
