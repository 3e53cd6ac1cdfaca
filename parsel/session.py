"""One run from end to end: checks, workers, progress, checkpoint and result."""

from __future__ import annotations

import functools
import math
import secrets
import warnings
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from parsel import agreement, cautions, failures
from parsel.engine import driver, slurm, transports
from parsel.engine.checkpoint import Checkpoint
from parsel.engine.driver import Driver
from parsel.engine.run import Run
from parsel.engine.same_model import ModelCheck
from parsel.engine.signals import signals
from parsel.engine.supervisor import Supervisor
from parsel.engine.transports import mpi
from parsel.engine.transports.base import Transport, WorkerDied
from parsel.engine.worker import Simulator
from parsel.errors import EarlyWarning, InputError
from parsel.inputs import Inputs
from parsel.models import loader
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
        self.supervisor = supervisor(self.inputs, self.options)
        self.simulator = self.supervisor.simulator
        agreement.on_problem(self.inputs, self.supervisor)
        outcome = transports.with_workers(
            self.supervisor,
            lambda transport: self._lead((begin or self._begin)(), transport),
            self.options.get("workers"),
        )
        mpi.set_exit_status(0 if outcome.complete else 3)
        return as_result(self.plan.name, outcome, self.inputs, self._warned)

    def new_run(self, procedure: Procedure, **details: Any) -> Run:
        seed = self.options.get("seed", secrets.randbits(32))
        return Run(procedure, seed, self.simulator.vectorized, self.simulator.batch, **details)

    def _begin(self) -> Run:
        k, data, phase = len(self.inputs.systems), self.inputs.data, 0
        if data is not None:
            if self.simulator.batch > 1:
                raise InputError("`data` holds single outputs, so it cannot go with `batch_means`.")
            _check_bounds(data, self.options.get("bounds"))
            # The data may come from a run with this very seed, even one that began from data.
            phase = 16 * (1 + int(data.digest()[:12], 16))
            data = -data if self.simulator.minimize else data
        return self.new_run(
            self.plan.build(k, data),
            phase=phase,
            data=data,
            rebuild=functools.partial(self.plan.build_for, data=data),
            dropping=self.simulator.drop,
        )

    def _lead(self, run: Run, transport: Transport) -> Outcome:
        options, self.run = self.options, run
        progress = Progress(lambda: status_of(self.plan.name, run), options.get("quiet", False))
        check_limits(self.plan.name, run, options)
        in_force = settings(self.plan, self.inputs, run.procedure, options)
        loop = Driver(run, transport, options.get("budget", math.inf), announce=progress.announce)
        if "checkpoint" not in options:
            self._drive(loop, progress, None)
            return self._outcome(loop, in_force, [])
        checkpoint = self._checkpoint(run, progress.say)
        with checkpoint.opened(run, options.get("seed")):
            self._drive(loop, progress, checkpoint)
        return self._outcome(loop, in_force, checkpoint.notes())

    def _drive(self, loop: Driver, progress: Progress, checkpoint: Checkpoint | None) -> None:
        run = loop.run

        def on_tick() -> None:
            progress.update()
            if checkpoint:
                checkpoint.save_if_due(run, stopping=bool(loop.stop))
            self._warn_early(run)

        # A replication that is still running a second after the time limit is interrupted.
        loop.transport.start(min(time_limits(self.options).values()) + 1)
        loop.on_tick, loop.time_limits = on_tick, time_limits(self.options)
        try:
            with progress, signals.alarm(min(loop.time_limits.values()) + 1, driver.MAX_TIME):
                loop.drive()
        except WorkerDied as death:
            raise failures.explain_death(death, self.inputs, run.batch) from None
        finally:
            if checkpoint:
                checkpoint.save(run)
        if loop.failure:
            raise failures.explain(loop.failure, self.inputs, run.seed, self.options)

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
        model = ModelCheck(self.supervisor, run.ask())
        return Checkpoint(options["checkpoint"], identity, model, every, say)

    def _outcome(self, loop: Driver, in_force: dict[str, Any], notes: list[str]) -> Outcome:
        run = loop.run
        conclusion, complete, failed = run.conclude(), loop.complete, run.ledger.failed
        if run.all_failed:
            raise failures.explain_all(failed, self.inputs)
        limits = ["budget", *READ] + ["timeout", "retries", "on_failure"] * bool(failed)
        limits += ["max_time"] * (loop.stop == driver.MAX_TIME)
        in_force |= {name: self.options[name] for name in limits if name in self.options}
        notes += [] if complete else [cautions.about_stop(loop, self.options)]
        seen = self._shape(run)
        notes += cautions.about_outputs(conclusion, seen, run.unseeded)
        conclusion = replace(conclusion, guarantee=seen.qualified(conclusion.guarantee))
        kept = np.array([*failed], dtype=np.int64), conclusion.survivors
        few = cautions.about_few_outputs(run.ledger.total.n, np.concatenate(kept), self.options)
        timing = as_timing(run.clock, loop.transport.workers, loop.transport.name)
        history = list(run.history)
        return Outcome(
            conclusion,
            run.seed,
            run.replications,
            in_force,
            history,
            timing,
            notes,
            complete,
            few,
            failed,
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


def supervisor(inputs: Inputs, options: dict[str, Any]) -> Supervisor:
    assert inputs.model is not None
    given = {
        key: options[key] for key in ("minimize", "crn", "bounds", "retries") if key in options
    }
    batch, drop = options.get("batch_means", 1), options.get("on_failure") == "drop"
    simulator = Simulator(inputs.model, inputs.systems, batch=batch, drop=drop, **given)
    # A caller's own function stays in the caller's process if it can, with its side effects.
    is_apart = isinstance(inputs.model, loader.Imported) or transports.ranks() is not None
    isolated = "timeout" in options or (is_apart and (drop or simulator.retries > 0))
    return Supervisor(simulator, options.get("timeout", math.inf), isolated)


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
