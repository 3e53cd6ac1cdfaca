"""Tie the names in a question to the model's outputs and to the design's columns."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from parsel.errors import InputError
from parsel.models.responses import Responses, listed
from parsel.models.systems import column
from parsel.options import nearest
from parsel.questions.criteria import UNNAMED, Criteria
from parsel.questions.intervals import Measure
from parsel.stats import Floats


@dataclass(frozen=True)
class Binding:
    """Which of a question's names are `columns` of the design, and which are `outputs`.

    The engine compares the first output. If it `takes_unnamed`, a bare number stands for that one.
    """

    criteria: Criteria
    columns: dict[str, Floats]
    outputs: tuple[str, ...]
    takes_unnamed: bool

    @classmethod
    def of(cls, criteria: Criteria, systems: Sequence[Any], has_data: bool = False) -> Binding:
        """With data, a simple question's `response` names a column of the runs."""
        design = systems[0] if isinstance(systems[0], Mapping) else {}
        if has_data and criteria.is_simple:
            design = {}
        columns = {name: column(systems, name) for name in criteria.names if name in design}
        outputs = tuple(name for name in criteria.names if name not in columns)
        if not outputs:
            raise InputError(
                f"Only the design's {listed(columns)} would count, so there is nothing to "
                "estimate. Make an output the `response`, or limit one with `constraints`."
            )
        if UNNAMED in outputs and len(outputs) > 1:
            raise InputError(
                f"Give `response`: the output, or the column of the design, to make best within "
                f"the limit on {outputs[1]!r}.{_column_like(outputs[1], design)}"
            )
        # A model's one output may go by any name that tells it from the design's columns.
        is_told_apart = bool(columns) and not _column_like(outputs[0], design)
        is_in_data = has_data and criteria.is_simple
        unnamed = len(outputs) == 1 and (outputs[0] == UNNAMED or is_in_data or is_told_apart)
        return cls(criteria, columns, outputs, unnamed)

    @property
    def responses(self) -> Responses:
        return Responses(tuple(filter(None, self.outputs)), self.takes_unnamed, tuple(self.columns))

    def names(self, returned: Sequence[str] | None) -> list[str]:
        """Return the outputs' names, with the one that the engine compares first."""
        main = self.outputs[0] or (returned[0] if returned else "output")
        return [main, *(name for name in returned or () if name != main)]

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

        def measure(name: str, sign: int, *limits: float) -> Measure:
            if name != self.outputs[0]:
                return Measure(name, sign, self.columns.get(name), *limits)
            return Measure("", -sign if negated else sign, None, *limits)

        return (
            *(measure(name, sign) for name, sign in self.criteria.objectives.items()),
            *(
                measure(each.name, each.sign, each.sign * each.limit, each.tolerance or 0.0)
                for each in self.criteria.constraints
            ),
        )


def _column_like(name: str, design: Mapping[str, Any]) -> str:
    close = nearest(name, design, 0.8)
    return f" Did you mean {close!r}?" if close else ""
