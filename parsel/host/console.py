"""Standard output and error that outlast a closed pipe, a full disk and a legacy code page."""

from __future__ import annotations

import contextlib
import errno
import os
import sys
from collections.abc import Iterable, Iterator
from typing import Any, TextIO


class Forgiving:
    """A stream that drops what it cannot write, and keeps the reason in `error`."""

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream
        self.error: OSError | None = None

    def __getattr__(self, name: str) -> Any:
        return getattr(object.__getattribute__(self, "_stream"), name)

    def write(self, text: str) -> int:
        try:
            try:
                self._stream.write(text)
            except UnicodeEncodeError:
                encoding = getattr(self._stream, "encoding", None) or "ascii"
                self._stream.write(text.encode(encoding, "backslashreplace").decode(encoding))
        except OSError as error:
            self._drop(error)
        return len(text)

    def writelines(self, lines: Iterable[str]) -> None:
        for line in lines:
            self.write(line)

    def flush(self) -> None:
        try:
            self._stream.flush()
        except OSError as error:
            self._drop(error)

    def _drop(self, error: OSError) -> None:
        """Empty the buffer, or Python would fail on it at exit and change the exit status."""
        self.error = error
        with contextlib.suppress(OSError, AttributeError), open(os.devnull, "wb") as nowhere:
            number = self._stream.fileno()
            saved = os.dup(number)
            try:
                os.dup2(nowhere.fileno(), number)
                self._stream.flush()
            finally:
                os.dup2(saved, number)
                os.close(saved)


@contextlib.contextmanager
def forgiving() -> Iterator[None]:
    """Let no print in the block fail, whether it is ours or a model's."""
    with _forgiving("stdout"), _forgiving("stderr"):
        yield


@contextlib.contextmanager
def _forgiving(name: str) -> Iterator[None]:
    stream = getattr(sys, name)
    if stream is None or isinstance(stream, Forgiving):
        yield
        return
    guarded = Forgiving(stream)
    setattr(sys, name, guarded)
    try:
        yield
    finally:
        with contextlib.suppress(AttributeError, ValueError):  # a user's own, or a closed one
            guarded.flush()
        if getattr(sys, name) is guarded:
            setattr(sys, name, stream)


def take_error() -> OSError | None:
    """Return why standard output lost text since the last call, unless its reader just left."""
    if not isinstance(stream := sys.stdout, Forgiving):
        return None
    stream.flush()
    error, stream.error = stream.error, None
    return None if error is None or _is_closed_pipe(error) else error


def _is_closed_pipe(error: OSError) -> bool:
    on_windows = sys.platform == "win32" and error.errno == errno.EINVAL
    return on_windows or isinstance(error, BrokenPipeError)
