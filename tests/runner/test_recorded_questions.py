"""Every question, put to runs that were already made."""

import numpy as np
import pandas as pd
import pytest

import parsel
from parsel.procedures.race import Race
from parsel.procedures.race.one_look import OneLook
from parsel.questions.base import Gap, Gaps, Question, Verdict

pytestmark = pytest.mark.filterwarnings("ignore::parsel.ParselWarning")

K, N = 6, 40
TOP = {"response": "gain", "top": 2}
LIMITED = {"response": "gain", "constraints": ["risk <= 35 +- 2"]}
FRONT = {"objectives": {"gain": "max", "waste": "min"}}
QUESTIONS = [(TOP, {4, 5}), (LIMITED, {3}), (FRONT, {5})]


def table(step, n=N):
    """Systems that share most of their noise. Each is a `step` better, and 10 riskier."""
    rng, system = np.random.default_rng(1), np.repeat(np.arange(K), n)

    def noise():
        return np.tile(rng.normal(size=n), K) + 0.1 * rng.normal(size=K * n)

    return pd.DataFrame(
        {
            "system": [f"s{i}" for i in system],
            "replication": np.tile(np.arange(1, n + 1), K),
            "gain": step * system + noise(),
            "risk": 10 * system + noise(),
            "waste": -step * system + noise(),
        }
    )


def indices(records):
    return {record.index for record in records}


def more(result):
    return [(step.index, step.more) for step in result.plan]


@pytest.mark.parametrize(("question", "answer"), QUESTIONS)
def test_pairs_screen_out_more(question, answer):
    alone = parsel.screen_data(table(0.2), **question)
    paired = parsel.screen_data(table(0.2), crn=True, **question)
    assert answer == indices(paired.survivors) < indices(alone.survivors)
    assert paired.correlation == pytest.approx(0.99, abs=0.02) and alone.correlation is None


def followed(all_runs, **question):
    """Follow the plans from ten runs of each system, and return the result that ends them."""
    have = np.full(K, 10)
    number, system = all_runs.groupby("system").cumcount(), pd.factorize(all_runs["system"])[0]
    for _ in range(30):
        result = parsel.plan(all_runs[number < have[system]], **question)
        if not result.plan:
            return result
        for step in result.plan:
            have[step.index] += step.more
    raise AssertionError("The plans did not end.")


@pytest.mark.parametrize(("question", "answer"), QUESTIONS[:2])
def test_pairs_need_fewer_runs(question, answer):
    runs = table(0.2, 5000).drop(columns="replication")
    alone, paired = (followed(runs, delta=0.1, crn=crn, **question) for crn in (False, True))
    assert indices(alone.top) == indices(paired.top) == answer
    assert paired.replications < alone.replications / 2


@pytest.mark.parametrize(("question", "answer"), QUESTIONS)
@pytest.mark.parametrize("flaw", ["a gap", "a missing cell", "a missing last cell"])
def test_runs_that_do_not_pair_are_compared_alone_and_say_so(question, answer, flaw):
    runs = table(5)
    if flaw == "a gap":
        runs = runs.drop(N + 3)
    else:
        runs.loc[2 * N - 1 if "last" in flaw else N + 3, "gain"] = np.nan
    screened = parsel.screen_data(runs, crn=True, **question)
    assert indices(screened.survivors) == answer
    results = [screened]
    if question is not FRONT:
        results.append(parsel.plan(runs, delta=1, crn=True, **question))
        assert indices(results[-1].top) == answer
    still_pairs = question is TOP and "last" in flaw
    for result in results:
        assert any("not compared in pairs" in note for note in result.notes) != still_pairs


@pytest.mark.parametrize("present", [0, 2, 5])
def test_a_plan_asks_for_an_output_that_is_mostly_missing(present):
    runs = table(5)
    runs.loc[3 * N + present : 4 * N - 1, "risk"] = np.nan
    result = parsel.plan(runs, delta=1, response="gain", constraints=["risk <= 31 +- 0.5"])
    assert 3 in indices(result.plan) and result.status == "stopped"


def test_an_output_that_a_constraint_names_is_not_called_unused():
    assert parsel.screen_data(table(5), **LIMITED).settings["read"].endswith("not used: waste")


@pytest.mark.parametrize("crn", [False, True])
@pytest.mark.parametrize(("minimize", "answer"), [(False, {4, 5}), (True, {0, 1})])
def test_a_top_of_summaries(crn, minimize, answer):
    rows = pd.DataFrame({"system": list("abcdef"), "mean": np.arange(K), "std": 0.5, "n": 50})
    question = {"top": 2, "minimize": minimize, "crn": crn}
    assert indices(parsel.screen_data(rows, **question).survivors) == answer
    assert indices(parsel.plan(rows, delta=0.5, **question).top) == answer


@pytest.mark.parametrize(("minimize", "answer"), [(False, {3}), (True, {1})])
def test_pairs_with_a_limit_on_a_column_of_the_design(minimize, answer):
    designs = [{"servers": i} for i in range(K)]
    runs = table(0.3, 150).assign(servers=np.repeat(np.arange(K), 150))[["servers", "gain"]]
    limits = ["servers >= 1", "servers <= 3"]
    question = {"response": "gain", "constraints": limits, "minimize": minimize, "crn": True}
    assert indices(parsel.screen_data(runs, systems=designs, **question).survivors) == answer
    assert indices(parsel.plan(runs, systems=designs, delta=0.2, **question).top) == answer


