"""A study's outputs change a call's cost, and never its answer."""

import contextlib
import functools
import itertools
import sqlite3
from collections import Counter

import numpy as np
import pytest
from support import long, timeless

import parsel
from parsel.models.streams import Streams, integer_seed

CALLS = []
GRID = parsel.grid(a=[1, 2, 3], b=[1, 2, 3])
WIDER = parsel.grid(b=[3, 0, 2, 1], a=[4, 3, 2, 1])
GAIN = {"response": "gain", "delta": 0.3}


def logged(system, rng):
    a, b, noise = system["a"], system["b"], rng.normal(0, 0.4, 2)
    CALLS.append((a, b, noise[0]))
    return {"gain": a + b / 2 + noise[0], "risk": a + noise[1], "who": 10 * a + b}


@pytest.fixture
def study(tmp_path):
    CALLS.clear()
    return tmp_path / "s.db"


def sql(study, statement):
    with contextlib.closing(sqlite3.connect(study)) as database, database:
        return database.execute(statement).fetchall()


def answer(result):
    found = timeless(result)
    found["settings"].pop("study", None)
    found["warnings"] = [text.partition(" Run the same")[0] for text in found["warnings"]]
    return {key: x for key, x in found.items() if key not in ("reused", "new")}


def test_a_study_grows_and_simulates_nothing_twice(study):
    steps = [
        (GRID, GAIN, (3, 3)),
        (GRID, GAIN, (3, 3)),
        (WIDER, GAIN, (4, 3)),
        (WIDER, GAIN | {"constraints": ["risk <= 2.4 +- 0.3"]}, (2, 3)),
        (WIDER, {"response": "who", "minimize": True, "delta": 0.5}, (1, 0)),
        (WIDER, GAIN | {"procedure": "rinott"}, (4, 3)),
    ]
    costs = []
    for i, (systems, question, best) in enumerate(steps):
        before = len(CALLS)
        result = parsel.select(logged, systems, study=study, seed=None if i else 7, **question)
        assert (result.selected.system["a"], result.selected.system["b"]) == best
        assert result.new == len(CALLS) - before == result.replications - result.reused
        assert result.seed == 7
        for record in result.records:
            assert record.responses["who"].mean == 10 * record.system["a"] + record.system["b"]
        costs.append(result.new)
    assert max(Counter(CALLS).values()) == 1 and costs[1] == 0 < costs[2]
    assert sql(study, "SELECT count(*) FROM outputs") == [(len(CALLS),)]
    assert f"{result.reused:,} were reused" in " ".join(str(result).split())


QUESTIONS = [
    GAIN,
    GAIN | {"crn": True, "top": 2},
    GAIN | {"minimize": True, "batch_means": 3},
    GAIN | {"delta": 0.01, "budget": 200},
    GAIN | {"procedure": "nsgs"},
    GAIN | {"screen": "sttb", "procedure": "kn"},
    GAIN | {"procedure": "restart"},
    long(GAIN | {"procedure": "gsp"}),
    long(GAIN | {"procedure": "kt"}),
    long({"response": "gain", "procedure": "ocba", "budget": 300}),
    long(GAIN | {"workers": 2}),
]


@pytest.mark.parametrize("question", QUESTIONS, ids=str)
def test_the_answer_is_that_of_no_study_whatever_was_deleted(question, study):
    ask = functools.partial(parsel.select, logged, GRID, seed=1, **question)
    expected = answer(ask())
    assert answer(ask(study=study)) == expected
    assert answer(again := ask(study=study)) == expected and again.new == 0
    sql(study, "DELETE FROM outputs WHERE (7 * system + 3 * replication) % 5 < 2")
    sql(study, "UPDATE outputs SET risk = NULL WHERE replication = 4")
    assert answer(third := ask(study=study)) == expected and third.new > 0


def test_a_budget_counts_what_is_reused(study):
    ask = functools.partial(parsel.select, logged, GRID, seed=1, response="gain", delta=0.01)
    ask(study=study, budget=900)
    assert answer(ask(study=study, budget=101)) == answer(ask(budget=101))


def test_batches_are_made_of_the_single_replications_held(study):
    ask = functools.partial(parsel.screen, logged, GRID, seed=1, response="gain")
    ask(study=study, n0=20)
    batched = ask(study=study, n0=5, batch_means=4)
    assert batched.new == 0 and answer(batched) == answer(ask(n0=5, batch_means=4))


@pytest.mark.parametrize("crn", [False, True])
def test_a_vectorized_model_gives_a_system_the_same_outputs_in_any_list(crn, study):
    @parsel.vectorized
    def model(means, n, rng):
        return means[:, None] + rng.standard_normal((len(means), n))

    ask = functools.partial(parsel.screen, model, study=study, crn=crn, n0=6)
    first = ask(np.array([0.0, 1.0]))
    sql(study, "DELETE FROM outputs WHERE replication % 2")
    second = ask(np.array([5.0, 1.0, 0.0]))
    assert [x.mean for x in first.records] == [x.mean for x in second.records[::-1][:2]]


