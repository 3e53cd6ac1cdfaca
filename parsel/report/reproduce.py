"""The command, or the Python call, that repeats a run."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from parsel import options, problems
from parsel.host import shell
from parsel.options import kinds
from parsel.result import Result


def flags(keywords: Mapping[str, Any]) -> list[str]:
    words = []
    for name, value in keywords.items():
        if name in options.OPTIONS and options.OPTIONS[name].kind is kinds.RANGE:
            words += [options.flag(name), *(np.format_float_positional(x, trim="-") for x in value)]
            continue
        if isinstance(value, Mapping):
            value = [f"{objective}:{way}" for objective, way in value.items()]
        for item in value if isinstance(value, list | tuple) else [value]:
            if item is True:
                words.append(options.flag(name))
            elif item is not False:
                dashed = str(item).startswith("-") and item != "-"
                words += (
                    [f"{options.flag(name)}={item}"] if dashed else [options.flag(name), str(item)]
                )
    return words


def model_words(settings: Mapping[str, Any]) -> list[str] | None:
    """Return the arguments that name the model and its systems, if they have names."""
    named = {
        name: settings[name]
        for name in ("command", "command_timeout", "systems")
        if name in settings
    }
    model = settings.get("model", "")
    if problems.is_built_in(model):
        return [model]
    if ("systems" in named or "data" in settings) and (":" in model or "command" in named):
        return flags(named) if "command" in named else [model, *flags(named)]
    return None


def command(result: Result) -> str:
    settings, recorded = result.settings, result.seed is None
    is_plan = settings["goal"] == "plan"
    keywords = {} if settings["goal"] in ("plan", "feasible") else {"procedure": result.procedure}
    keywords |= {
        name: value
        for name, value in settings.items()
        if name in options.OPTIONS and value is not False
    }
    keywords |= {} if recorded else {"seed": result.seed}  # type: ignore[dict-item]
    if "bound" in settings:
        return (
            f"parsel.GroupScreening(model, k={settings['bound']}, ...) with seed={result.seed} and "
            "the same groups"
        )
    words = (
        flags({"systems": settings.get("systems", False)}) if recorded else model_words(settings)
    )
    if words is not None and settings.get("data") is not True:
        return shell.join(
            [
                "parsel",
                settings["goal"],
                *words,
                *flags({"data": settings.get("data", False)} | keywords),
            ]
        )
    given = ", ".join(f"{name}={value!r}" for name, value in keywords.items())
    if recorded and settings["goal"] == "feasible":
        return f"parsel.feasible(data=outputs, {given})"
    if recorded:
        return f"parsel.{'plan' if is_plan else 'screen_data'}(outputs, {given})"
    return (
        f"parsel.{settings['goal']}({settings.get('model', 'model')}, systems, "
        f"{'data=data, ' if 'data' in settings else ''}{given})"
    )
