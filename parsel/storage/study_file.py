"""The SQLite file of a study. docs/reference/study-file.md describes its tables."""

from __future__ import annotations

import array
import contextlib
import itertools
import json
import os
import sqlite3
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from parsel.engine.ledger import NUMBER_BITS, Held
from parsel.errors import InputError
from parsel.stats import Floats, Ints

FORMAT = 1
APPLICATION = int.from_bytes(b"PSEL", "big")
ADDRESS = "phase", "system", "replication"
UNNAMED = "output"  # the column of an output that has no name
BUSY_SECONDS = 2.0  # to wait for another program that is reading or saving the file
FRESH = "To start afresh, give `study` another file."
IN_USE = "another program is reading it, and must let go of it"
CAUSES = {  # by SQLite's words
    "locked": IN_USE,
    "readonly": "it is read-only",
    "is full": "the disk is full",
    "I/O error": "the disk failed, or a quota or a limit on the size of files was reached",
}

TABLES = (
    "CREATE TABLE study (name TEXT PRIMARY KEY, value TEXT NOT NULL)",
    "CREATE TABLE systems (system INTEGER PRIMARY KEY, key INTEGER NOT NULL, label TEXT, "
    "design TEXT NOT NULL)",
    "CREATE TABLE outputs (phase INTEGER, system INTEGER, replication INTEGER, "
    "PRIMARY KEY (phase, system, replication)) WITHOUT ROWID",
    "CREATE TABLE failures (phase INTEGER, system INTEGER, replication INTEGER, "
    "reason TEXT NOT NULL, timeout REAL, retries INTEGER NOT NULL, "
    "PRIMARY KEY (phase, system, replication)) WITHOUT ROWID",
)


class CannotSave(Exception):
    """Its text is the cause, in plain words."""


@dataclass
class Header:
    """The table `study`, with a row a field."""

    seed: int
    crn: bool
    model: str
    fingerprint: dict[str, Any]
    seed_width: int  # the number of systems that integer seeds are laid out for
    listed: int = 0  # systems, in all calls
    names: list[str] = field(default_factory=list)  # of the model's outputs; none if it has one
    columns: dict[str, str] = field(default_factory=dict)  # of the table `outputs`, by name
    unseeded: bool = False
    shared_file: str | None = None
    reading: str | None = None

    def __post_init__(self) -> None:
        numbers = self.seed, self.seed_width, self.listed
        if not all(type(x) is int and x >= 0 for x in numbers) or not self.fingerprint["parts"]:
            raise ValueError

    def add_columns(self, names: Iterable[str]) -> None:
        """Give each output a column. SQLite's names ignore case, and must be unique."""
        for name in names:
            taken = {x.lower() for x in (*ADDRESS, *self.columns.values())}
            stem = "".join(filter(str.isprintable, name)) or UNNAMED
            spellings = itertools.chain([stem], (f"{stem}_{i}" for i in itertools.count(2)))
            self.columns.setdefault(name, next(x for x in spellings if x.lower() not in taken))


class SystemRow(NamedTuple):
    system: int
    key: int
    label: str | None
    design: str  # JSON


class FailureRow(NamedTuple):
    phase: int
    system: int
    replication: int
    reason: str
    timeout: float | None
    retries: int


class OutputRows(NamedTuple):
    phase: int
    systems: Ints
    replications: Ints
    values: dict[str, Floats]  # by name


@dataclass
class Changes:
    """What has not been saved yet."""

    systems: list[SystemRow] = field(default_factory=list)
    outputs: list[OutputRows] = field(default_factory=list)
    failures: list[FailureRow] = field(default_factory=list)
    forgets_failures: bool = False


