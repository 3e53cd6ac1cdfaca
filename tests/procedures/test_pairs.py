"""Paired differences in the race: the guarantee, the cost, and what the result says."""

import harness
import numpy as np
import pytest
from scipy import stats

import parsel
from parsel.procedures.race import Race, RaceScreen
from parsel.procedures.race.pairs import Pairs
from parsel.stats.bounds import Side


def test_differences_are_those_of_the_replications_that_both_have():
    rng = np.random.default_rng(1)
    outputs, have = rng.normal(size=(5, 60)), np.zeros(5, dtype=int)
    pairs = Pairs(5, 1, Side(0.01, ((1.0, 1.0),)))
    for _ in range(6):
        systems, counts = rng.permutation(5)[:4], rng.integers(2, 10, 4)
        new = [outputs[i, have[i] : have[i] + n] for i, n in zip(systems, counts, strict=True)]
        pairs.add(systems, counts, np.concatenate(new)[None])
        have[systems] += counts
    found = pairs.differences(2, np.array([0, 1, 3, 4]))
    for row, rival in enumerate([0, 1, 3, 4]):
        n = min(have[rival], have[2])
        expected = stats.describe(outputs[rival, :n] - outputs[2, :n])
        assert (found.n[row], found.mean[row], found.variance[row]) == pytest.approx(
            (n, expected.mean, expected.variance)
        )


@pytest.mark.long
def test_the_screen_keeps_the_best_under_common_random_numbers():
    def build():
        return RaceScreen(k=4, alpha=0.3, size=1, crn=True)

    harness.check(
        build, "system-wise", [0.01, 0, 0, 0], 0.3, 0, 1, 150, correlation=0.9, budget=200
    )


def test_pairs_cost_little_more_than_their_floor():
    rng, mean, sd = np.random.default_rng(1), np.array([0.1, 0]), np.full(2, 0.5)
    races = [Race(k=2, delta=0.1, crn=True) for _ in range(30)]
    assert np.mean([harness.play(race, mean, sd, rng, 0.9)[1] for race in races]) < 150


def test_a_vectorized_model_is_paired():
    result = parsel.select("slippage:k=8", delta=0.1, crn=True, seed=1)
    assert result.selected.index == 0 and result.replications < 2000
    assert result.correlation == pytest.approx(1)


def test_the_result_says_whether_pairing_helped():
    def model(system, rng):
        noise = rng.normal(size=4)
        return system["mean"] + 0.6 * noise[system["own"]] + system["shared"] * noise[0]

    def run(shared, crn=True):
        systems = [{"mean": -0.1 * i, "own": i + 1, "shared": shared} for i in range(3)]
        return parsel.select(model, systems, delta=0.1, crn=crn, seed=1)

    helped, unhelped = run(0.8), run(0.0)
    assert helped.correlation == pytest.approx(0.64, abs=0.1) and "did not help" not in str(helped)
    assert abs(unhelped.correlation) < 0.15 and "did not help" in str(unhelped)
    assert "--crn" in str(run(0.8, crn=False)) and "--crn" not in str(helped)


def test_differences_that_are_all_zero_are_not_taken_for_a_tie():
    """The larger buffer matters once in 50 runs, and is then worth 20."""

    def model(buffer, rng):
        return rng.normal() + (20 if rng.random() < 0.02 and buffer == "large" else 0)

    results = [
        parsel.select(model, ["small", "large"], delta=0.2, crn=True, seed=seed)
        for seed in range(20)
    ]
    assert {result.selected.system for result in results} == {"large"}


def test_bounds_hold_with_pairs():
    def model(chance, rng):
        return rng.random() < chance

    result = parsel.select(model, [0.3, 0.5, 0.3], delta=0.1, crn=True, bounds=(0, 1), seed=1)
    unpaired = parsel.select(model, [0.3, 0.5, 0.3], delta=0.1, bounds=(0, 1), seed=1)
    assert result.selected.index == 1 and "within the bounds" in result.guarantee.assumes
    assert result.replications < unpaired.replications


@pytest.mark.parametrize("rates", [[0, 3, 3], [0, 0, 0.05, 2], [0.02] * 6 + [0.5]])
@pytest.mark.parametrize("minimize", [False, True])
def test_constant_systems_beside_noisy_ones(rates, minimize):
    for seed in range(4):
        result = parsel.select(
            lambda rate, rng: rng.poisson(rate), rates, delta=0.3, minimize=minimize, seed=seed
        )
        assert abs(result.selected.system - (min if minimize else max)(rates)) < 0.3
