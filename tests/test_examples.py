"""The examples in the folder of that name. test_manual.py runs those in the manual."""

import re
import sys

import pytest
from support import ROOT, WINDOWS, long, python, run


@pytest.mark.parametrize(
    "example, selected",
    [
        long("simpy_queue.py", r"tellers=(4, trained=(True|False)|3, trained=True)"),
        long("simopt_inventory.py", "s=500, order=100"),
        long("after_optuna.py", "system (38|40|42|44)"),
        ("program/run.py", "servers=3"),
    ],
)
def test_example(example, selected):
    if "simopt" in example and not (3, 11) <= sys.version_info < (3, 14):
        pytest.skip("simoptlib needs Python 3.11 to 3.13")
    if "simopt" in example and WINDOWS:
        pytest.importorskip("simopt", reason="simoptlib needs a NumPy that Wine 8 cannot run")
    path = ROOT / "examples" / example
    done = run(python(path))
    assert done.returncode == 0, done.stderr
    assert re.search(f"^Selected: .*{selected}", done.stdout, re.MULTILINE), done.stdout
