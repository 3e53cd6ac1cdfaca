"""A grid of text, and the numbers in it."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from parsel.errors import InputError
from parsel.readers.formats import numerals
from parsel.readers.formats.numerals import EMPTY, FORMS, LOCAL, MISSING, PLAIN, trimmed
from parsel.stats import Floats, Ints, Mask

PART = 1 << 20
SAMPLE = 20_000  # rows


@dataclass
class Cells:
    """`texts`, `kinds` and `plain` have an entry for each of the source's columns.

    A text is an Arrow array of strings, of coded strings or of numbers. `rows`, which rise, and
    `columns` are those in use. `lines` number the source's rows, and `files` say where each file
    starts, if several were stacked. `notes` and `warnings` are shared by all views of one source.
    `remark` says what is odd about the header, for any refusal to repeat.
    """

    name: str
    texts: list[Any]
    kinds: Ints
    plain: Floats
    lines: Ints
    rows: Ints
    columns: Ints
    names: list[str] | None = None
    delimiter: str = ""
    remark: str = ""
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    files: dict[str, int] = field(default_factory=dict)
    _coded: dict[int, tuple[Ints, list[str]]] = field(default_factory=dict, init=False)

    @classmethod
    def of(cls, name: str, text: Any, lines: Ints) -> Cells:
        """Take one array of strings, column after column."""
        kinds, plain = np.empty(len(text), np.int8), np.empty(len(text))
        _parse_into(text, kinds, plain)
        if not kinds.any():
            raise InputError(f"{name} is empty.")
        texts = [text.slice(low, len(lines)) for low in range(0, len(text), len(lines))]
        shape = len(texts), len(lines)
        return cls._filled(name, texts, kinds.reshape(shape), plain.reshape(shape), lines)

    @classmethod
    def of_columns(
        cls, name: str, names: Sequence[str] | None, texts: list[Any], lines: Ints
    ) -> Cells:
        """Take an array a column, and change `texts` in place. Among numbers, null is empty."""
        shape = len(texts), len(lines)
        kinds, plain = np.empty(shape, np.int8), np.zeros(shape)

        def fill(j: int) -> None:
            texts[j] = _typed_into(texts[j], kinds[j], plain[j])
            pa.default_memory_pool().release_unused()

        with ThreadPoolExecutor(2) as pool:
            list((pool.map if len(lines) > SAMPLE else map)(fill, range(len(texts))))
        cells = cls._filled(name, texts, kinds, plain, lines)
        if not len(cells.rows):
            raise InputError(f"{name} has no rows.")
        if names is not None:
            cells.columns = np.union1d(cells.columns, np.flatnonzero(list(map(bool, names))))
            cells.names = [names[j] for j in cells.columns]
        return cells

    @classmethod
    def _filled(cls, name: str, texts: list[Any], kinds: Ints, plain: Floats, lines: Ints) -> Cells:
        rows = np.arange(len(lines), dtype=np.int32)[kinds.any(axis=0)]
        return cls(name, texts, kinds, plain, lines, rows, np.flatnonzero(kinds.any(axis=1)))

    def only(self, rows: Mask | Ints | slice) -> Cells:
        return replace(self, rows=self.rows[rows])

    def without(self, columns: Collection[int]) -> Cells:
        kept = [j for j in range(len(self.columns)) if j not in columns]
        names = self.names and [self.names[j] for j in kept]
        files = self.files if len(self.columns) - 1 in kept else {}  # the last column names them
        return replace(self, columns=self.columns[kept], names=names, files=files)

    def _span(self) -> Any:
        """Return the rows, as a slice if they have no gaps."""
        low, high = (int(self.rows[0]), int(self.rows[-1]) + 1) if len(self.rows) else (0, 0)
        return slice(low, high) if high - low == len(self.rows) else self.rows

    def _part(self, grid: Any, columns: Any) -> Any:
        chosen = self.columns[columns]
        if np.shape(chosen) == (1,):
            return grid[chosen[0], self._span()][None]
        return grid[chosen, self._span()] if np.ndim(chosen) == 0 else grid[:, self._span()][chosen]

    def kind(self, columns: Any = slice(None)) -> Ints:
        return self._part(self.kinds, columns)

    def cell(self, row: int, column: int) -> str:
        text = self.texts[self.columns[column]][int(self.rows[row])].as_py()
        if isinstance(text, str) and text.isascii():
            return text.strip(" \t\r\n")
        return self.only(np.array([row])).column(column)[0].as_py()

    def row(self, row: int) -> list[str]:
        texts = (self.texts[j][int(self.rows[row])].as_py() for j in self.columns)
        return [x.strip() if isinstance(x, str) else self.cell(row, j) for j, x in enumerate(texts)]

    def stored(self, column: int) -> Any:
        text, span = self.texts[self.columns[column]], self._span()
        return text[span] if isinstance(span, slice) else text.take(span)

    def column(self, column: int) -> Any:
        return _as_text(self.stored(column))

    def distinct(self, column: int) -> tuple[Ints, list[str]]:
        """Return each row's code, and the text for each code, in order of first appearance."""
        if column not in self._coded:
            stored = self.stored(column)
            if pa.types.is_dictionary(stored.type):
                codes, words = stored.indices, stored.dictionary
                if len(codes) < len(self.lines):
                    again = codes.dictionary_encode()
                    codes, words = again.indices, words.take(again.dictionary)
            else:
                stored = stored if _is_numeric(stored) else _as_text(stored)
                stored = stored.combine_chunks() if isinstance(stored, pa.ChunkedArray) else stored
                coded = stored.dictionary_encode(null_encoding="encode")
                codes, words = coded.indices, _as_text(coded.dictionary)
            self._coded[column] = codes.to_numpy(), words.to_pylist()
        return self._coded[column]

    def title(self, column: int) -> str:
        return (self.names and self.names[column]) or str(self.columns[column] + 1)

    def where(self, row: int, column: int) -> str:
        at = self.rows[row]
        name = [self.name, *(file for file, start in self.files.items() if start <= at)][-1]
        return f"{name}, row {self.lines[at]}, column {self.title(column)}"

    def numbers(
        self, columns: Sequence[int], decimal: str | None = None, strict: bool = True
    ) -> Floats:
        """Return a row for each column. Missing is NaN, and so is text unless `strict`."""
        kinds = self.kind(list(columns))
        values = self._part(self.plain, list(columns))
        if (kinds != PLAIN).any():
            values = np.where(kinds == PLAIN, values, np.nan)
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
            values.ravel()[fits[mark]] = numerals.local(text.filter(fits[mark]), mark)
        if strict and (bad := (kinds > MISSING) & ~np.isfinite(values)).any():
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


