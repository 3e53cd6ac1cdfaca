"""Write files so that a crash, a full disk or another program leaves the old one whole."""

from __future__ import annotations

import contextlib
import glob
import itertools
import os
import secrets
import tempfile
import time
from collections.abc import Callable, Hashable, Iterator
from pathlib import Path
from typing import BinaryIO

from parsel.errors import InputError, ParselError

PAUSES = 0.05, 0.1, 0.25, 0.6, 1.0  # seconds between tries to replace a file that is in use


class SavedElsewhere(ParselError):
    """A file could not be replaced, and what was meant for it is in another."""


def check_writable(path: str | os.PathLike[str], keyword: str) -> None:
    try:
        target = Path(path).resolve()
        if target.exists() and not target.is_file():
            raise InputError(f"`{keyword}` must name a file, and {path} is a folder or a device.")
        draft = _draft(target)
        draft.touch()
    except OSError as error:
        raise InputError(
            f"Cannot write {path}: {error.strerror}. Give `{keyword}` a path in a folder that "
            "exists and that you may write to."
        ) from None
    with contextlib.suppress(OSError):
        draft.unlink()


def _draft(target: Path) -> Path:
    return target.with_name(f"{target.name}.{secrets.token_hex(4)}.part")


def remove_drafts(path: str | os.PathLike[str]) -> None:
    """Remove what a process that was killed in `replacing` left."""
    target = Path(path).resolve()
    for draft in target.parent.glob(f"{glob.escape(target.name)}.{'[0-9a-f]' * 8}.part"):
        with contextlib.suppress(OSError):
            draft.unlink()


@contextlib.contextmanager
def replacing(path: str | os.PathLike[str], spare: Path | None = None) -> Iterator[BinaryIO]:
    """Open a file that takes the place of `path` once it is wholly on the disk.

    Windows cannot replace a file that a program has open. If that lasts, the new file becomes
    `spare`, or by default gets an unused name, and `SavedElsewhere` is raised.
    """
    target = Path(path).resolve()
    draft = _draft(target)
    try:
        with open(draft, "wb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        try:
            _rename(draft, target)
        except PermissionError:
            spare = spare or _unused_name(target)
            _rename(draft, spare)
            raise SavedElsewhere(
                f"Cannot replace {path}: it is open in another program, such as Excel, or is "
                f"read-only. Saved as {spare} instead."
            ) from None
    except BaseException:
        with contextlib.suppress(OSError):
            draft.unlink()
        raise


def refresh(path: str, content: bytes, unless: Callable[[], bool] = lambda: False) -> None:
    """Replace a file whose content is soon out of date: in one step, but with only one try."""
    target = Path(path).resolve()
    draft = _draft(target)
    try:
        draft.write_bytes(content)
        if not unless():
            os.replace(draft, target)
    finally:
        draft.unlink(missing_ok=True)


def _rename(draft: Path, target: Path) -> None:
    for pause in PAUSES:
        try:
            os.replace(draft, target)
            break
        except PermissionError:  # a virus scanner lets go in a moment
            time.sleep(pause)
    else:
        os.replace(draft, target)
    _sync_folder(target.parent)


def _sync_folder(folder: Path) -> None:
    """Make a new name outlast a power cut. Windows and some file systems have no way to."""
    with contextlib.suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def _unused_name(target: Path) -> Path:
    names = (target.with_stem(f"{target.stem}-{number}") for number in itertools.count(2))
    return next(name for name in names if not os.path.lexists(name))


def identity(path: str | os.PathLike[str]) -> Hashable:
    """Return what all the names of one file share, whatever their links and their case."""
    with contextlib.suppress(OSError):
        if (found := os.stat(path)).st_ino:  # some network drives give all their files 0
            return found.st_dev, found.st_ino
    return os.path.normcase(os.path.realpath(path))


def same_file(one: str, other: str) -> bool:
    """Whether two paths lead to one file, or will once it is written."""
    if identity(one) == identity(other):
        return True
    first, second = Path(os.path.realpath(one)), Path(os.path.realpath(other))
    if first.name.casefold() != second.name.casefold():
        return False
    try:
        is_beside = identity(first.parent) == identity(second.parent)
        return is_beside and (first.name == second.name or _folds_case(first.parent))
    except OSError:
        return False


def _folds_case(folder: Path) -> bool:
    with tempfile.NamedTemporaryFile(prefix="parsel-", dir=folder) as probe:
        return (folder / Path(probe.name).name.upper()).exists()
