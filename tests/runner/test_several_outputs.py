"""Models with several outputs, as users meet them."""

import csv
import random

import models
import numpy as np
import pandas
import pytest
from scipy import stats
from support import MODELS, cli_json, json_here, posix_only, timeless

import parsel
import parsel.cli

LIMIT = {"response": "gain", "constraints": ["risk <= 0.55 +- 0.2"], "delta": 0.2}
QUESTIONS = [
    (parsel.select, LIMIT),
    (parsel.select, LIMIT | {"top": 2, "crn": True, "rare": 0.3}),
    (parsel.select, {"response": "risk", "minimize": True, "procedure": "kn", "delta": 0.2}),
    (parsel.screen, LIMIT | {"procedure": "race"}),
    (parsel.screen, {"objectives": {"gain": "max", "risk": "min"}, "batch_means": 2}),
]
WARDS = parsel.grid(beds=range(1, 9))


def ward(design, rng):
    return {"wait": rng.normal(20 - 2 * design["beds"]), "idle": rng.normal(design["beds"])}


@pytest.mark.parametrize("run, options", QUESTIONS)
def test_every_output_is_summarized_and_saved(run, options, tmp_path):
    path = tmp_path / "outputs.csv"
    result = run(models.two, models.SYSTEMS, seed=1, save_outputs=path, **options)
    expected = pandas.read_csv(path).groupby("system")[["gain", "risk"]].agg(["mean", "std"])
    for record in result.records:
        found = [x for name in ("gain", "risk") for x in vars(record.responses[name]).values()]
        assert found == pytest.approx(expected.loc[record.index].tolist())
        assert record.mean == record.responses[options.get("response", "gain")].mean
    if "batch_means" not in options:
        again = parsel.replay(
            models.two, models.SYSTEMS, seed=1, system=0, replication=0,
            count=result.records[0].n, response="risk", crn="crn" in options,
        )  # fmt: skip
        assert again.mean() == pytest.approx(result.records[0].responses["risk"].mean)
    result.save(tmp_path / "result.json")
    assert parsel.Result.load(tmp_path / "result.json").to_dict() == result.to_dict()


