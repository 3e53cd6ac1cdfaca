"""One call that simulates, as every rank goes through it. `master.py` has the master's own part."""

from __future__ import annotations

import contextlib
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from parsel import backends
from parsel.backends import mpi
from parsel.backends.base import Transport
from parsel.models import folder
from parsel.options import FILES_WRITTEN
from parsel.procedures import Recipe
from parsel.runner import agreement, setup
from parsel.runner.inputs import Inputs

if TYPE_CHECKING:
    from parsel.engine.run import Run
    from parsel.result import Result
    from parsel.runner import studying
    from parsel.runner.findings import Findings
    from parsel.runner.master import Master
    from parsel.storage.study import Study


@dataclass
class Session:
    """A call with its checked keywords. Only the master has a `run`.

    Unless the result is `shared`, the call raises `Dismissed` on the other ranks once it is over.
    """

    recipe: Recipe
    inputs: Inputs
    options: dict[str, Any]
    callback: Callable[[Result], object] | None = None
    shared: bool = True
    run: Run | None = field(init=False, default=None)
    _study: Study | None = field(init=False, default=None)

    def execute(self, begin: Callable[[Master], Run] | None = None) -> Result:
        """Drive the run that `begin` returns on the master; by default, a new one."""
        paths = self.options.keys() & FILES_WRITTEN
        self.options = self.options | {key: folder.Anchored(self.options[key]) for key in paths}
        agreement.on_problem(self.inputs, setup.supervisor(self.inputs, self.options))
        warned: list[str] = []

        def lead(transport: Transport) -> Findings:
            from parsel.runner.master import Master

            call = self.recipe, self.inputs, self.options, self.callback
            master = Master(*call, supervisor, self._study)
            self.run = (begin or Master.begin)(master)
            findings = master.lead(self.run, transport)
            warned.extend(master.early_warnings())
            return findings

        with contextlib.ExitStack() as files:
            if "study" in self.options:
                self._accept(backends.on_master(lambda: self._open_study(files)))
            supervisor = setup.supervisor(self.inputs, self.options)
            workers = self.options.get("workers")
            findings = backends.with_workers(supervisor, lead, workers, self.shared)
        from parsel.runner import diagnostics

        result = findings.result(self.inputs)
        mpi.set_exit_status(0 if result.status == "complete" else 3)
        diagnostics.warn([text for text in result.warnings if text not in warned])
        return result

    def _open_study(self, files: contextlib.ExitStack) -> studying.Admission:
        from parsel.runner import studying

        self._study = files.enter_context(studying.opened(self.inputs, self.options))
        self.inputs.binding.check_names(self._study.names)
        return studying.Admission.of(self._study.header, self._study.numbers)

    def _accept(self, admission: studying.Admission) -> None:
        self.inputs = admission.applied_to(self.inputs)
        self.options["seed"] = admission.seed
        if admission.listed > len(self.inputs.systems):
            self.recipe = self.recipe.chosen_among(admission.listed)
