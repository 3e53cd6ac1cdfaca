"""A run as the named arrays that the schema declares, and back."""

from __future__ import annotations

import json
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from parsel.engine.ledger import Held, Ledger
from parsel.engine.round import Round
from parsel.engine.run import Clock, Run
from parsel.engine.tally import Tally
from parsel.procedures.shared.base import Arrays, Procedure, Request, Stage
from parsel.procedures.shared.stored import declared
from parsel.storage.schema import Reader, as_arrays

Values = dict[str, Any]
HISTORY = "round", "replications", "survivors"  # keys of a result's history too


def flatten(run: Run) -> Arrays:
    history = {f"history.{key}": np.array([x[key] for x in run.history], int) for key in HISTORY}
    return as_arrays(
        {
            "members": run.members,
            "spooled": run.spool.sync() if run.spool else run.spooled,
            "sample": run.sample,
            "unseeded": run.unseeded,
            "reading": run.reading,
            "shared_file": run.shared_file,
            "names": None if run.names is None else json.dumps(run.names),
            **history,
            **_part("procedure", run.procedure),
            **_clock(run.clock),
            **_ledger(run.ledger),
            **(_round(run.round) if run.round else {}),
        }
    )


def fill(run: Run, arrays: Arrays) -> None:
    """Bring a new run, built with the same settings, to the stored state."""
    read = Reader(dict(arrays), k=run.k, sampled=len(run.sample), depth=run.sample.shape[1])
    if (members := read("members")) is not None:
        run.restrict_to(members)
    _restore("procedure", run.procedure, read)
    run.sample, run.unseeded, run.reading = read("sample"), read("unseeded"), read("reading")
    run.shared_file = read("shared_file")
    spooled, names = read("spooled"), read("names")
    run.spooled = None if spooled is None else tuple(spooled.tolist())
    run.names = None if names is None else tuple(json.loads(names))
    run.clock, run.ledger = _resumed_clock(read), _resumed_ledger(read)
    columns = [read(f"history.{key}").tolist() for key in HISTORY]
    run.history = [dict(zip(HISTORY, row, strict=True)) for row in zip(*columns, strict=True)]
    if read.under("round"):
        run.round = _resumed_round(run, read)
    read.finish()


def _part(prefix: str, part: Procedure | Stage) -> Values:
    values: Values = {}
    for attribute, entry in declared(part).items():
        name, value = f"{prefix}.{entry.name}", getattr(part, attribute)
        values |= _part(name, value) if isinstance(value, Procedure | Stage) else {name: value}
    return values


def _restore(prefix: str, part: Procedure | Stage, read: Reader) -> None:
    """Restore the fields in their order, as a chain builds its second part from its first."""
    if isinstance(part, Procedure):
        read = Reader(read.unread, k=part.k)
    else:
        read.lengths |= part.lengths()
    for attribute, entry in declared(part).items():
        name = f"{prefix}.{entry.name}"
        if entry.kind != "part":
            if (value := read.take(entry._replace(name=name))) is not None:
                setattr(part, attribute, value)
        elif read.under(name) or not entry.optional:
            if (inner := getattr(part, attribute)) is None:
                assert isinstance(part, Procedure)
                inner = part.add_part()
            _restore(name, inner, read)
    if isinstance(part, Procedure):
        part.restored()


def _clock(clock: Clock) -> Values:
    return {
        "clock.wall": clock.wall,
        "clock.capacity": clock.capacity,
        "clock.simulate": clock.simulate,
        "clock.worker_screen": clock.worker_screen,
        "clock.master_screen": clock.master_screen,
        "clock.tasks": clock.tasks,
    }


def _resumed_clock(read: Reader) -> Clock:
    return Clock(
        wall=read("clock.wall"),
        capacity=read("clock.capacity"),
        simulate=read("clock.simulate"),
        worker_screen=read("clock.worker_screen"),
        master_screen=read("clock.master_screen"),
        tasks=read("clock.tasks"),
    )


def _ledger(ledger: Ledger) -> Values:
    ledger.settle()
    return {
        "ledger.total": ledger.total,
        "ledger.failed": json.dumps(list(ledger.failed.items())),
        **_numbered("ledger.others", ledger.others),
        **_numbered("ledger.past", ledger.past, _held),
        **_numbered("ledger.ahead", ledger.ahead, _held),
    }


