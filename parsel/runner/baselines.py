"""Find the baseline among the systems: by its label, or else by its values, never by its index."""

from __future__ import annotations

import contextlib
import json
import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from parsel.errors import InputError
from parsel.labels import label_key, plain
from parsel.models.keys import content_keys
from parsel.models.systems import Grid
from parsel.options import suggest

SETTING = re.compile(r"\s*,?\s*([^=,]+?)\s*=\s*(.*?)(?=\s*,[^=,]+=|\s+[^=,\s]+\s*=|\s*$)")


def find(given: Any, systems: Sequence[Any], labels: Sequence[str] | None) -> int:
    """Return the baseline's index. A text may also give its values, as "nurses=2, beds=5"."""
    names = _names(systems, labels)
    found = [i for i, name in enumerate(names) if name == str(given)]
    for value in [given, _read(given)] if isinstance(given, str) else [given]:
        found = found or _with_value(value, systems)
    if len(found) == 1:
        return found[0]
    if found:
        raise InputError(
            f"The `baseline` {given!r} fits more than one system. Give all its values, or give "
            "each system a label of its own."
        )
    close = suggest(str(given), names[:10_000]) if any(names) else ""
    raise InputError(
        f"The `baseline` {given!r} is not among the systems. Give its label or the system itself, "
        f"as in {text(0, systems, labels)!r}, and not its index.{close}"
    )


def text(index: int, systems: Sequence[Any], labels: Sequence[str] | None) -> str:
    """Return a text by which `find` finds this system."""
    system = systems[index]
    if name := labels[index] if labels else _name(system):
        return name
    if isinstance(system, Mapping) and all(isinstance(x, int | float) for x in system.values()):
        return ", ".join(f"{factor}={json.dumps(value)}" for factor, value in system.items())
    return json.dumps(plain(system))


def _names(systems: Sequence[Any], labels: Sequence[str] | None) -> list[str]:
    if labels:
        return list(labels)
    if isinstance(systems, Grid | range) and not _name(systems[0]):
        return []
    return [_name(systems[i]) for i in range(len(systems))]


def _name(system: Any) -> str:
    if isinstance(system, str):
        return system
    key = label_key(system)
    return "" if key is None else str(system[key])


def _read(given: str) -> Any:
    with contextlib.suppress(ValueError):
        return json.loads(given)
    return {name: _read(value) for name, value in SETTING.findall(given)} or given


def _with_value(value: Any, systems: Sequence[Any]) -> list[int]:
    """Return the systems that equal a value, or else those that have all the entries of a dict."""
    if isinstance(systems, Grid):
        return _in_grid(value, systems)
    if isinstance(systems, range):
        return [systems.index(value)] if isinstance(value, int) and value in systems else []
    equal = np.flatnonzero(content_keys(systems) == content_keys([value])[0]).tolist()
    if equal or not (value and isinstance(value, Mapping)):
        return equal
    wanted = plain(value).items()
    listed = (systems[i] for i in range(len(systems)))
    return [i for i, x in enumerate(listed) if isinstance(x, Mapping) and _has(plain(x), wanted)]


def _has(system: dict[str, Any], entries: Any) -> bool:
    return all(name in system and _is_same(system[name], value) for name, value in entries)


def _is_same(own: Any, given: Any) -> bool:
    return bool(own == given or str(own) == str(given))


def _in_grid(value: Any, grid: Grid) -> list[int]:
    """Return up to two systems, without going through the grid."""
    if not (isinstance(value, Mapping) and value.keys() <= grid.axes.keys()):
        return []
    found = [0]
    for name, levels in grid.axes.items():
        fitting = list(range(min(len(levels), 2)))
        if name in value and isinstance(levels, range) and isinstance(value[name], int):
            fitting = _with_value(value[name], levels)
        elif name in value:
            fitting = [i for i, x in enumerate(levels) if _is_same(plain(x), plain(value[name]))]
        found = [index * len(levels) + i for index in found for i in fitting[:2]][:2]
    return found