@pytest.mark.parametrize("crn", [False, True])
def test_integer_seeds_do_not_depend_on_the_number_of_systems(crn, study):
    def model(a, seed):
        return float(seed)

    ask = functools.partial(parsel.screen, model, seed=1, crn=crn, n0=3)
    first = ask(parsel.grid(a=[1, 2]), study=study)
    assert first.records == ask(parsel.grid(a=[1, 2])).records
    sql(study, "DELETE FROM outputs")
    second = ask(parsel.grid(a=[5, 4, 3, 2, 1]), study=study)
    assert [x.mean for x in first.records] == [x.mean for x in second.records[::-1][:2]]
    assert len({x.mean for x in second.records}) == (1 if crn else 5)


def test_late_systems_have_seeds_of_their_own():
    streams, addresses = Streams(1, 0), itertools.product(range(20), range(50))
    assert len({integer_seed(streams.at(*address), 2) for address in addresses}) == 1000


def test_equal_systems_keep_their_outputs_by_label(study):
    def means(systems):
        result = parsel.screen(lambda x, rng: rng.normal(x), systems, study=study, n0=3)
        return {record.label: record.mean for record in result.records}, result.new

    first, _ = means({"p": 1, "other": 2})
    second, new = means({"q": 1, "other": 2, "p": 1})
    assert new == 3 and second["p"] == first["p"] != second["q"]
    assert means({"p": 1, "q": 1, "renamed": 2}) == (
        {"p": second["p"], "q": second["q"], "renamed": first["other"]},
        0,
    )


def fragile(system, rng):
    CALLS.append((system, output := rng.normal(system)))
    if system == 3 and output > 3.5:
        raise ValueError("too much")
    return output


@pytest.mark.parametrize("procedure", ["race", "rinott", "kn"])
def test_a_failure_is_kept_and_drops_its_system_again(procedure, study):
    question = {"delta": 0.5, "seed": 1, "on_failure": "drop", "procedure": procedure}
    ask = functools.partial(parsel.select, fragile, [0, 3, 1, 2], **question)
    expected = answer(ask())
    assert answer(ask(study=study)) == expected and expected["failed"]
    CALLS.clear()
    assert answer(ask(study=study)) == expected and not CALLS
    ask(study=study, retries=1)
    assert [system for system, _ in CALLS] == [3, 3]


def test_a_failure_that_stops_the_run_is_tried_again(study, tmp_path):
    def model(system, rng):
        if system and not (tmp_path / "licence").exists():
            raise OSError("no licence")
        return rng.normal(system)

    with pytest.raises(parsel.ModelError, match="Finished work is saved in"):
        parsel.screen(model, [0, 1], study=study)
    assert len(sql(study, "SELECT * FROM failures")) == 1
    (tmp_path / "licence").touch()
    assert parsel.screen(model, [0, 1], study=study).reused == 20
    assert not sql(study, "SELECT * FROM failures")


def test_replay_finds_the_stream_that_a_study_gave(study):
    parsel.screen(fragile, [0, 1], study=study, seed=1)
    parsel.screen(fragile, [2, 0], study=study)
    stored = sql(study, "SELECT output FROM outputs WHERE system = 2 AND replication = 5")
    again = parsel.replay(fragile, [2, 0], seed=1, system=0, replication=5, study=study)
    assert again.item() == stored[0][0]


@pytest.mark.parametrize(
    "question, message",
    [
        ({"response": "gian"}, "no output 'gian'"),
        ({}, "no `response`"),
        ({"response": "gain", "bounds": (0, 4), "on_failure": "drop"}, "outside the `bounds`"),
    ],
)
def test_outputs_that_are_held_are_checked_like_new_ones(question, message, study):
    parsel.screen(logged, GRID, study=study, response="gain")
    for _ in range(2):
        with pytest.raises(parsel.ModelError, match=message):
            parsel.screen(logged, GRID, study=study, **question)


def test_outputs_that_ignore_the_seed_draw_a_warning_each_time(study):
    def model(system, rng):
        return next(clock) % 7

    clock = itertools.count()
    first, second = (parsel.screen(model, [0, 1], study=study) for _ in range(2))
    assert any("rng" in text for text in first.warnings) and second.warnings == first.warnings


def test_names_that_sql_would_confuse_are_kept_apart(study):
    def model(system, rng):
        return {"system": 1, "Wait": 2, "wait": rng.normal(), 'a`"; b': 4}

    first, second = (parsel.screen(model, [0], study=study, response="wait") for _ in range(2))
    assert second.new == 0 and second.records == first.records


def test_a_narrowed_list_pays_for_all_the_systems_ever_listed(study):
    def model(system, rng):
        return rng.normal()

    parsel.screen(model, range(40), study=study, n0=2, seed=1)
    ask = functools.partial(parsel.select, model, range(2), seed=1, budget=100)
    narrowed = ask(study=study)
    assert narrowed.guarantee.epsilon > 1.15 * ask().guarantee.epsilon
    assert "2 of the study's 40" in narrowed.notes[0]
    for other in ({"procedure": "rinott"}, {"screen": "sttb"}):
        found = ask(study=study, delta=2, **other)
        assert "not chosen by looking" in found.guarantee.assumes
