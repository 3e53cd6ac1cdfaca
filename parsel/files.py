"""Write files so that a crash or a full disk leaves the old one whole."""

from __future__ import annotations

import contextlib
import os
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from parsel.errors import InputError


def check_writable(path: str | os.PathLike[str], keyword: str) -> None:
    target = Path(path).resolve()
    if target.is_dir():
        raise InputError(f"`{keyword}` must name a file, and {path} is a folder.")
    try:
        tempfile.TemporaryFile(dir=target.parent).close()
    except OSError as error:
        raise InputError(
            f"Cannot write {path}: {error.strerror}. Give `{keyword}` a path in a folder that "
            "exists and that you may write to."
        ) from None


@contextlib.contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[BinaryIO]:
    """Open a file that takes the place of `path` once it is wholly on the disk."""
    target = Path(path).resolve()
    draft = target.with_name(target.name + ".part")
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
