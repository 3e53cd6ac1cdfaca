"""A run as named arrays, and back. The names are part of the checkpoint format."""

from __future__ import annotations

import json
from collections.abc import Callable
from dataclasses import asdict, fields, replace
from typing import Any

import numpy as np

from parsel.engine.ledger import Held, Ledger
from parsel.engine.round import Round
from parsel.engine.run import Clock, Run
from parsel.engine.tally import Tally
from parsel.procedures.shared.base import Arrays, Procedure, Request, Stage
from parsel.stats.bounds import Side
from parsel.stats.summary import Summary
from parsel.workers.task import MAIN

HISTORY = "round", "replications", "survivors"
REQUEST = "systems", "starts", "counts", "phase", "raw", "extremes", "aligned"
ROUND = "status", "holds", "reused"
TALLY = "mean", "m2", "extremes", "outputs"


def flatten(run: Run) -> Arrays:
    parts = {
        "procedure": _state(run.procedure),
        "clock": asdict(run.clock),
        "history": {key: np.array([entry[key] for entry in run.history], int) for key in HISTORY},
        "ledger": _ledger(run.ledger),
        "members": run.members,
        "spooled": run.spool.sync() if run.spool else run.spooled,
        "sample": run.sample,
        "unseeded": run.unseeded,
        "reading": run.reading,
        "names": None if run.names is None else json.dumps(run.names),
        "round": run.round and _round(run.round),
    }
    return _dotted(parts)


def fill(run: Run, arrays: Arrays) -> None:
    """Bring a new run, built with the same settings, to the stored state."""
    stored = _nested(arrays)
    if "members" in stored:
        run.restrict_to(stored["members"])
    _restore(run.procedure, stored["procedure"])
    run.clock, run.sample, run.unseeded = (
        Clock(**stored["clock"]),
        stored["sample"],
        stored["unseeded"],
    )
    run.reading = stored.get("reading")
    run.spooled = tuple(stored["spooled"].tolist()) if "spooled" in stored else None
    run.names = tuple(json.loads(stored["names"])) if "names" in stored else None
    run.ledger = _resumed_ledger(stored["ledger"])
    columns = [stored["history"][key].tolist() for key in HISTORY]
    run.history = [dict(zip(HISTORY, row, strict=True)) for row in zip(*columns, strict=True)]
    if "round" in stored:
        run.round = _resumed_round(run, stored["round"])


def _state(value: Any) -> Any:
    if isinstance(value, Procedure | Stage):
        names = [f.name for f in fields(value) if not f.init]  # type: ignore[arg-type]
        return {name: _state(getattr(value, name)) for name in names}
    if isinstance(value, Side):
        return value._asdict()
    return vars(value) if isinstance(value, Summary) else value


def _restore(part: Any, stored: dict[str, Any]) -> None:
    # Plain values first: a chain builds its second part from them and from its first.
    for name in sorted(stored, key=lambda name: (isinstance(stored[name], dict), name)):
        value = stored[name]
        if not isinstance(value, dict):
            setattr(part, name, value)
        elif "m2" in value:
            setattr(part, name, Summary(**value))
        elif "prior" in value:
            setattr(part, name, Side(value["tail"], tuple(map(tuple, value["prior"].tolist()))))
        else:
            _restore(part.part(name) if isinstance(part, Procedure) else getattr(part, name), value)
    if isinstance(part, Procedure):
        part.restored()


def _ledger(ledger: Ledger) -> dict[str, Any]:
    ledger.settle()
    return {
        "total": vars(ledger.total),
        "failed": json.dumps(list(ledger.failed.items())),
        "others": _numbered(ledger.others, vars),
        "past": _numbered(ledger.past, _held),
        "ahead": _numbered(ledger.ahead, _held),
    }


def _resumed_ledger(stored: dict[str, Any]) -> Ledger:
    ledger = Ledger(
        Summary(**stored["total"]),
        dict(json.loads(stored["failed"])),
        _named(stored["others"], lambda summary: Summary(**summary)),
        _named(stored["past"], _resumed_held),
        _named(stored["ahead"], _resumed_held),
    )
    ledger.settle()
    return ledger


def _held(held: Held) -> dict[str, Any]:
    return {"keys": held.keys, "values": _numbered(held.values, np.asarray)}


def _resumed_held(stored: dict[str, Any]) -> Held:
    return Held(stored["keys"], _named(stored["values"], np.asarray))


def _round(current: Round) -> dict[str, Any]:
    return {
        "request": {name: getattr(current.request, name) for name in REQUEST},
        **{name: getattr(current, name) for name in ROUND},
        "tallies": _numbered(current.tallies, _tally),
        "failures": json.dumps([[system, *why] for system, why in current.failures.items()]),
        "skipped": np.array(list(current.skipped.items()), int).reshape(-1, 2),
        "to_do": current.to_do(),
    }


def _tally(tally: Tally) -> dict[str, Any]:
    loose = {str(row): outputs for row, outputs in tally.loose.items()}
    return {name: getattr(tally, name) for name in TALLY} | {"loose": loose}


def _resumed_round(run: Run, stored: dict[str, Any]) -> Round:
    asked = Request(**stored["request"])
    if again := run.procedure.ask():
        asked = replace(asked, screen=again.screen, title=again.title)
    tallies = _named(stored["tallies"], dict)
    current = Round(asked, run.vectorized, raw=tallies[MAIN]["outputs"].size > 0)
    vars(current).update({name: stored[name] for name in ROUND if name in stored})
    for response, tally in tallies.items():
        loose = {int(row): outputs for row, outputs in tally.get("loose", {}).items()}
        vars(current.tally(response)).update(tally, loose=loose)
    for system, replication, reason in json.loads(stored["failures"]):
        current.failures[system] = replication, reason
    current.skipped = dict(stored["skipped"].tolist())
    current.set_free(stored["to_do"].tolist())
    current.done = current.size - current.unlent() - current.count_skipped()
    return current


def _numbered(mapping: dict[Any, Any], store: Callable[[Any], Any]) -> dict[str, Any]:
    """Store a mapping whose keys, such as users' names, may not serve as names of arrays."""
    values = {str(i): store(value) for i, value in enumerate(mapping.values())}
    return {"names": json.dumps(list(mapping)), **values}


def _named(stored: dict[str, Any], load: Callable[[Any], Any]) -> dict[Any, Any]:
    return {name: load(stored[str(i)]) for i, name in enumerate(json.loads(stored["names"]))}


def _dotted(parts: dict[str, Any], prefix: str = "") -> Arrays:
    arrays: Arrays = {}
    for name, value in parts.items():
        if isinstance(value, dict):
            arrays |= _dotted(value, f"{prefix}{name}.")
        elif value is not None:
            arrays[prefix + name] = np.asarray(value)
    return arrays


def _nested(arrays: Arrays) -> dict[str, Any]:
    tree: dict[str, Any] = {}
    for dotted, array in arrays.items():
        *path, name = dotted.split(".")
        branch = tree
        for key in path:
            branch = branch.setdefault(key, {})
        branch[name] = array if array.ndim else array.item()
    return tree
