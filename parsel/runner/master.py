"""The master's part in a run: limits, progress, saving, early warnings and the findings."""

from __future__ import annotations

import contextlib
import copy
import functools
import math
import os
import secrets
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from parsel.backends.base import Transport, WorkerDied
from parsel.engine.deadline import MAX_TIME
from parsel.engine.driver import Driver
from parsel.engine.run import Run
from parsel.engine.spool import Spool
from parsel.errors import EarlyWarning, InputError
from parsel.host import disk, janitor
from parsel.host.signals import signals
from parsel.labels import plain
from parsel.models import folder
from parsel.options import FILES_WRITTEN
from parsel.procedures import Recipe
from parsel.procedures.shared.base import Procedure
from parsel.report import live_file, wording
from parsel.report.progress import Progress, Status
from parsel.result import Result
from parsel.runner import diagnostics, limits, model_errors, setup
from parsel.runner.findings import Course, Findings, Outputs, conclude
from parsel.runner.inputs import Inputs
from parsel.workers.supervisor import Supervisor

if TYPE_CHECKING:
    from parsel.storage.checkpoint import Checkpoint
    from parsel.storage.study import Study


@dataclass
class Master:
    """Leads one run of a `Session`."""

    recipe: Recipe
    inputs: Inputs
    options: dict[str, Any]
    callback: Callable[[Result], object] | None
    supervisor: Supervisor
    study: Study | None
    _warned: list[str] = field(init=False, default_factory=list)
    _also_warned: list[str] = field(init=False, default_factory=list)
    _advised_on_delta: bool = field(init=False, default=False)
    _next_look: int = field(init=False, default=1)  # at the outputs' shape, in rounds

    def __post_init__(self) -> None:
        self.simulator = self.supervisor.simulator

    def new_run(self, procedure: Procedure, **details: Any) -> Run:
        seed = self.options.get("seed", secrets.randbits(32))
        return Run(
            procedure,
            seed,
            self.simulator.vectorized,
            self.simulator.batch,
            negated=self.simulator.minimize,
            **details,
        )

    def begin(self) -> Run:
        k, data, phase = len(self.inputs.systems), self.inputs.data, 0
        if data is not None:
            if self.simulator.batch > 1:
                raise InputError("`data` holds single outputs, so it cannot go with `batch_means`.")
            self.inputs.check_bounds(data, self.options.get("bounds"))
            # The data may come from a run with this very seed, even one that began from data.
            phase = 16 * (1 + int(data.digest()[:12], 16))
            data = -data if self.simulator.minimize else data
        return self.new_run(
            self.recipe.build(k, data),
            phase=phase,
            data=data,
            rebuild=functools.partial(self.recipe.build_for, data=data),
            dropping=self.simulator.drop,
        )

    def lead(self, run: Run, transport: Transport) -> Findings:
        options = self.options
        limits.check(self.recipe.name, run, options)
        in_force = setup.settings(self.recipe, self.inputs, run.procedure, options)
        loop = Driver(run, transport, options.get("budget", math.inf))
        progress = Progress(Status(self.recipe.name, loop), options.get("quiet", False))
        loop.announce, loop.look_ahead = progress.announce, setup.looks_ahead(options, run)
        loop.say = progress.say
        loop.own_files = tuple(os.path.abspath(options[x]) for x in options.keys() & FILES_WRITTEN)
        if self.callback:
            loop.after_round = functools.partial(self._call_back, loop, in_force)
        checkpoint = self._checkpoint(run, progress.say) if "checkpoint" in options else None
        with contextlib.ExitStack() as files:
            if "save_outputs" in options:
                from parsel.report import outputs

                outputs.check(options["save_outputs"])
            if checkpoint:
                self.inputs.binding.check_names(checkpoint.output_names())
                files.enter_context(checkpoint.opened(run, options.get("seed")))
            if self.study:
                self.study.begin(run, self.supervisor, progress.say)
            saver = checkpoint or self.study
            with self._saving_outputs(run, progress.say) as notes:
                self._drive(loop, progress, saver)
                # Concluding may count a last round, whose outputs must be saved too.
                findings = self._findings(loop, in_force, saver.notes() if saver else [])
            findings.draft.warnings.extend(notes)
            return findings

    @contextlib.contextmanager
    def _saving_outputs(self, run: Run, say: Callable[[str], None]) -> Iterator[list[str]]:
        """Spool the outputs during the run, and write the user's file however it ends.

        The list then has a warning if the file got another name.
        """
        notes: list[str] = []
        path = self.options.get("save_outputs")
        if path is None:
            yield notes
            return
        from parsel.report import outputs

        width = len(run.names or [""])
        with Spool.open(self.options.get("checkpoint"), path, run.spooled, width) as run.spool:
            binding = self.inputs.binding
            run.spool.skipped = {"" if x.name == binding.main else x.name for x in binding.series}
            if run.round and not run.round.raw:
                run.begin_round(run.round.request)
            try:
                yield notes
            finally:
                try:
                    outputs.write(
                        path,
                        run.spool.chunks(),
                        self.inputs.systems,
                        self.inputs.labels,
                        binding.names(run.names),
                        self.simulator.minimize and "" not in run.spool.skipped,
                        places=self.inputs.places,
                    )
                except disk.SavedElsewhere as error:
                    notes.append(str(error))
                    say(f"warning: {error}")  # a run that fails has no result to say it in

    def _drive(self, loop: Driver, progress: Progress, saver: Checkpoint | Study | None) -> None:
        run = loop.run

        def on_tick() -> None:
            progress.update()
            update_page()
            if saver:
                saver.save_if_due(run, stopping=bool(loop.stop))
            self._look_early(loop, progress)

        loop.transport.start()
        loop.on_tick, loop.deadline = on_tick, limits.deadline(self.options)
        before = run.replications
        try:
            with (
                progress,
                self._reporting(loop) as update_page,
                signals.alarm(loop.deadline.until_interrupt, MAX_TIME),
            ):
                loop.drive()
        except WorkerDied as death:
            raise model_errors.explain_death(death, self.inputs, run.batch) from None
        finally:
            # If the run is torn, a checkpoint's last whole state stands.
            is_saved = saver and (self.study or not run.torn) and saver.save(run)
        if saver:
            new = run.replications - run.recalled - before
            limits.tell_job_script(loop, new if is_saved else 0)
        if loop.failure:
            from parsel.storage.checkpoint import Checkpoint

            if loop.failure.names is not None and isinstance(saver, Checkpoint):
                saver.remove_if_empty(run)  # or it would refuse the question once that is put right
            raise model_errors.explain(loop.failure, self.inputs, run.seed, self.options)

    def _reporting(self, loop: Driver) -> contextlib.AbstractContextManager[Callable[[], None]]:
        """Report live in this block, if that was asked for. Give what to call at each tick."""
        if not (file := live_file.asked()):
            return contextlib.nullcontext(lambda: None)
        from parsel.report.live import Live

        name, goal = self.recipe.name, self.recipe.goal
        return Live(file, loop, name, goal, self._name, self.early_warnings).reporting()

    def _name(self, system: int) -> str:
        return wording.with_design(self.inputs.label(system), plain(self.inputs.systems[system]))

    def early_warnings(self) -> list[str]:
        return self._warned + self._also_warned

    def _result_so_far(self, loop: Driver, in_force: dict[str, Any]) -> Result:
        """Return a result that shares nothing with the run. Call it only between two rounds."""
        findings = copy.deepcopy(self._findings(loop, in_force, []))
        return replace(findings.result(self.inputs), status="running")

    def _call_back(self, loop: Driver, in_force: dict[str, Any]) -> bool:
        """Show the user the result so far. Return whether they want to stop."""
        assert self.callback
        result = self._result_so_far(loop, in_force)
        with folder.at(folder.home()), janitor.unwatched():
            returned = self.callback(result)
        return returned is True or returned is np.True_

    def _look_early(self, loop: Driver, progress: Progress) -> None:
        """After rounds 1, 2, 3, 5, 8 and so on, say what the user would rather know now."""
        run = loop.run
        self._warn_once(_about_workers(run))
        if len(run.history) < self._next_look or not run.round:
            return
        self._next_look = math.ceil(1.5 * len(run.history))
        if not self._warned:
            seen = diagnostics.Shape.of(
                run.sample, self.inputs.binding, self.options, run.procedure.adapts()
            )
            self._warned = seen.warnings()
            diagnostics.warn(self._warned, EarlyWarning)
        self._warn_once(run.procedure.cautions())
        if not self._advised_on_delta and (text := limits.about_costly_delta(loop, self.options)):
            self._advised_on_delta = True
            progress.say(text)

    def _warn_once(self, texts: list[str]) -> None:
        if new := [text for text in texts if text not in self._also_warned]:
            self._also_warned += new
            diagnostics.warn(new, EarlyWarning)

    def _checkpoint(self, run: Run, say: Callable[[str], None]) -> Checkpoint:
        from parsel.storage.checkpoint import Checkpoint
        from parsel.storage.same_model import ModelCheck

        inputs, options = self.inputs, self.options
        identity = {"procedure": self.recipe.name, "vectorized": run.vectorized}
        identity |= setup.settings(
            self.recipe, replace(inputs, names=inputs.identity()), run.procedure, options
        )
        every = options.get("checkpoint_every", 60.0)
        model = ModelCheck(self.supervisor, run.ask())
        return Checkpoint(options["checkpoint"], identity, model, every, say)

    def _findings(self, loop: Driver, settings: dict[str, Any], warnings: list[str]) -> Findings:
        run, options = loop.run, self.options
        decision, complete = run.decide(), loop.complete
        notes: list[str] = []
        if self.study:
            from parsel.runner import studying

            decision, notes = studying.about_list(decision, self.recipe, run.k)
        if run.all_failed:
            raise model_errors.explain_all(run.ledger.failed, self.inputs)
        if loop.stop == MAX_TIME and "max_time" in options:
            settings = settings | {"max_time": options["max_time"]}
        warnings = _about_workers(run) + warnings
        outputs = Outputs(
            run.ledger,
            run.sample,
            run.names,
            run.procedure.differences,
            adaptive=len(run.history) > 1,
            unseeded=run.unseeded,
            listed=self.recipe.listed,
        )
        course = Course(
            procedure=self.recipe.name,
            status="complete" if complete else "stopped",
            seed=run.seed,
            replications=run.replications,
            settings=settings,
            history=list(run.history),
            timing=run.clock.timing(loop.transport.workers, loop.transport.name),
            warnings=warnings if complete else [*warnings, limits.about_stop(loop, options)],
            notes=[*filter(None, [run.reading]), *notes],
            reused=min(run.recalled, run.replications) if self.study else None,
        )
        return conclude(run.procedure, decision, outputs, course, self.inputs, options)


def _about_workers(run: Run) -> list[str]:
    return [*diagnostics.about_shared_file(run.shared_file), *filter(None, [run.unguarded])]
