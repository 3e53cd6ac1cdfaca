"""Read what a model returns: one output, or a mapping of names to outputs."""

from __future__ import annotations

import reprlib
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from parsel.models.contract import BadOutput, Misnamed
from parsel.options import suggest
from parsel.questions.terms import Ratio, Series
from parsel.stats import Floats

T = TypeVar("T")


@dataclass(frozen=True)
class Responses:
    """The outputs that are `required` of a model, beginning with the one that is compared.

    If it `takes_unnamed`, a bare output stands for that first one. `columns` are the names that
    the run takes from the design instead.
    """

    required: tuple[str, ...] = ()
    takes_unnamed: bool = True
    columns: tuple[str, ...] = ()
    series: tuple[Series, ...] = ()  # to derive from the outputs
    terms: tuple[str, ...] = ()  # that the series are for, unless an output has that very name
    compared: str = ""  # by default, the first that is required

    def by_role(self, outputs: dict[str, Floats]) -> dict[str, Floats]:
        """Return outputs and their series, with the one that is compared first and as "".

        An output that has no name is given as "" too.
        """
        if "" in outputs and not self.series:
            return outputs
        named = {self.required[0]: outputs[""]} if "" in outputs else dict(outputs)
        named |= {each.name: each.values(named) for each in self.series}
        return {"": named.pop(self.main(named)), **named}

    def main(self, names: Collection[str]) -> str:
        """Return which of a model's names is compared."""
        return self.compared or next(iter(self.required or names))

    def are_named(self, returned: Any) -> bool:
        """Check the names of what a model returned, and say whether it has any."""
        if not isinstance(returned, Mapping):
            if not self.takes_unnamed and returned is not None:
                raise Misnamed(
                    f"returned {reprlib.repr(returned)}, not a mapping with "
                    f"{listed(self.required)},",
                    details=f"Return a dict, as in {{{self.required[0]!r}: 1.5}}.",
                    names=(),
                )
            return False
        if not (returned and all(isinstance(name, str) and name for name in returned)):
            raise BadOutput(f"returned {reprlib.repr(returned)}, not names with numbers")
        if self.terms and not returned.keys().isdisjoint(self.terms):
            raise Misnamed(
                f"returned an output called like one of {listed(self.terms)}", "", returned
            )
        for name in self.required:
            if name not in returned:
                fix = suggest(name, [*returned, *self.columns]).strip()
                raise Misnamed(f"returned no output {name!r}", details=fix, names=returned)
        if len(returned) > 1 and not self.required:
            raise Misnamed(
                f"returned the outputs {listed(returned)}, with no `response` to say which to "
                "compare,"
            )
        return True

    def check_columns(self, outputs: Mapping[str, Any], design: Callable[[str], Any]) -> None:
        """Refuse an output that has the name of a column in use, but another value.

        Refuse also a negative denominator.
        """
        for each in self.series:
            if isinstance(each.term, Ratio) and np.less(outputs[each.term.denominator], 0).any():
                raise Misnamed(
                    f"returned a negative {each.term.denominator!r}",
                    details="The denominator of a share must be a count or an amount.",
                )
        for name in self.columns:
            if name in outputs and (design(name) != outputs[name]).any():
                raise Misnamed(
                    f"returned an output {name!r} that differs from the design's {name!r}",
                    details="Rename one of them, so that it is clear which is meant.",
                )


def each(returned: Mapping[str, Any], convert: Callable[[str, Any], T]) -> dict[str, T]:
    """Convert every output, in the order of the names, and name any that is of no use."""
    outputs = {}
    for name in sorted(returned):
        try:
            outputs[name] = convert(name, returned[name])
        except BadOutput as error:
            error.args = (f"{str(error).removesuffix(',')}, for {name!r},",)
            raise
    return outputs


def changed(before: Collection[str], now: Collection[str]) -> Misnamed:
    return Misnamed(
        f"returned {listed(now)} after {listed(before)}",
        details="Return the same names in every replication of every system.",
    )


def listed(names: Collection[str]) -> str:
    return ", ".join(map(repr, names)) or "an output with no name"
