"""Bring a checkpoint of an earlier format up to the present one, a step a format."""

from __future__ import annotations

import hashlib
import json
import re
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from parsel.labels import plain
from parsel.models.systems import Grid
from parsel.procedures.shared.base import Arrays
from parsel.stats import Ints
from parsel.stats.summary import Summary
from parsel.storage.schema import as_arrays

Header = dict[str, Any]


def migrate(header: Header, arrays: Arrays) -> Arrays:
    """Return the arrays as the present format has them."""
    for version in sorted(STEPS):
        if header["format"] <= version:
            arrays = STEPS[version](header["identity"], arrays)
    return arrays


def old_fingerprint(systems: Sequence[Any]) -> str:
    """Return what a checkpoint without keys knows of its systems: a digest of their JSON."""
    if isinstance(systems, Grid):
        return old_fingerprint([systems.axes, list(systems.axes)])
    digest, indices = hashlib.sha256(str(len(systems)).encode()), range(len(systems))
    for low in range(0, len(indices), 10_000):
        part = [plain(systems[i]) for i in indices[low : low + 10_000]]
        digest.update(json.dumps(part, sort_keys=True).encode())
    return digest.hexdigest()


def _from_1(identity: Header, old: Arrays) -> Arrays:
    """Format 2 has a ledger, stages inside procedures, and the bounds' error rates and priors."""
    arrays = {_new_name(name, old): array for name, array in old.items()}
    arrays.pop("procedure.turns.rule", None)  # a setting, and no state
    arrays.pop("procedure.second.turns.rule", None)
    total = Summary.empty(identity["k"])
    _add_totals(total, old, "procedure.", np.arange(identity["k"]))
    arrays |= as_arrays({"ledger.total": total})
    for name in ("failed", "others.names", "past.names", "ahead.names"):
        arrays[f"ledger.{name}"] = np.array("[]")
    if "round.status" in old:
        arrays |= {"round.failures": np.array("[]"), "round.skipped": np.empty((0, 2), int)}
        flags = "round.holds", "round.request.extremes", "round.request.aligned"
        arrays |= as_arrays({**dict.fromkeys(flags, False), "round.reused": 0})
        arrays["round.tallies.names"] = np.array('[""]')
        arrays["round.tallies.0.mean"][old["round.status"] == 2] = np.nan  # screened, and not kept
        for low, high in old["round.to_do"].tolist():
            arrays["round.tallies.0.outputs"][low:high] = np.nan
    return arrays | _constants_of_1(identity, old)


def _new_name(name: str, old: Arrays) -> str:
    if re.match(r"round\.(mean|m2|outputs|loose)\b", name):
        return name.replace("round.", "round.tallies.0.")
    owner, _, field = name.rpartition(".")
    subset = "turns.screen" if f"{owner}.passed" in old else "subset"
    moved = {"stage": "first_stage.step", "variance": "first_stage.variance"}
    moved |= {"spread": f"{subset}.spread", "rule": "turns.rule"}
    moved |= {turn: f"turns.{turn}" for turn in ("passed", "current", "waiting")}
    return f"{owner}.{moved.get(field, field)}" if re.match(r"procedure\b", owner) else name


def _add_totals(total: Summary, old: Arrays, part: str, systems: Ints) -> None:
    """Add what a procedure kept. KN, iKN and bi-PASS kept nothing of the systems they dropped."""
    if f"{part}total.n" in old:
        own = Summary(*(old[f"{part}total.{name}"] for name in ("n", "mean", "m2")))
        if len(own) < len(systems):
            systems = systems[old[f"{part}alive"]]
        total[systems[own.n > 0]] += own[own.n > 0]
    elif f"{part}members" in old:
        _add_totals(total, old, f"{part}first.", systems)
        _add_totals(total, old, f"{part}second.", systems[old[f"{part}members"]])


def _constants_of_1(identity: Header, old: Arrays) -> Arrays:
    """Return the splits of alpha and the priors that format 1 took for granted."""
    parts = {"procedure": (identity["alpha"], identity["k"])}
    if "screen" in identity:
        first = identity["screen_alpha"]
        second = (identity["alpha"] - first) / (1 - first), len(old["procedure.members"])
        parts = {"procedure.first": (first, identity["k"]), "procedure.second": second}
    sides: dict[str, Any] = {}
    for part, (alpha, k) in parts.items():
        if f"{part}.upper" in old:  # the race
            sides[f"{part}.up"] = 0.95 * alpha, ((0.25, 0.12), (8.0, 0.88))
            sides[f"{part}.down"] = (1 - 0.95) * alpha / k, ((10.0, 0.2), (2000.0, 0.8))
            sides[f"{part}.pairs.side"] = 0.0, ((1.0, 1.0),)
        elif f"{part}.adaptive" in old:  # bi-PASS
            sides[f"{part}.own"] = 0.8 * alpha, ((5.0, 1.0),)
            sides[f"{part}.best"] = (1 - 0.8) * alpha / 2, ((5.0, 1.0),)
    arrays = {f"{name}.tail": np.array(tail) for name, (tail, _) in sides.items()}
    return arrays | {f"{name}.prior": np.array(prior) for name, (_, prior) in sides.items()}


def _from_2(identity: Header, old: Arrays) -> Arrays:
    """Format 3 has one race for all questions, which keeps its state as `evidence`."""
    arrays = dict(old)
    for part in ("procedure", "procedure.second"):
        if f"{part}.up.tail" in old and (f"{part}.upper" in old or f"{part}.alive" in old):
            names = [x for x in old if x.startswith(f"{part}.") and x != f"{part}.rounds"]
            own = {name.removeprefix(f"{part}."): arrays.pop(name) for name in names}
            arrays |= {f"{part}.evidence.{x}": y for x, y in _evidence(own, identity["k"]).items()}
        if f"{part}.seats" in old and not old[f"{part}.pairs"].size:  # the knockout tournament
            arrays[f"{part}.pairs"] = np.empty((0, 0, 0))
    return arrays


def _evidence(old: Arrays, k: int) -> Arrays:
    """A race for the plain question had `upper` bounds. Any other kept all k systems, unpaired."""
    total = Summary(*(old.get(f"total.{x}") for x in ("n", "mean", "m2", "extremes")))  # type: ignore[arg-type]
    alive = old.get("alive", np.arange(len(total)))
    if "upper" not in old:
        total = total[np.tile(np.isin(np.arange(k), alive), len(total) // k)]
    leaders = np.atleast_1d(old.get("pairs.leader", np.array(-1)))
    unpaired = {"pairs.side.tail": np.array(0.0), "pairs.side.prior": np.ones((1, 2))}
    return {
        **unpaired,
        **{name: x for name, x in old.items() if name.startswith(("up.", "down.", "pairs.side."))},
        **as_arrays({"total": total.with_extremes()}),
        "alive": alive,
        "leaders": leaders[leaders >= 0],
        "pairs.counts": old.get("pairs.counts", alive[:0]),
        "pairs.outputs": old["pairs.outputs"][None] if "pairs.outputs" in old else np.empty((0, 0)),
    }


STEPS: dict[int, Callable[[Header, Arrays], Arrays]] = {1: _from_1, 2: _from_2}
