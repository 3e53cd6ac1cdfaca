"""Looking ahead changes no result, and reports no failure that was never asked for."""

import time

import models
import pytest
from support import MODELS, cli_json, timeless

import parsel

SLOW = f"{MODELS}:paced", "--systems", f"{MODELS}:FEW", "--seed", 3


@pytest.mark.parametrize(
    "study",
    [
        ["select", *SLOW, "--delta", 0.3],
        ["select", *SLOW, "--delta", 0.1, "--procedure", "ikn"],
        ["select", *SLOW, "--delta", 0.3, "--procedure", "kn"],
        ["screen", *SLOW, "--size", 1, "--procedure", "bipass"],
    ],
    ids=["race", "ikn", "kn", "bipass"],
)
def test_it_runs_ahead_and_gives_the_serial_result(study, tmp_path):
    serial = cli_json(*study)
    # Looking ahead pays only if a replication outlasts a message, also on a busy machine.
    ahead = cli_json(*study, ranks=7, env=models.pace(tmp_path / "ahead", 0.03))
    assert timeless(ahead) == timeless(serial)
    assert (tmp_path / "ahead").stat().st_size > serial["replications"]


@pytest.mark.parametrize("flags", [["--no-look-ahead"], ["--budget", 10_000]])
def test_it_is_off_for_those_who_pay_for_each_run(flags, tmp_path):
    env = models.pace(tmp_path / "calls", 0.004)
    result = cli_json("select", *SLOW, "--delta", 0.3, *flags, ranks=5, env=env)
    assert (tmp_path / "calls").stat().st_size == result["replications"]


def test_a_failure_that_was_never_asked_for_is_not_reported(tmp_path):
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
