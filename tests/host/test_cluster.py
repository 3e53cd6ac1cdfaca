"""Launchers, deadlines, replay and doctor."""

import os
import shutil
import subprocess
import time
import types
from concurrent.futures import ThreadPoolExecutor

import models
import pytest
from support import BIN, MODELS, MPIRUN, cli, cli_here, json_here, long, posix_only, python, run

import parsel
from parsel.engine import deadline
from parsel.host import cores, shell, slurm

SRUN = {"SLURM_PROCID": "0", "SLURM_STEP_NUM_TASKS": "4"}
STARTS_MPI = "import atexit, sys; atexit.register(lambda: print('mpi4py.MPI' in sys.modules));"


@pytest.fixture
def ends_in(monkeypatch):
    """Be in a job that leaves so many seconds to work, and return the time of its end."""
    monkeypatch.setattr(slurm, "_end", slurm.JobEnd())
    monkeypatch.setattr(slurm, "ASK_EVERY", 0.0)
    monkeypatch.delenv("SLURM_JOB_END_TIME", raising=False)

    def set_end(seconds):
        end = int(time.time() + seconds + 8)
        monkeypatch.setattr(slurm, "SHORTEST_MARGIN", end - time.time() - seconds)
        monkeypatch.setenv("SLURM_JOB_END_TIME", str(end))
        return end

    return set_end


@pytest.fixture
def squeue(ends_in, tmp_path, monkeypatch):
    """Make squeue show this as the job's time left."""
    if os.name != "posix":
        pytest.skip("the stand-in for squeue is a shell script")
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setenv("SLURM_JOB_ID", "7")

    def show(left):
        (tmp_path / "squeue").write_text(f"#!/bin/sh\necho '7_1 8 0:30'\necho '7_2 7 {left}'")
        (tmp_path / "squeue").chmod(0o755)

    return show


@posix_only("an MPI library")
def test_a_launcher_that_does_not_match_is_named():
    done = cli("screen", "slippage", env=SRUN)
    assert done.returncode == 2 and "srun --mpi=pmi2" in done.stderr


@pytest.mark.parametrize(
    "arguments, env",
    [(["--help"], SRUN), (["screen", "slippage"], {"SLURM_PROCID": "0", "SLURM_NTASKS": "4"})],
)
def test_mpi_is_not_started_without_need(arguments, env):
    done = run(
        python("-c", f"{STARTS_MPI} from parsel.cli import main; main({arguments})"), env=env
    )
    assert done.stdout.endswith("False\n") and not done.stderr


def test_doctor_without_ranks():
    assert "not tried" in cli("doctor").stdout


@pytest.mark.parametrize(
    "left, seconds",
    [("9:05", 545), ("1:02:03", 3723), ("2-00:00:01", 172_801), ("UNLIMITED", float("inf"))],
)
def test_the_time_left_comes_from_squeue(left, seconds, squeue):
    squeue(left)
    assert slurm.seconds_to_work() + slurm._end.margin == pytest.approx(seconds, abs=5)


def test_a_run_stops_before_the_job_ends(tmp_path, monkeypatch):
    def clock():
        """Stand still until the model's 1,000th call, and then leave 7 seconds of the job's 60."""
        return 53.0 if (tmp_path / "late").exists() else 0.0

    def save(result, path, all):
        seen.append((tmp_path / "status").read_text().split())

    (tmp_path / "m.py").write_text(
        "import itertools, pathlib\nXS, calls = [0, 0], itertools.count(1)\ndef f(x, rng):\n"
        "    if next(calls) == 1000:\n        pathlib.Path('late').touch()\n"
        "    return rng.normal()\n"
    )
    seen = []
    monkeypatch.setattr(slurm, "_end", slurm.JobEnd())
    monkeypatch.setattr(slurm, "time", types.SimpleNamespace(time=clock))
    monkeypatch.setattr(deadline, "perf_counter", clock)
    monkeypatch.setattr(parsel.Result, "save", save)
    study = "select m.py:f --systems m.py:XS --budget 1000000 --seed 1"
    files = "--checkpoint saved --out result.json"
    job = {"SLURM_JOB_ID": "", "SLURM_JOB_END_TIME": "60", "PARSEL_STATUS": "status"}
    result = json_here(*study.split(), *files.split(), status=3, cwd=tmp_path, env=job)
    assert "end of the SLURM job" in result["warnings"][0] and result["guarantee"]["kind"] == "pgs"
    assert seen == [["unfinished", str(result["replications"]), "56"]]