@pytest.mark.parametrize("model", [models.two, models.two_vectorized])
@pytest.mark.parametrize("run, options", QUESTIONS)
def test_a_run_that_failed_resumes_to_the_same_result(run, options, model, tmp_path):
    class Flaky:
        parsel_vectorized, calls = model is models.two_vectorized, 0

        def __call__(self, *arguments):
            self.calls += 1
            return model(*arguments) if self.calls != self.fails else 1 / 0

    steady, flaky = Flaky(), Flaky()
    steady.fails = 0
    expected = run(steady, models.SYSTEMS, seed=1, **options)
    flaky.fails = max(steady.calls // 2, 1)
    with pytest.raises(parsel.ModelError):
        run(flaky, models.SYSTEMS, seed=1, checkpoint=tmp_path / "saved", **options)
    resumed = run(flaky, models.SYSTEMS, seed=1, checkpoint=tmp_path / "saved", **options)
    assert timeless(resumed) == timeless(expected)


@pytest.mark.long
def test_ranks_and_workers_that_look_ahead_give_the_serial_result(tmp_path):
    study = ["select", f"{MODELS}:paced_two", "--systems", f"{MODELS}:FEW", "--seed", 1]
    study += ["--response", "gain", "--constraint", "risk <= 0.5 +- 0.2", "--delta", 0.2]
    serial, env = timeless(json_here(*study)), models.pace(tmp_path / "calls", 0.003)
    assert serial["selected"]["index"] == 1
    assert timeless(cli_json(*study, ranks=4, env=env)) == serial
    assert timeless(cli_json(*study, "--workers", 2)) == serial


def test_a_column_of_the_design_needs_no_delta_and_no_replications():
    limits = ["wait <= 9 +- 0.5", "beds <= 7"]
    result = parsel.select(ward, WARDS, response="beds", minimize=True, constraints=limits, seed=1)
    assert (result.selected.system, result.selected.mean, result.selected.std) == (
        {"beds": 6},
        6,
        0,
    )
    assert result.records[7].n == 0 and result.selected.safe and not result.records[0].safe
    assert (
        "With probability at least 95%, the selected system has mean wait <= 9.5 and beds <= 7, "
        "and no other system with mean wait <= 9 and beds <= 7 has a lower value of beds"
    ) in " ".join(str(result).split())


@pytest.mark.parametrize("limit", ["wait <= 0 +- 0.5", "beds >= 9"])
def test_nothing_feasible(limit, tmp_path):
    result = parsel.select(ward, WARDS, response="idle", constraints=[limit], delta=1, seed=1)
    assert (result.selected, result.status, list(result.top)) == (None, "complete", [])
    assert "No system meets the constraints\nWith probability at least 95%, no system" in str(
        result
    )
    for ending in ("json", "csv", "html"):
        result.save(tmp_path / f"result.{ending}")


def test_a_run_cut_short_claims_only_that_the_best_survives():
    limits = {"constraints": ["wait <= 4 +- 0.01"], "budget": 60}
    result = parsel.select(ward, WARDS, response="idle", delta=1, seed=1, **limits)
    assert (result.status, result.selected, result.guarantee.kind) == (
        "stopped",
        None,
        "system-wise",
    )
    assert "highest mean idle among those with mean wait <= 4 survives" in " ".join(
        str(result).split()
    )


def test_recorded_runs_with_a_design_file(tmp_path):
    waits = np.random.default_rng(1).normal(20 - 2 * np.arange(1, 9), 1, (30, 8))
    np.savetxt(tmp_path / "waits.csv", waits, delimiter=",")
    (tmp_path / "wards.csv").write_text(
        "name,Total beds\n" + "".join(f"w{i},{i}\n" for i in range(1, 9))
    )
    flags = "--response", "Total beds", "--minimize", "--constraint", "wait <= 9"
    result = json_here(
        "screen", "--data", "waits.csv", "--systems", "wards.csv", *flags, cwd=tmp_path
    )
    assert [(r["label"], r["mean"]) for r in result["survivors"]] == [("w6", 6)]
    assert result["survivors"][0]["responses"]["wait"]["mean"] == pytest.approx(waits[:, 5].mean())


def test_recorded_runs_in_a_long_table(tmp_path):
    rng = np.random.default_rng(1)
    with open(tmp_path / "runs.csv", "w") as file:
        table = csv.DictWriter(file, ["beds", "rep", "wait", "idle"])
        table.writeheader()
        table.writerows(d | {"rep": j} | ward(d, rng) for d in WARDS for j in range(30))
    for objective in ("beds", "idle"):
        question = {"response": objective, "minimize": True, "constraints": ["wait <= 9"]}
        assert parsel.screen_data(tmp_path / "runs.csv", **question).survivors[0].label == "6"
    with pytest.raises(parsel.InputError, match="Did you mean 'wait'"):
        parsel.screen_data(tmp_path / "runs.csv", response="beds", constraints=["wiat <= 9"])


def test_evaluate_judges_by_the_constraints():
    def means(design):
        return {"wait": 20 - 2 * design["beds"], "idle": design["beds"]}

    options = {
        "response": "idle",
        "minimize": True,
        "delta": 0.5,
        "macroreplications": 3,
        "seed": 1,
    }
    options["constraints"] = ["wait <= 9 +- 0.5"]
    assert parsel.evaluate(ward, WARDS, means=means, **options).good_selection.value == 1
    wrong = [means(design) | {"wait": 0} for design in WARDS]
    assert parsel.evaluate(ward, WARDS, means=wrong, **options).good_selection.value == 0


@pytest.mark.parametrize(
    "options, message",
    [
        ({"constraints": ["wait <= 15"]}, "needs a tolerance. wait is noisy"),
        ({"constraints": ["wait < 15 +- 1"]}, "Cannot read the constraint"),
        ({"constraints": ["wait <= __import__('os').getpid()"]}, "Cannot read the constraint"),
        ({"constraints": ["wait <= 15 +- -1"]}, "Cannot read the constraint"),
        ({"constraints": ["wait <= 9 +- 1"], "procedure": "kn"}, "takes it: race"),
        ({"constraints": ["wait <= 9 +- 1"], "response": None}, "Give `response`"),
        ({"constraints": ["wiat <= 9 +- 1"]}, "Did you mean 'wait'"),
        ({"response": None}, "no `response` to say which"),
        ({"response": "beds"}, "nothing to estimate"),
        ({"top": 9}, "only 8 systems"),
        ({"top": 2, "screen": "sttb"}, "cannot go with `top`"),
        (
            {"objectives": {"wait": "min", "idle": "min"}, "response": None, "delta": None},
            "Use screen",
        ),
    ],
)
def test_a_bad_question(options, message):
    with pytest.raises(parsel.ParselError, match=message):
        parsel.select(ward, WARDS, **{"response": "idle", "delta": 1} | options)


@pytest.mark.parametrize("on_failure", ["stop", "drop"])
@pytest.mark.parametrize(
    "late, message",
    [
        ({"a": 1}, "'a' after 'a', 'b'"),
        ({"b": 1}, "no output 'a'"),
        (1.0, "not a mapping with 'a'"),
        ({"a": 1, "b": 2, "x": 9}, "after 'a', 'b'"),
    ],
)
def test_a_name_that_changes_is_an_error(late, message, on_failure):
    def model(system, rng):
        return late if system == 2 else {"a": rng.random(), "b": 0}

    with pytest.raises(parsel.ModelError, match=message):
        parsel.screen(model, range(3), response="a", on_failure=on_failure)


def test_an_output_with_a_columns_name_must_agree_with_it():
    question = {"response": "beds", "constraints": ["wait <= 9 +- 1"], "seed": 1}
    assert parsel.select(lambda d, rng: ward(d, rng) | d, WARDS, **question).selected.mean == 8
    with pytest.raises(parsel.ModelError, match="differs from the design's 'beds'"):
        parsel.select(lambda d, rng: ward(d, rng) | {"beds": 3}, WARDS, **question)


@pytest.mark.parametrize("vectorized", [False, True])
def test_a_bad_value_is_named_and_its_system_may_be_dropped(vectorized):
    def model(system, rng):
        return {"a": rng.normal(system), "b": np.nan if system == 2 else 0}

    @parsel.vectorized
    def many(systems, n, rng):
        rows = [[model(system, rng) for _ in range(n)] for system in systems]
        return {name: [[cell[name] for cell in row] for row in rows] for name in "ab"}

    arguments = many if vectorized else model, [0, 9, 2]
    with pytest.raises(parsel.ModelError, match="nan.* for 'b'"):
        parsel.screen(*arguments, response="a")
    result = parsel.select(*arguments, response="a", top=2, delta=1, on_failure="drop")
    assert [r.system for r in result.top] == [9, 0] and result.failed[0].system == 2


@pytest.mark.parametrize(
    "printed",
    [
        '{{"cost": {system}.{seed}, "n": 3}}',
        "step 1\\ncost = {system}.{seed}\\nn=3",
        "cost={system}.{seed}, n=3",
    ],
)
@posix_only("printf")
def test_a_program_may_name_its_outputs(printed):
    result = parsel.screen(parsel.command(f"printf '{printed}'"), [1, 9], response="cost", n0=5)
    [best] = result.survivors
    assert 9 < best.mean < 10 and best.responses["n"].mean == 3


@posix_only("printf")
def test_with_no_response_a_programs_last_line_counts():
    result = parsel.screen(parsel.command("printf 'n=3\\ncost={system}.{seed}'"), [1, 9], n0=5)
    assert 9 < result.survivors[0].mean < 10


def test_a_model_may_take_keywords_and_a_seed():
    seeds = []

    def model(servers, rate, seed):
        seeds.append(seed)
        return servers * rate + random.Random(seed).gauss(0, 1)

    systems = {"small": {"servers": 1, "rate": 2}, "large": {"servers": 9, "rate": 2}}
    assert parsel.select(model, systems, delta=1).selected.label == "large"
    assert len(set(seeds)) == len(seeds) and {type(seed) for seed in seeds} == {int}
    frame = pandas.DataFrame.from_dict(systems, orient="index")
    assert parsel.select(model, frame, delta=1).selected.label == "large"
    with pytest.raises(parsel.InputError, match="'rat', which the model does not take"):
        parsel.select(lambda servers, seed, rate=1: 0, parsel.grid(servers=[1], rat=[2]), delta=1)
    study = "screen", f"{MODELS}:by_keyword", "--systems", f"{MODELS}:FEW", "--seed", 1
    assert timeless(json_here(*study, "--workers", 2)) == timeless(json_here(*study))


def test_a_parameter_with_a_keys_name_still_gets_the_whole_system():
    result = parsel.screen(lambda x, rng: rng.normal(x["x"]), parsel.grid(x=[0, 9]))
    assert [record.system for record in result.survivors] == [{"x": 9}]


def test_a_fixed_seed_is_not_blamed_on_rare_events():
    result = parsel.select(lambda x, rng: np.random.default_rng(42).normal(x), [0, 1], delta=1)
    assert "its seed is fixed" in result.warnings[0] and "rare" not in result.warnings[0]


def test_a_draw_that_changes_nothing_is_not_called_unrepeatable():
    def model(x, rng):
        np.random.randint(2**31)  # as scikit-learn's SVC does
        return rng.normal(x)

    assert not parsel.select(model, [0, 1], delta=1, seed=1).warnings
    result = parsel.select(lambda x, rng: rng.normal(x) + (random.random() < 0.5), [0, 1], delta=1)
    assert any("cannot be reproduced" in warning for warning in result.warnings)


@pytest.mark.parametrize(
    "words, hint",
    [
        ("select slippage --detla 1", "--delta?"),
        ("select slippage --constraints x", "--constraint?"),
        ("select slippage --procedure KN", "'kn'?"),
        ("selct slippage", "'select'?"),
    ],
)
def test_a_mistyped_word_gets_a_suggestion(words, hint, capsys):
    assert parsel.cli.main(words.split()) == 2
    assert f"Did you mean {hint}" in capsys.readouterr().err


def test_differences_match_scipy():
    outputs = np.random.default_rng(1).normal([[0], [1], [0.5]], 1, (3, 12))
    first, _ = parsel.screen_data(outputs, crn=True, minimize=True).differences
    leader = np.argmin(outputs.mean(axis=1))
    test = stats.ttest_rel(outputs[first["index"]], outputs[leader])
    for key, level in (("alone", 0.95), ("together", 1 - 0.05 / 3)):
        ends = first["mean"] - first[key], first["mean"] + first[key]
        assert ends == pytest.approx(test.confidence_interval(level))
