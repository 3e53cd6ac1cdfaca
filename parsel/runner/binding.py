"""Tie the names in a question to the model's outputs and to the design's columns."""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from parsel.errors import InputError, ParselError
from parsel.models.responses import Responses, listed
from parsel.models.systems import column
from parsel.options import nearest
from parsel.questions import terms
from parsel.questions.criteria import UNNAMED, Constraint, Criteria
from parsel.questions.measures import Measure, RatioParts
from parsel.questions.terms import Chance, Percentile, Ratio, Series, Term
from parsel.stats import Floats

#: Says why a call cannot use a term, given its name and whether it is the first output.
Obstacle = Callable[[str, Term, bool], str | None]


class NamedLikeTerms(ParselError):
    """The model has outputs that are really called p90(x) or the like, so the call must begin anew.

    The arguments are their names.
    """


@dataclass(frozen=True)
class Binding:
    """Which of a question's names are `columns` of the design, and which are `outputs`.

    The engine compares the first output. If it `takes_unnamed`, a bare number stands for the one
    that is required. Some outputs are `terms`, which workers derive from the model's own. One that
    the call cannot use is taken for a name, and `refusals` has the error if the model lacks it.
    """

    criteria: Criteria
    columns: dict[str, Floats]
    outputs: tuple[str, ...]
    takes_unnamed: bool
    terms: dict[str, Term] = field(default_factory=dict)
    refusals: dict[str, str] = field(default_factory=dict)

    @classmethod
    def of(
        cls,
        criteria: Criteria,
        systems: Sequence[Any],
        has_data: bool = False,
        real: Collection[str] | None = None,
        obstacle: Obstacle = lambda *_: None,
    ) -> Binding:
        """With data, a simple question's `response` names a column of the runs.

        A name may be a term unless it is among the `real` outputs, as all are by default.
        """
        design = systems[0] if isinstance(systems[0], Mapping) else {}
        if has_data and criteria.is_simple:
            design = {}
        outputs = tuple(name for name in criteria.names if name not in design)
        if not outputs:
            raise InputError(
                f"Only the design's {listed(criteria.names)} would count, so there is nothing to "
                "estimate. Make an output the `response`, or limit one with `constraints`."
            )
        columns = {name: column(systems, name) for name in criteria.names if name in design}
        if UNNAMED in outputs and len(outputs) > 1:
            raise InputError(
                f"Give `response`: the output, or the column of the design, to make best within "
                f"the limit on {outputs[1]!r}.{_column_like(outputs[1], design)}"
            )
        found, refusals = _terms(outputs, outputs if real is None else real, criteria, obstacle)
        # A model's one output may go by any name that tells it from the design's columns.
        is_mistyped = terms.begins_like_one(outputs[0])
        is_told_apart = bool(columns) and not (is_mistyped or _column_like(outputs[0], design))
        is_in_data = has_data and criteria.is_simple
        may_be_bare = outputs[0] == UNNAMED or is_in_data or is_told_apart or bool(found)
        unnamed = len(_required(outputs, found)) == 1 and may_be_bare and not refusals
        return cls(criteria, columns, outputs, unnamed, found, refusals)

    @property
    def required(self) -> tuple[str, ...]:
        """The model's own outputs that the question rests on."""
        return _required(self.outputs, self.terms)

    @property
    def series(self) -> tuple[Series, ...]:
        """What is derived from each replication's outputs."""
        found = [Series(name, x) for name, x in self.terms.items() if not isinstance(x, Ratio)]
        for each in self.criteria.constraints:
            found += self._of_ratio(each)
        return tuple(dict.fromkeys(found))

    def _of_ratio(self, constraint: Constraint) -> list[Series]:
        """Return a ratio's series at its limit, at its loosened limit, and for its denominator."""
        if not isinstance(term := self.terms.get(constraint.name), Ratio):
            return []
        rates = constraint.limit, constraint.loosened_limit, None
        return [Series(f"{constraint.name} at {rate}", term, rate) for rate in rates]

    @property
    def main(self) -> str:
        """The name of the output or the series that the engine compares."""
        first = self.outputs[0]
        if isinstance(self.terms.get(first), Ratio):
            return next(
                self._of_ratio(x)[0].name for x in self.criteria.constraints if x.name == first
            )
        return first

    @property
    def responses(self) -> Responses:
        required, columns = tuple(filter(None, self.required)), tuple(self.columns)
        return Responses(
            required, self.takes_unnamed, columns, self.series, tuple(self.terms), self.main
        )

    def names(self, returned: Sequence[str] | None) -> list[str]:
        """Return the names of the model's outputs, beginning with any that the engine compares."""
        if self.outputs[0] in self.terms:
            return sorted(returned or self.required)
        main = self.outputs[0] or (returned[0] if returned else "output")
        return [main, *(name for name in returned or () if name != main)]

    def check_names(self, returned: Collection[str], is_fault: bool = False) -> None:
        """Raise what follows from the names of the model's outputs, if they do not suit a term."""
        if real := [name for name in self.terms if name in returned]:
            raise NamedLikeTerms(*real)
        is_bare = is_fault and not returned and self.columns and len(self.outputs) == 1
        if is_bare and isinstance(self.terms.get(self.outputs[0]), Ratio):
            raise NamedLikeTerms(*self.outputs)  # its one output goes by a name like cost/day
        for name in self.required if is_fault else ():
            if name not in returned and (text := self.refusals.get(name)):
                raise InputError(text)
            if name not in returned and terms.hint(name):
                raise InputError(f"The model has no output {name!r}. {terms.hint(name)}")

    def check_tolerances(self) -> None:
        for each in self.criteria.constraints:
            if each.name in self.outputs and not each.tolerance:
                example = float(f"{0.05 * abs(each.limit) or 0.1:.1g}")
                raise InputError(
                    f"The constraint {each.stated()} needs a tolerance. {each.name} is noisy, so "
                    "no number of replications could tell whether a system right at the limit "
                    "meets it. Say by how much it may miss without your minding, as in "
                    f"'{each.stated()} +- {example:g}'."
                )

    def measures(self, negated: bool) -> tuple[Measure, ...]:
        """Return the objectives, then the constraints. The engine may have `negated` an output."""

        def measure(name: str, sign: int, constraint: Constraint | None = None) -> Measure:
            term, output, more = self.terms.get(name), name, dict[str, Any]()
            if constraint:
                more = {"limit": sign * constraint.limit, "tolerance": constraint.tolerance or 0.0}
            if isinstance(term, Percentile):
                more["share"] = term.share if sign > 0 else 1 - term.share
            elif isinstance(term, Chance):
                more["values"] = (0.0, 1.0) if sign > 0 else (-1.0, 0.0)
            elif term and constraint:
                output, loosened, weight = (x.name for x in self._of_ratio(constraint))
                more["ratio"] = RatioParts(role(loosened, sign), role(weight, 1))
            return Measure(*role(output, sign), self.columns.get(name), **more)

        def role(output: str, sign: int) -> tuple[str, int]:
            return ("", -sign if negated else sign) if output == self.main else (output, sign)

        return (
            *(measure(name, sign) for name, sign in self.criteria.objectives.items()),
            *(measure(each.name, each.sign, each) for each in self.criteria.constraints),
        )


def _terms(
    names: Sequence[str], real: Collection[str], criteria: Criteria, obstacle: Obstacle
) -> tuple[dict[str, Term], dict[str, str]]:
    """Return the terms among these names that the call can use, and why it cannot use others."""
    found, refusals = {}, {}
    for name in names:
        if name in real or not (term := terms.parse(name)):
            continue
        if isinstance(term, Ratio) and name in criteria.objectives:
            refusals[name] = (
                f"A share such as {name} cannot be an objective, since no bounds on it are known "
                "that hold for skewed outputs. Limit it in a constraint, as in "
                f"'{name} <= 0.1 +- 0.01', or compare the mean of {term.output}."
            )
        elif reason := obstacle(name, term, name == names[0]):
            refusals[name] = reason
        else:
            found[name] = term
    return found, refusals


def _required(outputs: Sequence[str], found: Mapping[str, Term]) -> tuple[str, ...]:
    return terms.spelled_out(outputs, real=set(outputs) - set(found))


def _column_like(name: str, design: Mapping[str, Any]) -> str:
    close = nearest(name, design, 0.8)
    return f" Did you mean {close!r}?" if close else ""
