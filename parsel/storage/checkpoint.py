"""Save a run, and resume it. docs/reference/saved-files.md describes the file."""

from __future__ import annotations

import contextlib
import json
import math
import os
import reprlib
import zipfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from time import perf_counter
from typing import Any

import numpy as np

from parsel.engine.driver import TICK
from parsel.engine.run import Run
from parsel.errors import InputError
from parsel.host import disk, lock
from parsel.labels import plain
from parsel.models.keys import show_their_values
from parsel.options import kinds
from parsel.procedures.shared.base import Arrays
from parsel.result import versions
from parsel.storage import schema, state
from parsel.storage.migrations import migrate, old_fingerprint
from parsel.storage.same_model import ModelCheck

HEADER = "header.json"
KEYS = "keys"  # the array that has the systems' keys
FRESH = "To start afresh, give `checkpoint` another file."


@dataclass
class Checkpoint:
    """`identity` must match for a run to resume. So must the `model`.

    The identity's "systems" are their keys. A built-in problem, whose name settles them, has none.
    """

    path: str
    identity: dict[str, Any]
    model: ModelCheck
    every: float
    say: Callable[[str], None]

    warnings: list[str] = field(default_factory=list)
    _due: float = math.inf
    _stopping: bool = False
    _failed: str | None = None
    _diverted: str | None = None

    @property
    def _spare(self) -> Path:
        """Where saves go while another program has the file open."""
        return Path(f"{os.fspath(self.path)}.newer")

    def _newest(self) -> Path:
        own, spare = Path(self.path), self._spare
        return spare if spare.exists() and spare.stat().st_mtime >= own.stat().st_mtime else own

    @contextlib.contextmanager
    def opened(self, run: Run, seed: int | None) -> Iterator[None]:
        """Resume a new run from the file, or else start the file. No other run can use it."""
        disk.check_writable(self.path, "checkpoint")
        with lock.locked(self.path, "checkpoint", self.say):
            self._open(run, seed)
            yield

    def output_names(self) -> list[str]:
        """Return the names of the model's outputs, if a file has them. Resuming reports damage."""
        with contextlib.suppress(Exception), zipfile.ZipFile(self._newest()) as archive:
            return list(json.loads(str(np.load(archive.open("names.npy")))))
        return []

    def remove_if_empty(self, run: Run) -> None:
        if not run.replications:
            with contextlib.suppress(OSError):
                os.unlink(self.path)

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
        settings, arrays = dict(self.identity), state.flatten(run)
        if "systems" in settings:
            arrays[KEYS] = settings.pop("systems")
        header = {
            "format": schema.FORMAT,
            "seed": run.seed,
            "identity": settings,
            **self.model.header(),
            "versions": versions(),
            "warnings": self.warnings,
        }
        try:
            with disk.replacing(self.path, self._spare) as file:
                _write(file, header, arrays)
            self._failed = self._diverted = None
            with contextlib.suppress(OSError):
                self._spare.unlink()
        except disk.SavedElsewhere as error:
            note = f"{error} Keep both files, and the same command will resume from the newer."
            if not self._diverted:
                self.say(f"warning: {note}")
            self._failed, self._diverted = None, note
        except OSError as error:
            if not self._failed:
                self.say(f"warning: cannot write {self.path}: {error.strerror}. Will try again.")
            self._failed = error.strerror or str(error)
        # However slow the disk, leave at least half of the time for work.
        self._due = started + max(self.every, 2 * (perf_counter() - started))
        return not self._failed

    def notes(self) -> list[str]:
        if not self._failed:
            return [*self.warnings, *filter(None, [self._diverted])]
        stale = (
            f"The last save of {self.path} failed ({self._failed}), so it holds an earlier state."
        )
        return [*self.warnings, stale]

    def _resume(self, run: Run, seed: int | None) -> None:
        try:
            with zipfile.ZipFile(self._newest()) as archive:
                header = json.loads(archive.read(HEADER))
                self._check_format(header)
                self._check(header, seed, run.procedure.may_lower())
                arrays = _read(archive)
                keys = schema.Reader(arrays, k=run.k)(KEYS)
                are_known = self._check_systems(header, keys)
                self._check_data(header)
                state.fill(run, migrate(header, arrays))
                run.seed, self.warnings = header["seed"], header["warnings"]
        except InputError:
            raise
        except schema.Mismatch as error:
            raise InputError(
                f"{self.path} is damaged, or is from a newer parsel: {error}. {FRESH}"
            ) from None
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
        if not are_known:
            self._try_systems(run, same_streams=numpy == np.__version__)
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

    def _check_format(self, header: dict[str, Any]) -> None:
        if header["format"] > schema.FORMAT:
            raise InputError(
                f"{self.path} has format {header['format']}, from a newer parsel. Upgrade parsel "
                "to resume it."
            )
        schema.check_header(header)

    def _check(self, header: dict[str, Any], seed: int | None, may_lower: tuple[str, ...]) -> None:
        then = header["identity"] | {"seed": header["seed"]}
        now = self.identity | {"seed": header["seed"] if seed is None else seed}
        if "data" in then or "data" in now:  # earlier releases kept no `response` beside it
            then.setdefault("response", now.get("response"))
        for name in {**now, **then}:
            old, new = then.get(name), now.get(name)
            if name in ("systems", "data") or _in_order(old) == _in_order(new):
                continue
            if name in may_lower and (old is None or _is_lower(new or 0, old)):
                continue
            what = f"{name} {old}, not {new}"
            raise self._refusal(f"other systems: {old} of them, not {new}" if name == "k" else what)

    def _check_data(self, header: dict[str, Any]) -> None:
        if header["identity"].get("data") != self.identity.get("data"):
            raise self._refusal("other data")

    def _check_systems(self, header: dict[str, Any], stored: np.ndarray | None) -> bool:
        """Refuse other systems. Return whether the file knows enough of them to be sure."""
        if "systems" not in self.identity:
            return True
        systems = self.model.supervisor.simulator.systems
        if stored is None:
            if header["identity"].get("systems") != old_fingerprint(systems):
                raise self._refusal("other systems")
            return show_their_values(systems)
        keys = self.identity["systems"]
        if (differs := stored != keys).any():
            i = int(np.argmax(differs))
            moved = np.flatnonzero(stored == keys[i])
            how = f"was system {moved[0]} in that run" if moved.size else "was not in that run"
            raise self._refusal(
                f"other systems: system {i}, {reprlib.repr(plain(systems[i]))}, {how}"
            )
        return True

    def _try_systems(self, run: Run, same_streams: bool) -> None:
        if self.model.can_test(run, same_streams) and not self.model.repeats(run):
            raise self._refusal("other systems: they gave other outputs from the same streams")
        self._warn(
            f"{self.path} is from an earlier parsel, which did not record all that is in these "
            "systems. If they or their order changed, the guarantee does not hold."
        )

    def _refusal(self, what: str) -> InputError:
        return InputError(
            f"{self.path} is from a run with {what}. Repeat that run's settings to resume. {FRESH}"
        )


def seed_in(path: str) -> int | None:
    """Return the seed of a saved run, if there is one. Resuming it reports any damage."""
    with contextlib.suppress(Exception), zipfile.ZipFile(path) as archive:
        return int(json.loads(archive.read(HEADER))["seed"])
    return None


def _is_lower(new: float | str, old: float | str) -> bool:
    """A percentage cannot be compared with a number, and either may follow the other."""
    if isinstance(new, str) and isinstance(old, str):
        return kinds.share_of(new) < kinds.share_of(old)
    return isinstance(new, str) or isinstance(old, str) or new < old


def _in_order(setting: Any) -> Any:
    """The order of the objectives matters, as the run's state follows it."""
    return list(setting.items()) if isinstance(setting, dict) else setting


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