def _is_numeric(text: Any) -> bool:
    return pa.types.is_floating(text.type) or pa.types.is_integer(text.type)


def _as_text(text: Any) -> Any:
    if pa.types.is_floating(text.type):
        return pc.replace_substring(text.cast(pa.large_string()), "nan", "NA").fill_null("")
    return trimmed(text.cast(pa.large_string()).fill_null("NA"))


def _parse_into(text: Any, kinds: Ints, plain: Floats) -> None:
    for low in range(0, len(text), PART):
        part = slice(low, low + PART)
        kinds[part], plain[part] = numerals.parse(trimmed(text[part]))


def _typed_into(text: Any, kinds: Ints, plain: Floats) -> Any:
    """Fill in a column's kinds and values, and return the form in which to keep it."""
    if _is_numeric(text):
        if len(text):  # a column with no rows may have no chunks
            np.concatenate([x.to_numpy(False) for x in getattr(text, "chunks", [text])], out=plain)
        kinds[:] = PLAIN
        kinds[np.isnan(plain)] = MISSING
        if pa.types.is_integer(text.type):
            return text
        empty = text.is_null().to_numpy(zero_copy_only=False) if text.null_count else None
        if empty is not None:
            kinds[empty] = EMPTY
        return pa.array(plain, mask=empty)
    if len(text) <= SAMPLE or len(text[:SAMPLE].unique()) == SAMPLE:
        _parse_into(text, kinds, plain)
        return text
    coded = text.dictionary_encode()
    chunks = getattr(coded, "chunks", [coded])
    codes = np.concatenate([chunk.indices.to_numpy() for chunk in chunks])
    words = pc.replace_substring(trimmed(chunks[-1].dictionary), "\N{NO-BREAK SPACE}", " ")
    words = words.dictionary_encode()
    if len(words.dictionary) < len(words):
        codes = words.indices.to_numpy()[codes]
    own_kinds, values = numerals.parse(words.dictionary)
    kinds[:] = own_kinds[0] if np.ptp(own_kinds) == 0 else own_kinds.astype(np.int8)[codes]
    if PLAIN in own_kinds:
        plain[:] = values[codes]
    return pa.DictionaryArray.from_arrays(codes, words.dictionary, safe=False)
