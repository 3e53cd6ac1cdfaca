"""End a process together with all that it started, also if this process is killed outright.

A family's processes are known by a variable in their environment, which they inherit and keep when
their parent dies. The janitor is a small process that ends the families that are left when its
pipe from this process closes. It runs this file alone, so the file imports nothing of parsel's.
"""

from __future__ import annotations

import atexit
import contextlib
import functools
import importlib.util
import os
import secrets
import subprocess
import sys
import threading
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

JANITOR = """
import sys
families = dict()
for mark, *session in map(str.split, sys.stdin):
    families.pop(mark, None)
    if session:
        families[mark] = int(session[0])
if families:
    import runpy
    sys.path.append(sys.argv[2])
    runpy.run_path(sys.argv[1])["kill"](set(families), set(families.values()))
"""

APART: dict[str, Any] = {"start_new_session": True}  # from the terminal's Ctrl-C
if sys.platform == "win32":
    APART = {"creationflags": subprocess.CREATE_NEW_PROCESS_GROUP}


class Family:
    """The processes that have `environment` among their variables, and their descendants."""

    def __init__(self) -> None:
        self.mark = f"PARSEL_FAMILY_{secrets.token_hex(8).upper()}"
        self.environment = {self.mark: "1"}
        self.session = 0  # if the family has one to itself
        _tell(f"{self.mark} 0")

    def start(
        self, arguments: Sequence[str], env: Mapping[str, str], **details: Any
    ) -> subprocess.Popen[bytes]:
        """Start the family's first process. `details` are those of `subprocess.Popen`."""
        env = {**env, **self.environment}
        process = subprocess.Popen(arguments, stdin=subprocess.DEVNULL, env=env, **APART, **details)
        if sys.platform != "win32":
            self.session = process.pid
            _tell(f"{self.mark} {self.session}")
        return process


def end(*families: Family, spare_daemons: bool = False) -> None:
    """Kill these families. A daemon has left its parent and its session, and may serve others."""
    marks = {each.mark for each in families if not (spare_daemons and each.session)}
    kill(marks, {each.session for each in families})
    for each in families:
        _tell(each.mark)


@contextlib.contextmanager
def watching() -> Iterator[None]:
    """End the programs that are started in this block when this process ends, however it ends."""
    family = Family()
    os.environ.update(family.environment)
    _watched.add(family.mark)
    try:
        yield
    finally:
        _watched.remove(family.mark)
        os.environ.pop(family.mark, None)
        if not any(_is_marked(pid, {family.mark}) for pid in _children()):
            _tell(family.mark)


@contextlib.contextmanager
def unwatched() -> Iterator[None]:
    """Leave the programs that are started in this block alone, since they are no model's."""
    marks = {name: os.environ.pop(name) for name in list(os.environ) if name in _watched}
    try:
        yield
    finally:
        os.environ.update(marks)


def kill(marks: set[str], sessions: set[int]) -> None:
    """Kill the processes with these marks or in these sessions, until no more appear."""
    import psutil

    sessions, seen = sessions - {0}, {os.getpid()}
    while found := [
        pid
        for pid in psutil.pids()
        if pid not in seen and (_session(pid) in sessions or (marks and _is_marked(pid, marks)))
    ]:
        family: list[psutil.Process] = []
        for pid in found:
            with contextlib.suppress(psutil.Error):
                if pid not in seen:
                    family.append(process := psutil.Process(pid))
                    family += process.children(recursive=True)
            seen.update([pid], (member.pid for member in family))
        sessions |= {member.pid for member in family}  # which some of them may lead
        for member in family:
            with contextlib.suppress(psutil.Error):
                member.kill()


def _children() -> set[int]:
    """Return this process's children, but for the janitor.

    Linux lists them, which spares each of many ranks a search through all the host's processes.
    """
    found = None
    with contextlib.suppress(OSError):
        threads = list(Path("/proc/self/task").iterdir())
        found = {int(pid) for each in threads for pid in (each / "children").read_text().split()}
    if found is None:
        import psutil

        found = {child.pid for child in psutil.Process().children()}
    return found - {_janitor().pid} if _janitor.cache_info().currsize else found


def _session(pid: int) -> int:
    try:
        return 0 if sys.platform == "win32" else os.getsid(pid)
    except OSError:
        return 0


def _is_marked(pid: int, marks: set[str]) -> bool:
    import psutil

    try:
        return not marks.isdisjoint(psutil.Process(pid).environ())
    except (psutil.Error, OSError):
        return False


_starting = threading.Lock()
_watched: set[str] = set()


def _tell(line: str) -> None:
    """Give the janitor a family's mark and session to watch, or the mark alone to forget."""
    with _starting, contextlib.suppress(OSError):  # a run can do without its janitor
        if sys.executable and not hasattr(sys, "frozen") and (pipe := _janitor().stdin):
            pipe.write(f"{line}\n".encode())


@functools.cache
def _janitor() -> subprocess.Popen[bytes]:
    spec = importlib.util.find_spec("psutil")
    assert spec and spec.origin
    libraries = os.path.dirname(os.path.dirname(spec.origin))
    return subprocess.Popen(
        [sys.executable, "-ISc", JANITOR, __file__, libraries],
        bufsize=0,
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        **APART,
    )


@atexit.register
def _dismiss() -> None:
    """Let the janitor do its work before this process exits."""
    if _janitor.cache_info().currsize:
        with contextlib.suppress(subprocess.TimeoutExpired):
            _janitor().communicate(timeout=5)


def _let_go() -> None:
    """Close the copy of the pipe in a fork that a model makes, or it would keep the pipe open."""
    global _starting
    _starting = threading.Lock()
    if _janitor.cache_info().currsize and (pipe := _janitor().stdin):
        pipe.close()
        _janitor().poll()
        _janitor.cache_clear()


if sys.platform != "win32":
    os.register_at_fork(after_in_child=_let_go)
