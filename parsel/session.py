"""One run from end to end: checks, workers, progress, checkpoint and result."""

from __future__ import annotations

import math
import secrets
import warnings
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from parsel import cautions, failures
from parsel.engine import driver, slurm, transports
from parsel.engine.checkpoint import Checkpoint
from parsel.engine.driver import Driver, Run
from parsel.engine.signals import signals
from parsel.engine.transports.base import Transport, WorkerDied
from parsel.engine.worker import Simulator
from parsel.errors import EarlyWarning, InputError
from parsel.inputs import Inputs
from parsel.models import loader
from parsel.models.systems import fingerprint
from parsel.options import READ
from parsel.outcome import Outcome, as_result, as_timing
from parsel.procedures import Plan
from parsel.procedures.base import Procedure
from parsel.report.progress import Progress, status_of
from parsel.result import Result
from parsel.stats.summary import Summary


@dataclass
class Session:
    """`options` are checked keywords. Only the master has a `run`."""

    plan: Plan
    inputs: Inputs
    options: dict[str, Any]
    run: Run | None = field(init=False, default=None)
    _warned: list[str] = field(init=False, default_factory=list)
    _next_look: int = field(init=False, default=1)  # at the outputs' shape, in rounds

    def execute(self, begin: Callable[[], Run] | None = None) -> Result:
        """Drive the run that `begin` returns on the master; by default, a new one."""
        inputs, options = self.inputs, self.options
        self.simulator = simulator(inputs, options)
        token = fingerprint(inputs.systems, most=100) if transports.ranks() else ""
        outcome = transports.with_workers(
            self.simulator,
            lambda transport: self._lead((begin or self._begin)(), transport),
            options.get("workers"),
            token,
        )
        return as_result(self.plan.name, outcome, inputs, self._warned)

    def new_run(self, procedure: Procedure) -> Run:
        seed = self.options.get("seed", secrets.randbits(32))
        return Run(procedure, seed, self.simulator.vectorized, self.simulator.batch)

    def _begin(self) -> Run:
        k, data = len(self.inputs.systems), self.inputs.data
        if data is None:
            return self.new_run(self.plan.build(k))
        if self.simulator.batch > 1:
            raise InputError("`data` holds single outputs, so it cannot go with `batch_means`.")
        _check_bounds(data, self.options.get("bounds"))
        run = self.new_run(self.plan.build(k, -data if self.simulator.minimize else data))
        run.ledger.counts = data.n.copy()
        # The data may come from a run with this very seed, even one that itself began from data.
        run.phase = 16 * (1 + int(data.digest()[:12], 16))
        return run

    def _lead(self, run: Run, transport: Transport) -> Outcome:
        options, self.run = self.options, run
        progress = Progress(lambda: status_of(self.plan.name, run), options.get("quiet", False))
        check_limits(self.plan.name, run, options)
        checkpoint = self._checkpoint(run, progress.say) if "checkpoint" in options else None
        transport.start()
        limits = time_limits(options)
        loop = Driver(
            run, transport, options.get("budget", math.inf), limits, announce=progress.announce
        )

        def on_tick() -> None:
            progress.update()
            self._warn_early(run)
            if checkpoint:
                checkpoint.save_if_due(run, stopping=bool(loop.stop))

        loop.on_tick, died = on_tick, None
        with progress, signals.alarm(min(limits.values()) + 1):
            try:
                loop.drive()
            except WorkerDied as error:
                died = error
        if checkpoint:
            checkpoint.save(run)
        if died:
            raise failures.explain_death(died, self.inputs, run.batch)
        if loop.failure:
            raise failures.explain(loop.failure, self.inputs, run.seed, options)
        return self._outcome(run, loop, checkpoint.notes() if checkpoint else [])

    def _shape(self, run: Run) -> cautions.Shape:
        return cautions.Shape.of(run.sample, self.options, run.procedure.adapts())

    def _warn_early(self, run: Run) -> None:
        """Look at the outputs' shape after rounds 1, 2, 4, 8 and so on, if the run goes on."""
        if len(run.history) < self._next_look or not run.round:
            return
        self._next_look = 2 * len(run.history)
        if not self._warned:
            self._warned = self._shape(run).warnings()
            for warning in self._warned:
                warnings.warn(warning, EarlyWarning, stacklevel=1)

    def _checkpoint(self, run: Run, say: Callable[[str], None]) -> Checkpoint:
        inputs, options = self.inputs, self.options
        identity = {"procedure": self.plan.name, "vectorized": run.vectorized}
        identity |= settings(
            self.plan, replace(inputs, names=inputs.identity()), run.procedure, options
        )
        every = options.get("checkpoint_every", 60.0)
        source = loader.source_digest(self.simulator.model)
        checkpoint = Checkpoint(options["checkpoint"], identity, source, every, say)
        checkpoint.open(run, options.get("seed"))
        return checkpoint

    def _outcome(self, run: Run, loop: Driver, notes: list[str]) -> Outcome:
        conclusion = run.conclude()
        complete = run.is_complete(loop.stop)
        in_force = settings(self.plan, self.inputs, run.procedure, self.options)
        limits = ["budget", *READ] + ["max_time"] * (loop.stop == driver.MAX_TIME)
        in_force |= {name: self.options[name] for name in limits if name in self.options}
        notes += [] if complete else [cautions.about_stop(loop, self.options)]
        seen = self._shape(run)
        notes += cautions.about_outputs(conclusion, seen, run.unseeded)
        conclusion = replace(conclusion, guarantee=seen.qualified(conclusion.guarantee))
        few = cautions.about_few_outputs(run.ledger.counts, conclusion.survivors, self.options)
        timing = as_timing(run.clock, loop.transport.workers, loop.transport.name)
        history = list(run.history)
        return Outcome(
            conclusion, run.seed, run.replications, in_force, history, timing, notes, complete, few
        )


