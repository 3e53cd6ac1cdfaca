"""Numbers as people write them in tables: a numeral, perhaps with separators or a unit sign."""

from __future__ import annotations

import re
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from parsel.numerals import CURRENCY, DIGITS, EXPONENT, LETTERLESS, MINUS, SIGN, UNUSUAL_E
from parsel.stats import Floats, Ints, Mask

EMPTY, MISSING, TEXT, PLAIN, LOCAL = range(5)  # a LOCAL number has separators or a unit sign
MISSING_WORDS = "na n/a n.a. nan -nan null none nil missing #n/a #nv <na> - -- – — . ?".split()
UNIT = f"(?:{CURRENCY}|%)"
GAPS = "[ '’\u00a0\u202f\u2009]"
PLAIN_FORM = rf"^{SIGN}?(?:{LETTERLESS}|{DIGITS}{EXPONENT}?)$"
LABEL = r"^(\d+[dD]\d+|\d*\.\d\d?-\d+)$"  # in a table, 2d6 and 0.5-100 are not Fortran's numbers
FORMS = {  # by decimal mark
    mark: (
        rf"^({SIGN}?({UNIT}{GAPS}?)?|{UNIT}{GAPS}?{SIGN})"
        rf"(([1-9]\d{{0,2}}(([{other}]|{GAPS})\d{{3}})+|\d+)([{mark}]\d*)?|[{mark}]\d+)"
        rf"{EXPONENT}?({GAPS}?{UNIT})?$"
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

    label = mask(pc.match_substring_regex(words, LABEL))
    plain = mask(pc.match_substring_regex(words, PLAIN_FORM)) & ~label
    kinds, values = np.where(plain, PLAIN, TEXT), np.full(len(words), np.nan)
    values[plain] = _values(words.filter(plain))
    others, rest = words.filter(~plain & ~label), np.flatnonzero(~plain & ~label)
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
    text = pc.replace_substring_regex(text, f"{UNIT}|{GAPS}|[{',' if mark == '.' else '.'}]", "")
    return _values(pc.replace_substring(text, ",", ".")) / np.where(percent, 100, 1)


def _values(numerals: Any) -> Floats:
    try:
        return numerals.cast(pa.float64()).to_numpy()
    except pa.ArrowInvalid:
        usual = pc.replace_substring_regex(pc.replace_substring(numerals, MINUS, "-"), *UNUSUAL_E)
        return usual.cast(pa.float64()).to_numpy()


def rounding(number: str) -> float:
    """Return half a unit of the last digit shown."""
    digits, power = re.match(r"([^ed]*)(?:[ed]([-+]?\d{1,2}))?", number.lower()).groups()  # type: ignore[union-attr]
    places = len(re.split("[.,]", digits)[-1]) if re.search("[.,]", digits) else 0
    return 0.5001 * 10.0 ** (int(power or 0) - places)