def _resumed_ledger(read: Reader) -> Ledger:
    def held(prefix: str) -> Held:
        return Held(read(f"{prefix}.keys"), _named(read, f"{prefix}.values", read))

    ledger = Ledger(
        read("ledger.total"),
        dict(json.loads(read("ledger.failed"))),
        _named(read, "ledger.others", read),
        _named(read, "ledger.past", held),
        _named(read, "ledger.ahead", held),
    )
    ledger.settle()
    return ledger


def _held(prefix: str, held: Held) -> Values:
    return {f"{prefix}.keys": held.keys, **_numbered(f"{prefix}.values", held.values)}


def _round(current: Round) -> Values:
    asked, failures = current.request, current.failures
    return {
        "round.request.systems": asked.systems,
        "round.request.starts": asked.starts,
        "round.request.counts": asked.counts,
        "round.request.phase": asked.phase,
        "round.request.raw": asked.raw,
        "round.request.extremes": asked.extremes,
        "round.request.aligned": asked.aligned,
        "round.status": current.status,
        "round.holds": current.holds,
        "round.reused": current.reused,
        "round.failures": json.dumps([[system, *why] for system, why in failures.items()]),
        "round.skipped": np.array(list(current.skipped.items()), int).reshape(-1, 2),
        "round.to_do": current.to_do(),
        **_numbered("round.tallies", current.tallies, _tally),
    }


def _resumed_round(run: Run, read: Reader) -> Round:
    asked = Request(
        read("round.request.systems"),
        read("round.request.starts"),
        read("round.request.counts"),
        phase=read("round.request.phase"),
        raw=read("round.request.raw"),
        extremes=read("round.request.extremes"),
        aligned=read("round.request.aligned"),
    )
    if again := run.procedure.ask():
        asked = replace(asked, screen=again.screen, title=again.title)
    is_raw = np.size(read.unread.get("round.tallies.0.outputs", ())) > 0
    current = Round(asked, run.vectorized, read("round.holds"), raw=is_raw)
    read.lengths |= {"rows": len(current.counts), "outputs": current.size}
    current.status, current.reused = read("round.status"), read("round.reused")
    for response, prefix in _named(read, "round.tallies", str).items():
        _restore_tally(prefix, current.tally(response), read)
    for system, replication, reason in json.loads(read("round.failures")):
        current.failures[system] = replication, reason
    current.skipped = dict(read("round.skipped").tolist())
    current.set_free(read("round.to_do").tolist())
    current.done = current.size - current.unlent() - current.count_skipped()
    return current


def _tally(prefix: str, tally: Tally) -> Values:
    return {
        f"{prefix}.mean": tally.mean,
        f"{prefix}.m2": tally.m2,
        f"{prefix}.extremes": tally.extremes,
        f"{prefix}.outputs": tally.outputs,
        **{f"{prefix}.loose.{row}": outputs for row, outputs in tally.loose.items()},
    }


def _restore_tally(prefix: str, tally: Tally, read: Reader) -> None:
    tally.mean, tally.m2 = read(f"{prefix}.mean"), read(f"{prefix}.m2")
    tally.extremes, tally.outputs = read(f"{prefix}.extremes"), read(f"{prefix}.outputs")
    tally.loose = {int(row): read(f"{prefix}.loose.{row}") for row in read.under(f"{prefix}.loose")}


def _numbered(
    prefix: str, mapping: dict[Any, Any], store: Callable[[str, Any], Values] | None = None
) -> Values:
    """Store a mapping whose keys, such as users' names, may not serve as names of arrays."""
    values: Values = {f"{prefix}.names": json.dumps(list(mapping))}
    for i, value in enumerate(mapping.values()):
        values |= store(f"{prefix}.{i}", value) if store else {f"{prefix}.{i}": value}
    return values


def _named(read: Reader, prefix: str, load: Callable[[str], Any]) -> dict[Any, Any]:
    names = json.loads(read(f"{prefix}.names"))
    return {name: load(f"{prefix}.{i}") for i, name in enumerate(names)}