def settings(
    plan: Plan, inputs: Inputs, procedure: Procedure, options: dict[str, Any]
) -> dict[str, Any]:
    """Return all that decides the result, other than the seed and the limits."""
    found = {"goal": plan.goal, **inputs.names, "k": len(inputs.systems)}
    found |= {"minimize": options.get("minimize", False), **procedure.settings()}
    if procedure.k != found["k"]:
        found["bound"] = procedure.k
    if options.get("batch_means", 1) > 1:
        found["batch_means"] = options["batch_means"]
    return found | {name: options[name] for name in ("rare", "bounds") if name in options}


def _check_bounds(data: Summary, bounds: list[float] | None) -> None:
    if bounds is None:
        return
    low, high = (data.mean, data.mean) if data.extremes is None else (data.low, data.high)
    outside = np.flatnonzero((data.n > 0) & ((low < bounds[0]) | (high > bounds[1])))
    if outside.size:
        raise InputError(
            f"In `data`, system {outside[0]} has outputs outside the `bounds` {bounds[0]:g} to "
            f"{bounds[1]:g}. Give bounds that hold every possible output."
        )


def time_limits(options: dict[str, Any]) -> dict[str, float]:
    return {
        driver.MAX_TIME: options.get("max_time", math.inf),
        driver.JOB_END: slurm.seconds_to_work(),
    }


def simulator(inputs: Inputs, options: dict[str, Any]) -> Simulator:
    assert inputs.model is not None
    given = {name: options[name] for name in ("minimize", "crn", "bounds") if name in options}
    return Simulator(inputs.model, inputs.systems, batch=options.get("batch_means", 1), **given)


def check_limits(
    name: str, run: Run, options: dict[str, Any], limits: tuple[str, ...] = ("budget", "max_time")
) -> None:
    """Refuse a run that could never end, or that could not afford to begin."""
    if run.procedure.needs_limit() and not options.keys() & limits:
        own = run.procedure.stops_by()
        rules = " or ".join(f"`{key}`" for key in [*own, *limits])
        raise InputError(f"{name} needs a rule for when to stop. Give {rules}.")
    if not run.history and (request := run.procedure.ask()) and not request.title:
        first = request.size * run.batch
        if first > options.get("budget", math.inf):
            raise InputError(
                f"The first round alone takes {first:,} replications, more than the `budget` of "
                f"{options['budget']:,}. Raise it, or lower `n0`."
            )
