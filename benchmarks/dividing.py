"""The speed-up from dividing STTB among p workers, as fewer systems survive. It draws a plot.

As in Zhao, Gatica and Eckman 2023, one processor does each worker's part in turn, and a run costs
the slowest worker plus the master, with no messages. Our figures come from the engine's own timers.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from common import OUT, arguments, table
from table1 import N, PapersMethod

from parsel.engine.run import Run
from parsel.models.contract import vectorized
from parsel.models.model import Model
from parsel.problems import synthetic
from parsel.procedures.sttb import STTB
from parsel.stats import Floats
from parsel.workers.simulator import Simulator

VARIANCES, WORKERS = (0.5, 0.1, 0.02), (1, 2, 5, 10, 20, 50, 100)


def ours(outputs: Floats, p: int) -> tuple[float, int]:
    """Return the slowest worker's `screen_seconds` plus `master_screen`, and the survivors."""
    k = len(outputs)
    model = Model(vectorized(lambda systems, n, rng: outputs[systems]))
    simulator = Simulator(model, np.arange(k))  # type: ignore[arg-type]
    run = Run(STTB(k=k, n0=N, worker_screen="sttb" if p > 1 else "none"), 1, vectorized=True)
    request = run.ask()
    assert request
    current, slowest = run.begin_round(request), 0.0
    while current.has_work():
        reply = simulator(current.lend(k * N // p, seed=1, phase=0))
        current.record(reply)
        slowest = max(slowest, reply.screen_seconds)
    run.end_round()
    return slowest + run.clock.master_screen, run.procedure.remaining()


def measure(k: int, variance: float, seed: int) -> list[list[float]]:
    """Return the paper's seconds and ours for each p, and the shares that pass."""
    rng = np.random.default_rng(seed)
    problem = synthetic.beta(k, sd=variance**0.5)
    outputs = problem.model(problem.systems, N, rng)[rng.permutation(k)]
    paper = PapersMethod(outputs)
    theirs = [paper.run("sttb" if p > 1 else "none", "sttb", p) for p in WORKERS]
    own = [min(ours(outputs, p) for _ in range(3)) for p in WORKERS]
    assert len({survivors for _, survivors in theirs + own}) == 1
    shares = [len(paper.apply("dsttb", np.arange(k))[1]) / k, own[0][1] / k]
    return [[x for x, _ in theirs], [x for x, _ in own], shares + [0] * (len(WORKERS) - 2)]


def draw(found: dict[float, Any]) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(8, 3.2), layout="constrained")
    axes = figure.subplots(1, 2, sharey=True)
    for row, (plot, title) in enumerate(zip(axes, ("All pairs", "parsel"), strict=True)):
        for variance, figures in found.items():
            label = f"variance {variance:g}: {figures[2, 1]:.0%} survive"
            plot.loglog(WORKERS, figures[row, 0] / figures[row], "o-", label=label)
        plot.set(title=title, xlabel="workers")
        plot.grid(alpha=0.3)
    axes[0].set_ylabel("speed-up over no dividing")
    axes[1].legend()
    OUT.mkdir(exist_ok=True)
    figure.savefig(OUT / "dividing.png", dpi=100)


def main() -> None:
    given = arguments(__doc__, runs=3)
    k, runs = (3000, 1) if given.quick else (100_000, given.runs)
    found = {v: np.median([measure(k, v, seed) for seed in range(runs)], 0) for v in VARIANCES}
    rows = []
    for variance, (theirs, own, shares) in found.items():
        kept = [f"{variance:g}", f"{shares[0]:.0%}", f"{shares[1]:.0%}"]
        for name, times in (("all pairs", theirs), ("parsel", own)):
            speed_ups = [f"{times[0] / times[WORKERS.index(p)]:.1f}×" for p in (10, 100)]
            rows.append([*kept, name, f"{1000 * times[0]:,.1f} ms", *speed_ups])
            kept = [""] * 3
    header = ["Variance", "DSTTB keeps", "STTB keeps", "Method", "Undivided", "p = 10", "p = 100"]
    table(f"Medians of {runs} runs", header, rows)
    draw(found)


if __name__ == "__main__":
    main()