@pytest.mark.parametrize("crn", [False, True])
@pytest.mark.parametrize(("minimize", "answer"), [(False, {2, 3}), (True, {0, 1})])
def test_a_top_of_bounded_outputs(crn, minimize, answer):
    runs = np.arange(1, 5)[:, None] + np.random.default_rng(1).random((4, 1000))
    result = parsel.plan(runs, delta=0.5, top=2, bounds=(1, 5), minimize=minimize, crn=crn)
    assert indices(result.top) == answer and "normal" not in result.guarantee.assumes


@pytest.mark.parametrize("crn", [False, True])
@pytest.mark.parametrize("procedure", ["sttb", "race"])
@pytest.mark.parametrize(("question", "answer"), [({"response": "gain"}, {5}), *QUESTIONS])
def test_every_question_is_screened_within_bounds(question, answer, procedure, crn):
    result = parsel.screen_data(
        table(5, 300), bounds=(-5, 30), procedure=procedure, crn=crn, **question
    )
    assert indices(result.survivors) == answer and result.settings["bounds"] == [-5, 30]
    assert "bounds" in result.guarantee.assumes or "range" in result.guarantee.assumes


@pytest.mark.parametrize("procedure", ["sttb", "dsttb", "race"])
@pytest.mark.parametrize("sign", [1, -1])
def test_bounds_keep_a_system_whose_rare_large_output_has_not_shown(procedure, sign):
    # The first system may pay 200 once in 100 runs, which 60 runs miss more often than not.
    runs = sign * (np.array([[0], [1]]) + np.random.default_rng(1).random((2, 60)))
    asked = {"procedure": procedure, "minimize": sign < 0}
    assert indices(parsel.screen_data(runs, **asked).survivors) == {1}
    bounded = parsel.screen_data(runs, bounds=sorted([0, sign * 200]), **asked)
    assert indices(bounded.survivors) == {0, 1}
    with pytest.raises(parsel.InputError, match="system high has outputs outside the `bounds`"):
        parsel.screen_data({"low": runs[0], "high": runs[1]}, bounds=(-1, 1), **asked)


@pytest.mark.parametrize("asked", [{"bounds": (0, 3)}, {"procedure": "race"}, {"rare": 0.1}])
def test_a_system_with_too_few_runs_survives_with_its_own_figures(asked):
    noise = np.random.default_rng(1).random(200)
    result = parsel.screen_data({"low": noise, "high": 2 + noise, "new": [0.5]}, **asked)
    assert [(x.label, x.n) for x in result.survivors] == [("high", 200), ("new", 1)]
    assert any("kept for that reason: new" in text for text in result.warnings)


def test_a_comparison_gives_bounds_to_every_screen_that_takes_them():
    def model(mean, rng):
        return mean + rng.random()

    found = parsel.evaluate(
        model, [0, 1], means=[0.5, 1.5], procedure=["sttb", "race", "bipass"], goal="screen",
        bounds=(0, 2), budget=100, macroreplications=2, seed=1,
    )  # fmt: skip
    assert ["bounds" in each.settings for each in found[:2]] == [True, True]
    assert "bipass ran without bounds" in str(found) and "sttb ran without" not in str(found)


def test_a_plan_says_why_it_takes_no_objectives():
    with pytest.raises(parsel.InputError, match="no one best system. Use screen"):
        parsel.plan(table(5), **FRONT)


def test_a_new_question_reaches_recorded_runs_with_no_further_code(monkeypatch):
    class AboveOne(Question):
        """Which systems have a mean above 1?"""

        def verdict(self, found, leaders):
            keep = found.upper[0] > 1
            return Verdict("system-wise", keep, 0.0, settled=(found.lower[0, keep] > 1).all())

        def gaps(self, found, leaders):
            unclear = np.flatnonzero((found.upper[0] > 1) & (found.lower[0] <= 1))
            return Gaps(duties=[Gap(unclear, 0, is_upper=True)])

        def is_endless(self):
            return False

    for procedure in (Race, OneLook):
        monkeypatch.setattr(procedure, "make_question", lambda self: AboveOne())
    runs = table(0.4, 3000)[["system", "gain"]]
    assert indices(followed(runs).survivors) == {3, 4, 5}
    assert indices(parsel.screen_data(runs, top=1).survivors) == {3, 4, 5}


@pytest.mark.parametrize("crn", [False, True])
def test_a_top_of_one_is_the_plain_plan(crn):
    asked = {"response": "gain", "delta": 0.01, "crn": crn}
    plain = parsel.plan(table(0.01), **asked)
    assert more(plain) and more(parsel.plan(table(0.01), top=1, **asked)) == more(plain)


def test_earlier_runs_spare_a_top_new_ones():
    def model(i, rng):
        return rng.normal(i)

    earlier = np.random.default_rng(1).normal(np.arange(K)[:, None], size=(K, 60))
    afresh = parsel.select(model, range(K), top=2, delta=0.3, seed=1)
    reusing = parsel.select(model, range(K), top=2, delta=0.3, seed=1, data=earlier)
    assert indices(reusing.top) == {4, 5} and reusing.replications < afresh.replications / 2
