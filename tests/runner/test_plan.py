"""Following `plan`, as someone who runs a simulator by hand does."""

import csv

import numpy as np
import pytest
from harness import FALSE_ALARM
from scipy import stats
from support import cli

import parsel


def follow(draw, k, **options):
    runs, trips = [[draw(i) for _ in range(10)] for i in range(k)], 0
    while (result := parsel.plan(dict(enumerate(runs)), **options)).plan:
        assert result.selected is None and result.status == "stopped"
        trips += 1
        for step in result.plan:
            assert (step.first, step.last) == (
                len(runs[step.index]) + 1,
                step.first + step.more - 1,
            )
            runs[step.index] += [draw(step.index) for _ in range(step.more)]
    return result, trips


def test_it_ends_in_few_trips_with_the_guarantee():
    rng, means = np.random.default_rng(1), [-0.1001] + [0] * 5
    ends = [
        follow(lambda i: rng.normal(means[i], 0.3), 6, delta=0.1, minimize=True) for _ in range(60)
    ]
    wrong = sum(result.selected.index != 0 for result, _ in ends)
    assert wrong <= stats.binom.isf(FALSE_ALARM, 60, 0.05)
    assert np.mean([trips for _, trips in ends]) < 3
    assert np.mean([result.replications for result, _ in ends]) < 1200
    assert {(result.guarantee.kind, result.guarantee.delta) for result, _ in ends} == {("pgs", 0.1)}


def test_it_gives_the_races_own_bounds():
    seen = [[], [], []]

    def model(i, rng):
        seen[i].append(rng.normal(0.1 * i, 1, 3)[i])
        return seen[i][-1]

    race = parsel.select(model, range(3), delta=0.3, seed=1, crn=True)
    planned = parsel.plan(seen, delta=0.3, crn=True)
    assert not planned.plan and planned.selected.index == race.selected.index
    assert planned.guarantee.epsilon == pytest.approx(race.guarantee.epsilon)


def test_constraints_and_a_top():
    rng = np.random.default_rng(1)

    def draw(i):
        return {"gain": rng.normal(i), "risk": rng.normal(i)}

    question = {"response": "gain", "constraints": ["risk <= 3.2 +- 0.5"], "top": 2, "delta": 0.5}
    result, trips = follow(draw, 6, **question)
    assert [record.index for record in result.top] == [3, 2] and trips <= 4


def test_a_budget_limits_the_next_batch():
    runs = np.random.default_rng(1).normal(size=(4, 10))
    assert sum(step.more for step in parsel.plan(runs, delta=0.1).plan) > 100
    assert sum(step.more for step in parsel.plan(runs, delta=0.1, budget=37).plan) == 37


def test_no_system_is_ruled_out_before_a_rare_event_could_show():
    runs = np.random.default_rng(1).normal([[0], [50]], size=(2, 30))
    result = parsel.plan(runs, delta=0.1, rare=0.1)
    assert [step.more for step in result.plan] == [30, 30] and len(result.survivors) == 2


def test_pairs_need_every_replication():
    runs = np.random.default_rng(1).normal(size=(2, 10))
    runs[1, 3] = np.nan
    with pytest.raises(parsel.InputError, match="system 1 skips one"):
        parsel.plan(runs, delta=0.1, crn=True)


def test_the_command_writes_the_batch_with_the_files_own_numbers(tmp_path):
    rng = np.random.default_rng(1)
    rows = [f"{name},{j},{rng.normal():.3f}\n" for name in ("old", "new") for j in range(101, 111)]
    (tmp_path / "runs.csv").write_text("policy,replication,cost\n" + "".join(rows))
    outs = "--out", "next.csv", "--out", "plan.json"
    done = cli("plan", "--data", "runs.csv", "--delta", 0.5, *outs, cwd=tmp_path)
    assert done.returncode == 0 and done.stdout.startswith("Not settled yet")
    with open(tmp_path / "next.csv") as file:
        steps = [
            (row["label"], int(row["more"]), int(row["first"])) for row in csv.DictReader(file)
        ]
    stored = parsel.Result.load(tmp_path / "plan.json").plan
    assert steps == [(step.label, step.more, 111) for step in stored] and len(steps) == 2
    assert f"111 to {stored[0].last}" in done.stdout
