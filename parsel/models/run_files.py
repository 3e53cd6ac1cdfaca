"""The files of a program's runs: a folder for each, and a watch for a file that they all write."""

from __future__ import annotations

import contextlib
import glob
import itertools
import os
import platform
import shutil
import tempfile
from collections import Counter
from collections.abc import Iterator, Sequence
from contextvars import ContextVar
from dataclasses import dataclass, field

from parsel.host import launcher

WATCHED_RUNS, WATCHED_FILES = 20, 200  # on each worker, and in each folder

_current: ContextVar[RunFiles | None] = ContextVar("run_files", default=None)


@dataclass
class RunFiles:
    """One worker's part. A folder stays until the next run, as its output may yet be refused."""

    mark: str = ""  # in the folders' names, so that another process can find them
    rewritten: list[str] = field(default_factory=list)  # files that several runs wrote afresh
    _folder: str = ""
    _runs: int = 0
    _seen: dict[str, tuple[int, int]] = field(default_factory=dict)
    _rewrites: Counter[str] = field(default_factory=Counter)

    @contextlib.contextmanager
    def in_use(self) -> Iterator[None]:
        """Serve the commands that are run in the block, and leave only what was kept."""
        token = _current.set(self)
        try:
            yield
        finally:
            _current.reset(token)
            remove(self.keep())

    def new_folder(self) -> str:
        remove(self.keep())
        self._folder = tempfile.mkdtemp(prefix=f"parsel-run-{self.mark}")
        return self._folder

    def keep(self) -> str:
        """Return the last run's folder, if it had one, and leave it to the caller."""
        folder, self._folder = self._folder, ""
        return folder

    def watch(self, home: str, arguments: Sequence[str]) -> None:
        """Look at the files near a run that has ended. One that only grows is taken for a log."""
        self._runs += 1
        if self._runs > WATCHED_RUNS:
            return
        for path in _nearby(home, arguments):
            with contextlib.suppress(OSError, ValueError):
                status = os.stat(path)
                now = status.st_mtime_ns, status.st_size
                before, self._seen[path] = self._seen.get(path, now), now
                if now != before and now[1] <= before[1] and os.path.isfile(path):
                    self._rewrites[path] += 1
        self.rewritten = sorted(path for path, count in self._rewrites.items() if count > 1)


def current() -> RunFiles | None:
    return _current.get()


def left_by(mark: str) -> str:
    """Return the folder of the run that a killed process was making, if it had one."""
    with contextlib.suppress(OSError):
        start = os.path.join(tempfile.gettempdir(), f"parsel-run-{mark}")
        return next(glob.iglob(glob.escape(start) + "*"), "")
    return ""


def remove(folder: str) -> None:
    if folder:
        shutil.rmtree(folder, ignore_errors=True)


def where(folder: str) -> str:
    """Name a kept folder, with its machine if the job may have several."""
    return f"{folder} on {platform.node()}" if folder and launcher.has_ranks() else folder


def _nearby(home: str, arguments: Sequence[str]) -> set[str]:
    """Return the paths that a command names, and those beside its program or in `home`."""
    named = [os.path.abspath(os.path.join(home, word.rpartition("=")[2])) for word in arguments]
    scripts = [path for path in named[:2] if os.path.isfile(path) and path.startswith(home)]
    paths = set(named)
    for folder in {home, *map(os.path.dirname, scripts), *filter(os.path.isdir, named)}:
        with contextlib.suppress(OSError), os.scandir(folder) as entries:
            paths.update(entry.path for entry in itertools.islice(entries, WATCHED_FILES))
    return paths
