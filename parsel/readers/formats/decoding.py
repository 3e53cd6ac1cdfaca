"""Text in whatever encoding it was saved."""

from __future__ import annotations

import codecs
import re

import charset_normalizer

from parsel.errors import InputError

MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
OTHER_SCRIPTS = ["cp1251", "cp932", "gbk", "cp949", "cp950", "cp1253", "cp1255", "cp1256", "cp874"]


def as_utf8(name: str, data: bytes, encoding: str | None) -> tuple[bytes, list[str]]:
    """Return the text as UTF-8, with a warning if its encoding had to be guessed."""
    encoding, warnings = encoding or _declared(data[:4096]), []
    if not encoding and b"\0" in data[:4096]:
        raise InputError(
            f"{name} is not text, an Excel workbook or Parquet. Save it as CSV or .xlsx."
        )
    if not encoding and not _is_utf8(data):
        encoding = _guess(data[: 1 << 20])
        warnings.append(
            f"{name} does not state its encoding, and was read as {encoding}. If names look wrong, "
            "give --encoding."
        )
    try:
        if warnings and encoding == "utf-8":
            text = data.decode(errors="surrogateescape")
            data = re.sub("[\udc80-\udcff]", _as_western, text).encode()
        elif encoding:
            data = data.decode(encoding, "replace" if warnings else "strict").encode()
    except (LookupError, UnicodeError) as error:
        raise InputError(
            f"Cannot read {name} as {encoding}: {error}. Give another `encoding`."
        ) from None
    return data.removeprefix(codecs.BOM_UTF8).removesuffix(b"\x1a"), warnings


def _as_western(stray: re.Match[str]) -> str:
    return stray[0].encode(errors="surrogateescape").decode("cp1252", "replace")


def _declared(head: bytes) -> str | None:
    for mark, codec in MARKS:
        if head.startswith(mark):
            return codec
    for codec, high_bytes in (("utf-16-le", head[1::2]), ("utf-16-be", head[::2])):
        if high_bytes.count(0) > 0.7 * len(high_bytes):
            return codec
    return None


def _is_utf8(data: bytes) -> bool:
    try:
        return data.isascii() or bool(data.decode())
    except UnicodeError:
        return False


def _guess(head: bytes) -> str:
    text = head.decode(errors="replace")
    if len(re.findall("[^\0-\x7f\ufffd]", text)) > 3 * text.count("\ufffd"):
        return "utf-8"  # with a stray byte
    # Western accents stand alone among plain letters. Other scripts come in runs.
    if 2 * sum(map(len, re.findall(rb"[\x80-\xff]{3,}", head))) < len(
        re.findall(rb"[\x80-\xff]", head)
    ):
        return "cp1252"
    words = dict.fromkeys(re.findall(rb"[\x80-\xff][ @-\xff]*", head))
    best = charset_normalizer.from_bytes(b" ".join(words), cp_isolation=OTHER_SCRIPTS).best()
    return best.encoding if best else "cp1252"
