"""Flags decide. Without them, counters and computed columns are known by their values."""

import numpy as np
import pytest
import studies

import parsel

NOISE = np.random.default_rng(5).normal(0, 1, (4, 3, 12)).round(2)
MEANS = {"van": 30, "bike": 36, "drone": 42}
ASKED = {"by": "mode", "response": "minutes", "layout": "long"}


def table(header, rows):
    return header + "\n" + "".join(",".join(map(str, row)) + "\n" for row in rows)


def batch(number, n=6):
    return [
        (mode, j + 1, round(mean + NOISE[number, i, j], 2))
        for i, (mode, mean) in enumerate(MEANS.items())
        for j in range(n)
    ]


def counts(data, **flags):
    return {record.label: record.n for record in parsel.screen_data(data, **flags).records}


def refusal(data, **flags):
    with pytest.raises(parsel.InputError) as caught:
        parsel.screen_data(data, **flags)
    return str(caught.value)


@pytest.mark.parametrize(
    "title, value",
    [
        ("docks", lambda j: 2 + 2 * (j > 3)),
        ("tick", lambda j: j),
        ("metric", lambda j: "ab"[j % 2]),
    ],
)
def test_with_flags_a_doubt_is_a_warning_that_names_the_column(title, value, file):
    path = file(table(f"mode,{title},minutes", [(m, value(j), y) for m, j, y in batch(0)]))
    assert title in refusal(path, by="mode")
    result = parsel.screen_data(path, **ASKED)
    assert result.replications == 18 and any(title in text for text in result.warnings)


def test_each_guess_is_said_with_its_flag(file):
    path = file(table("mode,rep,minutes", batch(0)))
    guessed, told = (parsel.screen_data(path, **x).settings["read"] for x in ({}, ASKED))
    assert "systems by mode (--by); response minutes (--response)" in guessed
    assert "(--layout)" in guessed and not {"(--by)", "(--layout)"} & set(
        told.replace(";", "").split()
    )


def test_a_counter_of_any_name_in_a_file_a_system(file):
    paths = [
        file(table("world,minutes", [row[1:] for row in batch(0, 10) if row[0] == m]), f"{m}.csv")
        for m in MEANS
    ]
    assert counts(paths) == dict.fromkeys(MEANS, 10)


def test_threads_are_not_systems(file):
    rows = [(m, f"pool-{j % 3}", y) for m, j, y in batch(0, 12)]
    message = refusal(file(table("mode,lane,minutes", rows)))
    assert "lane may number runs or threads" in message and "[`by` mode `response`" in message


@pytest.mark.parametrize("title", ["params.seed", "config/random_state", "param_repeat"])
def test_a_seed_with_a_prefix_is_no_factor(title, file):
    path = file(table(f"params.mode,{title},minutes", batch(0)))
    assert counts(path) == dict.fromkeys(MEANS, 6)


@pytest.mark.parametrize("apart", [False, True])
def test_batches_are_read_whole_and_pair_only_within_themselves(apart, file):
    """Each batch lacks one system, so only the first has replications that all share."""
    parts = [batch(0), batch(1)[:12], batch(2)[:6] + batch(2)[12:]]
    parts = parts if apart else [sum(parts, [])]
    paths = [file(table("mode,rep,minutes", x), f"{i}.csv") for i, x in enumerate(parts)]
    assert counts(paths) == {"van": 18, "bike": 12, "drone": 12}
    assert "used the 6 replications" in parsel.screen_data(paths, crn=True).warnings[0]


def test_items_of_a_run_are_not_systems(file):
    rows = [(m, j, f"parcel {i}", y + i % 2) for m, j, y in batch(0) for i in range(4)]
    path = file(table("mode,rep,thing,minutes", rows))
    advice = next(studies.advice(refusal(path)))
    assert advice["per_run"] == "mean" and counts(path, **advice) == dict.fromkeys(MEANS, 6)
    assert counts(path, per_run="mean") == dict.fromkeys(MEANS, 6)


def test_steps_in_a_file_a_run_are_not_replications(file):
    paths = [
        file(table("pass,loss", [(j, round(i / j, 3)) for j in range(1, 9)]), f"{i}.csv")
        for i in (1, 2, 3)
    ]
    assert "time step" in refusal(paths, response="loss")
    assert counts(paths, response="loss", per_run="last") == dict.fromkeys("123", 1)


@pytest.mark.parametrize(
    "title, formula",
    [("gap", lambda a, b: a - b), ("new-old", lambda a, b: b - a), ("x", lambda a, b: a / b)],
)
def test_a_computed_column_is_no_system(title, formula, file):
    rows = [(a, b, round(formula(a, b), 4)) for a, b in (20 + NOISE[0, :2].T).round(2)]
    result = parsel.screen_data(file(table(f"old,new,{title}", rows)), layout="wide")
    assert [r.label for r in result.records] == ["old", "new"] and title in result.warnings[0]


def test_systems_in_step_under_common_random_numbers_are_not_computed(file):
    rows = (np.array([30, 33, 36]) + NOISE[0, 0, :, None]).round(2)
    assert counts(file(table("a,b,c", rows)), crn=True) == dict.fromkeys("abc", 12)


def test_names_that_cross_systems_with_measures(file):
    rows = (NOISE[:, 0].T + [30, 8, 36, 9]).round(2)
    path = file(table("van.delay,van.stops,bike.delay,bike.stops", rows))
    assert "several measures (delay, stops)" in refusal(path)
    assert counts(path, response="delay") == {"van": 12, "bike": 12}


def test_one_far_slower_system_is_a_system(file):
    rows = (np.abs(NOISE[0].T + 5) * [317.3, 1, 1]).round(2)
    assert counts(file(table("solo,duo,trio", rows))) == dict.fromkeys(["solo", "duo", "trio"], 12)


def test_counters_in_a_wide_file_are_no_systems(file):
    rows = [(j // 4, j % 4, *y) for j, y in enumerate((30 + NOISE[0].T).round(2))]
    assert counts(file(table("wave,no,a,b,c", rows)), layout="wide") == dict.fromkeys("abc", 12)


@pytest.mark.parametrize(
    "content, cause",
    [
        ("page,hits,average,median,min,max\na,50,21,19,8,61\nb,50,17,16,7,53\n", "no spread"),
        ("rule,late\na,7.4 +/- 0.3\nb,9.1 +/- 0.4\n", "a mean ± a spread"),
    ],
)
def test_a_refusal_names_the_true_cause(content, cause, file):
    assert cause in refusal(file(content))
