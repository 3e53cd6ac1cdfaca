"""Command lines: how to split one, quote one for pasting, start one, and decode what it prints."""

from __future__ import annotations

import contextlib
import functools
import locale
import os
import re
import shlex
import shutil
import sys
from collections.abc import Collection, Sequence

WINDOWS = sys.platform == "win32"
CMD, POWERSHELL_5, POWERSHELL_7 = "cmd.exe", "powershell.exe", "pwsh.exe"
BARE = re.compile(r"[\w./\\:+][\w./\\:+-]*|--[\w./\\:+=-]*|-[\d.]*|-\w+")
VARIABLE = re.compile(r"%[^%]+%")
SPECIAL_IN_POWERSHELL = re.compile(r'["`“”„]|\$[\w{(?$^:]|\\$')
# Single quotes count only where a word or a value begins, as a path may hold an apostrophe.
PIECE = re.compile(r""""((?:""|[^"])*)"|(?<![^\s=])'([^']*)'|([^\s"'=]+|=|(?<=[^\s=])')""")
WORD = re.compile(rf"(?:{PIECE.pattern})+")


def split(line: str) -> list[str]:
    """Return a line's words, or raise ValueError. On Windows a backslash escapes nothing."""
    if not WINDOWS:
        return shlex.split(line)
    if WORD.sub("", line).strip():
        raise ValueError("No closing quotation")
    return [PIECE.sub(_unquoted, word[0]) for word in WORD.finditer(line)]


def _unquoted(piece: re.Match[str]) -> str:
    return (piece[1] or "").replace('""', '"') or piece[2] or piece[3] or ""


def quote(word: str) -> str:
    """Return a word as it must be typed.

    On Windows, most words have a form that suits both cmd.exe and PowerShell. The others get the
    form for the shell that started this process.
    """
    if not WINDOWS:
        return shlex.quote(word)
    is_shared = not (SPECIAL_IN_POWERSHELL.search(word) or VARIABLE.search(word))
    if (word and is_shared) or _parent_shell() == CMD:
        return _for_cmd(word)
    if _parent_shell() == POWERSHELL_5:  # it hands a word on without escaping it
        word = re.sub(r'(\\*)"', r'\1\1\\"', word) or '""'
        word = re.sub(r"(\\+)$", r"\1\1", word) if " " in word else word
    return "'" + re.sub("['‘’‚‛]", r"\g<0>\g<0>", word) + "'"


def join(words: Sequence[str]) -> str:
    """Return a command that can be pasted into this platform's shell."""
    line = " ".join(map(quote, words))
    needs_call = WINDOWS and line.startswith(("'", '"')) and _parent_shell() != CMD
    return f"& {line}" if needs_call else line


def _for_cmd(word: str) -> str:
    if BARE.fullmatch(word):
        return word
    # Quotes inside %NAME% make it the name of no variable, and the program does not see them.
    parts = word.split("%") if VARIABLE.search(word) else [word]
    escaped = (re.sub(r'(\\+)(?="|$)', r"\1\1", part).replace('"', '""') for part in parts)
    return "%".join(f'"{part}"' for part in escaped)


@functools.cache
def _parent_shell() -> str:
    import psutil

    with contextlib.suppress(psutil.Error, OSError):
        for parent in psutil.Process().parents():
            if (name := parent.name().lower()) in (CMD, POWERSHELL_5, POWERSHELL_7):
                return name
    return CMD


def find(program: str, folder: str = "") -> str | None:
    """Return the file that a program's name stands for, when it is typed in this folder."""
    if not WINDOWS:
        return shutil.which(os.path.join(folder, program) if os.sep in program else program)
    endings = ".com", ".exe", ".bat", ".cmd"
    names = [program] if program.lower().endswith(endings) else [program + x for x in endings]
    places = [folder] if os.path.dirname(program) else [folder, *os.get_exec_path()]
    paths = [os.path.join(place, name) for place in places for name in names]
    return next((os.path.abspath(path) for path in paths if os.path.isfile(path)), None)


def resolved(arguments: Sequence[str], folder: str) -> list[str]:
    """Name the program in full on Windows, which would look for it in other places."""
    return [(WINDOWS and find(arguments[0], folder)) or arguments[0], *arguments[1:]]


def for_popen(arguments: Sequence[str]) -> Sequence[str]:
    """Return what starts a program. A batch file is run by cmd.exe, which has its own quoting."""
    if not (WINDOWS and arguments[0].lower().endswith((".bat", ".cmd"))):
        return arguments
    if any("\n" in word or "\r" in word for word in arguments):
        raise ValueError("a batch file cannot take a value with a line break")
    interpreter = os.environ.get("COMSPEC", CMD)
    return f'"{interpreter}" /d /v:off /s /c "{" ".join(map(_for_cmd, arguments))}"'


def decode(printed: bytes, expected: Collection[str] = ()) -> str:
    """Return the end of a program's output as text, from UTF-16, UTF-8 or a legacy code page.

    Windows has two code pages at once, so prefer the one that spells the `expected` names.
    """
    whole = printed[len(printed) % 2 :]
    end = whole[-64:]
    even, odd = end[::2].count(0), end[1::2].count(0)
    if abs(odd - even) > len(end) / 4 or end.endswith((b"\r\0\n\0", b"\0\r\0\n")):
        return whole.decode("utf-16-le" if odd > even else "utf-16-be", errors="replace")
    pages = ("mbcs", "oem") if WINDOWS else (locale.getpreferredencoding(False), "cp1252")
    return "".join(_line(line, pages, expected) for line in printed.splitlines(keepends=True))


def _line(line: bytes, pages: Sequence[str], expected: Collection[str]) -> str:
    with contextlib.suppress(UnicodeDecodeError):
        return line.decode()
    texts = [line.decode(page, errors="replace") for page in pages]
    return max(texts, key=lambda text: (sum(x in text for x in expected), -text.count("\ufffd")))
