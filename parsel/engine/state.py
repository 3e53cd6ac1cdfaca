"""A run as named arrays, and back. The names are part of the checkpoint format."""

from __future__ import annotations

import json
from dataclasses import asdict, fields, replace
from typing import Any

import numpy as np

from parsel.engine.ledger import Held, Ledger
from parsel.engine.round import Round
from parsel.engine.run import Clock, Run
from parsel.procedures.shared.base import Arrays, Procedure, Request, Stage
from parsel.stats.bounds import Side
from parsel.stats.summary import Summary

HISTORY = "round", "replications", "survivors"
REQUEST = "systems", "starts", "counts", "phase", "raw", "extremes", "aligned"
ROUND = "status", "mean", "m2", "extremes", "outputs", "holds", "reused"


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
    run.spooled = tuple(stored["spooled"].tolist()) if "spooled" in stored else None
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
        "past": {
            str(phase): {"keys": held.keys, "values": held.values}
            for phase, held in ledger.past.items()
        },
    }


def _resumed_ledger(stored: dict[str, Any]) -> Ledger:
    past = {int(phase): Held(**held) for phase, held in stored.get("past", {}).items()}
    ledger = Ledger(Summary(**stored["total"]), dict(json.loads(stored["failed"])), past)
    ledger.settle()
    return ledger


def _round(current: Round) -> dict[str, Any]:
    asked = current.request
    return {
        "request": {name: getattr(asked, name) for name in REQUEST},
        **{name: getattr(current, name) for name in ROUND},
        "loose": {str(row): outputs for row, outputs in current.loose.items()},
        "failures": json.dumps([[system, *why] for system, why in current.failures.items()]),
        "skipped": np.array(list(current.skipped.items()), int).reshape(-1, 2),
        "to_do": np.array(sorted([*current.free, *current.lent.items()]), int).reshape(-1, 2),
    }


def _resumed_round(run: Run, stored: dict[str, Any]) -> Round:
    asked = Request(**stored["request"])
    if again := run.procedure.ask():
        asked = replace(asked, screen=again.screen, title=again.title)
    current = Round(asked, run.vectorized)
    vars(current).update({name: stored[name] for name in ROUND if name in stored})
    current.loose = {int(row): outputs for row, outputs in stored.get("loose", {}).items()}
    for system, replication, reason in json.loads(stored["failures"]):
        current.failures[system] = replication, reason
    current.skipped = dict(stored["skipped"].tolist())
    current.set_free(stored["to_do"].tolist())
    current.done = current.size - current.unlent() - current.count_skipped()
    return current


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
