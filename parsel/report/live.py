"""What the live report says of a run under way. It only looks, and changes nothing."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Callable, Iterator
from decimal import ROUND_CEILING, Context
from html import escape
from time import perf_counter

import numpy as np

from parsel.engine.driver import Driver
from parsel.procedures.shared.base import Decision
from parsel.report import live_file, wording
from parsel.report.page import axes
from parsel.report.progress import Status

SHARE = 0.005  # of the master's time, which asking the procedure may take
FIRST_GUESS = 5e-7  # seconds a system that asking takes, until it has been measured
MOST_POINTS, MOST_NAMED = 200, 10
GAP, SURVIVORS = "Certified gap", "Survivors"


class Live:
    """Gives the file new figures every so often.

    The procedure is asked for its decision only after a new round, and only if the time that this
    took before fits into `SHARE`. The other figures cost next to nothing.
    """

    def __init__(
        self,
        file: live_file.LiveFile,
        loop: Driver,
        procedure: str,
        goal: str,
        name: Callable[[int], str],
        warnings: Callable[[], list[str]],
    ) -> None:
        self._file, self._loop, self._run = file, loop, loop.run
        self._procedure, self._goal, self._name, self._warnings = procedure, goal, name, warnings
        self._status = Status(procedure, loop)
        self._started = perf_counter()
        self._due = self._started + live_file.AFTER / 2
        self._spent, self._cost = 0.0, FIRST_GUESS * loop.run.k
        self._rounds = 0  # that had ended when the procedure was last asked
        self._answer, self._chart = "<h1>No leader to show yet</h1>", ""
        self._share, self._needed, self._is_whole = 0.0, 0.0, False
        self._points: dict[str, list[tuple[float, float]]] = {GAP: [], SURVIVORS: []}

    @contextlib.contextmanager
    def reporting(self) -> Iterator[Callable[[], None]]:
        """Report live in this block. Give the function to call at each tick."""
        self._loop.own_files += tuple(self._file.paths)
        with self._file.rewriting():
            yield self.update

    def update(self) -> None:
        if (now := perf_counter()) < self._due or self._loop.stop or not self._run.round:
            return
        run, elapsed = self._run, now - self._started
        is_new = len(run.history) > self._rounds
        if is_asking := is_new and self._spent + self._cost <= SHARE * elapsed:
            self._ask()
        if len(run.history) == self._rounds:  # or else the status would make a new forecast
            left, self._is_whole = self._status.left()
            self._share, self._needed = self._status.share(), run.replications + left
        if is_asking:
            self._cost = perf_counter() - now
            self._spent += self._cost
        self._file.body = self._body(elapsed)
        self._due = perf_counter() + live_file.EVERY

    def _ask(self) -> None:
        run = self._run
        found = run.procedure.decide()  # the run's own `decide` would end the round
        self._rounds = len(run.history)
        heading, sentences = self._standing(found)
        gap = found.guarantee.epsilon if self._goal == "select" else None
        if gap is not None and math.isfinite(gap) and found.selected is not None:
            self._note(GAP, gap)
            sentences.append(_about_gap(found, gap))
        self._note(SURVIVORS, len(found.survivors))
        if run.ledger.failed:
            dropped = wording.count(len(run.ledger.failed), "system")
            sentences.append(f"This leaves out {dropped} that failed.")
        sentences.append(f"This is as of round {self._rounds:,}.")
        self._answer = f"<h1>{escape(heading)}</h1><p>{escape(' '.join(sentences))}</p>"
        title = GAP if self._points[GAP] else SURVIVORS
        self._chart = _chart(title, self._points[title])

    def _note(self, title: str, value: float) -> None:
        points = self._points[title]
        if len(points) >= MOST_POINTS:
            points[:] = points[::2]
        points.append((self._run.clock.wall, value))

    def _standing(self, found: Decision) -> tuple[str, list[str]]:
        """Return a heading and what goes with it. Only the procedure's own choice is a leader."""
        kept, k = len(found.survivors), self._run.k
        if self._goal == "feasible":
            safe = 0 if found.safe is None else int(np.isin(found.safe, found.survivors).sum())
            heading = f"Shown to meet the limits so far: {safe:,} of {wording.count(k, 'system')}"
            others = f"Ruled out: {k - kept:,}. Still open: {kept - safe:,}."
            return heading, ["A limit counts as met within its tolerance.", others]
        standing = f"Still in the running: {kept:,} of {wording.count(k, 'system')}"
        if found.selected is None:
            means = np.where(found.summary.n > 0, found.summary.mean, -np.inf)
            if found.top is not None or found.details.baseline or not np.isfinite(means).any():
                return standing, []
            best = self._named(found.survivors[np.argmax(means)])
            return standing, [f"System {best} looks best so far, which is not proved."]
        leader, sentences = self._named(found.selected), [f"{standing}."]
        if today := found.details.baseline:
            if found.selected == today["index"]:
                sentences.insert(0, "No change has been shown to be better yet.")
                return f"So far, keep the baseline: system {leader}", sentences
            if today["index"] not in self._run.ledger.failed:
                why = "breaks a limit" if today["breaks_limit"] else "is shown to be worse"
                sentences.insert(0, f"The baseline, system {self._named(today['index'])}, {why}.")
        if found.top is not None and len(found.top) > 1:
            names = [self._named(each) for each in found.top[: MOST_NAMED + 1]]
            return f"Leading so far: systems {wording.some(names, MOST_NAMED)}", sentences
        return f"Leading so far: system {leader}", sentences

    def _named(self, system: int) -> str:
        members = self._run.members
        return wording.printable(self._name(int(system if members is None else members[system])))

    def _body(self, elapsed: float) -> str:
        run, transport = self._run, self._loop.transport
        timing = run.clock.timing(transport.workers, transport.name)
        busy = f" ({min(timing.utilization, 1):.0%} busy)" if timing.simulate else ""
        figures = {
            "Time left": self._time_left(elapsed),
            "Time so far": wording.duration(timing.wall),
            "Replications": f"{run.replications:,}",
            "Workers": f"{timing.workers:,}{busy}",
            "Procedure": f"{self._procedure}, round {len(run.history) + 1:,}",
        }
        listed = "".join(
            f'<div><dt class="quiet">{name}</dt><dd>{escape(text)}</dd></div>'
            for name, text in figures.items()
        )
        warnings = "".join(
            f'<p class="warning">{escape(wording.printable(text, 1000))}</p>'
            for text in self._warnings()
        )
        return (
            f'{self._answer}{warnings}<progress aria-label="Share done" value="{self._share:.3f}">'
            f'</progress><dl class="figures">{listed}</dl>{self._chart}'
        )

    def _time_left(self, elapsed: float) -> str:
        run, loop = self._run, self._loop
        if not run.replications:
            return "not known yet"
        pace = run.clock.wall / run.replications
        seconds = (self._needed - run.replications) * pace
        limit = min(loop.deadline.seconds - elapsed, (loop.budget - run.replications) * pace)
        if limit < math.inf and (limit < seconds or seconds <= 0 or not self._is_whole):
            return f"up to about {wording.duration(max(limit, 0))}"
        if seconds <= 0:
            return "not known yet"
        return f"{'about' if self._is_whole else 'at least'} {wording.duration(seconds)}"


