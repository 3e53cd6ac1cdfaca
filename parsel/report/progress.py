"""Progress on standard error: a live bar on a terminal, a plain line now and then in a log."""

from __future__ import annotations

import math
import sys
from collections.abc import Callable
from time import perf_counter
from typing import Any

from parsel.engine.driver import Driver
from parsel.report import wording

BAR_AFTER, BAR_EVERY = 1.0, 0.1
LINE_AFTER, LINE_EVERY = 5.0, 30.0


class Status:
    """Says how far a run has come. The share that it gives as done never falls."""

    def __init__(self, name: str, loop: Driver) -> None:
        self._name, self._loop, self._run, self._share = name, loop, loop.run, 0.0
        self._epsilon: tuple[int, float | None] = -1, None

    def __call__(self) -> tuple[str, float, str]:
        run, rounds = self._run, len(self._run.history)
        survivors = run.history[-1]["survivors"] if run.history else run.k
        details = [wording.count(survivors, "survivor")]
        if self._epsilon[0] != rounds:
            self._epsilon = rounds, run.procedure.epsilon()
        if (epsilon := self._epsilon[1]) is not None and math.isfinite(epsilon):
            details.append(f"epsilon {epsilon:.3g}")
        details += [
            wording.count(run.replications, "replication"),
            wording.duration(run.clock.wall),
        ]
        left, is_whole = self.left()
        if left and run.replications:
            seconds = wording.duration(left * run.clock.wall / run.replications)
            bound = "about" if is_whole else "at least"
            details.append(f"{bound} {wording.roughly(left)} to go ({seconds})")
        heading = f"{self._name} round {rounds + 1 if run.round else rounds}"
        return heading, self.share(), ", ".join(details)

    def share(self) -> float:
        """Return the share that is done. With no forecast, later rounds may be most of the work."""
        made, (left, is_whole) = self._run.replications, self.left()
        share = made / max(made + left, 1)
        self._share = max(self._share, share if is_whole else share / 3, self._loop.limit_used())
        return self._share

    def left(self) -> tuple[float, bool]:
        """Return the replications still to make, and whether that is for the whole run."""
        run, current = self._run, self._run.round
        size, done = (current.size, current.done) if current else (0, 0)
        if (forecast := run.forecast()) and not forecast.guess:
            return (max(forecast.left, size) - done) * run.batch, True
        return (size - done) * run.batch, run.procedure.is_last_round()


class Progress:
    """Shows the heading, share done and details that `status` gives, unless the run is short."""

    def __init__(self, status: Callable[[], tuple[str, float, str]], quiet: bool) -> None:
        self._status, self._quiet = status, quiet
        self._terminal = sys.stderr is not None and sys.stderr.isatty()
        self._due = (
            math.inf if quiet else perf_counter() + (BAR_AFTER if self._terminal else LINE_AFTER)
        )
        self._bar: Any = None

    def __enter__(self) -> Progress:
        return self

    def __exit__(self, *error: object) -> None:
        if self._bar:
            self._bar.stop()

    def say(self, text: str) -> None:
        if not self._quiet:
            print(f"parsel: {text}", file=sys.stderr, flush=True)

    def announce(self, title: str, replications: int, seconds: float) -> None:
        estimate = "" if math.isnan(seconds) else f", about {wording.duration(seconds)}"
        self.say(f"{title} will take {wording.count(replications, 'replication')}{estimate}.")

    def update(self) -> None:
        if perf_counter() < self._due:
            return
        head, share, tail = self._status()
        if self._terminal:
            self._draw(head, share, tail)
        else:
            self.say(f"{head} ({share:.0%}): {tail}")
        self._due = perf_counter() + (BAR_EVERY if self._terminal else LINE_EVERY)

    def _draw(self, head: str, share: float, tail: str) -> None:
        if not self._bar:
            from rich import console, progress

            self._bar = progress.Progress(
                "{task.description}",
                progress.BarColumn(bar_width=16),
                "{task.fields[tail]}",
                console=console.Console(stderr=True),
                auto_refresh=False,
                transient=True,
                redirect_stdout=False,
            )
            self._task = self._bar.add_task(head, total=1.0, tail=tail)
            self._bar.start()
        self._bar.update(self._task, description=head, completed=share, tail=tail, refresh=True)
