"""A study: a cache of outputs, by phase, system and replication.

An output depends only on the seed and on that address. So what a study holds changes the cost of a
call, and never its answer.
"""

from __future__ import annotations

import json
import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace
from time import perf_counter
from typing import Any

import numpy as np

from parsel.engine.ledger import NUMBER_BITS, Held, keys_of, locate
from parsel.engine.run import Run
from parsel.errors import InputError
from parsel.host.signals import signals
from parsel.labels import plain
from parsel.models import contract
from parsel.models.keys import content_keys
from parsel.procedures.shared.base import Request
from parsel.stats import Floats, Ints, Mask
from parsel.storage.same_model import Fingerprint
from parsel.storage.study_file import (
    BUSY_SECONDS,
    IN_USE,
    CannotSave,
    Changes,
    FailureRow,
    Header,
    OutputRows,
    StudyFile,
    SystemRow,
)
from parsel.workers.supervisor import Supervisor
from parsel.workers.task import MAIN, Reply

SAVE_EVERY = 1.0  # seconds
# Seconds to wait for a program that reads the file: while workers wait too, and at the last save.
BRIEFLY, AT_LAST = 0.05, 30.0


def number_systems(
    file: StudyFile, systems: Sequence[Any], labels: Sequence[str] | None
) -> tuple[Ints, list[SystemRow]]:
    """Return each system's number in the study, and rows for those that it has not seen."""
    keys = content_keys(systems).view(np.int64)
    known = file.query("SELECT key, system FROM systems ORDER BY key, system")
    known_keys, known_numbers = np.array(known, dtype=np.int64).reshape(-1, 2).T
    at, is_known = locate(known_keys, keys)
    numbers = np.full(len(keys), -1, dtype=np.int64)  # NumPy 1 on Windows would take 32 bits
    numbers[is_known] = known_numbers[at[is_known]]
    twins = np.concatenate([x[1:][x[1:] == x[:-1]] for x in (known_keys, np.sort(keys))])
    if (equal := np.flatnonzero(is_known & np.isin(keys, twins))).size:
        own_labels = [labels[i] if labels else None for i in equal.tolist()]
        numbers[equal] = _tell_apart(file, keys[equal].tolist(), own_labels)
    new = np.flatnonzero(numbers < 0)
    numbers[new] = (file.header.listed if file.header else 0) + np.arange(len(new))
    rows = [
        SystemRow(number, key, _storable(labels[i]) if labels else None, _design(systems[i]))
        for i, number, key in zip(
            *(x.tolist() for x in (new, numbers[new], keys[new])), strict=True
        )
    ]
    return numbers, rows


def _tell_apart(file: StudyFile, keys: list[int], labels: list[str | None]) -> list[int]:
    """Give equal systems the numbers that their labels had, or else those that are left; or -1."""
    by_label, by_key, wanted = defaultdict(list), defaultdict(list), set(keys)
    for number, key, label in file.query("SELECT system, key, label FROM systems ORDER BY 1 DESC"):
        if key in wanted:
            by_label[key, label].append(number)
            by_key[key].append(number)
    same = (by_label[pair] for pair in zip(keys, labels, strict=True))
    numbers = [left.pop() if left else -1 for left in same]
    taken = set(numbers)
    spare = {key: [x for x in listed if x not in taken] for key, listed in by_key.items()}
    return [
        spare[key].pop() if number < 0 and spare[key] else number
        for key, number in zip(keys, numbers, strict=True)
    ]


def _design(system: Any) -> str:
    return json.dumps(plain(system))


def _storable(text: str) -> str:
    return text.encode(errors="backslashreplace").decode()


