"""Launchers that this machine lacks, by their variables, and the job script with a mock SLURM."""

import os
import sys

import pytest
from support import ROOT, WINDOWS, cli, posix_only, run

import parsel
from parsel.backends import mpi_compatibility
from parsel.host import launcher

SRUN = {"SLURM_PROCID": "0", "SLURM_STEP_NUM_TASKS": "4"}


@pytest.mark.parametrize(
    "env, name, rank",
    [
        ({"PALS_RANKID": "3", "PALS_APID": "a-1"}, launcher.PALS, 3),
        ({"ALPS_APP_PE": "2"}, launcher.ALPS, 2),
        (SRUN | {"PALS_RANKID": "0", "PALS_APID": "7.0", "SLURM_JOB_ID": "7"}, launcher.SRUN, 0),
        (SRUN | {"OMPI_COMM_WORLD_RANK": "5", "OMPI_COMM_WORLD_SIZE": "8"}, launcher.OPEN_MPI, 5),
    ],
)
def test_a_launcher_is_recognized(env, name, rank, monkeypatch):
    monkeypatch.setattr(os, "environ", env)
    assert (launcher.detect().name, launcher.detect().rank) == (name, rank) and launcher.has_ranks()


@posix_only("MPICH")
def test_pmix_with_the_mpich_wheel_names_the_fix():
    env = SRUN | {"PMIX_NAMESPACE": "slurm.pmix.7.0", "PMIX_RANK": "0"}
    done = cli("screen", "slippage", env=env, timeout=30)
    assert done.returncode == 2 and "srun --mpi=pmi2" in done.stderr


def test_pmi2_with_open_mpi_5_names_the_fix():
    started_by = launcher.Launcher(launcher.SRUN, 0, 4)
    mpi_compatibility.check_before_start(started_by, "Open MPI v4.1.4, package", True)
    with pytest.raises(parsel.InputError, match="srun --mpi=pmix"):
        mpi_compatibility.check_before_start(started_by, "Open MPI v5.0.3, package", True)


@posix_only("a pseudo-terminal")
@pytest.mark.long
def test_workers_are_allowed_in_an_interactive_step():
    script = (
        "import os, pty, sys; sys.exit(os.waitstatus_to_exitcode(pty.spawn(['sh', '-c', "
        f"'{sys.executable} -m parsel screen slippage --workers 2'])))"
    )
    assert run([sys.executable, "-c", script], env=SRUN, timeout=30).returncode == 2
    done = run([sys.executable, "-c", script], env=SRUN | {"SLURM_PTY_PORT": "1"}, timeout=30)
    assert done.returncode == 0 and "2 workers" in done.stdout


@pytest.fixture
def job(tmp_path):
    """Run one turn of run.sbatch, in which srun writes a status and then runs a command."""
    if WINDOWS:
        pytest.skip("the job script needs bash")
    (tmp_path / "scontrol").write_text('#!/bin/sh\necho "$@"\ntouch requeued\n')
    (tmp_path / "srun").write_text(
        '#!/bin/bash\nexport "$4"\necho "$LINE" >"$PARSEL_STATUS"\neval "$THEN"\nexit 3\n'
    )
    for name in ("srun", "scontrol"):
        (tmp_path / name).chmod(0o755)

    def turn(line="unfinished 5 9999999999", then="", flags=(), **env):
        env |= {"PATH": f"{tmp_path}:{os.environ['PATH']}", "PARSEL_PYTHON": sys.executable}
        env |= {"PARSEL_MPI": "pmi2", "SLURM_JOB_ID": "40", "LINE": line, "THEN": then}
        script = str(ROOT / "slurm" / "run.sbatch")
        return run(["bash", script, "select", *flags], env=env, cwd=tmp_path)

    return turn


def test_an_array_task_requeues_itself_alone(job):
    assert job(SLURM_ARRAY_JOB_ID="40", SLURM_ARRAY_TASK_ID="3").stdout == "requeue 40_3\n"
    assert job(SLURM_ARRAY_JOB_ID="39", SLURM_ARRAY_TASK_ID="2").stdout == "requeue 40\n"


@pytest.mark.parametrize("flags", [[], ["--study", "s.db"], ["--study=s.db"]])
def test_a_job_with_a_study_keeps_no_checkpoint(job, flags):
    saving = flags or ["--checkpoint", "parsel-40.checkpoint"]
    words = job(then='echo "${@:8}"', flags=flags).stdout.split()
    assert words == ["select", *saving, "--out", "parsel-40.json", "requeue", "40"]


def test_a_job_that_makes_no_progress_is_not_requeued(job):
    done = job("unfinished 0 9999999999")
    assert not done.stdout and "saved no new replication" in done.stderr


def test_a_finished_job_is_not_requeued(job, tmp_path):
    done = job("done 5 9999999999")
    assert (done.stdout, done.stderr, list(tmp_path.glob("*.status"))) == ("", "", [])


@pytest.mark.parametrize("state", ["unfinished", pytest.param("done", marks=pytest.mark.long)])
def test_a_job_is_requeued_once_while_its_result_is_still_being_written(job, state):
    done = job(f"{state} 5 0", then="until [ -e requeued ]; do sleep 0.05; done")
    assert done.stdout == "requeue 40\n"


def test_cpus_per_task_reaches_srun(job):
    then = 'echo "${SRUN_CPUS_PER_TASK-unset}"'
    assert job("done 1 9999999999", then, SLURM_CPUS_PER_TASK="4").stdout == "4\n"
    assert job("done 1 9999999999", then).stdout == "unset\n"
