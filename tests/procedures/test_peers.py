"""GSP, KT, FBKT and OCBA, against plain loops that follow their sources."""

import math

import numpy as np
import pytest
from scipy import stats
from tape import Tape, agree, normal

import parsel
from parsel import constants
from parsel.stats import critical

MEANS = [0, -0.3, -0.1, -1, 0.2, -0.6, -2, 0.1, -0.2, -0.4, -0.8]
OUTPUTS = normal(MEANS, np.linspace(0.5, 1.5, 11), 20_000)


@pytest.mark.parametrize("k, eta", [(3249, 0.74025), (1_016_127, 0.97440)])
def test_eta_matches_the_authors_program(k, eta):
    assert critical.gsp(k, 0.025, 50) == pytest.approx(eta, abs=2e-5)


def test_eta_by_simulation():
    lesser = np.random.default_rng(1).chisquare(4, (2, 400_000)).min(axis=0)
    crossing = 2 * stats.norm.sf(critical.gsp(3, 0.1, 5) * np.sqrt(lesser)).mean()
    assert crossing == pytest.approx(1 - 0.9**0.5, rel=0.02)


def gsp(tape, systems, alpha, delta, n0, mean_batch, screening_rounds):
    seen, k = dict(enumerate(tape.take(systems, n0))), len(systems)
    s2 = {i: seen[i].var(ddof=1) for i in systems}
    b = {i: math.ceil(mean_batch * s2[i] ** 0.5 / np.mean(np.sqrt([*s2.values()]))) for i in s2}
    eta, h = critical.gsp(k, alpha / 2, n0), constants.rinott(k, 1 - alpha / 2, n0)

    def tau(i, j, r):
        return 1 / (s2[i] / (n0 + r * b[i]) + s2[j] / (n0 + r * b[j]))

    def loses(i, j, r):
        edge = eta * math.sqrt((n0 - 1) * tau(i, j, screening_rounds))
        return tau(i, j, r) * (seen[i].mean() - seen[j].mean()) < -edge

    for r in range(screening_rounds + 1):
        seen = {i: np.append(x, tape.take([i], b[i] if r else 0)) for i, x in seen.items()}
        seen = {i: x for i, x in seen.items() if not any(loses(i, j, r) for j in seen)}
        if len(seen) == 1:
            return {i: x.mean() for i, x in seen.items()}
    more = {i: max(math.ceil(h * h * s2[i] / delta**2) - len(x), 0) for i, x in seen.items()}
    return {i: np.append(x, tape.take([i], more[i])).mean() for i, x in seen.items()}


@pytest.mark.parametrize("rounds", [2, 20])
def test_gsp(rounds):
    options = {"alpha": 0.2, "delta": 0.1, "n0": 15, "mean_batch": 12, "screening_rounds": rounds}
    agree(OUTPUTS, gsp, parsel.select, "gsp", **options)


def kn(tape, group, alpha, delta, n0):
    if len(group) == 1:
        return group[0]
    seen = tape.take(group, n0)
    h2 = (n0 - 1) * ((2 * alpha / (len(group) - 1)) ** (-2 / (n0 - 1)) - 1)
    s2, group = np.var(seen - seen[:, None], axis=2, ddof=1), np.array(group)
    while True:
        r, mean = seen.shape[1], seen.mean(axis=1)
        keep = (mean - mean[:, None] <= np.maximum(h2 * s2 / (2 * delta * r) - delta / 2, 0)).all(1)
        group, seen, s2 = group[keep], seen[keep], s2[keep][:, keep]
        if len(group) == 1:
            return group[0]
        seen = np.hstack([seen, tape.take(group, math.ceil(0.05 * r))])


def kt(tape, systems, alpha, delta, n0, group_size):
    alive, r = list(systems), 1
    while len(alive) > 1:
        groups = math.ceil(len(alive) / group_size)
        alive = [kn(tape, alive[g::groups], alpha / 2**r, delta, n0) for g in range(groups)]
        r += 1
    return {alive[0]: tape.outputs[alive[0]][: tape.used[alive[0]]].mean()}


@pytest.mark.parametrize("size", [2, 3, 20])
def test_kt(size):
    agree(OUTPUTS, kt, parsel.select, "kt", alpha=0.2, delta=0.2, n0=12, group_size=size)


def test_kt_does_not_take_early_zeros_for_a_tie():
    def model(chance, rng):
        return 100.0 * (rng.random() < chance)

    results = [parsel.select(model, [0, 0.02], procedure="kt", delta=1, seed=i) for i in range(10)]
    assert {result.selected.index for result in results} == {1}


def test_fbkt_pairs_the_best_with_the_worst_and_spends_its_budget():
    tape = Tape(normal([3, 0, 2, 1], 1e-3, 1000))
    result = tape.run(parsel.select, "fbkt", budget=1000, phi=2)
    # Seeding takes 22 each. With phi = 2 the two rounds have equal weights, 1/2 and 2/4.
    assert tape.used == [22 + 114 + 228, 22 + 114, 22 + 114 + 228, 22 + 114]
    assert (result.selected.index, result.status, result.guarantee.kind) == (0, "complete", "none")


@pytest.mark.parametrize("k, budget", [(2, 6), (7, 21), (7, 30), (33, 100), (100, 5000)])
def test_fbkt_keeps_within_any_budget(k, budget):
    result = parsel.select(f"slippage:k={k},gap=9", procedure="fbkt", budget=budget, seed=1)
    assert budget - 2 <= result.replications <= budget and result.selected.index == 0


def test_ocba_tends_to_the_optimal_ratios():
    mean, sd = np.array([0, -1, -2, -1.5]), np.array([2, 1, 3, 2])
    tape = Tape(normal(mean, sd, 30_000))
    result = tape.run(parsel.select, "ocba", budget=40_000)
    ratios = (sd[1:] / mean[1:]) ** 2
    ratios = np.append(sd[0] * np.sqrt((ratios**2 / sd[1:] ** 2).sum()), ratios)
    assert tape.used == pytest.approx(40_000 * ratios / ratios.sum(), rel=0.1)
    assert (result.replications, result.status, result.selected.index) == (40_000, "complete", 0)


def test_ocbas_epsilon_covers_the_gap():
    found = parsel.evaluate("slippage:gap=0.3,sd=1", procedure="ocba", budget=300, seed=1)
    assert found.correct_selection.high < 0.9 < found.epsilon_covers.low
