"""A process imports only what its call uses. benchmarks/start_up.py has the times."""

import json
import typing

import pytest
from support import python, run

import parsel

# Runs the command line, and then lists the modules in a file named for the rank.
LISTING = """
import json, sys
from parsel.cli import main
from parsel.host import launcher
try:
    sys.exit(main())
finally:
    with open("master" if launcher.is_master() else "worker", "w") as file:
        json.dump(list(sys.modules), file)
"""
ON_DEMAND = """pandas numba sqlite3 cloudpickle multiprocessing scipy.optimize parsel.storage
    parsel.procedures.kn parsel.report.html parsel.report.live parsel.evaluation"""
MASTER_ONLY = """scipy parsel.engine parsel.procedures.race parsel.procedures.shared parsel.result
    parsel.report.progress parsel.report.text"""


def loaded(folder, words, ranks=None):
    done = run(python("-c", LISTING, *words.split(), ranks=ranks), cwd=folder)
    assert done.returncode == 0, done.stderr
    return set(json.loads((folder / ("worker" if ranks else "master")).read_text()))


def test_help_needs_no_numpy(tmp_path):
    assert "numpy" not in loaded(tmp_path, "--help")


@pytest.mark.parametrize("ranks", [None, 2])
def test_a_selection_and_its_workers_load_only_what_they_use(ranks, tmp_path):
    found = loaded(tmp_path, "select flowline:R=4,B=3 --delta 0.5 --seed 1 --quiet", ranks)
    unused = f"{ON_DEMAND} pyarrow {MASTER_ONLY if ranks else 'mpi4py'}".split()
    assert "parsel.workers.simulator" in found and not found.intersection(unused)


def test_the_lazy_types_in_the_signatures_can_be_looked_up():
    assert typing.get_type_hints(parsel.select)["return"] is parsel.Result
    assert parsel.Comparison in typing.get_args(typing.get_type_hints(parsel.evaluate)["return"])


def test_screening_a_file_loads_no_pandas(tmp_path):
    (tmp_path / "runs.csv").write_text("old,new\n5.1,6.0\n4.9,6.2\n5.0,5.9\n")
    found = loaded(tmp_path, "screen --data runs.csv")
    assert "pyarrow" in found and "pandas" not in found
