"""Numbers as people write them."""

from __future__ import annotations

import re
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from parsel.stats import Floats, Ints, Mask

EMPTY, MISSING, TEXT, PLAIN, LOCAL = range(5)  # a LOCAL number has separators or a unit sign
MISSING_WORDS = "na n/a n.a. nan -nan null none nil missing #n/a #nv <na> - -- – — . ?".split()
SIGNS = "[$€£¥%]"
GAPS = "[ '’\u00a0\u202f\u2009]"
EXPONENT = r"([eE][-+]?\d+)?"
PLAIN_FORM = rf"^[-+]?(\d+\.?\d*|\.\d+){EXPONENT}$"
FORMS = {  # by decimal mark
    mark: (
        rf"^([-+−]?({SIGNS}{GAPS}?)?|{SIGNS}{GAPS}?[-+−])"
        rf"(([1-9]\d{{0,2}}(([{other}]|{GAPS})\d{{3}})+|\d+)([{mark}]\d*)?|[{mark}]\d+)"
        rf"{EXPONENT}({GAPS}?{SIGNS})?$"
    )
    for mark, other in (".,", ",.")
}


def trimmed(text: Any) -> Any:
    text = pc.utf8_trim(text, " \t\r\n\u00a0\u200b\ufeff")
    return text.combine_chunks() if isinstance(text, pa.ChunkedArray) else text


def parse(text: Any) -> tuple[Ints, Floats]:
    """Return each cell's kind, and its value if that is PLAIN."""
    try:
        text[:100].cast(pa.float64())  # failing is slow, so try a few first
        values = text.cast(pa.float64()).to_numpy()
        return np.where(np.isnan(values), MISSING, PLAIN), values
    except pa.ArrowInvalid:
        encoded = text.dictionary_encode()
    words, codes = encoded.dictionary, encoded.indices.to_numpy()

    def mask(found: Any) -> Mask:
        return found.to_numpy(zero_copy_only=False)

    plain = mask(pc.match_substring_regex(words, PLAIN_FORM))
    kinds, values = np.where(plain, PLAIN, TEXT), np.full(len(words), np.nan)
    values[plain] = words.filter(plain).cast(pa.float64()).to_numpy()
    others, rest = words.filter(~plain), np.flatnonzero(~plain)
    kinds[rest[mask(pc.match_substring_regex(others, "|".join(FORMS.values())))]] = LOCAL
    kinds[rest[mask(pc.is_in(pc.utf8_lower(others), pa.array(MISSING_WORDS, others.type)))]] = (
        MISSING
    )
    for value, word in enumerate(("false", "true")):
        truths = rest[mask(pc.equal(pc.utf8_lower(others), word))]
        kinds[truths], values[truths] = PLAIN, value
    kinds[rest[mask(pc.equal(others, ""))]] = EMPTY
    return kinds[codes], values[codes]


def local(text: Any, mark: str) -> Floats:
    percent = pc.match_substring(text, "%").to_numpy()
    text = pc.replace_substring_regex(text, f"{SIGNS}|{GAPS}|[{',' if mark == '.' else '.'}]", "")
    text = pc.replace_substring(pc.replace_substring(text, ",", "."), "−", "-")
    return text.cast(pa.float64()).to_numpy() / np.where(percent, 100, 1)


def rounding(number: str) -> float:
    """Return half a unit of the last digit shown."""
    digits, power = re.match(r"([^e]*)(?:e([-+]?\d{1,2}))?", number.lower()).groups()  # type: ignore[union-attr]
    places = len(re.split("[.,]", digits)[-1]) if re.search("[.,]", digits) else 0
    return 0.5001 * 10.0 ** (int(power or 0) - places)
