"""What differs between Linux, macOS and Windows. `make test-windows` runs this under Wine."""

import ast
import json
import multiprocessing
import signal
import time

import models
import pytest
from support import MODELS, ROOT, WINDOWS, cli, cli_json, posix_only, python, run

import parsel
from parsel.host import pipes
from parsel.host.signals import signals

NOWHERE = {"fcntl", "killpg", "fork", "forkpty", "preexec_fn", "msvcrt"}
ONLY_IN_HOST = {"resource", "filelock", "getsid", "setsid", "pthread_kill", "register_at_fork"}
ONLY_IN_HOST |= {"sys.platform", "os.name", "SIGKILL", "SIGUSR1", "SIGUSR2", "sched_getaffinity"}
# The result on Linux, which every system must repeat from the same seed.
ON_LINUX = 11, 506, 1.20733618159  # the selected system, the replications, and its mean
# Other tests cover the same ground on Linux, where `make test` has little time to spare.
ON_WINDOWS_OR_LONG = (lambda test: test) if WINDOWS else pytest.mark.long


def names_in(path):
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        match node:
            case ast.Attribute(value=owner, attr=name):
                yield from (name, f"{getattr(owner, 'id', '')}.{name}")
            case ast.alias(name=name) | ast.ImportFrom(module=name) | ast.keyword(arg=name):
                yield name


def test_only_one_folder_knows_the_operating_system():
    found = [
        (path.name, name)
        for path in (ROOT / "parsel").rglob("*.py")
        for name in names_in(path)
        if name in NOWHERE or (name in ONLY_IN_HOST and path.parent.name != "host")
    ]
    assert found == []


# The master presses Ctrl-C for itself once the workers are well under way.
CTRL_C = """
import os, signal, sys, threading, time
from parsel.cli import main
def press():
    while not os.path.exists("calls") or os.path.getsize("calls") < 150:
        time.sleep(0.01)
    signal.raise_signal(signal.SIGINT)
threading.Thread(target=press, daemon=True).start()
sys.exit(main(sys.argv[1:]))
"""


@ON_WINDOWS_OR_LONG
def test_two_workers_stop_and_resume_to_the_answer_on_linux(tmp_path):
    study = ["select", f"{MODELS}:paced", "--systems", f"{MODELS}:SYSTEMS", "--procedure", "kn"]
    study += ["--delta", 0.1, "--seed", 1, "--workers", 2, "--checkpoint", "étude n°1.checkpoint"]
    env = models.pace(tmp_path / "calls", 0.01)
    done = run(python("-c", CTRL_C, *study, "--json"), cwd=tmp_path, env=env)
    assert done.returncode == 3 and "Traceback" not in done.stderr, done.stderr
    stopped = json.loads(done.stdout)
    assert "Stopped by SIGINT" in stopped["warnings"][0] and stopped["replications"] > 100
    assert (tmp_path / "étude n°1.checkpoint").exists()
    done = cli(*study, "--out", "résultat.json", cwd=tmp_path)
    assert f"after {stopped['replications']:,} replications" in done.stderr
    result = parsel.Result.load(tmp_path / "résultat.json")
    assert (result.selected.index, result.replications) == ON_LINUX[:2]
    assert result.selected.mean == pytest.approx(ON_LINUX[2], abs=1e-9)


@ON_WINDOWS_OR_LONG
@pytest.mark.parametrize("workers", [1, 2])
def test_a_model_that_hangs_is_dropped(workers):
    study = "screen", f"{MODELS}:mishap", "--systems", f"{MODELS}:SYSTEMS", "--workers", workers
    guard = "--timeout", 1, "--on-failure", "drop", "--seed", 1
    [failed] = cli_json(*study, *guard, env={"MISHAP": "hang"})["failed"]
    assert failed["index"] == 7 and "timeout of 1 s" in failed["reason"]


def test_workers_hand_in_their_work_at_the_time_limit(tmp_path):
    def model(system, rng):
        with open(tmp_path / "calls", "a") as file:
            file.write(".")
        if (tmp_path / "calls").stat().st_size > 50:
            time.sleep(600)
        return rng.normal()

    result = parsel.screen(model, [0, 1], n0=10**4, workers=2, max_time=1)
    assert result.status == "stopped" and result.replications >= 48


def test_output_survives_a_legacy_code_page(tmp_path):
    (tmp_path / "m.py").write_text(
        "XS = ['δ', 'é']\ndef f(x, rng):\n    print('λ')\n    return rng.normal()\n", "utf-8"
    )
    script = "import m, parsel, parsel.cli; parsel.screen(m.f, m.XS, n0=2); parsel.cli.main()"
    command = python("-c", script, "screen", "m.py:f", "--systems", "m.py:XS", "--seed", 1)
    done = run(command, cwd=tmp_path, env={"PYTHONIOENCODING": "cp1252"}, encoding="cp1252")
    assert done.stdout.count("\\u03bb") == 44 and "\\u03b4" in done.stdout and "é" in done.stdout


def test_more_pipes_than_windows_can_wait_for(monkeypatch):
    monkeypatch.setattr(pipes, "MOST_AT_ONCE", 60)
    ours, theirs = zip(*(multiprocessing.Pipe() for _ in range(70)), strict=True)
    assert pipes.ready(ours, 0.01) == []
    for number in (3, 69):
        theirs[number].send(None)
    assert pipes.ready(ours, 60) == [ours[3], ours[69]]


def test_a_pipe_can_be_waited_for_after_ctrl_c():
    ours, theirs = multiprocessing.Pipe()
    with signals.caught():
        signal.raise_signal(signal.SIGINT)
        assert not ours.poll(0.01) and not theirs.poll(0.01)


@posix_only("a limit on open files")
def test_the_limit_on_open_files_is_raised_or_else_named():
    script = """if True:
        import parsel, parsel.backends.processes, psutil, resource
        parsel.screen("slippage:k=2")
        low = psutil.Process().num_fds() + 8
        resource.setrlimit(resource.RLIMIT_NOFILE, (low, 256))
        print(parsel.screen("slippage:k=2", workers=2).timing.workers)
        resource.setrlimit(resource.RLIMIT_NOFILE, (low + 6, low + 6))
        parsel.screen("slippage:k=2", workers=20)
    """
    done = run(python("-c", script))
    assert done.stdout == "2\n" and "Cannot start 20 workers" in done.stderr, done.stderr
