"""The outputs that a run has used, on the disk as they come. docs/clusters.md has the format."""

from __future__ import annotations

import contextlib
import os
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import IO

import numpy as np

from parsel.errors import InputError, ParselError
from parsel.stats import Floats, Ints

ROW = np.dtype([("system", "<i8"), ("replication", "<i8"), ("output", "<f8")])
CHUNK = 1 << 18  # rows


class Spool:
    """Rows from `start` to `end` count. A checkpoint keeps those two numbers."""

    def __init__(self, file: IO[bytes], start: int, end: int) -> None:
        self._file, self.start, self.end = file, start, end

    @classmethod
    @contextlib.contextmanager
    def open(
        cls, checkpoint: str | None, beside: str, extent: tuple[int, int] | None
    ) -> Iterator[Spool]:
        """Go on from the `extent` of a checkpoint's spool; with none, use a scratch file."""
        if checkpoint is None:
            with tempfile.TemporaryFile(dir=Path(beside).resolve().parent) as scratch:
                yield cls(scratch, 0, 0)
            return
        path = Path(f"{checkpoint}.outputs")
        size = path.stat().st_size if path.exists() else 0
        if extent is None or size < extent[1] * ROW.itemsize:
            raise InputError(
                f"The outputs of the run in {checkpoint} were not all kept in {path}. Leave out "
                "`save_outputs`, or give `checkpoint` another file to start afresh."
            )
        with open(path, "a+b") as file:
            file.truncate(extent[1] * ROW.itemsize)
            yield cls(file, *extent)

    def append(self, systems: Ints, firsts: Ints, counts: Ints, outputs: Floats) -> None:
        """Add `counts` outputs of each system, numbered from `firsts`."""
        rows = np.empty(len(outputs), ROW)
        rows["system"], rows["output"] = np.repeat(systems, counts), outputs
        offsets = np.cumsum(counts) - counts
        rows["replication"] = np.repeat(firsts - offsets, counts) + np.arange(len(rows))
        try:
            self._file.seek(self.end * ROW.itemsize)
            self._file.write(rows.view(np.uint8).data)
            self._file.flush()
        except OSError as error:
            raise ParselError(f"Cannot write for `save_outputs`: {error.strerror}.") from None
        self.end += len(rows)

    def start_again(self) -> None:
        self.start = self.end

    def sync(self) -> tuple[int, int]:
        """Return the extent, once it is on the disk."""
        os.fsync(self._file.fileno())
        return self.start, self.end

    def chunks(self) -> Iterator[np.ndarray]:
        self._file.seek(self.start * ROW.itemsize)
        for low in range(self.start, self.end, CHUNK):
            yield np.frombuffer(self._file.read(min(CHUNK, self.end - low) * ROW.itemsize), ROW)
