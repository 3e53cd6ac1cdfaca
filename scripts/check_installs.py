"""Install parsel outside the checkout in four ways, and run the README's examples in each.

It comes from a wheel or from a git URL, which gives the last commit. Its dependencies are the
lowest that it declares, on the oldest Python that it allows, or the newest, on this Python. To use
a particular old Python, give its path.
"""

import os
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
UV = sys.executable, "-m", "uv"
BLOCK = re.compile(r"^(<!-- not run -->\n)?```(\w+)\n(.*?)^```", re.MULTILINE | re.DOTALL)
EXTRAS = "mpi", "numba"
ON_RANKS = "-m parsel select flowline:R=6,B=4 --delta 0.5 --seed 1"  # a small `make run`


def run(*command: str | Path, cwd: Path = ROOT) -> str:
    env = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    done = subprocess.run(command, cwd=cwd, env=env, capture_output=True, text=True)
    if done.returncode:
        sys.exit(f"{shlex.join(map(str, command))} failed:\n{done.stdout}{done.stderr}")
    return done.stdout


def run_readme(programs: Path, folder: Path) -> None:
    shutil.copytree(ROOT / "examples", folder / "examples")
    printed = ""
    for is_skipped, language, code in BLOCK.findall((ROOT / "README.md").read_text("utf-8")):
        if is_skipped:
            continue
        if language == "python":
            printed = run(programs / "python", "-c", code, cwd=folder)
        elif language == "sh":
            for program, *arguments in map(shlex.split, code.splitlines()):
                printed = run(programs / program, *arguments, cwd=folder)
        elif " ".join(code.split()) not in " ".join(printed.split()):
            sys.exit(f"The README shows\n{code}\nbut this was printed:\n{printed}")


def check(source: str, python: str, resolution: str, folder: Path) -> str:
    """Install it in a new environment, try it, and return the versions that it got."""
    programs, pins = folder / "venv" / "bin", folder / "pins.txt"
    run(*UV, "venv", "--python", python, programs.parent)
    there = "--python", programs / "python"
    # To an install, all of parsel's dependencies are indirect, so they are pinned beforehand.
    flags = f"--resolution={resolution}", "--only-binary=:all:", *(f"--extra={x}" for x in EXTRAS)
    pins.write_text(run(*UV, "pip", "compile", "pyproject.toml", *flags, *there))
    install = *UV, "pip", "install", "--constraint", pins, *there
    run(*install, f"parsel-sim @ {source}", cwd=folder)
    run_readme(programs, folder)
    run(*install, f"parsel-sim[{','.join(EXTRAS)}] @ {source}", cwd=folder)
    run(programs / "mpirun", "-n", "3", programs / "python", *ON_RANKS.split(), cwd=folder)
    versions = re.findall(r"^\S+==\S+", pins.read_text(), re.MULTILINE)
    return " ".join([run(programs / "python", "--version").strip(), *versions])


def main(oldest: str = "3.10") -> None:
    with tempfile.TemporaryDirectory() as built:
        run(*UV, "build", "--wheel", "--out-dir", built)
        (wheel,) = Path(built).glob("*.whl")
        commit = run("git", "rev-parse", "HEAD").strip()
        for source in wheel.as_uri(), f"git+{ROOT.as_uri()}@{commit}":
            for python, resolution in (oldest, "lowest-direct"), (sys.executable, "highest"):
                with tempfile.TemporaryDirectory() as folder:
                    versions = check(source, python, resolution, Path(folder))
                print(f"{source} works with {versions}", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
