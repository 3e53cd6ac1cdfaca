"""One evaluation from end to end."""

from __future__ import annotations

import functools
import math
import secrets
from collections import Counter
from typing import Any

import numpy as np

from parsel.engine import transports
from parsel.engine.driver import MAX_TIME
from parsel.engine.run import Run
from parsel.engine.signals import signals
from parsel.engine.transports.base import Transport
from parsel.errors import InputError, ParselError
from parsel.evaluation import estimates
from parsel.evaluation.estimates import Evaluation
from parsel.evaluation.macro import MacroDriver, Macroreplicator
from parsel.models import loader
from parsel.procedures import Plan
from parsel.report.progress import Progress
from parsel.runner import agreement, model_errors, setup
from parsel.runner.findings import as_timing
from parsel.runner.inputs import Inputs
from parsel.stats import Floats


def true_means(means: Any, inputs: Inputs) -> Floats:
    if means is None and inputs.means:
        return inputs.means()
    means = loader.load(means) if isinstance(means, str) else means
    try:
        values = np.array(list(map(means, inputs.systems)) if callable(means) else means, float)
    except Exception as error:
        raise InputError(f"`means` gave no numbers: {type(error).__name__}: {error}") from None
    if values.shape != (len(inputs.systems),) or not np.isfinite(values).all():
        raise InputError(
            f"Give `means`: the true mean of each of the {len(inputs.systems):,} systems, or a "
            "function that returns a system's."
        )
    return values


def run(plan: Plan, inputs: Inputs, means: Any, count: int, options: dict[str, Any]) -> Evaluation:
    supervisor = setup.supervisor(inputs, options)
    simulator = supervisor.simulator
    agreement.on_problem(inputs, supervisor)
    mean = transports.on_master(lambda: true_means(means, inputs))
    gap = mean - mean.min() if simulator.minimize else mean.max() - mean
    good = estimates.within(gap, options.get("delta", 0.0))
    build = functools.partial(plan.build, len(gap))
    budget = options.get("budget", math.inf)

    def lead(transport: Transport) -> Evaluation:
        seed = options.get("seed", secrets.randbits(32))
        first = Run(build(), seed, simulator.vectorized, simulator.batch)
        setup.check_limits(plan.name, first, options, limits=("budget",))
        loop = MacroDriver(transport, seed, count, min(setup.time_limits(options).values()))
        transport.start()

        def status() -> tuple[str, float, str]:
            done = len(loop.trials)
            return f"evaluating {plan.name}", done / count, f"{done:,} macroreplications"

        with (
            Progress(status, options.get("quiet", False)) as progress,
            signals.alarm(loop.max_time + 1, MAX_TIME),
        ):
            trials = loop.drive(progress.update)
        if loop.failure:
            raise model_errors.explain(loop.failure[0], inputs, loop.failure[1], options)
        if len(trials) < 2:
            raise ParselError("Stopped before two macroreplications had finished.")
        complete = len(trials) == count
        limit = {"budget": budget} if "budget" in options else {}
        return Evaluation(
            procedure=plan.name,
            status="complete" if complete else "stopped",
            seed=seed,
            macroreplications=len(trials),
            guarantees=dict(Counter(trial.guarantee.kind for trial in trials)),
            **estimates.measure(trials, gap, good),  # type: ignore[arg-type]
            warnings=[] if complete else [f"Stopped after {len(trials):,} of {count:,} runs."],
            settings=setup.settings(plan, inputs, first.procedure, options) | limit,
            timing=as_timing(loop.clock, transport.workers, transport.name),
        )

    work = Macroreplicator(supervisor, build, good, budget)
    return transports.with_workers(work, lead, options.get("workers"))