def _about_gap(found: Decision, gap: float) -> str:
    given = found.guarantee
    rounded = float(Context(3, ROUND_CEILING).create_decimal(f"{gap:.14g}"))
    rival = "no other system" if found.safe is None else "no other system that meets the limits"
    leader = "the leader" if found.top is None or len(found.top) < 2 else "any of the leaders"
    return (
        f"The certified gap is {rounded:g}: with probability at least "
        f"{100 * (given.confidence or 0):.10g}%, {rival} is better than {leader} by more than "
        f"that (assuming {given.assumes})."
    )


def _chart(title: str, points: list[tuple[float, float]]) -> str:
    last = points[-1][0]
    units = ("hours", 3600), ("minutes", 60)
    unit, size = next((each for each in units if last >= 2 * each[1]), ("seconds", 1))
    x = axes.Axis.over(f"Time in {unit}", [0, last / size])
    y = axes.Axis.over(title, [0, *(value for _, value in points)])
    line = " ".join(f"{x.share(at / size):.1f},{100 - y.share(value):.1f}" for at, value in points)
    marks = (
        f'<svg viewBox="0 0 100 100" preserveAspectRatio="none"><polyline points="{line}"/></svg>'
        f'<circle cx="{x.x(last / size)}" cy="{y.y(points[-1][1])}" r="4"/>'
    )
    return f"<h2>{title} against time</h2>{axes.frame(x, y, marks)}"