def test_a_stop_that_the_user_asked_for_requeues_nothing(ends_in, tmp_path, monkeypatch):
    ends_in(1000)
    monkeypatch.setenv("PARSEL_STATUS", str(tmp_path / "status"))
    options = {"delta": 0.1, "seed": 1, "checkpoint": tmp_path / "saved"}
    assert parsel.select("slippage", callback=lambda _: True, **options).status == "stopped"
    assert not (tmp_path / "status").exists()
    parsel.select("slippage", **options)
    assert (tmp_path / "status").read_text().startswith("done ")


@pytest.mark.parametrize("left", ["1:00:00", long("UNLIMITED")])
def test_a_job_that_is_given_more_time_goes_on(left, ends_in, squeue, monkeypatch):
    def model(system, rng):
        if not slept:  # through the first deadline, and the interruption that would follow it
            slept.append(time.sleep(0.5))
        return rng.normal(system)

    slept = []
    monkeypatch.setattr(deadline, "OVERRUN", 0.0)
    ends_in(0.3)
    squeue(left)
    assert parsel.select(model, range(3), delta=1, seed=1).status == "complete"


def test_a_later_call_sees_that_the_job_has_more_time(ends_in, squeue):
    ends_in(-1)
    squeue("0:07")
    assert parsel.select("slippage", delta=1, seed=1).status == "stopped"
    squeue("1:00:00")
    assert parsel.select("slippage", delta=1, seed=1).status == "complete"


def test_a_job_whose_squeue_fails_stops_in_time(ends_in, squeue):
    ends_in(-1)
    squeue("INVALID")
    assert parsel.select("slippage", delta=1, seed=1).status == "stopped"


@pytest.mark.skipif(not hasattr(os, "sched_setaffinity"), reason="needs affinity")
def test_cores_are_counted_by_affinity():
    allowed = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {min(allowed)})
    try:
        assert "1 that this process may use" in cli_here("doctor").stdout
        with ThreadPoolExecutor(1) as pool:
            unsized = types.SimpleNamespace(submit=pool.submit)
            assert parsel.screen("slippage", executor=unsized).timing.workers == 1
    finally:
        os.sched_setaffinity(0, allowed)


@pytest.mark.parametrize("ranks, each", [("", 1), ("3", 1), ("many", 1), ("100", 25)])
def test_ranks_that_share_a_core_are_counted(ranks, each, monkeypatch):
    monkeypatch.setattr(os, "cpu_count", lambda: 4)
    monkeypatch.setenv("OMPI_COMM_WORLD_LOCAL_SIZE", ranks)
    assert cores.ranks_on_each() == each


@pytest.mark.parametrize(
    "model, flags",
    [
        ("rarely_fails", []),
        ("rarely_fails", ["--crn", "--batch-means", 3]),
        ("rarely_fails", ["--screen", "sttb"]),
        ("rarely_fails_vectorized", []),
    ],
)
def test_the_printed_replay_command_repeats_the_failure(model, flags):
    failed = cli_here(
        "select",
        f"{MODELS}:{model}",
        "--systems",
        f"{MODELS}:SYSTEMS",
        "--delta",
        0.01,
        "--seed",
        1,
        *flags,
    )
    command = shell.split(failed.stderr.splitlines()[-1])
    replayed = cli_here(*command[command.index("replay") :])
    errors = [
        [line for line in done.stderr.splitlines() if line.startswith("ValueError: drew")]
        for done in (failed, replayed)
    ]
    assert replayed.returncode == 1 and errors[0] == errors[1] != []


def test_replay_returns_the_output_of_the_run():
    outputs = []
    parsel.screen(
        lambda system, rng: outputs.append(models.plain(system, rng)) or 0, models.SYSTEMS, seed=3
    )
    assert (
        parsel.replay(models.plain, models.SYSTEMS, seed=3, system=2, replication=5).item()
        == outputs[45]
    )


@pytest.mark.long
@pytest.mark.skipif([str(BIN / "mpirun")] != MPIRUN, reason="uses the flags of MPICH's mpirun")
def test_ranks_on_two_networks_with_no_shared_folder(tmp_path):
    if not shutil.which("ip") or subprocess.run(["unshare", "-nm", "true"], check=False).returncode:
        pytest.skip("needs iproute2, and the right to make namespaces")
    arguments = "select slippage:k=30 --delta 0.1 --seed 1".split()
    script = str(MODELS.with_name("two_hosts.sh"))
    command = [
        "unshare",
        "-nm",
        "bash",
        script,
        *python("-m", "parsel", *arguments, "--checkpoint", "saved"),
    ]
    assert run([*command, "--budget", "2000"], cwd=tmp_path).returncode == 3
    done = run([*command, "--json"], cwd=tmp_path)
    assert "resuming" in done.stderr and '"workers": 3' in done.stdout
    assert (
        done.stdout.partition('"timing"')[0]
        == cli_here(*arguments, "--json").stdout.partition('"timing"')[0]
    )
