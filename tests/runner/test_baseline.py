"""A baseline, delta as a percentage, and the systems that are feasible."""

import numpy as np
import pytest
from support import json_here

import parsel
from parsel.runner import baselines


@parsel.vectorized
def normal(means, n, rng):
    return np.array(means)[:, None] + rng.standard_normal((len(means), n))


def named(*means):
    return dict(zip(["as is", *"abcdefgh"], means, strict=False))


@pytest.mark.parametrize("budget", [None, 40])
def test_among_ties_a_change_is_rarely_advised(budget):
    question = {"baseline": "as is", "delta": 0.8, "alpha": 0.1, "budget": budget}
    results = [parsel.select(normal, named(*[0] * 5), seed=i, **question) for i in range(25)]
    assert sum(result.baseline.kept for result in results) >= 22
    assert all(x.baseline.kept == (x.selected.label == "as is") for x in results)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_gain_comes_with_an_interval_above_zero(sign):
    question = {"baseline": "as is", "delta": 0.5, "minimize": sign < 0, "seed": 1}
    result = parsel.select(normal, named(0, sign, -sign), **question)
    low, high = result.baseline.interval
    assert result.selected.label == "a" and 0 < low < 1 < high and low < result.baseline.gain < high
    [other] = result.baseline.others
    assert other["index"] == 2 and other["gain"] < 0


def staffed(plan, rng):
    return {"wait": rng.normal(20 / plan["staff"], 0.5)}


@pytest.mark.parametrize(
    "today, limits, selected, gain, breaks_limit",
    [
        (2, [], 4, -2, True),
        (4, [], 4, 0, False),
        (6, [], 4, 2, False),
        (6, ["staff <= 5"], 4, None, True),
    ],
)
def test_a_baseline_that_breaks_a_limit_is_replaced(today, limits, selected, gain, breaks_limit):
    question = {"response": "staff", "constraints": ["wait <= 5.8 +- 0.3", *limits], "seed": 1}
    plans = parsel.grid(staff=range(1, 8))
    result = parsel.select(staffed, plans, baseline={"staff": today}, minimize=True, **question)
    assert result.selected.system == {"staff": selected}
    assert (result.baseline.gain, result.baseline.breaks_limit) == (gain, breaks_limit)


GRID = parsel.grid(nurses=[1, 2], policy=["fifo", "by need"])


@pytest.mark.parametrize(
    "given, systems, labels, index",
    [
        ("b", [5, 6], ["a", "b"], 1),
        (1, [1, 0], ["0", "1"], 1),
        (1, [1, 0], None, 0),
        ("2.5", np.array([1, 2.5]), None, 1),
        ((3, 4), [(1, 2), (3, 4)], None, 1),
        ("old", [{"name": "new", "x": 1}, {"name": "old", "x": 2}], None, 1),
        ({"policy": "fifo", "nurses": 2}, GRID, None, 2),
        ("nurses=2, policy=by need", GRID, None, 3),
        ("nurses=2 policy=fifo", list(GRID), None, 2),
        ("x=2", [{"name": "new", "x": 1}, {"name": "old", "x": 2}], None, 1),
    ],
)
def test_the_baseline_is_found_by_label_and_then_by_value(given, systems, labels, index):
    assert baselines.find(given, systems, labels) == index
    assert baselines.find(baselines.text(index, systems, labels), systems, labels) == index


@pytest.mark.parametrize(
    "question, message",
    [
        ({"baseline": 0}, "not its index"),
        ({"baseline": "0"}, "not its index"),
        ({"baseline": "nurses=2"}, "more than one system"),
        ({"baseline": GRID[0], "top": 2}, "leave out `top`"),
        ({"baseline": GRID[0], "procedure": "kn"}, "kn does not take `baseline`"),
        ({"delta": "2%", "procedure": "kn"}, "Only a selection by the race"),
        ({"delta": "two"}, "such as '2%'"),
        ({"delta": "100%"}, "below 100"),
    ],
)
def test_what_cannot_be_asked_is_refused_with_its_reason(question, message):
    with pytest.raises(parsel.InputError, match=message):
        parsel.select(lambda plan, rng: rng.normal(), GRID, **{"delta": 1} | question)


@pytest.mark.parametrize("crn", [False, True])
@pytest.mark.parametrize("best", [20, -20])
@pytest.mark.parametrize("sign", [1, -1])
def test_a_percentage_is_of_the_size_of_the_best_mean(best, sign, crn):
    def model(mean, rng):
        return sign * mean + rng.normal() + 0.3 * rng.normal(size=3)[int(mean) % 3]

    question = {"delta": "2%", "minimize": sign < 0, "crn": crn, "seed": 1}
    result = parsel.select(model, [best - 0.41, best, best - 2], **question)
    given = result.guarantee
    assert (result.selected.system, result.status, given.relative) == (best, "complete", 0.02)
    assert given.delta == given.epsilon < 0.43


def test_a_stopped_run_states_the_percentage_that_it_has_proved():
    result = parsel.select(normal, [20, 20], delta="0.1%", budget=200, seed=1)
    assert result.status == "stopped"
    assert result.guarantee.relative == pytest.approx(result.guarantee.delta / 20, rel=0.1)


def test_a_percentage_of_zero_draws_a_warning():
    with pytest.warns(parsel.ParselWarning, match="cannot be told from zero"):
        parsel.select(normal, [0, 0], delta="2%", budget=3000, seed=1)


def test_every_system_is_classed():
    plans = parsel.grid(staff=range(1, 41))
    result = parsel.feasible(
        staffed, plans, constraints=["wait <= 2.1 +- 0.05", "staff <= 38"], seed=1
    )
    assert sorted(record.system["staff"] for record in result.survivors) == list(range(10, 39))
    assert result.guarantee.kind == "feasible" and result.selected is None
    assert all(record.safe for record in result.survivors) and result.replications < 1500


def test_a_stopped_run_keeps_the_systems_that_are_still_open():
    plans = parsel.grid(staff=[1, 10, 100])
    result = parsel.feasible(staffed, plans, constraints="wait <= 2 +- 0.001", budget=300, seed=1)
    assert result.status == "stopped"
    assert [(x.system["staff"], x.safe) for x in result.survivors] == [(100, True), (10, False)]


def test_the_flags(tmp_path):
    (tmp_path / "m.py").write_text("def f(x, rng): return {'y': rng.normal(x)}\nS = [10, 20]")
    model = "m.py:f", "--systems", "m.py:S", "--seed", 1
    found = json_here("select", *model, "--baseline", 10, "--delta", "2%", cwd=tmp_path)
    assert (found["baseline"]["kept"], found["guarantee"]["relative"]) == (False, 0.02)
    found = json_here("feasible", *model, "--constraint", "p50(y) <= 15 +- 1", cwd=tmp_path)
    assert [entry["system"] for entry in found["survivors"]] == [10]