class Study:
    """One call's use of a study. `numbers` are those that the call's systems have in it."""

    def __init__(
        self, file: StudyFile, header: Header, model: Fingerprint, numbers: Ints, unsaved: Changes
    ) -> None:
        self.file, self.header, self.numbers = file, header, numbers
        self._model, self.unsaved = model, unsaved
        self._earlier: dict[int, Held] = {}  # by phase, as the call found them
        self._due, self._failed = 0.0, ""

    def begin(self, run: Run, supervisor: Supervisor, say: Callable[[str], None]) -> None:
        """Enter the call's systems, and from now on give the run outputs as its workers would."""
        self._caller, header = supervisor.simulator, self.header
        self._timeout = None if math.isinf(supervisor.timeout) else supervisor.timeout
        # What cast doubt on the outputs when they were made still does.
        run.unseeded, run.shared_file = header.unseeded, header.shared_file
        run.reading, run.study = header.reading, self
        self._say = say
        try:  # even if nothing is new, to learn now that the file cannot be written
            self.file.save(self._header_now(run), self.unsaved, BUSY_SECONDS)
        except CannotSave as cause:
            raise InputError(
                f"Cannot write {self.file.path}: {cause}. Mend that, or give `study` another path."
            ) from None
        self.unsaved = Changes()

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(self.header.names)

    def earlier(self, phase: int) -> Held:
        if phase not in self._earlier:
            self._earlier[phase] = self.file.outputs(phase, self.names or [MAIN])
        return self._earlier[phase]

    def _addresses(self, keys: Ints) -> Ints:
        """Return the study's keys of the replications that make up these outputs."""
        systems, outputs, batch = keys >> NUMBER_BITS, keys % (1 << NUMBER_BITS), self._caller.batch
        firsts = (self.numbers[systems] << NUMBER_BITS) + outputs * batch
        return firsts if batch == 1 else np.add.outer(firsts, np.arange(batch)).ravel()

    def holds(self, phase: int, keys: Ints) -> Mask:
        found = locate(self.earlier(phase).keys, self._addresses(keys))[1]
        return found.reshape(len(keys), self._caller.batch).min(axis=1)

    def find(self, phase: int, keys: Ints) -> dict[str, Floats]:
        """Return the outputs at these keys, with NaN for those that it lacks."""
        caller, found = self._caller, self.earlier(phase).find(self._addresses(keys))
        if not (found and self._suit_the_call(found, keys)):
            return {}
        found = caller.responses.by_role(found)
        found = {name: caller.batch_means(values) for name, values in found.items()}
        return found | {MAIN: -found[MAIN]} if caller.minimize else found

    def _suit_the_call(self, found: dict[str, Floats], keys: Ints) -> bool:
        """Make a worker's checks. If one fails, a worker will meet the fault and report it."""
        caller = self._caller
        is_held = ~np.isnan(next(iter(found.values())))
        held = found if is_held.all() else {name: x[is_held] for name, x in found.items()}

        def design(name: str) -> Floats:
            systems = np.repeat(keys >> NUMBER_BITS, caller.batch)[is_held]
            distinct, which = np.unique(systems, return_inverse=True)
            return np.array([caller.systems[i][name] for i in distinct.tolist()])[which]

        try:
            if caller.responses.are_named(held if self.names else 0.0):
                caller.responses.check_columns(held, design)
                held = caller.responses.by_role(held)
            for name, values in held.items():
                contract.check_outputs(values[None], caller.bounds if name == MAIN else None)
        except contract.BadOutput:
            return False
        return True

    def failures(self, phase: int, request: Request) -> list[tuple[int, int, str]]:
        """Return the system, the replication and the reason of failures that would happen again.

        A failure is tried anew if it would stop the run, or if it now has more time or more tries.
        """
        if not self._caller.drop or self.unsaved.forgets_failures:
            return []
        index = {number: i for i, number in enumerate(self.numbers[request.systems].tolist())}
        rows = self.file.query("SELECT * FROM failures WHERE phase = ?", phase)
        return [
            (int(request.systems[index[row.system]]), row.replication, row.reason)
            for row in map(FailureRow._make, rows)
            if row.system in index and row.retries >= self._caller.retries
            if (row.timeout or math.inf) >= (self._timeout or math.inf)
        ]

    def keep(self, reply: Reply) -> None:
        """Take all that a worker has made."""
        if made := reply.made:
            self.header.names = list(reply.names or ())
            if not self.header.columns.keys() >= made.values.keys():
                self.header.add_columns(made.values)
            keys = keys_of(made)[: len(next(iter(made.values.values())))]
            systems, replications = np.divmod(keys, 1 << NUMBER_BITS)
            rows = OutputRows(made.phase, self.numbers[systems], replications, made.values)
            self.unsaved.outputs.append(rows)
        for each in reply.failures:
            if each.is_mishap:
                where = each.phase, int(self.numbers[each.system]), each.replication
                limits = self._timeout, self._caller.retries
                self.unsaved.failures.append(FailureRow(*where, _storable(each.reason), *limits))

    def save_if_due(self, run: Run, stopping: bool) -> None:
        """Save also at a stop, as SIGKILL may follow within a second."""
        is_due = perf_counter() >= self._due or (stopping and not self._failed)
        if is_due and (self.unsaved.outputs or self.unsaved.failures):
            self._try(run, BRIEFLY)

    def save(self, run: Run) -> bool:
        """Save at the end of a call. Return whether it worked."""
        self.header.fingerprint = self._model.entries()
        if self._try(run, BUSY_SECONDS) or self._failed != IN_USE or signals.received:
            return not self._failed
        self._say(f"waiting up to {AT_LAST:.0f} s for another program to let go of the study.")
        return self._try(run, AT_LAST)

    def _try(self, run: Run, patience: float) -> bool:
        """Return whether it worked. If not, what was saved before stands, and the run goes on."""
        started, header = perf_counter(), self._header_now(run)
        try:
            if header != self.file.header or self.unsaved != Changes():
                self.file.save(header, self.unsaved, patience)
            self.unsaved, self._failed = Changes(), ""
        except CannotSave as cause:
            if not self._failed:
                self._say(f"warning: cannot write {self.file.path}: {cause}. Will try again.")
            self._failed = str(cause)
        # However slow the disk, leave at least half of the time for work.
        self._due = started + max(SAVE_EVERY, 2 * (perf_counter() - started))
        return not self._failed

    def _header_now(self, run: Run) -> Header:
        header = self.header
        header.unseeded, header.shared_file = run.unseeded, run.shared_file
        header.reading, header.fingerprint = run.reading, self._model.entries(hurried=True)
        return replace(header, columns=dict(header.columns))

    def notes(self) -> list[str]:
        lost = sum(len(rows.systems) for rows in self.unsaved.outputs)
        return [
            f"The last {lost:,} replications could not be saved in {self.file.path} "
            f"({self._failed}). All that was saved before is still there."
        ] * bool(self._failed and lost)
