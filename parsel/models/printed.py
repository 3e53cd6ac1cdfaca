"""Read the outputs that a program printed last."""

from __future__ import annotations

import json
import re
from typing import Any

NUMBER = r"[-+]?(?:(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?|nan\b|inf(?:inity)?\b)"
ANY_NUMBER = re.compile(rf"(?<![\w.]){NUMBER}", re.I)
PAIR = re.compile(rf"\s*([^\W\d][\w .-]{{0,99}}?)\s*=\s*({NUMBER})(?:\s*[,;]|\s|$)", re.I)


def one_number(text: str) -> float | None:
    """Return the number on the last line, if there is exactly one."""
    numbers = ANY_NUMBER.findall(text.rpartition("\n")[2])
    return float(numbers[0]) if len(numbers) == 1 else None


def named(text: str) -> dict[str, Any]:
    """Return the JSON object, or the lines of name=value, with which the text ends."""
    if text.endswith("}"):
        try:
            return json.loads(text[text.rfind("\n{") + 1 :])
        except ValueError:
            return {}
    found: dict[str, float] = {}
    for line in reversed(text.splitlines()):
        if PAIR.sub("", line).strip():
            break
        found = {name: float(value) for name, value in PAIR.findall(line)} | found
    return found
