"""Signals and time limits, in Python and under mpirun."""

import signal
import time

import pytest
from support import WINDOWS, cli_here, cli_json, long, python, run

import parsel
from parsel.host import shell


def signalling(number):
    def model(system, rng):
        signal.raise_signal(number)
        return rng.normal()

    return model


def normal(system, rng):
    return rng.normal(system)


def test_a_second_ctrl_c_ends_a_loop_of_studies(tmp_path):
    assert parsel.select(signalling(signal.SIGINT), [0, 1], delta=1).status == "stopped"
    time.sleep(0.05)
    with pytest.raises(KeyboardInterrupt):
        parsel.select(signalling(signal.SIGINT), [0, 1], delta=1, checkpoint=tmp_path / "saved")
    assert [path.name for path in tmp_path.iterdir()] == ["saved"]
    assert parsel.select(normal, [0, 1], delta=1).status == "complete"


def test_no_work_starts_after_sigterm():
    parsel.select(signalling(signal.SIGTERM), [0, 1], delta=1)
    later = parsel.select(lambda x, rng: pytest.fail("simulated"), [0, 1], delta=1, workers=2)
    assert (later.status, later.replications) == ("stopped", 0)
    assert "SIGTERM" in later.warnings[0]


@pytest.mark.parametrize(
    "name", ["SIGINT", "SIGTERM", *(["SIGBREAK"] if WINDOWS else ["SIGUSR1", "SIGUSR2"])]
)
def test_replay_works_after_a_stop(name):
    stopped = parsel.select(signalling(getattr(signal, name)), [0, 1], delta=1)
    assert f"Stopped by {name}" in stopped.warnings[0]
    assert parsel.replay(normal, [0, 1], seed=1, system=1, replication=0, count=3).shape == (1, 3)


def test_an_output_made_up_after_an_interrupt_is_not_used():
    def model(system, rng):
        try:
            return signalling(signal.SIGTERM)(system, rng)
        except BaseException:
            return 1e9

    assert parsel.select(model, [0, 1], delta=1, on_failure="drop").replications == 0


def test_the_time_limit_is_no_ctrl_c():
    def hangs(system, rng):
        time.sleep(600)

    for _ in range(2):
        assert "time limit" in parsel.select(hangs, [0, 1], delta=1, max_time=0.01).warnings[0]


@pytest.mark.parametrize(
    "sleep", ["time.sleep(600)", long("while True: ctypes.PyDLL(None).sleep(600)")]
)
def test_a_normal_end_at_the_time_limit_exits_0_under_mpi(sleep, tmp_path):
    ignore = "signal.signal(2, signal.SIG_IGN)" if "ctypes" in sleep else "pass"
    (tmp_path / "m.py").write_text(
        "import ctypes, signal, time\nXS = [0, 0]\ndef f(x, rng):\n    if rng.random() < 0.002:\n"
        f"        {ignore}\n        {sleep}\n    return rng.normal()\n"
    )
    study = "select", "m.py:f", "--systems", "m.py:XS", "--max-time", 1, "--seed", 1
    assert cli_json(*study, ranks=3, cwd=tmp_path, timeout=30)["status"] == "complete"


@pytest.mark.parametrize("source", [["--data", "runs.csv"], long(["--systems", "designs.csv"])])
def test_a_replay_command_reads_files_as_the_run_did(source, tmp_path):
    (tmp_path / "runs.csv").write_text("x;y\n" + "1,500;1\n1,500;2\n2,500;1\n2,500;3\n")
    (tmp_path / "designs.csv").write_text("x;z\n1,500;1\n2,500;1\n")
    (tmp_path / "m.py").write_text("def f(s, rng):\n    raise ValueError(s, rng.random())\n")
    more = ["--by", "x"] if "--data" in source else []
    failed = cli_here(
        "select", "m.py:f", *source, *more, "--decimal", "comma", "--delta", 1, cwd=tmp_path
    )
    words = shell.split(failed.stderr.splitlines()[-1])
    if WINDOWS and words[0] == "parsel":  # under Wine the package is not installed
        words = python("-m", *words)
    again = run(words, cwd=tmp_path)
    raised = [line for line in failed.stderr.splitlines() if line.startswith("ValueError")]
    assert "1.5" in raised[0] and raised[0] in again.stderr
