"""A run's budget and time limits: what they rule out, and what to say when they stop it."""

from __future__ import annotations

import math
from typing import Any

from parsel.engine import driver
from parsel.engine.deadline import JOB_END, MAX_TIME, Deadline
from parsel.engine.driver import Driver
from parsel.engine.run import Run
from parsel.errors import InputError
from parsel.host import slurm
from parsel.report import wording

FAR = 3.0  # times the limit
DAYS = 2 * 86400.0
FROM_ROUND = 3


def deadline(options: dict[str, Any]) -> Deadline:
    """Return the deadline of a run that starts now."""
    return Deadline(options.get("max_time", math.inf), slurm.seconds_to_work)


def tell_job_script(loop: Driver, saved: int) -> None:
    """Say how a run ended that saved so many new replications, if another job could help it."""
    if loop.stop in (None, driver.BUDGET, JOB_END):
        slurm.write_status(saved, is_done=loop.stop != JOB_END)


def check(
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


def about_costly_delta(loop: Driver, options: dict[str, Any]) -> str | None:
    """Say if the delta asked for would cost far more than the limits allow, and which would not."""
    run, delta = loop.run, options.get("delta")
    if (
        not isinstance(delta, float)
        or not delta
        or len(run.history) < FROM_ROUND
        or run.replications <= run.recalled
    ):
        return None
    if not (forecast := run.forecast()) or forecast.guess:
        return None
    pace = run.seconds_each(loop.transport.workers)
    affordable = {
        "the budget": loop.budget - run.replications,
        "the time limit": (loop.deadline.max_time - run.clock.wall) / pace,
    }
    limit, left = min(affordable.items(), key=lambda item: item[1])
    needed, spare = forecast.left * run.batch, FAR
    if math.isinf(left):
        limit, left, spare = "a day", 86400 / pace, DAYS / 86400
    if needed <= spare * max(left, 0) + run.replications:
        return None
    text = (
        f"if the leaders are as close as they look, delta {delta:g} needs about "
        f"{wording.roughly(needed)} more replications, or {wording.duration(needed * pace)}."
    )
    for step in range(1, 200):
        larger = float(f"{delta * 1.25**step:.2g}")
        # Early means are spread out by chance, so leave room for rivals that prove closer.
        if (forecast := run.procedure.forecast(larger)) and FAR * forecast.left * run.batch <= left:
            return f"{text} Within {limit}, delta {larger:g} is in reach."
    return text


def about_stop(loop: Driver, options: dict[str, Any]) -> str:
    """Say why the run stopped early, and how to go on."""
    if loop.stop == driver.TOO_LARGE:
        return (
            f"Stopped, as the next round needs {loop.wanted:.1e} replications or more. Raise delta."
        )
    reasons = {MAX_TIME: "at the time limit", JOB_END: "before the end of the SLURM job"}
    note = f"Stopped {reasons.get(loop.stop or '', f'by {loop.stop}')}."
    if loop.stop == driver.BUDGET:
        note = f"Stopped by the budget of {options['budget']:,} replications."
        if not loop.run.procedure.takes_partial():
            total = loop.run.in_past_rounds + loop.wanted
            note += f" The next round would bring the total to {total:,}."
    if "checkpoint" in options or "study" in options:
        larger = " with a larger budget" if loop.stop == driver.BUDGET else ""
        note += f" Run the same command{larger} to resume."
    return note
