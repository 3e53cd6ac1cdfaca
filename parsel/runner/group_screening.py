"""Group screening for a search that proposes systems as it goes."""

from __future__ import annotations

import copy
from collections.abc import Iterable
from typing import Any

from typing_extensions import Unpack

from parsel import backends
from parsel import options as keywords
from parsel.engine.run import Run
from parsel.errors import InputError
from parsel.keywords import GroupScreeningKeywords
from parsel.models.contract import Function
from parsel.models.systems import as_sequence, check_count
from parsel.options import kinds
from parsel.procedures import Recipe
from parsel.procedures.group import OpenGroup
from parsel.result import Result
from parsel.runner import agreement, inputs
from parsel.runner.master import Master
from parsel.runner.session import Session


def _only_means(name: str, *_: Any) -> str:
    return f"GroupScreening compares only the means of outputs. For {name}, use select."


class GroupScreening:
    """Select among up to `k` systems that arrive in groups. The guarantee is that of `group`.

    Strictly, that needs the groups not to depend on earlier outputs; see docs/guarantees.md.

    Args:
        model: As for `select`.
        k: The most systems that will be added.
        delta: The smallest difference in means that matters.
        **options: Such as `alpha`, `n0`, `minimize`, `seed` and `workers`; see
            docs/reference/options.md.

    >>> search = GroupScreening(lambda x, rng: rng.normal(-((x - 3) ** 2)), k=10, delta=0.5, seed=1)
    >>> search.add([0, 2]).selected.system
    2
    >>> search.add([3, 5]).selected.system
    3
    """

    def __init__(
        self,
        model: Function | str,
        *,
        k: int,
        delta: float,
        **options: Unpack[GroupScreeningKeywords],
    ) -> None:
        self._model, self._k = model, kinds.count(1).check("k", k)
        check_count(self._k)
        self._comm = options.pop("comm", None)
        self._options = keywords.check({**options, "delta": delta}, "GroupScreening")
        self._recipe = Recipe("select", "group", keywords.for_procedure(self._options))
        self._recipe.check()
        self._systems: list[Any] = []
        self._run: Run | None = None

    def add(self, systems: Iterable[Any]) -> Result:
        """Screen one more group, and return the selection among all the systems so far.

        A step that fails or is interrupted is undone, so its systems may be added again.

        Args:
            systems: The new group.
        """
        with backends.using(self._comm):
            agreement.on_call("add", self._model, None, self._options)
            return self._add([*self._systems, *as_sequence(systems)])

    def _add(self, known: list[Any]) -> Result:
        if len(known) > self._k:
            raise InputError(
                f"That makes {len(known):,} systems, and the guarantee was set up for at most "
                f"{self._k:,}. Start again with a larger k."
            )
        resolved = inputs.resolve(self._model, known, self._options, real=(), obstacle=_only_means)
        session = Session(self._recipe, resolved, self._options)

        def begin(master: Master) -> Run:
            run = copy.deepcopy(self._run) or master.new_run(
                OpenGroup(k=self._k, **self._recipe.keywords())
            )
            assert isinstance(run.procedure, OpenGroup)
            run.procedure.admit(len(self._systems), len(known))
            return run

        result = session.execute(begin)
        if result.status == "complete":
            self._systems, self._run = known, session.run
        return result
