"""Percentiles, chances and shares, wherever an output's name can stand."""

import json

import numpy as np
import pandas as pd
import pytest
from support import long, timeless

import parsel
from parsel.questions import terms
from parsel.questions.terms import Chance, Percentile, Ratio


@pytest.mark.parametrize(
    "text, term",
    [
        ("p90(daily cost)", Percentile("daily cost", 0.9)),
        (" P2.5 ( wait (min) )", Percentile("wait (min)", 0.025)),
        ("P(x>-1e3)", Chance("x", ">", -1000)),
        ("p( wait (min) ≤ 30 )", Chance("wait (min)", "≤", 30)),
        ("late/all patients", Ratio("late", "all patients")),
        *((text, None) for text in ("wait", "p90", "p100(x)", "p90(x", "P(x)", "P(x > y)", "a /")),
    ],
)
def test_the_grammar(text, term):
    assert terms.parse(text) == term


def days(plan, rng):
    """The steady plan has the higher mean cost, but the lower 90th percentile."""
    return {"cost": rng.normal(10, 0.5) if plan == "steady" else rng.normal(9, 3), "one": 1}


PLANS = ["steady", "erratic"]
LEAST = {"minimize": True, "seed": 1}


@pytest.mark.parametrize(
    "response, delta, plan, value",
    [
        ("cost", 0.3, "erratic", 9),
        ("p90(cost)", 0.3, "steady", 10.64),
        ("P(cost > 12)", 0.03, "steady", 0),
    ],
)
def test_a_percentile_and_a_chance_select_what_the_mean_would_not(response, delta, plan, value):
    result = parsel.select(days, PLANS, response=response, delta=delta, **LEAST)
    assert result.selected.system == plan
    assert result.selected.mean == pytest.approx(value, abs=2 * delta)
    assert ("only that" in result.guarantee.assumes) == (response != "cost")


def clinic(plan, rng):
    """With few staff, 5.8% are late on an average day, but 18.1% of all patients are."""
    patients = 200 if rng.random() < 0.2 else 20
    late = rng.binomial(patients, 0.25 if patients > 20 and plan["staff"] < 3 else 0.01)
    return {"late": late, "patients": patients, "share": late / patients}


@pytest.mark.parametrize("name, staff", [("share", 2), ("late / patients", 3)])
def test_a_share_is_of_all_patients_and_not_of_each_day(name, staff):
    question = {"response": "staff", "constraints": f"{name} <= 0.1 +- 0.01"}
    result = parsel.select(clinic, parsel.grid(staff=[2, 3, 4]), **question, **LEAST)
    assert result.selected.system == {"staff": staff}
    assert result.limits[0]["estimate"] < result.limits[0]["bound"] <= 0.11


def test_the_estimates_are_those_of_the_saved_outputs(tmp_path):
    limits = ["late / patients <= 0.3 +- 0.1", "P(late >= 3) >= 0 +- 0.5", "p20(share) <= 1 +- 1"]
    question = {"response": "p90(late)", "constraints": limits, "delta": 5, "budget": 400}
    saved = tmp_path / "runs.csv"
    result = parsel.select(
        clinic, parsel.grid(staff=[2, 3]), save_outputs=saved, **question, **LEAST
    )
    runs = pd.read_csv(saved)
    assert [name for name in runs if "(" in name or "/" in name] == []
    for record, (_, own) in zip(result.records, runs.groupby("staff"), strict=True):
        ratio = own.late.sum() / own.patients.sum()
        expected = {
            "p90(late)": own.late.quantile(0.9),
            "late / patients": ratio,
            "P(late >= 3)": (own.late >= 3).mean(),
            "p20(share)": own.share.quantile(0.2),
            **own[["late", "patients", "share"]].mean(),
        }
        assert {name: x.mean for name, x in record.responses.items()} == pytest.approx(expected)
        spread = (own.late - ratio * own.patients).std() / own.patients.mean()
        assert record.responses["late / patients"].std == pytest.approx(spread)
        assert record.mean == pytest.approx(expected["p90(late)"])


QUESTION = {
    "response": "p90(cost)",
    "constraints": ["cost / one <= 11 +- 1", "P(cost > 12) <= 0.3 +- 0.1"],
    "baseline": "erratic",
    "delta": "5%",
    **LEAST,
}


@pytest.mark.parametrize("more", [{}, {"crn": True}, long({"workers": 2})], ids=str)
def test_a_stop_a_checkpoint_and_a_study_change_nothing(more, tmp_path):
    expected = parsel.select(days, PLANS, **QUESTION, **more)
    for file in {"checkpoint": tmp_path / "c"}, {"study": tmp_path / "s"}:
        stop = {"callback": lambda result: len(result.history) == 4}
        assert parsel.select(days, PLANS, **QUESTION, **more, **file, **stop).status == "stopped"
        resumed = parsel.select(days, PLANS, **QUESTION, **more, **file)
        assert (resumed.records, resumed.baseline) == (expected.records, expected.baseline)
    expected.save(tmp_path / "r.json")
    assert timeless(parsel.Result.load(tmp_path / "r.json")) == json.loads(
        json.dumps(timeless(expected))
    )