class StudyFile:
    """A study's file, which need not exist until the first `save`."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path, self._where = path, Path(path).absolute()
        self._database: sqlite3.Connection | None = None
        self.header = self._read_header()

    def close(self) -> None:
        if self._database:
            self._database.close()

    def _connection(self) -> sqlite3.Connection:
        if not self._database:
            self._database = sqlite3.connect(self._where, BUSY_SECONDS, isolation_level=None)
        return self._database

    @contextlib.contextmanager
    def reading(self) -> Iterator[sqlite3.Connection]:
        """Turn any sign of damage in the block into a clear error."""
        try:
            yield self._connection()
        except (sqlite3.Error, ValueError, KeyError, TypeError, OverflowError) as error:
            self.close()
            if "locked" in str(error):
                raise InputError(f"Another program is changing {self.path}. Close it.") from None
            cause = f" ({error})" if isinstance(error, sqlite3.Error) else ""
            raise InputError(
                f"{self.path} is damaged{cause}, and was left as it is. Restore a copy of it. "
                f"{FRESH}"
            ) from None

    def _read_header(self) -> Header | None:
        try:
            with open(self._where, "rb") as file:
                start = file.read(72)
        except FileNotFoundError:
            return None
        except OSError as error:
            raise InputError(f"Cannot read {self.path}: {error.strerror}.") from None
        if start and (start[:15], start[68:]) != (b"SQLite format 3", b"PSEL"):
            raise InputError(f"{self.path} is not a parsel study, and was left as it is. {FRESH}")
        with self.reading() as database:
            if not (version := database.execute("PRAGMA user_version").fetchone()[0]):
                return None  # it is empty, or its first save was cut off
            if version <= FORMAT:
                stored = dict(database.execute("SELECT name, value FROM study"))
                return Header(**{x.name: json.loads(stored[x.name]) for x in fields(Header)})
        self.close()
        raise InputError(f"{self.path} has format {version}, from a newer parsel. Upgrade parsel.")

    def query(self, sql: str, *values: Any) -> list[Any]:
        """Return the rows of a query; none, if nothing has been saved."""
        if not self.header:
            return []
        with self.reading() as database:
            return database.execute(sql, values).fetchall()

    def outputs(self, phase: int, names: Sequence[str]) -> Held:
        """Return the replications of a phase that have all these outputs."""
        if not (self.header and self.header.columns.keys() >= set(names)):
            return Held()
        values = {name: array.array("d") for name in names}
        columns = [quoted(self.header.columns[name]) for name in names]
        rows = "FROM outputs WHERE phase = ?" + "".join(f" AND {x} NOT NULL" for x in columns)
        with self.reading() as database, database:
            database.execute("BEGIN")
            # SQLite calls a function in less time than it takes Python to fetch a row. It goes
            # through the rows in the order of their addresses, in which the table is kept.
            for i, kept in enumerate(values.values()):
                database.create_function(f"keep_{i}", 1, kept.append)
            calls = ", ".join(f"count(keep_{i}({column}))" for i, column in enumerate(columns))
            query = f"SELECT system, count(*), max(replication), {calls} {rows} GROUP BY system"
            found = np.array(database.execute(query, [phase]).fetchall(), dtype=np.int64)
            systems, counts, lasts = found.reshape(-1, 3 + len(columns)).T[:3]
            firsts = np.cumsum(counts) - counts
            keys = np.repeat((systems << NUMBER_BITS) - firsts, counts) + np.arange(counts.sum())
            with_gaps = f"SELECT system << {NUMBER_BITS} | replication {rows} AND system = ?"
            for i in np.flatnonzero(lasts != counts - 1).tolist():
                own = database.execute(with_gaps, [phase, int(systems[i])])
                keys[firsts[i] : firsts[i] + counts[i]] = [key for (key,) in own]
            if (keys[1:] <= keys[:-1]).any():
                raise ValueError
        return Held(keys, {name: np.asarray(x) for name, x in values.items()})

    def save(self, header: Header, changes: Changes, patience: float = BUSY_SECONDS) -> None:
        """Save all of it, or else raise `CannotSave` and leave the file as it was.

        It waits so many seconds for a program that is reading the file.
        """
        try:
            database = self._connection()
            database.execute(f"PRAGMA busy_timeout = {int(1000 * patience)}")
            try:
                self._write(database, header, changes)
            finally:
                database.execute(f"PRAGMA busy_timeout = {int(1000 * BUSY_SECONDS)}")
        except sqlite3.Error as error:
            causes = (cause for words, cause in CAUSES.items() if words in str(error))
            raise CannotSave(next(causes, str(error))) from None
        self.header = header

    def _write(self, database: sqlite3.Connection, header: Header, changes: Changes) -> None:
        if not self.header:
            # Alone, as a large save writes the first page last, and a kill could leave it blank.
            database.execute(f"PRAGMA application_id = {APPLICATION}")
        with database:
            database.execute("BEGIN EXCLUSIVE")  # meet a reader now, and not after all the work
            if not self.header:
                database.execute(f"PRAGMA user_version = {FORMAT}")
                for table in TABLES:
                    database.execute(table)
            present = self.header.columns.values() if self.header else ()
            for column in header.columns.values():
                if column not in present:
                    database.execute(f"ALTER TABLE outputs ADD COLUMN {quoted(column)} REAL")
            if header != self.header:
                entries = ((name, json.dumps(value)) for name, value in vars(header).items())
                database.executemany("REPLACE INTO study VALUES (?, ?)", entries)
            database.executemany("INSERT INTO systems VALUES (?, ?, ?, ?)", changes.systems)
            _save_replications(database, header, changes)


def _save_replications(database: sqlite3.Connection, header: Header, changes: Changes) -> None:
    # Even if it deletes nothing, this fails on a file that is read-only.
    database.execute("DELETE FROM failures WHERE ?", [changes.forgets_failures])
    database.executemany("REPLACE INTO failures VALUES (?, ?, ?, ?, ?, ?)", changes.failures)
    for phase, systems, replications, values in changes.outputs:
        columns = ", ".join([*ADDRESS, *(quoted(header.columns[name]) for name in values)])
        query = f"REPLACE INTO outputs ({columns}) VALUES ({phase}, ?, ?{', ?' * len(values)})"
        lists = (x.tolist() for x in (systems, replications, *values.values()))
        database.executemany(query, zip(*lists, strict=True))
    if changes.outputs:  # a replication that has now worked is no failure
        database.execute(
            "DELETE FROM failures WHERE EXISTS (SELECT 1 FROM outputs o WHERE "
            + " AND ".join(f"o.{name} = failures.{name}" for name in ADDRESS)
            + ")"
        )


def quoted(name: str) -> str:
    """Write a column's name for SQL. In double quotes, one that is missing would pass for text."""
    return "`" + name.replace("`", "``") + "`"
