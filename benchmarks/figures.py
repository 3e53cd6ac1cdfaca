"""Figures 3 to 7 of Zhao, Gatica and Eckman 2023. papers.py draws them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from common import OUT
from matplotlib.figure import Figure

import parsel

STTB = {"procedure": "sttb", "pooled": True}
BIPASS = {"bi-PASS as printed": {"as_printed": True}, "bi-PASS, parsel's default": {}}


def study(problem: str, runs: int, **options: Any) -> parsel.Evaluation:
    return parsel.evaluate(problem, macroreplications=runs, seed=1, quiet=True, **options)


def sizes(problem: str, runs: int, **options: Any) -> list[Any]:
    found = study(problem, runs, **options).subset_size
    return [found.value, found.p10, found.p90]


def band(axes: Any, x: Sequence[float], points: Any, label: str) -> None:
    """Draw means, with the 10th and 90th percentiles dashed."""
    mean, *percentiles = np.transpose(points)
    (line,) = axes.plot(x, mean, label=label)
    axes.plot(x, np.transpose(percentiles), "--", color=line.get_color(), linewidth=0.7)


def panels(count: int, **labels: str) -> tuple[Figure, Any]:
    figure = Figure(figsize=(4.6 * count + 0.6, 3.6), layout="constrained")
    return figure, figure.subplots(1, count, squeeze=False, subplot_kw=labels)[0]


def figure3(runs: int, k: int, ns: list[int]) -> Figure:
    figure, (axes,) = panels(1, xlabel="replications", ylabel="survivors", title="Beta(4, 2)")
    ways = {
        "STTB": {},
        "DSTTB, system-wise": {"procedure": "dsttb"},
        "DSTTB, set-wise": {"procedure": "dsttb", "set_wise": True},
    }
    for label, options in ways.items():
        points = [sizes(f"beta:k={k},a=4,b=2", runs, n0=n, **STTB | options) for n in ns]
        band(axes, [k * n for n in ns], points, label)
    axes.legend()
    return figure


def figure4(runs: int, k: int, ns: list[int]) -> Figure:
    figure, both = panels(2, xlabel="replications", ylabel="survivors")
    totals = [k * n for n in ns]
    for axes, (a, b) in zip(both, ((4, 2), (2, 4)), strict=True):
        problem = f"beta:k={k},a={a},b={b}"
        band(axes, totals, [sizes(problem, runs, n0=n, **STTB) for n in ns], "STTB")
        for label, options in BIPASS.items():
            paths = []
            for seed in range(runs):
                rounds = parsel.screen(
                    problem, procedure="bipass", budget=totals[-1], seed=seed, quiet=True, **options
                ).history
                last = (
                    np.searchsorted([entry["replications"] for entry in rounds], totals, "right")
                    - 1
                )
                paths.append([rounds[i]["survivors"] for i in last])
            band(
                axes,
                totals,
                np.c_[np.mean(paths, axis=0), np.percentile(paths, [10, 90], axis=0).T],
                label,
            )
        axes.set_title(f"Beta({a}, {b})")
    both[1].legend()
    return figure


def figure5(runs: int, ks: list[int]) -> Figure:
    figure, three = panels(3, xlabel="systems, with 40 replications each", ylabel="share surviving")
    for axes, (a, b) in zip(three, ((4, 2), (1, 1), (2, 4)), strict=True):
        for label in ("STTB", *BIPASS):
            points = []
            for k in ks:
                options = (
                    STTB | {"n0": 40}
                    if label == "STTB"
                    else {"procedure": "bipass", "budget": 40 * k} | BIPASS[label]
                )
                points.append(np.array(sizes(f"beta:k={k},a={a},b={b}", runs, **options)) / k)
            band(axes, ks, points, label)
        axes.set_title(f"Beta({a}, {b})")
    three[0].legend()
    return figure


def paired(runs: int, variance: float, **options: Any) -> parsel.Evaluation:
    return study(
        f"linear:k=100,sd={variance**0.5}",
        runs,
        procedure="rinott",
        screen="sttb",
        delta=5.5,
        **options,
    )


def heat(figure: Figure, axes: Any, x: Any, y: Any, values: Any, title: str) -> None:
    figure.colorbar(axes.pcolormesh(x, y, values, shading="nearest"), ax=axes)
    axes.set_title(title)


def figure6(runs: int, n0s: list[int], variances: list[int]) -> Figure:
    figure, both = panels(2, xlabel="n₀", ylabel="variance")
    found = [
        [paired(runs, v, screen_n=n, n0=n, screen_alpha=1 - 0.95**0.5) for n in n0s]
        for v in variances
    ]
    for axes, name, title in zip(
        both,
        ("replications", "subset_size"),
        ("Replications", "Survivors of the screen"),
        strict=True,
    ):
        heat(
            figure,
            axes,
            n0s,
            variances,
            [[getattr(cell, name).value for cell in row] for row in found],
            title,
        )
    return figure


def figure7(runs: int, steps: int) -> Figure:
    figure, (axes,) = panels(1, xlabel="the screen's α", ylabel="the screen's δ")
    alphas, deltas = np.linspace(0.005, 0.03, steps), np.linspace(0, 2.75, steps)
    values = [
        [paired(runs, 30, screen_alpha=a, screen_delta=d).replications.value for a in alphas]
        for d in deltas
    ]
    heat(figure, axes, alphas, deltas, values, "Replications")
    return figure


def draw_all(quick: bool) -> None:
    if quick:
        small = 2, 50, [10, 20]
        drawn = [
            figure3(*small),
            figure4(*small),
            figure5(2, [20, 40]),
            figure6(2, [5, 6], [30, 31]),
            figure7(2, 2),
        ]
    else:
        full = 40, 1000, [10, 25, 50, 100, 200, 400, 700, 1000]
        drawn = [figure3(*full), figure4(*full), figure5(40, [200, 600, 1000, 1500, 2000])]
        drawn += [figure6(100, list(range(5, 16)), list(range(30, 36))), figure7(100, 6)]
    folder = OUT / "quick" if quick else OUT
    folder.mkdir(exist_ok=True, parents=True)
    for number, figure in enumerate(drawn, 3):
        figure.savefig(folder / f"figure{number}.png", dpi=80)
    print(f"\nThe figures are in {folder}.")
