"""A study: the guarantee for a list chosen from its outputs, and what it costs in time.

Times are CPU time.
"""

import contextlib
import functools
import itertools
import resource
import sqlite3
import tempfile
import time
import warnings
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd
from common import arguments, side_by_side, table
from tables import apart

import parsel
from parsel.procedures import Recipe

DELTA, GAP = 1.0, 1.0001
MANY, FIRST = 2000, 20  # the systems that a list is chosen among, and the outputs that each has
EACH = 100  # stored outputs of a system, in the test of reuse


def normal(system, rng):
    return system[1] + rng.standard_normal()


def luckiest(good, poor):
    """The two poor systems that looked best, and any good one"""
    return [*poor[:2], 0]


def unluckiest(good, poor):
    """The good system that looked worst, and any poor one"""
    return [good[0], 1]


def both(good, poor):
    """The good system that looked worst, and the poor one that looked best"""
    return [good[0], poor[0]]


CHOICES = luckiest, unluckiest, both
SYSTEMS = [(i, 0.0 if i % 2 else GAP) for i in range(MANY)]


def replace_outputs(study, rows, seed=1):
    """Stand in for simulating: give a study these systems, replications and outputs."""
    with contextlib.closing(sqlite3.connect(study)) as database, database:
        database.execute("DELETE FROM outputs")
        database.executemany("INSERT INTO outputs VALUES (0, ?, ?, ?)", rows)
        database.execute("UPDATE study SET value = ? WHERE name = 'seed'", [seed])


def are_good(seed, study):
    """For each choice, with the correction and without: was a good system selected?"""
    outputs = np.random.default_rng(seed).standard_normal((MANY, FIRST))
    outputs[::2] += GAP
    means, margins = outputs.mean(axis=1), 3 * outputs.std(axis=1) / FIRST**0.5
    good, poor = 2 * np.argsort((means + margins)[::2]), 2 * np.argsort((margins - means)[1::2]) + 1
    lists = [[int(i) for i in choose(good, poor)] for choose in CHOICES]
    chosen = set().union(*lists)  # no other system's outputs are read
    replace_outputs(study, ((i, *row) for i in chosen for row in enumerate(outputs[i])), seed)
    uncorrected = mock.patch.object(Recipe, "chosen_among", lambda recipe, listed: recipe)
    for few, context in itertools.product(lists, (contextlib.nullcontext(), uncorrected)):
        with context:
            systems = [SYSTEMS[i] for i in few]
            result = parsel.select(normal, systems, study=study, delta=DELTA, n0=FIRST, quiet=True)
        assert result.reused >= FIRST * len(few)
        yield result.selected.system[1] == GAP


def guarantee(runs, folder):
    study = folder / "chosen.db"
    parsel.screen(normal, SYSTEMS, study=study, n0=2, quiet=True)
    shares = np.mean([list(are_good(seed, study)) for seed in range(runs)], axis=0).reshape(-1, 2)
    rows = [[x.__doc__, *map("{:.1%}".format, row)] for x, row in zip(CHOICES, shares, strict=True)]
    header = "The list", "Good selection", "Without the correction"
    table(f"{runs:,} lists, each chosen among {MANY:,} systems", header, rows)


def cpu_seconds(call):
    started = time.process_time()
    call()
    return time.process_time() - started


def busy(system, rng):
    until = time.thread_time() + 0.001
    while time.thread_time() < until:
        pass
    return normal(system, rng)


def overhead(budget, turns, folder):
    systems, study = [(i, i / 1000) for i in range(50)], folder / "overhead.db"
    ask = functools.partial(
        parsel.select, busy, systems, delta=0.01, budget=budget, seed=1, quiet=True
    )

    def with_study():
        study.unlink(missing_ok=True)
        ask(study=study)

    ask(budget=1000, study=study)  # imports
    sides = (functools.partial(cpu_seconds, call) for call in (with_study, ask))
    ours, plain, ratio = side_by_side(*sides, turns)
    rows = [[f"{plain:.2f} s", f"{ours:.2f} s", f"{ratio - 1:+.1%}"]]
    header = "No study", "A new study", "Added"
    table(f"A race of {budget:,} replications of 1 ms", header, rows)


def stored(size, folder):
    """Return a study of so many outputs, and a CSV file of them."""
    study, csv, k = folder / f"{size}.db", folder / f"{size}.csv", size // EACH
    parsel.screen(shifted, range(k), study=study, seed=1, n0=2, quiet=True)
    systems, replications = np.divmod(np.arange(size), EACH)
    outputs = np.random.default_rng(1).normal(systems / k)
    frame = pd.DataFrame({"system": systems, "replication": replications, "output": outputs})
    replace_outputs(study, frame.itertuples(index=False, name=None))
    frame.to_csv(csv, index=False)
    return study, csv


def shifted(system, rng):
    return rng.normal(system)


def time_reuse(study, csv, size, turns):
    """Return the median seconds of a call and of pandas, their ratio, and a call's added MB."""

    def ask():
        result = parsel.screen(shifted, range(size // EACH), study=study, n0=EACH, quiet=True)
        assert (result.reused, result.new) == (size, 0)

    def peak():
        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024

    parsel.screen(shifted, range(3), study=f"{study}.warm", quiet=True)
    before = peak()
    ask()
    memory = peak() - before
    sides = (functools.partial(cpu_seconds, call) for call in (ask, lambda: pd.read_csv(csv)))
    return [*side_by_side(*sides, turns), memory]


def reuse(sizes, folder):
    rows = []
    for size in sizes:
        study, csv = apart(stored, size, folder)
        turns = 5 if size <= 10**6 else 1
        ours, theirs, ratio, memory = apart(time_reuse, study, csv, size, turns)
        figures = f"{theirs:.2f} s", f"{ours:.2f} s", f"{ratio:.1f}", f"{memory:.0f} MB"
        rows.append([f"{size:,}", *figures, f"{study.stat().st_size / 2**20:.0f} MB"])
    header = "Outputs", "`pandas.read_csv`", "Whole call", "Ratio", "Added memory", "File"
    table("A screen that reuses every output", header, rows)


def main():
    given = arguments(__doc__, only="", runs=1000)
    warnings.simplefilter("ignore", parsel.ParselWarning)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        if given.only in ("", "guarantee"):
            guarantee(5 if given.quick else given.runs, folder)
        if given.only in ("", "overhead"):
            overhead(*((1000, 1) if given.quick else (5000, 3)), folder)
        if given.only in ("", "reuse"):
            reuse([10**5] if given.quick else [10**6, 10**7], folder)


if __name__ == "__main__":
    main()
