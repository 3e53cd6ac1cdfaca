"""The grammar of one numeral, for tables and for what a program prints.

The patterns have no look-around, so that Arrow can match them as well as `re`.
"""

import re

MINUS = "\N{MINUS SIGN}"
SIGN = f"[-+{MINUS}]"
CURRENCY = "[$€£¥]"
DIGITS = r"(?:\d+\.?\d*|\.\d+)"
EXPONENT = rf"(?:[eEdD]{SIGN}?\d+)"  # Fortran writes D for double precision
# Fortran leaves the letter out to make room for a third digit, as in 1.5+101.
LETTERLESS = rf"\d*\.\d+{SIGN}[1-3]\d\d\b"
NUMERAL = rf"{SIGN}?{CURRENCY}?(?:{LETTERLESS}|{DIGITS}{EXPONENT}?)"
UNUSUAL_E = r"[dD]|(\d)([-+])", r"\1e\2"  # what to replace, and by what, for the usual exponent


def value(numeral: str) -> float:
    """Return the number that a `NUMERAL`, nan or inf stands for.

    >>> value("1.5D01"), value("1.5+101"), value("-$2")
    (15.0, 1.5e+101, -2.0)
    """
    plain = re.sub(CURRENCY, "", numeral).replace(MINUS, "-")
    return float(re.sub(*UNUSUAL_E, plain))
