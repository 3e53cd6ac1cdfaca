"""Read all that a study holds, without changing it.

A run cannot save while a query is under way, so each query reads one page of rows.
"""

from __future__ import annotations

import contextlib
import json
import os
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from parsel.errors import InputError
from parsel.storage.study_file import APPLICATION, FRESH, FailureRow, StudyFile, quoted

PAGE = 5_000  # rows, which take less time to read than a run will wait
PATIENCE = 30_000  # milliseconds to wait for a run that is saving
ADDRESS = "phase, system, replication"
AFTER = f"WHERE ({ADDRESS}) > (?, ?, ?) ORDER BY {ADDRESS} LIMIT ?"


class Listed(NamedTuple):
    """A system of the study. `design` is the system itself, in JSON's types."""

    system: int
    key: int
    label: str | None
    design: Any


def is_study(path: str) -> bool:
    """Whether a file bears the mark of a study, in any format."""
    if not os.path.isfile(path):  # reading a pipe would empty it
        return False
    with contextlib.suppress(OSError), open(path, "rb") as file:
        start = file.read(72)
        return start.startswith(b"SQLite") and int.from_bytes(start[68:], "big") == APPLICATION
    return False


@contextlib.contextmanager
def opened(path: str) -> Iterator[Contents]:
    if not os.path.isfile(path):
        fault = f"{path} is a folder" if os.path.isdir(path) else f"There is no file {path}"
        raise InputError(f"{fault}. Name the file that a run had as its `study`.")
    try:
        with contextlib.closing(StudyFile(path)) as file:
            yield Contents(file)
    except InputError as error:  # the advice for a run does not suit a reader
        raise InputError(str(error).removesuffix(FRESH).rstrip()) from None


class Contents:
    """A study as it was when opened. `counts` has each system's replications, in all phases."""

    def __init__(self, file: StudyFile) -> None:
        if not file.header:
            raise InputError(f"{file.path} is empty: no run has saved anything in it yet.")
        self.file, self.header = file, file.header
        file.query(f"PRAGMA busy_timeout = {PATIENCE}")
        self.format = file.query("PRAGMA user_version")[0][0]
        self._lengths: dict[int, int] = {}  # of the phases: one more than the highest replication
        with file.reading():
            if file.query("SELECT count(*) FROM systems")[0][0] < self.header.listed:
                raise ValueError
            self.counts = np.zeros(self.header.listed, np.int64)
            for page in self._pages(
                "SELECT phase, system, max(replication), count(*) "
                f"FROM (SELECT {ADDRESS} FROM outputs {AFTER}) GROUP BY 1, 2 ORDER BY 1, 2"
            ):
                for phase, system, last, count in page:
                    self._lengths[phase] = max(self._lengths.get(phase, 0), last + 1)
                    self.counts[system] += count

    def _pages(self, query: str) -> Iterator[list[Any]]:
        """Yield rows that start with an address, less those of systems that were listed since."""
        last = -1, 0, 0
        while page := self.file.query(query, *last, PAGE):
            last = page[-1][:3]
            if known := [row for row in page if 0 <= row[1] < self.header.listed]:
                yield known

    @property
    def names(self) -> list[str]:
        """The outputs' names. An output that has none goes by that of its column."""
        columns = self.header.columns
        names = [name or column for name, column in columns.items()]
        return names if len(set(names)) == len(names) else list(columns.values())

    def systems(self, numbers: range | None = None) -> Iterator[Listed]:
        numbers = numbers or range(self.header.listed)
        query = "SELECT system, key, label, design FROM systems WHERE system BETWEEN ? AND ?"
        with self.file.reading():
            for start in range(0, len(numbers), PAGE):
                page = numbers[start : start + PAGE]
                rows = self.file.query(f"{query} ORDER BY 1", page[0], page[-1])
                for _, (system, key, label, design) in zip(page, rows, strict=True):
                    yield Listed(system, int(key), label and str(label), json.loads(design))

    def failures(self) -> Iterator[FailureRow]:
        query = f"SELECT {ADDRESS}, CAST(reason AS TEXT), timeout, retries FROM failures {AFTER}"
        with self.file.reading():
            for page in self._pages(query):
                yield from map(FailureRow._make, page)

    def outputs(self) -> Iterator[np.ndarray]:
        """Yield rows like a spool's, with each phase numbered on from where the last one ends.

        All systems have one offset, so outputs share a number only if they shared an address.
        """
        phases = np.array(list(self._lengths), np.int64)
        lengths = np.array(list(self._lengths.values()), np.int64)
        offsets = np.cumsum(lengths) - lengths
        columns = list(map(quoted, self.header.columns.values()))
        row = [("phase", "i8"), ("system", "i8"), ("replication", "i8")]
        row_type = np.dtype([*row, ("outputs", "f8", (len(columns),))])
        query = f"SELECT {', '.join([ADDRESS, *columns])} FROM outputs {AFTER}"
        with self.file.reading():
            for page in self._pages(query) if columns else ():
                rows = np.array([(*x[:3], x[3:]) for x in page], row_type)
                # What a run has saved since the count could reach into the next phase's numbers.
                rows = rows[np.isin(rows["phase"], phases)]
                rows = rows[rows["replication"] < lengths[phases.searchsorted(rows["phase"])]]
                rows["replication"] += offsets[phases.searchsorted(rows["phase"])]
                yield rows
