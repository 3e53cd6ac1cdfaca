"""The terms that may stand for an output's name: p90(x), P(x > c) and a / b."""

from __future__ import annotations

import math
import operator
import re
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from parsel.stats import Floats

NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
NAME = r"\s*([^<>=≤≥/\s](?:[^<>=≤≥]*?[^<>=≤≥\s])??)\s*"
RELATIONS = {">": operator.gt, "<": operator.lt, ">=": operator.ge, "<=": operator.le}
RELATIONS |= {"≥": operator.ge, "≤": operator.le}
PERCENTILE = rf"[pP](\d+(?:\.\d+)?)\s*\({NAME}\)"
CHANCE = rf"[pP]\s*\({NAME}(>=|<=|[<>≤≥])\s*({NUMBER})\s*\)"
RATIO = rf"{NAME}/{NAME}"
EXAMPLES = (
    "Write a percentile as p90(wait), a chance as P(wait > 30), and a share as in "
    "the constraint 'late / patients <= 0.1 +- 0.01'."
)


class Percentile(NamedTuple):
    """The value that an output stays at or below in this `share` of the replications."""

    output: str
    share: float


class Chance(NamedTuple):
    """The share of the replications in which an output passes a threshold."""

    output: str
    relation: str
    threshold: float


class Ratio(NamedTuple):
    """The total of an output over the total of another, which is never negative."""

    output: str
    denominator: str


Term = Percentile | Chance | Ratio


def parse(text: str) -> Term | None:
    """Return the term that a text spells, or None for a plain name."""
    if found := re.fullmatch(PERCENTILE, text.strip()):
        return Percentile(found[2], float(found[1]) / 100) if 0 < float(found[1]) < 100 else None
    if found := re.fullmatch(CHANCE, text.strip()):
        threshold = float(found[3])
        return Chance(found[1], found[2], threshold) if math.isfinite(threshold) else None
    found = re.fullmatch(RATIO, text)
    return Ratio(*found.groups()) if found else None


def outputs_of(term: Term) -> tuple[str, ...]:
    return (term.output, term.denominator) if isinstance(term, Ratio) else (term.output,)


def begins_like_one(name: str) -> bool:
    """Say whether a name begins as a percentile or a chance does, and so is no name for a mean."""
    return bool(re.match(r"\s*[pP][\d.]*\s*\(", name))


def spelled_out(names: Iterable[str], real: Collection[str] = ()) -> tuple[str, ...]:
    """Return the names with each term that is not `real` replaced by the outputs it rests on."""
    found: list[str] = []
    for name in names:
        term = None if name in real else parse(name)
        found += outputs_of(term) if term else [name]
    return tuple(dict.fromkeys(found))


def hint(name: str) -> str:
    """Return examples if a name that no output has looks like a try at a term."""
    return EXAMPLES if re.search(r"[(/<>]|^[pP]\d|\s[-+*]\s", name) else ""


@dataclass(frozen=True)
class Series:
    """A value of each replication, from which a term is judged.

    A ratio a / b is at most r exactly if the mean of a - r b is at most 0. Its series is that for
    one `rate` r, or b itself if there is none.
    """

    name: str
    term: Term
    rate: float | None = None

    def values(self, outputs: Mapping[str, Floats]) -> Floats:
        """Return the values, with NaN where an output is missing."""
        term, own = self.term, outputs[self.term.output]
        if isinstance(term, Chance):
            return np.where(np.isnan(own), np.nan, RELATIONS[term.relation](own, term.threshold))
        if isinstance(term, Ratio):
            weight = outputs[term.denominator]
            return weight + 0 * own if self.rate is None else own - self.rate * weight
        return own
