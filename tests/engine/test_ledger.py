"""`records` and `save_outputs`, against what the model saw."""

import csv
import json
from collections import defaultdict

import cases
import models
import numpy as np
import pytest
from support import MODELS, cli_json, finish, json_here, kill_tree, long, python, start, wait_for

import parsel


@pytest.mark.parametrize("case", cases.CASES, ids=lambda case: case[1])
def test_every_output_is_in_the_records_and_the_file(case, tmp_path):
    seen = defaultdict(list)

    def model(system, rng):
        seen[system["mean"]].append(models.plain(system, rng))
        return seen[system["mean"]][-1]

    result = cases.run(case, model, save_outputs=tmp_path / "outputs.csv")
    read_back = parsel.screen_data(tmp_path / "outputs.csv").records
    assert [record.system for record in result.records] == models.SYSTEMS
    assert {r.index for r in result.records if r.survived} == {r.index for r in result.survivors}
    for record, read in zip(
        result.records, sorted(read_back, key=lambda r: int(r.label)), strict=True
    ):
        outputs = np.reshape(seen[record.system["mean"]], (-1, case[2].get("batch_means", 1)))
        outputs = outputs.mean(axis=1)
        if "budget" in case[2]:  # a system's unfinished part of the last round is not used
            outputs = outputs[: record.n]
        expected = pytest.approx((len(outputs), outputs.mean(), outputs.std(ddof=1)))
        assert (record.n, record.mean, record.std) == expected == (read.n, read.mean, read.std)


@pytest.mark.parametrize("ending", ["csv", long("parquet")])
@pytest.mark.long
def test_the_file_is_the_same_across_transports_and_a_kill(ending, tmp_path):
    study = ["select", f"{MODELS}:paced", "--systems", f"{MODELS}:SYSTEMS", "--delta", 0.2]
    whole, pieced, calls = (tmp_path / name for name in (f"a.{ending}", f"b.{ending}", "calls"))
    total = json_here(*study, "--seed", 1, "--save-outputs", whole)["replications"]
    study += ["--seed", 1, "--save-outputs", pieced, "--checkpoint", tmp_path / "saved"]
    command = python("-m", "parsel", *study, "--checkpoint-every", 0.05)
    process = start(command, env=models.pace(calls, 1 / total))
    wait_for(lambda: calls.exists() and calls.stat().st_size > total / 2)
    kill_tree(process)
    assert finish(process).returncode
    cli_json(*study, ranks=3)
    assert pieced.read_bytes() == whole.read_bytes()
    assert parsel.screen_data(pieced).replications == total


@pytest.mark.parametrize("ending", [long("csv"), "parquet"])
def test_the_file_is_read_back_whatever_the_factors_are_called(ending, tmp_path):
    def model(system, rng):
        return {"gain": rng.normal(system["mean"]), "lost": rng.poisson(1)}

    names = "n std time rep seed run metric name note state unit batch value params_k".split()
    path, options = tmp_path / f"outputs.{ending}", {"delta": 0.3, "seed": 1, "response": "gain"}
    for factors in [[name] for name in names] + [names]:
        systems = [
            {"mean": mean} | {x: f"v{i}" if x in ("metric", "unit") else i for x in factors}
            for i, mean in enumerate([2, 2.1, -3], 1)
        ]
        result = parsel.select(model, systems, save_outputs=path, **options)
        read = parsel.screen_data(path, response="gain")
        assert [r.n for r in read.records] == [r.n for r in result.records]
        assert not [text for text in read.warnings if "cut short" in text or "left out" in text]
    read = parsel.screen_data(path, response="mean", constraints=["lost <= 9"])
    assert [(r.mean, r.system["mean"]) for r in read.survivors] == [(2.1, 2.1)]


def test_outputs_that_were_not_kept_cannot_be_saved(tmp_path):
    options = {"delta": 0.1, "checkpoint": tmp_path / "saved"}
    parsel.select("slippage", budget=500, **options)
    with pytest.raises(parsel.InputError, match="not all kept"):
        parsel.select("slippage", save_outputs=tmp_path / "outputs.csv", **options)


def test_tables_and_files_can_have_every_system(tmp_path):
    result = parsel.screen_data({"a": [1, 2, 3], "b": [11, 12, 13], "c": [5]}, minimize=True)
    assert result.to_frame(all=True)["survived"].tolist() == [True, False, True]
    result.save(tmp_path / "all.csv", all=True)
    with open(tmp_path / "all.csv") as file:
        assert [float(row["mean"]) for row in csv.DictReader(file)] == [2, 12, 5]
    stored = result.to_dict()
    for part in (stored, stored["guarantee"], stored["timing"], stored["records"][0]):
        part["from_the_future"] = 1
    (tmp_path / "result.json").write_text(json.dumps(stored))
    loaded = parsel.Result.load(tmp_path / "result.json")
    assert loaded.records == result.records and not loaded.records[1].survived


def test_a_file_of_a_run_that_made_no_output_is_refused_plainly(tmp_path):
    with pytest.raises(parsel.ModelError):
        parsel.screen(lambda system, rng: 1 / 0, [0, 1], save_outputs=tmp_path / "o.parquet")
    with pytest.raises(parsel.InputError, match="o.parquet"):
        parsel.screen_data(tmp_path / "o.parquet")
