"""A grid of text, and the numbers in it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from parsel.errors import InputError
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
PART = 1 << 20


@dataclass
class Cells:
    """`text` holds the source's cells column after column. `rows` and `columns` are those in use.

    `rows` rise. `kinds` and `plain` have a row for each source column, and `lines` number its rows.
    """

    name: str
    text: Any
    kinds: Ints
    plain: Floats
    lines: Ints
    rows: Ints
    columns: Ints
    names: list[str] | None = None
    delimiter: str = ""
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    _coded: dict[int, tuple[Ints, list[str]]] = field(default_factory=dict, init=False)

    @classmethod
    def of(cls, name: str, text: Any, lines: Ints) -> Cells:
        kinds, plain = np.empty(len(text), np.int8), np.empty(len(text))
        for low in range(0, len(text), PART):
            kinds[low : low + PART], plain[low : low + PART] = _parse(
                _trimmed(text[low : low + PART])
            )
        if not kinds.any():
            raise InputError(f"{name} is empty.")
        grid = kinds.reshape(-1, len(lines))
        rows, columns = (np.flatnonzero(grid.any(axis=axis)) for axis in (0, 1))
        return cls(name, text, grid, plain.reshape(grid.shape), lines, rows, columns)

    def only(self, rows: Mask | slice) -> Cells:
        return replace(self, rows=self.rows[rows])

    def kind(self, columns: Any = slice(None)) -> Ints:
        return self.kinds[self.columns[columns]].take(self.rows, axis=-1)

    def cell(self, row: int, column: int) -> str:
        return (
            self.text[int(self.columns[column]) * len(self.lines) + int(self.rows[row])]
            .as_py()
            .strip()
        )

    def row(self, row: int) -> list[str]:
        return [self.cell(row, column) for column in range(len(self.columns))]

    def column(self, column: int) -> Any:
        low, high = (self.rows[0], self.rows[-1] + 1) if len(self.rows) else (0, 0)
        span = self.text.slice(self.columns[column] * len(self.lines) + low, high - low)
        return _trimmed(span if len(span) == len(self.rows) else span.take(self.rows - low))

    def distinct(self, column: int) -> tuple[Ints, list[str]]:
        """Return each row's code, and the text for each code, in order of first appearance."""
        if column not in self._coded:
            encoded = self.column(column).dictionary_encode()
            self._coded[column] = encoded.indices.to_numpy(), encoded.dictionary.to_pylist()
            pa.default_memory_pool().release_unused()
        return self._coded[column]

    def title(self, column: int) -> str:
        return (self.names and self.names[column]) or str(self.columns[column] + 1)

    def where(self, row: int, column: int) -> str:
        return f"{self.name}, row {self.lines[self.rows[row]]}, column {self.title(column)}"

    def numbers(
        self, columns: Sequence[int], decimal: str | None = None, strict: bool = True
    ) -> Floats:
        """Return a row for each column. Missing is NaN, and so is text unless `strict`."""
        kinds = self.kind(list(columns))
        values = self.plain[self.columns[list(columns)]].take(self.rows, axis=1)
        if (kinds == LOCAL).any() or decimal == "comma":
            text = pa.chunked_array([self.column(column) for column in columns])
            fits = {
                mark: pc.match_substring_regex(text, form).to_numpy()
                for mark, form in FORMS.items()
            }
            mark = {"point": ".", "comma": ","}.get(decimal or "") or self._mark(
                fits, columns, strict
            )
            values = np.full(kinds.shape, np.nan)
            values.ravel()[fits[mark]] = _local(text.filter(fits[mark]), mark)
        bad = (kinds > MISSING) & ~np.isfinite(values)
        if strict and bad.any():
            row, at = np.argwhere(bad.T)[0]
            raise InputError(
                f"{self.where(row, columns[at])}: {self.cell(row, columns[at])[:40]!r} is not a "
                "finite number like the others. Correct it, or leave it empty if it is missing."
            )
        return values

    def _mark(self, fits: dict[str, Mask], columns: Sequence[int], strict: bool) -> str:
        points, commas = (fits["."] & ~fits[","]).sum(), (fits[","] & ~fits["."]).sum()
        if points or commas:
            return "," if commas > points else "."
        texts = (pc.match_substring(self.column(column), ",") for column in columns)
        doubtful = [
            (pc.index(has, True).as_py(), c)
            for has, c in zip(texts, columns, strict=True)
            if has.true_count
        ]
        if doubtful and self.delimiter != ";" and strict:
            raise InputError(
                f"{self.where(*doubtful[0])}: the comma in {self.cell(*doubtful[0])!r} may mark "
                "decimals or thousands. Give `decimal` comma or point."
            )
        return "," if doubtful else "."


def _trimmed(text: Any) -> Any:
    trimmed = pc.utf8_trim(text, " \t\r\n\u00a0\u200b\ufeff")
    return trimmed.combine_chunks() if isinstance(trimmed, pa.ChunkedArray) else trimmed


def _parse(text: Any) -> tuple[Ints, Floats]:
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


def _local(text: Any, mark: str) -> Floats:
    percent = pc.match_substring(text, "%").to_numpy()
    text = pc.replace_substring_regex(text, f"{SIGNS}|{GAPS}|[{',' if mark == '.' else '.'}]", "")
    text = pc.replace_substring(pc.replace_substring(text, ",", "."), "−", "-")
    return text.cast(pa.float64()).to_numpy() / np.where(percent, 100, 1)
