"""Save a run, and resume it. docs/clusters.md describes the file."""

from __future__ import annotations

import contextlib
import json
import math
import zipfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from time import perf_counter
from typing import Any

import numpy as np

from parsel.engine import disk, state
from parsel.engine.driver import TICK
from parsel.engine.migrations import migrate
from parsel.engine.run import Run
from parsel.engine.same_model import ModelCheck
from parsel.errors import InputError
from parsel.procedures.shared.base import Arrays
from parsel.result import versions

FORMAT = 2
HEADER = "header.json"
FRESH = "To start afresh, give `checkpoint` another file."


@dataclass
class Checkpoint:
    """`identity` must match for a run to resume. So must the `model`."""

    path: str
    identity: dict[str, Any]
    model: ModelCheck
    every: float
    say: Callable[[str], None]

    warnings: list[str] = field(default_factory=list)
    _due: float = math.inf
    _stopping: bool = False
    _failed: str | None = None

    @contextlib.contextmanager
    def opened(self, run: Run, seed: int | None) -> Iterator[None]:
        """Resume a new run from the file, or else start the file. No other run can use it."""
        disk.check_writable(self.path, "checkpoint")
        with disk.locked(self.path) as has_lock:
            if not has_lock:
                self.say(f"warning: cannot lock {self.path}. Let no other run use it.")
            self._open(run, seed)
            yield

    def _open(self, run: Run, seed: int | None) -> None:
        if Path(self.path).exists():
            self._resume(run, seed)
            self.say(f"resuming from {self.path}, after {run.replications:,} replications.")
            self._due = perf_counter() + self.every
        elif not self.save(run):
            raise InputError(
                f"Cannot write {self.path}: {self._failed}. Give `checkpoint` another path."
            )
        disk.remove_drafts(self.path)

    def save_if_due(self, run: Run, stopping: bool) -> None:
        """Save also at the first sign of a stop, as SIGKILL may follow within a second."""
        early = 2 * TICK if self.every > 1 else 0.0  # or the next tick might be late
        if (stopping and not self._stopping) or perf_counter() + early >= self._due:
            self.save(run)
        self._stopping = stopping

    def save(self, run: Run) -> bool:
        """Return whether it worked. If not, the last good file stands, and the run goes on."""
        started = perf_counter()
        header = {
            "format": FORMAT,
            "seed": run.seed,
            "identity": self.identity,
            **self.model.header(),
            "versions": versions(),
            "warnings": self.warnings,
        }
        try:
            with disk.replacing(self.path) as file:
                _write(file, header, state.flatten(run))
            self._failed = None
        except OSError as error:
            if not self._failed:
                self.say(f"warning: cannot write {self.path}: {error.strerror}. Will try again.")
            self._failed = error.strerror or str(error)
        # However slow the disk, leave at least half of the time for work.
        self._due = started + max(self.every, 2 * (perf_counter() - started))
        return not self._failed

    def notes(self) -> list[str]:
        if not self._failed:
            return list(self.warnings)
        stale = (
            f"The last save of {self.path} failed ({self._failed}), so it holds an earlier state."
        )
        return [*self.warnings, stale]

    def _resume(self, run: Run, seed: int | None) -> None:
        try:
            with zipfile.ZipFile(self.path) as archive:
                header = json.loads(archive.read(HEADER))
                self._check(header, seed, run.procedure.may_lower())
                state.fill(run, migrate(header, _read(archive)))
                run.seed, self.warnings = header["seed"], header["warnings"]
        except InputError:
            raise
        except PermissionError as error:
            raise InputError(f"Cannot read {self.path}: {error.strerror}.") from None
        except Exception:  # damage can show as nearly any error
            raise InputError(
                f"{self.path} is damaged, or is not a parsel checkpoint. {FRESH}"
            ) from None
        numpy = header.get("versions", versions())["numpy"]
        difference, doubt = self.model.compare(header, run, same_streams=numpy == np.__version__)
        if difference:
            raise InputError(
                f"{self.path} is from a run with another model: {difference}. Give that run's "
                f"model to resume. {FRESH}"
            )
        if doubt:
            self._warn(doubt)
        if numpy != np.__version__:
            self._warn(
                f"The run began under NumPy {numpy}, and goes on under {np.__version__}, whose "
                "random streams may differ. The guarantee holds, but the seed may not repeat it."
            )

    def _warn(self, text: str) -> None:
        self.warnings.append(text)
        self.say(f"warning: {text}")

    def _check(self, header: dict[str, Any], seed: int | None, may_lower: tuple[str, ...]) -> None:
        if header["format"] > FORMAT:
            raise InputError(
                f"{self.path} has format {header['format']}, from a newer parsel. Upgrade parsel "
                "to resume it."
            )
        then = header["identity"] | {"seed": header["seed"]}
        now = self.identity | {"seed": header["seed"] if seed is None else seed}
        for name in {**now, **then}:
            old, new = then.get(name), now.get(name)
            if old == new or (name in may_lower and (old is None or (new or 0) < old)):
                continue
            what = f"other {name}" if name in ("systems", "data") else f"{name} {old}, not {new}"
            raise InputError(
                f"{self.path} is from a run with {what}. Repeat that run's settings to resume. "
                f"{FRESH}"
            )


def _write(file: Any, header: dict[str, Any], arrays: Arrays) -> None:
    with zipfile.ZipFile(file, "w") as archive:
        archive.writestr(HEADER, json.dumps(header | {"arrays": list(arrays)}))
        for name, array in arrays.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.save(member, array, allow_pickle=False)


def _read(archive: zipfile.ZipFile) -> Arrays:
    if archive.testzip():
        raise zipfile.BadZipFile
    names = json.loads(archive.read(HEADER))["arrays"]
    return {name: np.load(archive.open(f"{name}.npy"), allow_pickle=False) for name in names}
