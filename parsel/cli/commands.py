"""One function a command. Each returns whether it reached what was asked."""

from __future__ import annotations

import atexit
import contextlib
import functools
import os
import sys
import warnings
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

import parsel
from parsel import api, backends
from parsel.errors import EarlyWarning, InputError, ParselError
from parsel.host import console, launcher
from parsel.models.command import command
from parsel.report import live_file, overwriting, wording
from parsel.runner.entry_points import FOR_MASTER


def select(model: str | None, **given: Any) -> bool:
    return _simulate(api.select, model, given)


def screen(model: str | None, **given: Any) -> bool:
    if _has_only_data(model, given):
        return _report(api.screen_data, given.pop("data"), **given)
    return _simulate(api.screen, model, given)


def feasible(model: str | None, **given: Any) -> bool:
    if _has_only_data(model, given):
        _report(api.feasible, None, **given)
        return True
    return _simulate(api.feasible, model, given)


def plan(**given: Any) -> bool:
    if "data" not in given:
        raise InputError("Give the runs so far, with `data` FILE.")
    _report(api.plan, given.pop("data"), **given)
    return True


def evaluate(model: str | None, json: bool = False, out: Sequence[str] = (), **given: Any) -> bool:
    from parsel.evaluation import comparison

    names = [name for listed in given.pop("procedure", ["race"]) for name in listed.split(",")]
    named = given | {"model": model, "procedure": names, "out": out}
    backends.on_master(lambda: overwriting.refuse(named))
    for path in out:
        backends.on_master(functools.partial(comparison.check, path))

    def run(model: Any, **options: Any) -> Any:
        found = api.evaluate(model, procedure=names, **options)
        _save_each(found.save, out if launcher.is_master() else ())
        return found if len(names) > 1 else found[0]

    return _report(run, _model(model, given), json, **given)


def replay(model: str | None, **given: Any) -> bool:
    given = {"seed": None, "replication": None} | given  # so that a missing one is named
    for row in api.replay(_model(model, given), **given).tolist():
        print(*row)
    return True


def doctor() -> bool:
    from parsel.cli.doctor import examine

    findings = examine()
    if launcher.is_master():
        print("\n".join(f"{name:<12}{value}" for name, value in findings.items()))
    return True


def report(result: str, out: str | None = None, all: bool = False) -> bool:
    if launcher.is_master():
        out = out or str(Path(result).with_suffix(".html"))
        overwriting.refuse({"result": result, "out": out})
        parsel.Result.load(result).save(out, all)
        print(f"Wrote {out}")
    return True


def study(path: str, json: bool = False, out: Sequence[str] = ()) -> bool:
    if not launcher.is_master():
        return True
    from parsel.report import outputs
    from parsel.report import study as listing
    from parsel.storage import study_contents

    overwriting.refuse({"study": path, "out": out})
    for table in out:
        outputs.check(table, "out")
    with study_contents.opened(path) as contents:
        for table in out:
            listing.export(contents, table)
        if json:
            sys.stdout.writelines(listing.as_json(contents))
        else:
            print("\n".join(f"Wrote {table}" for table in out) or listing.as_text(contents))
    return True


def _has_only_data(model: str | None, given: dict[str, Any]) -> bool:
    return model is None and "data" in given and not {"command", "command_timeout"} & set(given)


def _simulate(run: Callable[..., Any], model: str | None, given: dict[str, Any]) -> bool:
    return _report(functools.partial(run, **{FOR_MASTER: True}), _model(model, given), **given)


def _model(model: str | None, given: dict[str, Any]) -> Any:
    """Return the model, and take the flags that make it out of `given`."""
    if "command_timeout" in given and "command" not in given:
        raise InputError("`command_timeout` needs a `command`.")
    if (model is None) == ("command" not in given):
        raise InputError(
            "Name a model, and only one: file.py:function, a built-in such as slippage:k=100, or "
            "`command`."
        )
    if model is None:
        timeout = {"timeout": given.pop("command_timeout")} if "command_timeout" in given else {}
        return command(given.pop("command"), **timeout)
    return model


def _report(
    run: Callable[..., Any],
    first: Any,
    json: bool = False,
    out: Sequence[str] = (),
    all: bool = False,
    **given: Any,
) -> bool:
    if all and not any(path.lower().endswith(".csv") for path in out):
        raise InputError("`all` is for a CSV file. Add `out` FILE.csv.")
    named = given | {"data" if isinstance(first, list) else "model": first, "out": out}
    backends.on_master(lambda: overwriting.refuse(named))
    for path in out:
        backends.on_master(functools.partial(_check, path))
    with live_file.asking(out):
        with _stdout_to_stderr() if json else contextlib.nullcontext(), _warning_early() as shown:
            result = run(first, **given)
        if launcher.is_master():
            from parsel.report import export

            try:
                _save_each(lambda path: result.save(path, all), out)
            finally:
                console.take_error()  # what a model could not print is no loss of the result
                if json and isinstance(result, parsel.Result):
                    sys.stdout.writelines(export.as_json(result))
                else:
                    print(result.to_json() if json else result)
                sys.stdout.flush()
                warn([warning for warning in result.warnings if warning not in shown])
    return result.status == "complete"


def _check(path: str) -> None:
    from parsel.report import export

    export.check(path)


def _save_each(save: Callable[[str], None], paths: Sequence[str]) -> None:
    """Let no file that fails keep the others from being written."""
    failures = []
    for path in paths:
        try:
            save(path)
        except ParselError as error:
            failures.append(str(error))
    if failures:
        raise ParselError(" ".join(failures))


@contextlib.contextmanager
def _warning_early() -> Iterator[list[str]]:
    """Print at once the warnings that come during a run, and list them."""
    shown: list[str] = []
    show_others = warnings.showwarning

    def show(message: Any, category: type[Warning], *where: Any) -> None:
        if category is EarlyWarning:
            shown.append(str(message))
            warn(shown[-1:])
        else:
            show_others(message, category, *where)

    warnings.simplefilter("always", EarlyWarning)
    warnings.showwarning = show  # type: ignore[assignment]
    try:
        yield shown
    finally:
        warnings.showwarning = show_others


def warn(texts: Sequence[str]) -> None:
    from parsel.report import text

    for warning in texts:
        print(
            text.wrap(f"parsel: warning: {wording.printable(warning, 2000)}"),
            file=sys.stderr,
            flush=True,
        )


@contextlib.contextmanager
def _stdout_to_stderr() -> Iterator[None]:
    """Keep what a model prints, from Python or from C, out of the JSON."""
    sys.stdout.flush()
    saved = os.dup(1)
    os.dup2(2, 1)
    try:
        yield
    finally:
        sys.stdout.flush()
        os.dup2(saved, 1)
        os.close(saved)
        # Runs before the model's own exit handlers. numba's prints, under Open MPI.
        atexit.register(os.dup2, 2, 1)
