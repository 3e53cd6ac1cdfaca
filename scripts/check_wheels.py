"""Check that parsel installs on each platform from wheels alone, so with no compiler.

pip reads markers as for the machine that it runs on, even with --platform. So uv works out what
each platform needs, and pip then confirms that it can find a wheel for each of those packages.
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
PYTHON = "{}.{}".format(*sys.version_info)
# For each platform: uv's name for it, pip's tags, and the MPI library that it should get.
PLATFORMS = {
    "x86_64-pc-windows-msvc": (["win_amd64"], "impi-rt"),
    "aarch64-apple-darwin": (["macosx_14_0_arm64"], "mpich"),
    "x86_64-manylinux_2_28": (
        [f"manylinux_2_{minor}_x86_64" for minor in range(5, 29)] + ["manylinux2014_x86_64"],
        "mpich",
    ),
}
LIBRARIES = {library for _, library in PLATFORMS.values()}


def run(*arguments: str) -> str:
    env = os.environ | {"MACOSX_DEPLOYMENT_TARGET": "14.0"}
    command = [sys.executable, "-m", *arguments, "--only-binary=:all:", "--python-version", PYTHON]
    done = subprocess.run(command, env=env, cwd=ROOT, capture_output=True, text=True)
    if done.returncode:
        sys.exit(done.stderr)
    return done.stdout


def needed(platform: str, *extras: str) -> list[str]:
    flags = "--no-header", "--no-annotate", "--python-platform", platform
    chosen = (f"--extra={extra}" for extra in extras)
    return run("uv", "pip", "compile", "pyproject.toml", *flags, *chosen).split()


def libraries(pins: list[str]) -> set[str]:
    return LIBRARIES & {pin.partition("==")[0] for pin in pins}


def main() -> None:
    for platform, (tags, library) in PLATFORMS.items():
        pins = needed(platform, "mpi")
        if libraries(needed(platform)) or libraries(pins) != {library}:
            sys.exit(f"On {platform}, the mpi extra alone should bring {library}.")
        if needed(platform, "mpich") != pins:
            sys.exit(f"On {platform}, the extras mpi and mpich differ.")
        with tempfile.TemporaryDirectory() as target:
            flags = "--dry-run", "--no-deps", "--target", target
            run("pip", "install", *flags, *(f"--platform={tag}" for tag in tags), *pins)
        print(f"{platform}: {len(pins)} wheels, with {library}")


if __name__ == "__main__":
    main()
