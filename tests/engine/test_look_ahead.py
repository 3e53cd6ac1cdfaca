"""Looking ahead changes no result, and reports no failure that was never asked for."""

import time
from concurrent.futures import ThreadPoolExecutor

import models
import pytest
from support import MODELS, cli_json, json_here, timeless

import parsel
from parsel.cli.parser import parse
from parsel.report.reproduce import flags

SLOW = f"{MODELS}:paced", "--systems", f"{MODELS}:FEW", "--seed", 3
STUDIES = {
    "race": (parsel.select, {"delta": 0.3}),
    "ikn": (parsel.select, {"delta": 0.1, "procedure": "ikn"}),
    "kn": (parsel.select, {"delta": 0.3, "procedure": "kn"}),
    "bipass": (parsel.screen, {"size": 1, "procedure": "bipass"}),
}


def on_threads(run, **options):
    """Return the result from six threads, and how many different outputs they made."""
    made = set()

    def model(system, rng):
        time.sleep(0.02)
        made.add(output := models.plain(system, rng))
        return output

    with ThreadPoolExecutor(6) as executor:
        return run(model, models.FEW, seed=3, executor=executor, **options), len(made)


@pytest.mark.parametrize("run, options", STUDIES.values(), ids=STUDIES)
def test_it_runs_ahead_and_gives_the_serial_result(run, options, monkeypatch):
    monkeypatch.setattr("parsel.engine.scheduler.WORTH", 0)  # look ahead on a busy machine too
    serial = run(models.plain, models.FEW, seed=3, **options)
    ahead, made = on_threads(run, **options)
    assert (ahead.records, ahead.history) == (serial.records, serial.history)
    assert made > serial.replications


@pytest.mark.long
@pytest.mark.parametrize("run, options", STUDIES.values(), ids=STUDIES)
def test_so_do_ranks(run, options, tmp_path):
    study = run.__name__, *SLOW, *flags(options)
    serial = json_here(*study)
    # Looking ahead pays only if a replication outlasts a message, also on a busy machine.
    ahead = cli_json(*study, ranks=7, env=models.pace(tmp_path / "ahead", 0.03))
    assert timeless(ahead) == timeless(serial)
    assert (tmp_path / "ahead").stat().st_size > serial["replications"]


@pytest.mark.parametrize("options", [{"look_ahead": False}, {"budget": 10_000}])
def test_it_is_off_for_those_who_pay_for_each_run(options):
    result, made = on_threads(parsel.select, delta=0.3, **options)
    assert made == result.replications


def test_a_flag_turns_it_off():
    assert parse(["select", "slippage", "--no-look-ahead"])[1]["look_ahead"] is False


def test_a_failure_that_was_never_asked_for_is_not_reported(tmp_path, monkeypatch):
    monkeypatch.setattr("parsel.engine.scheduler.WORTH", 0)  # look ahead on a busy machine too
    used = set()

    def model(mean, rng):
        used.add(output := rng.normal(mean, 0.5))
        return output

    def failing(mean, rng):
        time.sleep(0.02 if mean else 0.002)
        if (output := rng.normal(mean, 0.5)) not in used:
            (tmp_path / "failed").touch()
            raise ValueError("never asked for")
        return output

    serial = parsel.select(model, [0, 0.5], delta=0.3, seed=1)
    ahead = parsel.select(failing, [0, 0.5], delta=0.3, seed=1, workers=3)
    assert (tmp_path / "failed").exists() and ahead.records == serial.records
