"""What the writer and the reader of a `save_outputs` file agree on.

Its columns are a system's label, its design, perhaps its key, the replication, and the outputs.
"""

from __future__ import annotations

import contextlib
import functools
import json
import re
from collections.abc import Hashable, Sequence
from typing import Any

SYSTEM, KEY, REPLICATION = "system", "system_key", "replication"
FORMULA = r"'*(?:\s*[-=+@]|[\t\r])"  # how one starts, after any apostrophes of the text's own
NUMBER = re.compile(r"[-+]?[\d.]+([eE][-+]?\d+)?")
WORDS: dict[str, Hashable] = {"": None, "NA": None, "nan": None, "TRUE": True, "FALSE": False}
WORDS |= {"True": True, "False": False, "inf": float("inf"), "-inf": float("-inf")}


def design_width(names: Sequence[str] | None) -> int:
    """Return how many columns describe the system, or 0 if the table is laid out otherwise."""
    return names.index(REPLICATION) if names and names[0] == SYSTEM and REPLICATION in names else 0


def key_text(key: int) -> str:
    return f"k{key:016x}"  # the letter keeps it from being read as a number


def guarded(text: str) -> str:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    return "'" + text if re.match(FORMULA, text) and not NUMBER.fullmatch(text) else text


def meaning(value: Any) -> Hashable:
    """Return the same thing for a value in JSON's types and for its text in a table."""
    if isinstance(value, str):
        return _of_text(value)
    if isinstance(value, list):
        return tuple(map(meaning, value))
    if isinstance(value, dict):
        return frozenset((name, meaning(part)) for name, part in value.items())
    return value


@functools.lru_cache(4096)
def _of_text(text: str) -> Hashable:
    text = text.replace("\N{NO-BREAK SPACE}", " ").strip()
    if text in WORDS:
        return WORDS[text]
    with contextlib.suppress(ValueError):
        if NUMBER.fullmatch(text) and "." in text:
            return float(text)
        if text != "NaN":
            return meaning(json.loads(text))
    return text
