"""Design files: a row a system."""

from __future__ import annotations

import re
from collections import Counter
from typing import Any

import numpy as np

from parsel.errors import InputError
from parsel.labels import LABEL_KEYS
from parsel.models.systems import Rows, check_count
from parsel.numerals import MINUS, SIGN
from parsel.readers import header
from parsel.readers.columns import Column, firsts
from parsel.readers.formats.cells import Cells
from parsel.readers.formats.numerals import EMPTY, MISSING, PLAIN, TEXT
from parsel.readers.hints import Hints
from parsel.readers.runs import Designs

PADDED = r"0\d+"
TRUTH = {"true": True, "false": False}


def read(cells: Cells, hints: Hints) -> Designs:
    """Return each row as a dict.

    With no header, as in PyPRS's lists, a first column that counts the rows is "id" and the others
    are "x1", "x2", and so on.
    """
    if cells.names is None:
        cells = header.split(header.without_titles(cells, designs=True), designs=True)
    if len(cells.rows) > 2 and re.fullmatch("(grand )?totals?|sum", cells.cell(-1, 0).lower()):
        cells = cells.only(slice(-1))
        cells.warnings.append(f"{cells.name}: left out the last row, a total.")
    check_count(len(cells.rows))
    numbered = Column(cells, 0).counts_rows and len(cells.columns) > 1
    names = cells.names or (["id"] if numbered else []) + [
        f"x{j + 1}" for j in range(len(cells.columns) - numbered)
    ]
    columns = [j for j, name in enumerate(names) if name or not (j == 0 and numbered)]
    for j in columns:
        if not names[j]:
            row = int(np.argmax(cells.kind(j) != EMPTY))
            raise InputError(
                f"{cells.where(row, j)}: this column has no name. Name it, or remove the extra "
                "cell."
            )
    name, times = Counter(names).most_common(1)[0]
    if times > 1:
        raise InputError(
            f"{cells.name} has {times} columns called {name!r}. Give each its own name."
        )
    label = next((j for j in columns if names[j].lower() in LABEL_KEYS), None)
    values = {names[j]: typed(cells, j, hints.decimal, strict=j != label) for j in columns}
    for j in columns:
        if j != label:
            cells.warnings += _about_stray_words(cells, j, values[names[j]])
    labels = None if label is None else cells.column(label).to_pylist()
    return Designs(Rows(values), labels, cells.warnings)


def _about_stray_words(cells: Cells, column: int, values: list[Any]) -> list[str]:
    """Warn of a few words among numbers, or of a leading zero that makes them all text."""
    kinds, (codes, words) = cells.kind(column), cells.distinct(column)
    if not (kinds >= PLAIN).any() or not any(isinstance(value, str) for value in values):
        return []
    stray, effect = kinds == TEXT, "is no number, so the model gets text there"
    if padded := [code for code, word in enumerate(words) if re.fullmatch(PADDED, word)]:
        stray = np.isin(codes, padded) & (len(set(map(len, words))) > 1)  # codes have one length
        effect = "has a leading zero, so the model gets the whole column as text"
    is_few = stray.sum() <= (kinds >= PLAIN).sum() or len(np.unique(codes[stray])) == 1
    if not (stray.any() and is_few):
        return []
    row, more = int(np.argmax(stray)), int(stray.sum()) - 1
    return [
        f"{cells.where(row, column)}: {cells.cell(row, column)[:40]!r} {effect}"
        f"{f' (and {more:,} more like it)' if more else ''}. If that is not meant, correct it."
    ]


def typed(cells: Cells, column: int, decimal: str | None = None, strict: bool = False) -> list[Any]:
    """Return numbers as numbers, unless one has leading zeros, and empty cells as None."""
    codes, words = cells.distinct(column)
    once = cells.only(firsts(codes))
    kinds = once.kind(column)
    values: list[Any] = [word or None for word in words]
    if all(word.lower() in TRUTH for word in words):
        values = [TRUTH[word.lower()] for word in words]
    elif (
        (strict or TEXT not in kinds)
        and (kinds >= PLAIN).any()
        and not any(re.fullmatch(PADDED, word) for word in words)
    ):
        errors = np.array([word.startswith("#") for word in words])  # from a spreadsheet
        once.only((kinds != TEXT) | errors).numbers([column], decimal, strict)
        numbers = once.numbers([column], decimal, strict=False)[0].tolist()
        values = [_number(*cell) for cell in zip(words, numbers, kinds.tolist(), strict=True)]
    return [values[code] for code in codes.tolist()]


def _number(word: str, value: float, kind: int) -> Any:
    if kind <= MISSING or np.isnan(value):
        return None if kind <= MISSING else word
    if re.fullmatch(rf"{SIGN}?\d+", word):
        return int(word.replace(MINUS, "-"))
    return (
        int(value)
        if kind != PLAIN and value % 1 == 0 and not re.search(r"[.,]\d\d?$", word)
        else value
    )
