"""Run parsel as a user does, always with a time-out.

A process takes a second or more to start, so use `cli_here` unless the process is the point.
"""

import contextlib
import io
import json
import os
import shlex
import shutil
import subprocess
import sys
import time
import warnings
from pathlib import Path

import psutil
import pytest

from parsel.cli import main
from parsel.host.signals import signals

ROOT = Path(__file__).parent.parent.parent
MODELS = Path(__file__).with_name("models.py")
BIN = Path(sys.executable).parent
# Set PARSEL_TEST_MPIRUN, with MPI4PY_LIBMPI, to test another MPI.
MPIRUN = shlex.split(os.environ.get("PARSEL_TEST_MPIRUN", str(BIN / "mpirun")))
WINDOWS = sys.platform == "win32"


def posix_only(reason):
    """Skip a test, or one case of it, on Windows."""
    return pytest.mark.skipif(WINDOWS, reason=f"it needs {reason}")


def loky_pool(workers, **details):
    if WINDOWS:
        pytest.skip("under Wine, loky's executor hangs as it reads its own wake-up pipe")
    import loky

    return loky.ProcessPoolExecutor(workers, **details)


def python(*arguments, ranks=None):
    if ranks and WINDOWS:
        pytest.skip("it needs mpirun")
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


def cli_here(*arguments, cwd=None, env=None):
    """Run a command in this process, which then forgets the modules that it found in `cwd`."""
    out, err, known = io.StringIO(), io.StringIO(), set(sys.modules)
    with pytest.MonkeyPatch.context() as patch, warnings.catch_warnings():
        patch.chdir(cwd or ".")
        patch.setattr(sys, "path", list(sys.path))
        for name, value in (env or {}).items():
            patch.setenv(name, value)
        with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
            status = main(list(map(str, arguments)))
    if not signals._replaced:  # or a run that calls this would never give its handlers back
        signals.reset()
    for name in sys.modules.keys() - known if cwd else ():
        if Path(getattr(sys.modules[name], "__file__", None) or "").is_relative_to(cwd):
            del sys.modules[name]
    return subprocess.CompletedProcess(arguments, status, out.getvalue(), err.getvalue())


def cli_json(*arguments, status=0, through=cli, **details):
    done = through(*arguments, "--json", **details)
    assert done.returncode == status, done.stderr
    return json.loads(done.stdout)


def json_here(*arguments, **details):
    return cli_json(*arguments, through=cli_here, **details)


def long(*values, **details):
    """Leave one case of a parametrized test to `make test-long`."""
    return pytest.param(*values, marks=pytest.mark.long, **details)


def timeless(result):
    """Return all of a result that must not depend on how it was run."""
    stored = result if isinstance(result, dict) else json.loads(result.to_json())
    return {key: value for key, value in stored.items() if key != "timing"}


def wait_for(condition, timeout=60):
    deadline = time.monotonic() + timeout
    while not condition():
        assert time.monotonic() < deadline, "timed out"
        time.sleep(0.02)


@contextlib.contextmanager
def files_of_at_most(size):
    import resource

    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)