def test_a_percentile_goes_on_without_a_system_that_fails():
    def model(system, rng):
        if system == 1 and rng.random() < 0.05:
            raise ValueError
        return rng.normal(system)

    result = parsel.select(
        model, [1, 3, 1.2], response="p50(x)", delta=0.1, on_failure="drop", **LEAST
    )
    assert [x.system for x in result.failed] == [1]
    assert result.selected.mean == pytest.approx(1.2, abs=0.5)


@pytest.mark.parametrize("procedure", ["sttb", "race"])
def test_a_screen_takes_a_percentile(procedure):
    more = {"n0": 200} if procedure == "sttb" else {"size": 1}
    result = parsel.screen(days, PLANS, response="p90(cost)", procedure=procedure, **more, **LEAST)
    assert [record.system for record in result.survivors] == ["steady"]


@pytest.mark.parametrize(
    "more", [{}, {"procedure": "rinott"}, {"checkpoint": "c"}, {"study": "s"}], ids=str
)
def test_an_output_that_is_really_called_so_keeps_its_meaning(more, tmp_path, monkeypatch):
    def model(system, rng):
        return {"p90(x)": rng.normal(system), "x": -system}

    monkeypatch.chdir(tmp_path)
    for _ in range(2):
        result = parsel.select(model, iter([0, 5]), response="p90(x)", delta=1, seed=1, **more)
        assert result.selected.system == 5 and "derived" not in result.settings


@pytest.mark.parametrize(
    "question, message",
    [
        ({"response": "p90(cost"}, r"as p90\(wait\)"),
        ({"response": "p100(cost)"}, r"as p90\(wait\)"),
        ({"response": "P(cost = 3)"}, r"as P\(wait > 30\)"),
        ({"response": "cost / one"}, "cannot be an objective"),
        ({"response": "p90(cost)", "procedure": "kn"}, "kn compares only means"),
        ({"response": "p90(cost)", "screen": "sttb"}, "`screen` is only for means"),
        ({"response": "p90(cost)", "batch_means": 2}, "leave out `batch_means`"),
        ({"response": "P(cost > 1)", "bounds": (0, 1)}, "`bounds` is for the mean"),
        ({"response": "P(cost > 1)", "delta": "2%"}, "could mean points"),
        ({"response": "cost", "constraints": "P(cost > 1) <= 0.1 +- 1%"}, "could mean points"),
        ({"response": "cost", "constraints": "P(cost > 1 <= 0.1 +- 0.1"}, r"as P\(wait > 30\)"),
        ({"response": "cost", "constraints": "p90(cost) <= 3"}, "needs a tolerance"),
    ],
)
def test_what_cannot_be_asked_is_refused_with_its_reason(question, message):
    with pytest.raises(parsel.InputError, match=message):
        parsel.select(days, PLANS, **{"delta": 1} | question)


def test_a_negative_denominator_is_an_error():
    with pytest.raises(parsel.ModelError, match="negative 'b'"):
        parsel.feasible(lambda x, rng: {"a": 1, "b": -1}, [0], constraints="a / b <= 1 +- 1")


def test_a_percentile_on_a_step_draws_a_warning():
    def model(system, rng):
        return np.floor(10 * rng.random())

    with pytest.warns(parsel.ParselWarning, match="few distinct values"):
        parsel.select(model, [0, 1], response="p90(x)", delta=0.5, budget=1000, seed=1)


def test_a_rival_with_no_event_so_far_is_simulated_further():
    @parsel.vectorized
    def model(chances, n, rng):
        return rng.random((len(chances), n)) - np.array(chances)[:, None]

    question = {"response": "P(x < 0)", "delta": 0.03, "budget": 30_000, **LEAST}
    for seed in range(3):
        assert (
            parsel.select(model, [0.05] + [0.08] * 9, **question | {"seed": seed}).status
            == "complete"
        )


@pytest.mark.parametrize("limit", [0, 1])
def test_a_shares_deviation_allows_for_its_two_outputs_moving_together(limit):
    def model(system, rng):
        b = rng.uniform(5, 15)
        return {"a": 2 * b + rng.normal(0, 0.1), "b": b}

    result = parsel.feasible(model, [0], constraints=f"a / b >= {limit} +- 0.1", n0=200, seed=1)
    # By the delta method, it is the deviation of a - 2 b over the mean of b.
    assert result.records[0].responses["a / b"].std == pytest.approx(0.1 / 10, rel=0.2)
