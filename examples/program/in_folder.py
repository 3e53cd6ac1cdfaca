"""Run a program that always writes result.txt, in a folder of its own, and print that file."""

import subprocess
import sys
from pathlib import Path

folder, servers, seed = sys.argv[1:]
program = [sys.executable, Path(__file__).resolve().with_name("sim.py")]
subprocess.run([*program, "--servers", servers, "--seed", seed, "--quiet"], cwd=folder, check=True)
print(Path(folder, "result.txt").read_text())
