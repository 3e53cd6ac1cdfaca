"""Keep two runs from using one file."""

from __future__ import annotations

import contextlib
import os
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from parsel.errors import InputError
from parsel.host.signals import signals

# Seconds to wait for a lock. A file server frees that of a dead node only when its lease runs out,
# which on NFS usually takes 90 s.
PATIENCE, PATIENCE_AFTER_REQUEUE = 2.0, 120.0


def lock_file(path: str | os.PathLike[str]) -> Path:
    """The lock is on a file of its own, because saving replaces the one that it guards."""
    return Path(f"{Path(path).resolve()}.lock")


@contextlib.contextmanager
def locked(
    path: str | os.PathLike[str], keyword: str, say: Callable[[str], None]
) -> Iterator[None]:
    """Keep other runs from the file that `keyword` names, or `say` that this cannot be done.

    The system frees the lock when this process ends, however that happens. Opening and closing
    the lock's file, as a model that copies its folder does, leaves it in force.
    """
    import filelock  # it is slow to import

    lock = filelock.FileLock(lock_file(path), fallback_to_soft=False)
    try:
        is_ours = _acquire(lock, PATIENCE)
        if not is_ours and os.environ.get("SLURM_RESTART_COUNT", "0") != "0":
            say(f"waiting for the lock on {path}, which the job may hold from before its requeue.")
            is_ours = _acquire(lock, PATIENCE_AFTER_REQUEUE)
        if not is_ours:
            raise InputError(
                f"Another run is using {path}. Wait for it to end, or give `{keyword}` another "
                "file."
            )
    except PermissionError:
        raise InputError(
            f"Cannot open {lock.lock_file}, so another user's run may be using {path}. If none is, "
            "delete that lock file."
        ) from None
    except (OSError, NotImplementedError):
        say(f"warning: cannot lock {path}. Let no other run use it.")
    try:
        yield
    finally:
        with contextlib.suppress(OSError):  # Windows refuses, and there filelock removes it
            os.unlink(lock.lock_file)
        lock.release()


def _acquire(lock: Any, seconds: float) -> bool:
    give_up = time.monotonic() + seconds
    while True:
        with contextlib.suppress(TimeoutError):
            lock.acquire(timeout=0)
            return True
        if signals.received or time.monotonic() >= give_up:
            return False
        time.sleep(0.1)
