"""Outputs that are not normal or not independent: `rare`, `bounds`, warnings and doubts."""

import warnings

import cases
import numpy as np
import pytest
from support import json_here, long, timeless

import parsel
from parsel.host import shell
from parsel.report import reproduce


@parsel.vectorized
def lognormal(means, n, rng):
    return np.array(means)[:, None] * rng.lognormal(-(1.5**2) / 2, 1.5, (len(means), n))


@parsel.vectorized
def events(chances, n, rng):
    return rng.random((len(chances), n)) < np.array(chances)[:, None]


@parsel.vectorized
def jackpot(prizes, n, rng):
    shape = len(prizes), n
    return rng.normal(0, 0.1, shape) + np.array(prizes)[:, None] * (
        20 * (rng.random(shape) < 0.05) - 0.5
    )


@pytest.mark.parametrize(
    "model, systems, options",
    [
        long(lognormal, [1.25] + [1.0] * 29, {"delta": 0.249}),
        long(events, [0.01] + [0.02] * 29, {"delta": 0.0099, "minimize": True}),
        (jackpot, [1.0] + [0.0] * 9, {"delta": 0.4, "rare": 0.05}),
        long(events, [0.1] + [0.05] * 9, {"delta": 0.049, "bounds": (0, 1)}),
    ],
    ids=["lognormal", "failure rates", "jackpot", "bounds"],
)
def test_the_race_holds_its_confidence(model, systems, options):
    right = [
        parsel.select(model, systems, seed=s, **options).selected.index == 0 for s in range(30)
    ]
    assert sum(right) >= 27


@pytest.mark.parametrize("case", cases.CASES, ids=lambda case: case[1])
def test_rare_gives_every_system_its_first_outputs(case):
    if "budget" in case[2]:
        case = *case[:2], case[2] | {"budget": 2000}
    result = cases.run(case, rare=0.1)
    assert result.history[0]["replications"] >= 60 * (12 if case[1] != "group" else 3)
    assert result.settings["rare"] == 0.1 and "ruled out on" not in str(result)


@pytest.mark.parametrize("on_failure", ["stop", "drop"])
@pytest.mark.parametrize("model", [lognormal, lambda mean, rng: rng.exponential(mean)])
def test_an_output_out_of_bounds_is_an_error(model, on_failure):
    with pytest.raises(parsel.ModelError, match="outside the `bounds` 0 to 2"):
        parsel.select(model, [1, 1], delta=0.1, bounds=(0, 2), on_failure=on_failure, seed=1)
    with pytest.raises(parsel.InputError, match="outside the `bounds`"):
        parsel.select(model, [1, 2], delta=0.1, bounds=(0, 2), data=[[0, 0, 3], [1, 1, 1]])


def test_bounds_keep_the_users_sign():
    result = parsel.screen(
        "bernoulli", procedure="race", delta=0.2, bounds=(-1e-7, 1), minimize=True
    )
    assert result.settings["bounds"] == [-1e-7, 1] and "normal" not in result.guarantee.assumes
    assert not result.warnings and not result.notes
    assert timeless(json_here(*shell.split(reproduce.command(result))[1:])) == timeless(result)


def test_recorded_runs_are_counted_against_rare():
    rng = np.random.default_rng(1)
    runs = {"a": rng.normal(5, 1, 60), "b": rng.normal(0, 1, 60), "c": rng.normal(0, 1, 59)}
    short = parsel.screen_data(runs, rare=0.1)
    assert [record.label for record in short.survivors] == ["a", "c"]
    assert "not enough runs" in short.warnings[0] and "needs 60" in short.warnings[0]
    enough = parsel.screen_data(runs, rare=0.2)
    assert len(enough.survivors) == 1 and not enough.warnings and "enough" in enough.notes[0]


def test_one_calm_line_on_few_outputs():
    result = parsel.screen(lambda x, rng: rng.normal(x), [0, 9], n0=7, seed=1)
    assert not result.warnings and result.notes[0] in str(result).splitlines()
    assert all(word in result.notes[0] for word in ("7 replications", "--rare", "--bounds"))
    assert not parsel.screen(lambda x, rng: rng.normal(x), [0, 9], n0=100, seed=1).notes


def test_the_shape_is_reported_once_and_after_the_first_round():
    warned_at = []

    def model(mean, rng):
        warned_at.append(len(caught))
        return mean * rng.lognormal(0, 1.5)

    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = parsel.select(model, [1.0] * 100, delta=1, seed=1)
    assert warned_at.index(1) == result.history[0]["replications"]
    assert [str(warning.message) for warning in caught] == result.warnings
    assert "doubt" not in result.guarantee.assumes


@pytest.mark.parametrize("name", ["ikn", "rinott", "nsgs"])
def test_a_procedure_that_cannot_adapt_says_so(name):
    result = parsel.select(lognormal, [1.0] * 20, procedure=name, delta=1, seed=1)
    assert "confidence is in doubt, as the outputs are skewed" in result.guarantee.assumes


@pytest.mark.parametrize("rho, least, most", [(0.95, 19, 20), (0.0, 0, 0)])
def test_dependent_outputs_are_noticed(rho, least, most):
    noticed = 0
    for seed in range(20):
        noise = np.random.default_rng(seed).normal(size=(10, 20))
        for i in range(1, 20):
            noise[:, i] += rho * noise[:, i - 1]
        noticed += "look dependent" in parsel.screen_data(noise).guarantee.assumes
    assert least <= noticed <= most


@pytest.mark.parametrize("shape, widened", [(20, False), (2, True)])
def test_thousands_of_systems_are_not_widened_for_a_mild_skew(shape, widened):
    model = parsel.vectorized(lambda means, n, rng: rng.gamma(shape, means, (n, len(means))).T)
    result = parsel.select(model, np.linspace(1, 2, 2000) / shape, delta=0.1, n0=20, seed=1)
    assert ("widened" in result.guarantee.assumes) == widened
