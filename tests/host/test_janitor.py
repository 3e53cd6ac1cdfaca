"""No process of a model outlives it."""

import contextlib
import os
import subprocess
import time

import psutil
import pytest
from support import long, posix_only, python, start, wait_for

import parsel

# The model holds the interpreter's lock, and its program has left its session.
STUCK = """
import ctypes, os, subprocess, sys
SYSTEMS = [0]
def model(system, rng):
    sleep = [sys.executable, "-Sc", "import time; time.sleep(60)"]
    program = subprocess.Popen(sleep, start_new_session=True)
    with open("pids", "a") as file:
        print(os.getpid(), program.pid, file=file)
    ctypes.PyDLL("kernel32").Sleep(60_000) if os.name == "nt" else ctypes.PyDLL(None).sleep(60)
"""


def running(pids):
    found = []
    for pid in map(int, pids.read_text().split()):
        with contextlib.suppress(psutil.NoSuchProcess):
            found += [pid] * (psutil.Process(pid).status() != psutil.STATUS_ZOMBIE)
    return found


@pytest.fixture
def pids(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (path := tmp_path / "pids").touch()
    yield path
    for pid in running(path):
        psutil.Process(pid).kill()


@pytest.mark.parametrize(
    "arguments",
    [
        ["m.py:model", "--workers", 2],
        long(["m.py:model"]),
        long(["m.py:model", "--timeout", 60]),
        long(["m.py:model", "--timeout", 60, "--workers", 2]),
        long(["--command", "env -i sh -c 'sleep 60 & sleep 0.5; echo $! $$ >> pids; wait'"]),
    ],
    ids=str,
)
def test_nothing_is_left_when_the_master_is_killed(arguments, pids):
    pids.with_name("m.py").write_text(STUCK)
    with start(python("-m", "parsel", "screen", *arguments, "--systems", "m.py:SYSTEMS")) as master:
        wait_for(pids.read_text)
        master.kill()
        wait_for(lambda: not running(pids), 10)


@pytest.mark.long
def test_nothing_is_left_when_a_rank_is_killed(pids):
    pids.with_name("m.py").write_text(STUCK)
    job = python("-m", "parsel", "screen", "m.py:model", "--systems", "m.py:SYSTEMS", ranks=2)
    with start(job):
        wait_for(pids.read_text)
        psutil.Process(running(pids)[0]).kill()
        wait_for(lambda: not running(pids), 10)


HELPED = """
import parsel, subprocess, sys
def start(*_):
    quiet = dict(stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    sleep = [sys.executable, "-Sc", "import time; time.sleep(60)"]
    print(subprocess.Popen(sleep, **quiet).pid, file=open("pids", "a"), flush=True)
    return 0.0
parsel.screen(start, [0], n0=2, callback=start)
"""


def test_a_models_programs_end_with_the_users_program_but_a_callbacks_do_not(pids):
    start(python("-c", HELPED)).communicate(timeout=60)
    wait_for(lambda: running(pids) == [int(pids.read_text().split()[-1])], 10)


@pytest.mark.parametrize("ending", ["hang", long("crash")])
def test_a_failed_call_takes_its_programs_with_it(ending, pids):
    sleep = python("-Sc", "import time; time.sleep(60)")

    def model(system, rng):
        pids.write_text(str(subprocess.Popen(sleep, start_new_session=True).pid))
        time.sleep(60) if ending == "hang" else os._exit(1)

    with pytest.raises(parsel.ModelError, match="`timeout` of 0.5 s|status 1"):
        parsel.screen(model, [0], timeout=0.5)
    wait_for(lambda: pids.read_text() and not running(pids), 5)


@pytest.mark.parametrize("before, left", [("", 0), ("set -m;", 0), ("setsid", 2)])
@posix_only("bash and sessions")
def test_a_program_leaves_only_its_daemons(before, left, pids):
    script = f"{before} sleep 60 & echo $! >> pids; sleep 0.1; echo 1"
    parsel.screen(parsel.command(f"bash -c '{script}'"), [0], n0=2)
    time.sleep(0.05 * left)
    wait_for(lambda: len(running(pids)) == left, 5)
