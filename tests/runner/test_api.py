"""What a caller sees: awkward problems, bad input, and the result."""

import cases
import models
import numpy as np
import pytest
from support import timeless

import parsel

every_case = pytest.mark.parametrize("case", cases.CASES, ids=lambda case: case[1])


def solve(case, model, systems, **more):
    goal, name, options = case
    options = {key: value for key, value in options.items() if key != "minimize"} | more
    return getattr(parsel, goal)(model, systems, procedure=name, seed=1, **options)


def normal(mean, rng):
    return rng.normal(mean)


@every_case
def test_one_system(case):
    result = solve(case, normal, [3.0])
    assert (result.status, [record.system for record in result.survivors]) == ("complete", [3.0])


@every_case
@pytest.mark.parametrize("minimize", [False, True])
def test_large_outputs_in_either_direction(case, minimize):
    best = solve(case, normal, [1e9 + 5 * i for i in range(6)], minimize=minimize).survivors[0]
    assert best.index == (0 if minimize else 5)
    assert abs(best.mean - best.system) < 1.5 and 0.2 < best.std < 2


@every_case
def test_exact_ties_with_no_variance(case):
    result = solve(case, lambda value, rng: value, [1, 5, 5, 2, 5, 0], budget=20_000)
    assert result.status == "complete" and result.survivors[0].system == 5
    if case[0] == "screen" and "pooled" not in case[2]:
        assert sorted(record.index for record in result.survivors) == [1, 2, 4]
        assert any("deterministic" in warning for warning in result.warnings)


@pytest.mark.parametrize("procedure", ["ikn", "kn"])
def test_ten_zeros_from_a_rare_event_are_not_taken_for_a_constant(procedure):
    def model(system, rng):
        return 100.0 * (rng.random() < 0.03) if system == "rare" else 1.0

    for seed in range(5):
        result = parsel.select(model, ["sure", "rare"], procedure=procedure, delta=0.5, seed=seed)
        assert result.selected.system == "rare"


def test_bipass_does_not_depend_on_units():
    def survivors(scale, **options):
        model = parsel.vectorized(
            lambda means, n, rng: scale * rng.normal(means[:, None], 0.7, (len(means), n))
        )
        result = parsel.screen(
            model, np.linspace(0, 1, 200), procedure="bipass", budget=40_000, seed=1, **options
        )
        return [record.index for record in result.survivors]

    assert survivors(1) == survivors(128) and len(survivors(1)) < 100
    assert len(survivors(128, as_printed=True)) == 200


def test_kn_gains_from_common_random_numbers():
    def model(mean, rng):
        return mean + rng.normal() + 0.1 * np.sin(rng.normal() * mean)

    alone, paired = (
        parsel.select(model, [1, 1.05, 1.1], procedure="kn", delta=0.05, crn=crn, seed=1)
        for crn in (False, True)
    )
    assert paired.selected.index == 2 and paired.replications < alone.replications / 20


def test_a_budget_is_kept_and_changes_the_guarantee():
    result = parsel.select("slippage:k=50", procedure="ikn", delta=0.1, budget=3000, seed=1)
    assert (result.status, result.selected) == ("stopped", None)
    assert 2500 < result.replications <= 3000 and "is among the survivors" in " ".join(
        str(result).split()
    )


def test_the_count_of_replications_is_the_count_of_calls():
    calls = []
    result = parsel.select(
        lambda mean, rng: calls.append(mean) or rng.normal(mean),
        [0, 1, 2],
        delta=0.3,
        batch_means=2,
    )
    assert result.replications == len(calls) == result.history[-1]["replications"]


def test_a_drawn_seed_repeats_the_run():
    first = parsel.screen(models.plain, models.SYSTEMS)
    assert timeless(parsel.screen(models.plain, models.SYSTEMS, seed=first.seed)) == timeless(first)
    assert parsel.screen(models.plain, models.SYSTEMS).seed != first.seed


def test_a_result_survives_json(tmp_path):
    result = parsel.select(models.plain, models.SYSTEMS, delta=0.2, minimize=True)
    result.save(tmp_path / "result.json")
    loaded = parsel.Result.load(tmp_path / "result.json")
    assert loaded.to_dict() == result.to_dict() and str(loaded) == str(result)


@pytest.mark.parametrize(
    "options, message",
    [
        ({"alpha": 0.95}, "`alpha` must be an error rate"),
        ({"delta": -1}, "not negative"),
        ({"delta": float("nan")}, "not negative"),
        ({"delta": None, "procedure": "ikn"}, "needs a positive `delta`"),
        ({"n0": 1}, "at least 2"),
        ({"n0": 2.5}, "whole number"),
        ({"seeed": 1}, "Did you mean 'seed'"),
        ({"procedure": "iKN"}, "no `procedure`"),
        ({"procedure": "sttb"}, "Use screen"),
        ({"procedure": "ikn", "crn": True}, "does not take `crn`.*kn"),
        ({"budget": 5}, "first round alone"),
        ({"systems": []}, "no systems"),
        ({"systems": {1, 2}}, "fixed order"),
        ({"systems": range(20_000), "procedure": "kn"}, "ikn"),
        ({"model": lambda system: 0}, "must take the arguments"),
    ],
)
def test_bad_input_is_refused_before_any_simulation(options, message):
    call = {"model": lambda system, rng: pytest.fail("simulated"), "systems": [1, 2], "delta": 1}
    with pytest.raises(parsel.InputError, match=message):
        parsel.select(**call | options)


@pytest.mark.parametrize("value", [None, np.nan, -np.inf, "3", [1, 2], np.ones(2), 1j])
def test_a_bad_output_names_the_replication(value):
    calls = iter(range(100))
    with pytest.raises(parsel.ModelError, match=r"system 1 \('b'\), replication 3, seed 9"):
        parsel.screen(lambda system, rng: value if next(calls) == 23 else 1.0, ["a", "b"], seed=9)


@pytest.mark.parametrize(
    "returned, message",
    [
        (np.ones((20, 2)), r"shape \(20, 2\)"),
        (None, "None"),
        ([[1] * 20, [1] * 19 + [np.inf]], "system 1, replication 19"),
    ],
)
def test_bad_outputs_of_a_vectorized_model(returned, message):
    with pytest.raises(parsel.ModelError, match=message):
        parsel.screen(parsel.vectorized(lambda systems, n, rng: returned), range(2))
