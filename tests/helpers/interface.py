"""List what a program may rely on, in whichever release of parsel Python finds."""

import argparse
import dataclasses
import importlib
import inspect
import json
import typing

import parsel
from parsel import options
from parsel.cli import parser

MODULES = "parsel", "parsel.api", "parsel.constants", "parsel.errors", "parsel.result"
RUNS = {"a": [1.0, 2.0, 4.0, 2.5, 3.0], "b": [2.0, 3.0, 4.5, 1.0, 3.5]}


def entries():
    found = [f"keyword {name}" for name in options.OPTIONS]
    return sorted({*found, *names(), *flags(), *json_keys()})


def names():
    for module in map(importlib.import_module, MODULES):
        for name, value in inspect.getmembers(module):
            is_own = getattr(value, "__module__", None) == module.__name__
            if (is_own or name in getattr(module, "__all__", ())) and not name.startswith("_"):
                yield f"{module.__name__}.{name}"
    for name in parsel.__all__:
        yield from members(name, getattr(parsel, name))


def members(name, value):
    yield name
    if inspect.isfunction(value):
        yield from parameters(name, value)
    elif inspect.ismodule(value):
        for each in value.__all__:
            yield from members(f"{name}.{each}", getattr(value, each))
    elif inspect.isclass(value) and issubclass(value, BaseException):
        yield from (f"{name} is a {base.__name__}" for base in value.__mro__)
    elif inspect.isclass(value):
        if dataclasses.is_dataclass(value):
            shown = [x.name for x in dataclasses.fields(value) if not x.name.startswith("_")]
            yield from (f"{name}.{field}" for field in shown)
        else:
            yield from parameters(name, value.__init__)
        for each in dir(value):
            if not each.startswith("_"):
                yield from members(f"{name}.{each}", getattr(value, each))


def parameters(name, function):
    for place, each in enumerate(inspect.signature(function).parameters.values()):
        if each.kind == each.VAR_KEYWORD:
            declared = typing.get_args(eval(str(each.annotation), function.__globals__))
            keywords = [key for table in declared for key in table.__annotations__]
            yield from (f"{name}({key}=), optional" for key in keywords)
            continue
        if each.kind == each.POSITIONAL_OR_KEYWORD:
            yield f"{name}({each.name}), in place {place}"
        yield f"{name}({each.name}=)" + ("" if each.default is each.empty else ", optional")


def flags():
    (commands,) = [x for x in parser.build()._actions if x.nargs == argparse.PARSER]
    for name, command in commands.choices.items():
        for action in command._actions:
            takes = {None: "a value", 0: "nothing"}.get(action.nargs, action.nargs)
            repeats = isinstance(action, argparse._AppendAction)
            for flag in action.option_strings or [action.dest]:
                yield f"parsel {name} {flag} takes {takes}"
                yield from [f"parsel {name} {flag} repeats"] * repeats


def json_keys():
    shared = {"delta": 0.5, "seed": 1, "quiet": True}
    made = {
        "select": parsel.select("slippage", **shared),
        "screen_data": parsel.screen_data(RUNS),
        "evaluate": parsel.evaluate("slippage", macroreplications=2, **shared),
    }
    if hasattr(parsel, "plan"):
        made["plan"] = parsel.plan(RUNS, delta=0.5)
    for name, result in made.items():
        yield from keys(f"JSON of {name}", json.loads(result.to_json()))


def keys(path, value):
    yield path
    if isinstance(value, dict):
        for key, inner in value.items():
            yield from keys(f"{path}.{key}", inner)
    elif isinstance(value, list):
        for inner in value:
            yield from keys(path, inner)
