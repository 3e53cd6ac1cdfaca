"""The outputs that a run has used, on the disk as they come. See docs/reference/saved-files.md."""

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

CHUNK = 1 << 18  # rows


def _row(width: int) -> np.dtype:
    """The compared output comes first, and then the others by name."""
    return np.dtype([("system", "<i8"), ("replication", "<i8"), ("outputs", "<f8", (width,))])


class Spool:
    """A file with a row for each output.

    Only the rows from `start` to `end` belong to the run, and a checkpoint keeps those two numbers.
    """

    def __init__(self, file: IO[bytes], start: int, end: int, width: int = 1) -> None:
        self._file, self.start, self.end, self._row = file, start, end, _row(width)
        self._written = end
        self.skipped: set[str] = set()  # the series that were derived from the outputs

    @classmethod
    @contextlib.contextmanager
    def open(
        cls, checkpoint: str | None, beside: str, extent: tuple[int, int] | None, width: int
    ) -> Iterator[Spool]:
        """Go on from the `extent` of a checkpoint's spool; with none, use a scratch file.

        The file has no buffer, which would fail again at each later step once a write has failed.
        """
        if checkpoint is None:
            with tempfile.TemporaryFile(buffering=0, dir=Path(beside).resolve().parent) as scratch:
                yield cls(scratch, 0, 0)
            return
        path = Path(f"{os.fspath(checkpoint)}.outputs")
        size = path.stat().st_size if path.exists() else 0
        if extent is None or size < extent[1] * _row(width).itemsize:
            raise InputError(
                f"The outputs of the run in {checkpoint} were not all kept in "
                f"{checkpoint}.outputs. Leave out `save_outputs`, or give `checkpoint` another "
                "file to start afresh."
            )
        with open(path, "a+b", buffering=0) as file:
            file.truncate(extent[1] * _row(width).itemsize)
            yield cls(file, *extent, width)

    def write(self, systems: Ints, firsts: Ints, counts: Ints, outputs: dict[str, Floats]) -> None:
        """Write `counts` outputs of each system, numbered from `firsts`, for `commit` to count."""
        if not len(systems):
            return
        outputs = {name: x for name, x in outputs.items() if name not in self.skipped}
        self._row = _row(len(outputs))
        rows = np.empty(counts.sum(), self._row)
        rows["system"] = np.repeat(systems, counts)
        rows["outputs"] = np.column_stack([outputs[name] for name in sorted(outputs)])
        offsets = np.cumsum(counts) - counts
        rows["replication"] = np.repeat(firsts - offsets, counts) + np.arange(len(rows))
        try:
            self._file.seek(self.end * self._row.itemsize)
            left = rows.view(np.uint8).data
            while left:
                left = left[self._file.write(left) :]
        except OSError as error:
            raise ParselError(f"Cannot write for `save_outputs`: {error.strerror}.") from None
        self._written = self.end + len(rows)

    def commit(self) -> None:
        self.end = self._written

    def start_again(self) -> None:
        self.start = self.end

    def sync(self) -> tuple[int, int]:
        """Return the extent, once it is on the disk."""
        os.fsync(self._file.fileno())
        return self.start, self.end

    def chunks(self) -> Iterator[np.ndarray]:
        self._file.seek(self.start * self._row.itemsize)
        for low in range(self.start, self.end, CHUNK):
            size = min(CHUNK, self.end - low) * self._row.itemsize
            yield np.frombuffer(self._file.read(size), self._row)
