"""Percentiles, chances, shares, a baseline and feasibility, on runs that were already made."""

import numpy as np
import pandas as pd
import pytest

import parsel

pytestmark = pytest.mark.filterwarnings("ignore::parsel.ParselWarning")

SHARE = "late / patients <= 0.1 +- 0.02"


def days(n=400):
    """Staff 1 has the least mean wait and the worst days. It is late only when it is busy."""
    rng, parts = np.random.default_rng(1), []
    for staff, mean, spread, rate in (1, 8, 4, 0.25), (2, 9, 0.5, 0.05), (3, 12, 0.5, 0.01):
        patients = np.where(rng.random(n) < 0.2, 200, 20)
        late = rng.binomial(patients, np.where(patients > 20, rate, 0.01))
        wait = rng.normal(mean, spread, n)
        columns = {"wait": wait, "late": late, "patients": patients}
        parts.append(pd.DataFrame({"staff": staff, "replication": np.arange(1, n + 1), **columns}))
    return pd.concat(parts, ignore_index=True)


def waits(runs):
    return {str(staff): own.wait.to_numpy() for staff, own in runs.groupby("staff")}


FORMS = {
    "long": lambda runs: runs,
    "unnumbered": lambda runs: runs[["staff", "wait"]].iloc[7:],
    "mapping": waits,
    "wide": lambda runs: pd.DataFrame(waits(runs)).add_prefix("plan "),
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("ask", [parsel.plan, parsel.screen_data])
@pytest.mark.parametrize(
    ("response", "delta", "estimate"),
    [("p90(wait)", 0.5, lambda x: x.quantile(0.9)), ("P(wait > 11)", 0.05, lambda x: 0.0)],
)
def test_a_term_finds_what_the_mean_would_not(form, ask, response, delta, estimate):
    runs = days()
    result = ask(FORMS[form](runs), response=response, minimize=True, delta=delta)
    (best,) = result.survivors
    assert (result.status, best.index) == ("complete", 1)
    assert best.mean == pytest.approx(estimate(runs[runs.staff == 2].wait))


@pytest.mark.parametrize("crn", [False, True])
def test_a_share_is_of_all_patients(crn):
    runs = days()
    result = parsel.plan(runs, response="wait", minimize=True, delta=1, constraints=SHARE, crn=crn)
    totals = runs.groupby("staff").sum()
    shares = [each.responses["late / patients"].mean for each in result.records]
    assert shares == pytest.approx((totals.late / totals.patients).tolist())
    assert result.selected.index == 1
    assert set(result.selected.responses) == {"wait", "late", "patients", "late / patients"}


def test_the_bound_on_a_share_holds_where_the_limit_hides_its_noise():
    """Here late is 0.3 patients - 6, so it hardly varies about the loosened limit of 0.3."""
    rng, misses = np.random.default_rng(1), 0
    for _ in range(20):
        patients = rng.normal(40, 5, 30)
        runs = {"a": {"late": 0.3 * patients - 6 + rng.normal(0, 0.01, 30), "patients": patients}}
        limit = "late / patients <= 0.29 +- 0.01"
        result = parsel.plan(runs, response="late", delta=1, constraints=limit)
        misses += not 0.15 <= result.limits[0]["bound"] < 0.3
    assert misses <= 1


def test_a_percentile_in_a_constraint_takes_outputs_of_unequal_number():
    runs = days()
    runs.loc[[3, 500, 501], "wait"] = np.nan
    question = {"response": "late", "constraints": "p90(wait) <= 11 +- 0.5", "delta": 1}
    selected = parsel.plan(runs, **question).selected
    assert selected.responses["p90(wait)"].mean == pytest.approx(runs.wait[400:800].quantile(0.9))


@pytest.mark.parametrize("name", ["p90(wait)", "late / patients"])
def test_a_column_that_is_really_called_so_keeps_its_meaning(name):
    runs = days(30)
    runs[name] = runs.wait + 100
    result = parsel.screen_data(runs, response=name, by="staff")
    assert result.records[0].mean == pytest.approx(runs[name][:30].mean())


def with_cell(column, value):
    runs = days(30).astype({column: float})
    runs.loc[40, column] = value
    return runs


SUMMARIES = pd.DataFrame({"system": ["a", "b"], "n": 9, "mean": [1.0, 2.0], "std": 0.5})


@pytest.mark.parametrize(
    ("runs", "question", "message"),
    [
        (SUMMARIES, {"response": "p90(wait)"}, "which summaries do not have"),
        (with_cell("late", np.nan), {"constraints": SHARE}, "from the same runs"),
        (with_cell("patients", -1), {"constraints": SHARE}, "negative 'patients'"),
        (days(30), {"constraints": "late / staff <= 1 +- 1"}, "part of the design"),
        (days(30), {"response": "late / patients"}, "cannot be an objective"),
        (days(30), {"response": "p90(wait)", "bounds": (-99, 99)}, "`bounds` is for the mean"),
        (days(30), {"response": "p90(wiat)"}, "Did you mean 'wait'"),
        (days(30), {"response": "p100(wait)"}, "Write a percentile as"),
        (waits(days(30)), {"response": "P(wait = 3)"}, "Write a percentile as"),
    ],
)
def test_what_cannot_be_asked_is_refused_with_its_reason(runs, question, message):
    with pytest.raises(parsel.InputError, match=message):
        parsel.plan(runs, **{"response": "wait", "delta": 1} | question)


@pytest.mark.parametrize(
    ("question", "message"),
    [
        ({"response": "p90(wait)"}, "only towards the mean"),
        ({"response": "P(wait > 9)"}, "only towards the mean"),
        ({"response": "wait", "baseline": "1", "constraints": SHARE}, "holds one output"),
    ],
)
def test_beside_a_model_earlier_runs_count_only_for_a_mean(question, message):
    with pytest.raises(parsel.InputError, match=message):
        parsel.select(lambda plan, rng: 1.0, data=days(30), delta=1, **question)


def follow(ask, means, seed):
    """Make the runs that a plan asks for, until it asks for none."""
    rng = np.random.default_rng(seed)
    runs = {name: list(rng.normal(mean, 1, 5)) for name, mean in means.items()}
    while (result := ask(runs)).plan:
        assert result.selected is None and str(result)
        for step in result.plan:
            runs[step.label] += list(rng.normal(means[step.label], 1, step.more))
    return result


@pytest.mark.parametrize(("new", "selected"), [(10, "as is"), (11, "new")])
def test_a_plan_advises_only_a_change_that_it_has_proved(new, selected):
    def ask(runs):
        return parsel.plan(runs, baseline="as is", delta="5%")

    for seed in range(5):
        result = follow(ask, {"other": 10, "as is": 10, "new": new}, seed)
        assert (result.selected.label, result.guarantee.relative) == (selected, 0.05)
        assert result.baseline.kept or result.baseline.interval[0] > 0


def test_following_the_plan_classes_every_system():
    def ask(runs):
        return parsel.feasible(data=runs, constraints="wait <= 5 +- 0.3")

    result = follow(ask, {"a": 3, "b": 4.9, "c": 5.4, "d": 9}, 1)
    assert {each.label: each.safe for each in result.survivors} == {"a": True, "b": True}
    assert (result.status, result.guarantee.kind) == ("complete", "feasible")


def test_recorded_runs_say_which_systems_are_open():
    result = parsel.feasible(data=days(40), constraints="wait <= 8.9 +- 0.01")
    assert {step.index for step in result.plan} == {x.index for x in result.survivors} == {0, 1}
    assert "2 are still open" in str(result) and "41 to" in str(result)
    with pytest.raises(parsel.InputError, match="Nothing is simulated, so `seed`"):
        parsel.feasible(data=days(40), constraints=SHARE, seed=1)


def normal(mean, rng):
    return {"x": rng.normal(mean), "y": 2.0 + rng.random()}


@pytest.mark.parametrize(("delta", "is_always_good"), [("2%", True), ("0.5%", False)])
def test_an_evaluation_judges_by_the_share(delta, is_always_good):
    question = {"response": "x", "delta": delta, "budget": 10, "seed": 1, "macroreplications": 40}
    found = parsel.evaluate(normal, [-50, -50.5], means=[-50, -50.5], **question)
    assert found.correct_selection.value < 1
    assert (found.good_selection.value == 1) == is_always_good
    assert f"within {delta} of the best" in str(found)


def test_an_evaluation_needs_the_truth_of_each_term():
    question = {"response": "p90(x)", "delta": 1, "macroreplications": 3, "seed": 1}
    with pytest.raises(parsel.InputError, match=r"true value of p90\(x\)"):
        parsel.evaluate("slippage", **question)
    question["constraints"] = "x / y <= 2 +- 0.2"
    with pytest.raises(parsel.InputError, match=r"true value of p90\(x\)"):
        parsel.evaluate(normal, [0, 3, 9], means=[0, 3, 9], **question)
    truth = {"p90(x)": [1.28, 4.28, 10.28], "x / y": [0, 1.2, 3.6]}
    assert parsel.evaluate(normal, [0, 3, 9], means=truth, **question).correct_selection.value == 1


def test_group_screening_refuses_a_term():
    with pytest.raises(parsel.InputError, match="compares only the means"):
        parsel.GroupScreening(normal, k=3, delta=1, response="p90(x)").add([0, 1])
