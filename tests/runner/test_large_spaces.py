"""Designs that need never be simulated: the cheapest first, and the best share."""

import csv
import json

import numpy as np
import pytest
from support import long

import parsel
from parsel.runner import sampling

STAFFINGS = parsel.grid(staff=range(5000, 0, -1))
CHEAPEST = {"response": "staff", "minimize": True, "constraints": "wait <= 2.1 +- 0.05", "seed": 1}


def queue(plan, rng):
    return {"wait": rng.normal(20 / plan["staff"], 0.5)}


@pytest.mark.parametrize(
    "more, staff",
    [
        ({}, [10]),
        ({"crn": True}, [10]),
        ({"top": 3}, [10, 11, 12]),
        ({"baseline": {"staff": 4000}}, [10]),
        long({"workers": 2}, [10]),
    ],
    ids=str,
)
def test_the_dearer_designs_are_never_simulated(more, staff):
    result = parsel.select(queue, STAFFINGS, **CHEAPEST, **more)
    assert [record.system["staff"] for record in result.top] == staff
    assert result.status == "complete" and result.replications < 2000 and len(result.survivors) < 20
    never = [entry for entry in json.loads(result.to_json())["records"] if not entry["n"]]
    assert len(never) > 4950 and all(entry["mean"] is None for entry in never)
    assert any(note.startswith(f"{len(never):,} systems went unsim") for note in result.notes)


def test_all_are_tried_if_none_meets_the_limit():
    result = parsel.select(queue, STAFFINGS[:300], **CHEAPEST | {"constraints": "wait <= -3 +- 1"})
    assert not result.survivors and all(record.n for record in result.records)


def test_a_stop_and_a_resume_change_nothing(tmp_path):
    ask = {"checkpoint": tmp_path / "c", **CHEAPEST}
    assert parsel.select(queue, STAFFINGS, budget=60, **ask).status == "stopped"
    assert (
        parsel.select(queue, STAFFINGS, **ask).top
        == parsel.select(queue, STAFFINGS, **CHEAPEST).top
    )


HUGE = parsel.grid(**{name: range(100) for name in "abcdef"})
SHARE = {"delta": 0.5, "best_share": 0.05}


def hill(design, rng):
    return rng.normal(-sum((x - 60) ** 2 for x in design.values()) / 2000, 0.5)


def test_a_grid_is_a_sequence_that_is_never_built():
    assert len(HUGE) == 10**12 and HUGE[-1] == dict.fromkeys("abcdef", 99) and HUGE[123] in HUGE
    assert list(HUGE[10_203_040_506].values()) == [1, 2, 3, 4, 5, 6]
    for call in parsel.screen, parsel.evaluate, parsel.select:
        with pytest.raises(parsel.InputError, match="`best_share`"):
            call(hill, HUGE, delta=1)


def test_a_sample_is_uniform_and_holds_the_smaller_ones():
    samples = [sampling.draw(10, 3, seed) for seed in range(1000)]
    assert all(len(set(sample)) == 3 for sample in samples)
    assert np.abs(np.bincount(np.concatenate(samples)) - 300).max() < 55  # 3.8 deviations
    assert set(sampling.draw(10**12, 50, 1)) < set(sampling.draw(10**12, 5000, 1))


@pytest.mark.parametrize("more", [{}, {"baseline": HUGE[7]}, long({"workers": 2})], ids=str)
def test_the_records_are_the_sample_under_the_grids_indices(more, tmp_path):
    result = parsel.select(hill, HUGE, seed=1, **SHARE, **more)
    given = result.guarantee
    assert (given.kind, given.confidence, given.share) == ("best-share", 0.95, 0.05)
    assert len(result.records) == 72 + ("baseline" in more)  # log 0.025 / log 0.95 is 71.9
    assert all(HUGE[record.index] == record.system for record in result.records)
    assert {entry["index"] for entry in result.differences} < {x.index for x in result.records}
    assert "best 5%" in " ".join(str(result).split())
    result.save(tmp_path / "report.html")


def test_saved_outputs_name_the_sample_as_the_result_does(tmp_path):
    result = parsel.select(hill, HUGE, seed=1, save_outputs=tmp_path / "o.csv", **SHARE)
    with open(tmp_path / "o.csv") as file:
        named = {row["system"] for row in csv.DictReader(file)}
    assert named == {record.label for record in result.records}


def test_the_share_is_of_all_the_systems_though_some_fail():
    def model(design, rng):
        return hill(design, rng) if design["a"] > 20 else 1 / 0

    result = parsel.select(model, HUGE, seed=1, on_failure="drop", **SHARE)
    assert "far better; systems that fail count as the worst" in " ".join(str(result).split())


def test_a_small_space_is_raced_whole():
    result = parsel.select(hill, HUGE[:50], seed=1, **SHARE)
    assert result.guarantee.kind == "pgs" and len(result.records) == 50


@pytest.mark.parametrize("file", ["study", "checkpoint"])
def test_a_file_gives_the_seed_and_so_the_sample(file, tmp_path):
    ask = {file: tmp_path / "file", **SHARE}
    first = parsel.select(hill, HUGE, budget=400, **ask)
    second = parsel.select(hill, HUGE, **ask)
    assert [x.index for x in first.records] == [x.index for x in second.records]
    assert file == "checkpoint" or second.reused >= first.replications


@pytest.mark.parametrize("in_study", [False, True])
def test_a_failure_in_a_sample_can_be_replayed(in_study, tmp_path):
    def model(seed, **design):
        raise ValueError(f"with {design} and {seed}.")

    more = {"study": tmp_path / "s"} if in_study else {}
    with pytest.raises(parsel.ModelError) as first:
        parsel.select(model, HUGE, **SHARE, **more)
    with pytest.raises(parsel.ModelError) as again:
        eval(str(first.value).splitlines()[-1], {"parsel": parsel, "model": model, "systems": HUGE})
    assert str(first.value).startswith(str(again.value))


@pytest.mark.parametrize(
    "more",
    [{"top": 2}, {"constraints": "a <= 3"}, {"procedure": "kn"}, {"best_share": 1e-9}],
    ids=str,
)
def test_what_would_need_another_promise_is_refused(more):
    with pytest.raises(parsel.InputError, match="`best_share`"):
        parsel.select(hill, HUGE, **SHARE | more)
