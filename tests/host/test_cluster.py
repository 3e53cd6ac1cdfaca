"""Launchers, deadlines, replay and doctor."""

import shlex
import shutil
import subprocess
import time

import models
import pytest
from support import BIN, MODELS, MPIRUN, cli, cli_here, json_here, python, run

import parsel
from parsel.host import slurm

SRUN = {"SLURM_PROCID": "0", "SLURM_STEP_NUM_TASKS": "4"}
STARTS_MPI = "import atexit, sys; atexit.register(lambda: print('mpi4py.MPI' in sys.modules));"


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
def test_the_time_left_comes_from_squeue(left, seconds, tmp_path, monkeypatch):
    (tmp_path / "squeue").write_text(f"#!/bin/sh\necho '7_1 8 0:30'\necho '7_2 7 {left}'")
    (tmp_path / "squeue").chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setenv("SLURM_JOB_ID", "7")
    monkeypatch.delenv("SLURM_JOB_END_TIME", raising=False)
    assert slurm._seconds_left() == seconds


def test_a_run_stops_before_the_job_ends(request):
    slurm._stop_at.cache_clear()
    request.addfinalizer(slurm._stop_at.cache_clear)
    end = int(time.time() + slurm.SHORTEST_MARGIN + 2)
    arguments = "select slippage:gap=0 --max-time 60".split()
    result = json_here(*arguments, status=3, env={"SLURM_JOB_END_TIME": str(end)})
    assert "end of the SLURM job" in result["warnings"][0] and result["guarantee"]["kind"] == "pgs"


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
    command = shlex.split(failed.stderr.splitlines()[-1])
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
