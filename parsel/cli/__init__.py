"""The command line. It parses and prints, and nothing else."""

from __future__ import annotations

import contextlib
import gc
import os
import sys
import warnings
from collections.abc import Callable, Sequence
from typing import Any

from parsel.cli.parser import as_flags, parse
from parsel.errors import InputError, ParselError, ParselWarning
from parsel.host import console, launcher
from parsel.host.signals import signals

FAILED, BAD_INPUT, STOPPED = 1, 2, 3
NAME_CODE = "model", "systems", "procedure"  # the options that may run a user's code
DECIDING = "select", "screen", "feasible", "plan"  # the commands that need SciPy at once


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command. Only the master prints, and its exit status stands for all the ranks."""
    signals.raises = False  # a second Ctrl-C must not cost the result
    for name in ("stdout", "stderr"):
        if getattr(sys, name) is None:  # it was closed from the start
            setattr(sys, name, open(os.devnull, "w"))  # noqa: SIM115
    with console.forgiving():
        return _main(arguments) if launcher.is_master() else _serve(arguments)


def _load(arguments: Sequence[str] | None) -> tuple[Callable[..., bool], dict[str, Any]]:
    """Parse the arguments, and import their command. Without any, the process is ours to tune."""
    if arguments is not None or not gc.isenabled():
        return parse(arguments)
    gc.disable()  # imports leave next to no garbage, so looking for it is a waste, also at exit
    try:
        command, given = parse(arguments)
        # With workers, the master loads SciPy later, so that they need not wait for it to start.
        if command.__name__ in DECIDING and not (launcher.has_ranks() or "workers" in given):
            import scipy.special  # noqa: F401
    finally:
        gc.freeze()
        gc.enable()
    if "data" in given and not any(map(given.get, NAME_CODE)):
        sys.meta_path.insert(0, _WithoutPandas())
    return command, given


class _WithoutPandas:
    """Hides pandas. Arrow imports it if it can, which takes as long as the rest of a small run."""

    def find_spec(self, name: str, *where: Any, **more: Any) -> None:
        if name == "pandas":
            raise ModuleNotFoundError("No module named 'pandas'", name=name)


def _serve(arguments: Sequence[str] | None) -> int:
    with open(os.devnull, "w") as nowhere, contextlib.suppress(ParselError, SystemExit):
        with contextlib.redirect_stdout(nowhere):
            command, given = _load(arguments)
        command(**given)
    return 0


def _main(arguments: Sequence[str] | None) -> int:
    warnings.simplefilter("ignore", ParselWarning)  # commands print a result's warnings themselves
    try:
        command, given = _load(arguments)
        status = 0 if command(**given) else STOPPED
        if lost := console.take_error():
            print(f"parsel: cannot write to standard output: {lost.strerror}.", file=sys.stderr)
        return status or (FAILED if lost and not given.get("out") else 0)
    except ParselError as error:
        from parsel.report import wording

        first, gap, rest = str(error).partition("\n\n")
        first = as_flags(first)
        first = wording.printable(first, 5000)
        print(f"parsel: error: {first}{gap}{rest}", file=sys.stderr, flush=True)
        return BAD_INPUT if isinstance(error, InputError) else FAILED
    except KeyboardInterrupt:
        print("parsel: interrupted", file=sys.stderr)
        return STOPPED
