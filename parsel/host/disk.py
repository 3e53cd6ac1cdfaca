"""Write files so that a crash or a full disk leaves the old one whole."""

from __future__ import annotations

import contextlib
import errno
import glob
import os
import secrets
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from parsel.errors import InputError


def check_writable(path: str | os.PathLike[str], keyword: str) -> None:
    target = Path(path).resolve()
    if target.exists() and not target.is_file():
        raise InputError(f"`{keyword}` must name a file, and {path} is a folder or a device.")
    try:
        tempfile.TemporaryFile(dir=target.parent).close()
    except OSError as error:
        raise InputError(
            f"Cannot write {path}: {error.strerror}. Give `{keyword}` a path in a folder that "
            "exists and that you may write to."
        ) from None


@contextlib.contextmanager
def locked(path: str | os.PathLike[str]) -> Iterator[bool]:
    """Keep other runs from a checkpoint. Yields False on a file system that has no locks.

    The system frees the lock when its process ends, however that happens. It is on a file of its
    own, because saving replaces the checkpoint.
    """
    target = Path(path).resolve()
    lock = target.with_name(f"{target.name}.lock")
    in_use = InputError(
        f"Another run is using {path}. Wait for it to end, or give `checkpoint` another file."
    )
    import fcntl

    mine = object()
    if _locks.setdefault(lock, mine) is not mine:  # POSIX locks do not bind their own process
        raise in_use
    try:
        while True:
            with open(lock, "ab") as file:
                try:
                    fcntl.lockf(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
                    has_lock = True
                except OSError as error:
                    if error.errno in (errno.EACCES, errno.EAGAIN):
                        raise in_use from None
                    has_lock = False
                if _is_at(file, lock):  # or else the last holder has just removed it
                    try:
                        yield has_lock
                    finally:
                        with contextlib.suppress(OSError):
                            lock.unlink()
                    return
    finally:
        del _locks[lock]


_locks: dict[Path, object] = {}


def _is_at(file: BinaryIO, path: Path) -> bool:
    try:
        return os.path.samestat(os.fstat(file.fileno()), path.stat())
    except FileNotFoundError:
        return False


def remove_drafts(path: str | os.PathLike[str]) -> None:
    """Remove what a process that was killed in `replacing` left."""
    target = Path(path).resolve()
    for draft in target.parent.glob(f"{glob.escape(target.name)}.{'[0-9a-f]' * 8}.part"):
        with contextlib.suppress(OSError):
            draft.unlink()


@contextlib.contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[BinaryIO]:
    """Open a file that takes the place of `path` once it is wholly on the disk."""
    target = Path(path).resolve()
    draft = target.with_name(f"{target.name}.{secrets.token_hex(4)}.part")
    try:
        with open(draft, "wb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        os.replace(draft, target)
    except BaseException:
        with contextlib.suppress(OSError):
            draft.unlink()
        raise
