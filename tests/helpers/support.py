"""Run parsel as a user does, always with a time-out."""

import json
import os
import shlex
import shutil
import subprocess
import sys
import time
from pathlib import Path

import psutil

ROOT = Path(__file__).parent.parent.parent
MODELS = Path(__file__).with_name("models.py")
BIN = Path(sys.executable).parent
# Set PARSEL_TEST_MPIRUN, with MPI4PY_LIBMPI, to test another MPI.
MPIRUN = shlex.split(os.environ.get("PARSEL_TEST_MPIRUN", str(BIN / "mpirun")))


def python(*arguments, ranks=None):
    launch = [*MPIRUN, "-n", str(ranks)] if ranks else []
    return [*launch, sys.executable, *map(str, arguments)]


def on_loopback(command):
    """Run a command in a network namespace of its own, where the system allows one."""
    own = ["unshare", "-rn", "sh", "-c", 'ip link set lo up && exec "$@"', "sh"]
    allowed = (
        shutil.which("unshare")
        and not subprocess.run([*own, "true"], capture_output=True).returncode
    )
    return [*own, *command] if allowed else command


def start(command, env=None, **details):
    env = os.environ | {"PATH": f"{BIN}{os.pathsep}{os.environ['PATH']}"} | (env or {})
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    return subprocess.Popen(command, text=True, env=env, **pipes, **details)


def finish(process, timeout=120, input=None):
    try:
        out, err = process.communicate(input, timeout)
    except subprocess.TimeoutExpired:
        kill_tree(process)
        raise
    return subprocess.CompletedProcess(process.args, process.returncode, out, err)


def kill_tree(process):
    try:
        parent = psutil.Process(process.pid)
        family = [parent, *parent.children(recursive=True)]
    except psutil.NoSuchProcess:
        return
    for member in family:
        try:
            member.kill()
        except psutil.NoSuchProcess:
            continue


def run(command, timeout=120, input=None, **details):
    return finish(start(command, **details), timeout, input)


def cli(*arguments, ranks=None, **details):
    return run(python("-m", "parsel", *arguments, ranks=ranks), **details)


def cli_json(*arguments, status=0, **details):
    done = cli(*arguments, "--json", **details)
    assert done.returncode == status, done.stderr
    return json.loads(done.stdout)


def timeless(result):
    """Return all of a result that must not depend on how it was run."""
    stored = result if isinstance(result, dict) else json.loads(result.to_json())
    return {key: value for key, value in stored.items() if key != "timing"}


def wait_for(condition, timeout=60):
    deadline = time.monotonic() + timeout
    while not condition():
        assert time.monotonic() < deadline, "timed out"
        time.sleep(0.02)
