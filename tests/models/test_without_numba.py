"""numba is an extra, which only speeds up the flow line."""

import json
import os

from support import ROOT, python, run

import parsel


def test_the_flow_line_gives_the_same_outputs_and_says_once_what_to_install(tmp_path):
    (tmp_path / "sitecustomize.py").write_text("import sys\nsys.modules['numba'] = None\n")
    flags = "screen flowline:R=5,B=3 --n0 3 --seed 1 --workers 2 --json".split()
    done = run(python("-m", "parsel", *flags), env={"PYTHONPATH": f"{tmp_path}{os.pathsep}{ROOT}"})
    assert done.returncode == 0, done.stderr
    assert done.stderr.count("pip install numba") == 1
    compiled = json.loads(parsel.screen("flowline:R=5,B=3", n0=3, seed=1).to_json())
    assert json.loads(done.stdout)["records"] == compiled["records"]
