"""How large a file may be. Each format checks as early as it can, before memory runs out."""

from __future__ import annotations

import contextlib
import re
from collections.abc import Iterator

from parsel.errors import InputError

MOST_BYTES = 1 << 30
MOST_CELLS = 200_000_000
ADVICE = "Leave out the columns that are not needed, or give each system's n, mean and std."


def check_size(name: str, size: int) -> None:
    if size > MOST_BYTES:
        raise InputError(f"{name} is past the limit of 1 GiB, unpacked. {ADVICE}")


def check_cells(name: str, cells: int) -> None:
    if cells > MOST_CELLS:
        raise InputError(f"{name} is past the limit of {MOST_CELLS:,} cells. {ADVICE}")


def count_lines(text: bytes) -> int:
    return text.count(b"\n") or text.count(b"\r")


@contextlib.contextmanager
def enough_memory(name: str) -> Iterator[None]:
    """Refuse a file that is within the limits, but too large for this machine."""
    try:
        yield
    except MemoryError:
        raise InputError(
            f"There is not enough memory to read {name}. Allow more, or make it smaller. {ADVICE}"
        ) from None


@contextlib.contextmanager
def unless_damaged(message: str) -> Iterator[None]:
    """Refuse with this message if a library fails. Damage can show as nearly any error."""
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:
        if re.search("bad_alloc|out of memory|launch worker thread", str(error), re.IGNORECASE):
            raise MemoryError from None
        raise InputError(message) from None
