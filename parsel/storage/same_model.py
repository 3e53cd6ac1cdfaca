"""Decide whether a model is the one that made a checkpoint or a study, or that rank 0 has."""

from __future__ import annotations

import hashlib
import sys
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from time import perf_counter
from typing import Any

import numpy as np

from parsel.backends.base import working
from parsel.engine.round import Round
from parsel.engine.run import Run
from parsel.models import identity
from parsel.models.command import Command
from parsel.models.model import Model
from parsel.procedures.shared.base import Request
from parsel.workers.supervisor import Supervisor
from parsel.workers.task import Task

SECONDS = 1.0  # for the replications that test a model
SLOWEST = 10.0  # seconds a replication; a slower model is not tested on resuming
MOST_OUTPUTS = 2000
MOST_SYSTEMS = 64
MIXED = "If that changed its outputs, old and new ones are mixed, and the guarantee does not hold."


class Fingerprint:
    """A model's parts as a run found them. One that changes as it runs is state, not a setting."""

    def __init__(self, identify: Callable[[], dict[str, str]]) -> None:
        self._identify, self.parts = identify, identify()
        self._changing: set[str] = set()
        self._next_look = 0.0

    @classmethod
    def for_study(cls, model: Model, name: str) -> Fingerprint:
        """A study cannot lean on the model's file as a whole, since it often lists the systems."""
        function = model.function
        if not identity.is_own(function):
            return cls(lambda: identity.identify(function, thorough=True))
        files = function.files() if isinstance(function, Command) else {}
        text = {f"{identity.VALUE} {'the command' if files else 'the problem'}": name}
        return cls(lambda: text | {f"{identity.GLOBAL} {x}": _digest(files[x]) for x in files})

    def entries(self, hurried: bool = False) -> dict[str, Any]:
        """Return what to store. If `hurried`, spend no more than a hundredth of the time on it."""
        if (started := perf_counter()) >= self._next_look or not hurried:
            self._changing.update(identity.differences(self.parts, self._identify()))
            self._next_look = started + hurried * 100 * (perf_counter() - started)
        return {"parts": self.parts, "changing": sorted(self._changing), "python": _python()}

    def changed_since(self, then: dict[str, Any]) -> list[str]:
        """Return the keys of the parts that differ from stored `entries`."""
        self._changing = set(then["changing"])
        within = tuple(f"{key}." for key in self._changing)
        changed = identity.differences(then["parts"], self.parts) if self.parts else []
        return [key for key in changed if not f"{key}.".startswith(within)]

    def difference_from(self, then: dict[str, Any]) -> str | None:
        """Say what differs from stored `entries`, if anything does."""
        if not (changed := self.changed_since(then)):
            return None
        if then["python"] != _python():
            return "it ran under another version of Python, so its code cannot be compared"
        kinds_and_paths = (key.split(" ", 1) for key in changed)
        names = [
            f"the code of {path}" if kind == identity.CODE else path.removesuffix(identity.NAMELESS)
            for kind, path in kinds_and_paths
        ]
        names = list(dict.fromkeys(names))
        more = f", and {len(names) - 3} more" if len(names) > 3 else ""
        return f"there is a change in {', '.join(names[:3])}{more}"


def _digest(path: str) -> str:
    try:
        return hashlib.sha256(Path(path).read_bytes()).hexdigest()[:16]
    except OSError:
        return ""


@dataclass
class ModelCheck:
    """What a checkpoint knows of its model. `first` is the run's first request, if it has one."""

    supervisor: Supervisor
    first: Request | None

    def __post_init__(self) -> None:
        model = self.supervisor.simulator.model
        function, self._source = model.function, model.source_digest()
        is_own = identity.is_own(function)
        self._fingerprint = Fingerprint(dict if is_own else lambda: identity.identify(function))
        self._parts = self._fingerprint.parts

    def header(self) -> dict[str, Any]:
        return {"source": self._source, "model": self._fingerprint.entries()}

    def compare(
        self, header: dict[str, Any], run: Run, same_streams: bool
    ) -> tuple[str | None, str | None]:
        """Return how the model differs from the stored one, or else any reason for doubt."""
        then = header.get("model", {"parts": self._parts, "changing": [], "python": None})
        changed = self._fingerprint.changed_since(then)
        edited = header["source"] != self._source
        for kind, _, path in (key.partition(" ") for key in self._comparable(changed, header)):
            if kind == identity.VALUE and not (edited and _is_new_or_gone(path, then, self._parts)):
                return f"{path.removesuffix(identity.NAMELESS)} differs", None
            if kind == identity.CODE and not edited and then["python"] == _python():
                return "its code differs", None
        testable = self.can_test(run, same_streams)
        if (edited or changed or "model" not in header) and testable and not self.repeats(run):
            return "it gives other outputs from the same random numbers", None
        if edited:
            return (
                None,
                f"The model's file changed after {run.replications:,} replications. {MIXED}",
            )
        if changed and not testable:
            name = changed[0].partition(" ")[2]
            return None, f"{name} changed after {run.replications:,} replications. {MIXED}"
        return None, None

    def _comparable(self, keys: list[str], header: dict[str, Any]) -> list[str]:
        """Up to format 2, the digests of parsel's own objects had the names of that release.

        Those of densely linked objects were made in another way too.
        """
        if header["format"] <= 2 and identity.LINKED in self._parts:
            return []
        ends = identity.NAMELESS
        own = [key.partition(" ")[2].removesuffix(ends) for key in self._parts if ends in key]
        unknown = tuple(own) if header["format"] <= 2 else ()
        return [key for key in keys if not key.partition(" ")[2].startswith(unknown)]

    def can_test(self, run: Run, same_streams: bool) -> bool:
        is_quick = run.clock.simulate <= SLOWEST * max(run.replications, 1)
        return same_streams and not run.unseeded and is_quick

    def repeats(self, run: Run) -> bool:
        """Whether the model gives the run's first outputs again, as far as they are known."""
        if self.first is None or self.first.phase or np.isnan(run.sample).all():
            return True
        details = {"seed": run.seed, "phase": run.phase, "seconds": SECONDS, "stride": run.stride}
        task = Round(replace(self.first, screen=None), run.vectorized).lend(MOST_OUTPUTS, **details)
        supervisor = replace(self.supervisor)
        with working(supervisor):
            reply = supervisor(task)
        for system, start, outputs in [] if reply.unseeded else reply.sample:
            stored = run.sample[system // run.stride, start : start + len(outputs)]
            if not np.allclose(outputs, np.where(np.isnan(stored), outputs, stored), 1e-9, 0):
                return False
        return True


def _is_new_or_gone(path: str, then: dict[str, Any], parts: dict[str, str]) -> bool:
    key = f"{identity.VALUE} {path}"
    return key not in then["parts"] or key not in parts


def _python() -> str:
    return sys.implementation.cache_tag


def trial_outputs(supervisor: Supervisor) -> list[float]:
    """Return an output of each of some systems, as many as a second allows, from a fixed seed."""
    k = len(supervisor.simulator.systems)
    spread = np.unique(np.linspace(0, k - 1, MOST_SYSTEMS).astype(np.int64))
    systems = np.roll(spread, 1)  # the last first, as the first is often a trivial one
    ones = np.ones_like(systems)
    task = Task(0, systems, 0 * ones, ones, True, 0, 0, MOST_SYSTEMS, SECONDS, raw=True)
    with working(supervisor):
        return supervisor(task).outputs.tolist()
