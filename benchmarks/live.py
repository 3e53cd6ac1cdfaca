"""The share of the master's time that the live report takes.

The model sleeps, so that a run lasts as one with a real model would. The report's time is the CPU
time of the master's looks and of the thread that writes, against the run's wall time.
"""

import contextlib
import tempfile
import time
import warnings
from collections import Counter
from pathlib import Path
from unittest import mock

import numpy as np
from common import arguments, table

import parsel
from parsel.report import live, live_file


def model(seconds_each):
    @parsel.vectorized
    def sleeping(systems, n, rng):
        time.sleep(seconds_each * len(systems) * n)
        return rng.normal(-np.log1p(systems)[:, None], 3, (len(systems), n))

    return sleeping


def row(k, seconds_each, seconds, **question):
    spent = Counter()

    def timed(owner, name):
        call = getattr(owner, name)

        def timing(*given):
            started = time.thread_time()
            call(*given)
            spent[name] += time.thread_time() - started
            spent[f"calls of {name}"] += 1

        return mock.patch.object(owner, name, timing)

    with contextlib.ExitStack() as stack:
        folder = stack.enter_context(tempfile.TemporaryDirectory())
        stack.enter_context(timed(live.Live, "update"))
        stack.enter_context(timed(live.Live, "_ask"))
        stack.enter_context(timed(live_file.LiveFile, "_rewrite"))
        stack.enter_context(live_file.asking([str(Path(folder, "live.html"))]))
        result = parsel.select(
            model(seconds_each), np.arange(k), max_time=seconds, seed=1, quiet=True, **question
        )
    wall, cost = result.timing.wall, spent["update"] + spent["_rewrite"]
    counts = len(result.history), spent["calls of _ask"]
    return f"{k:,}", ", ".join(question) or "none", f"{wall:.0f} s", *counts, f"{cost / wall:.2%}"


if __name__ == "__main__":
    quick = arguments(__doc__).quick
    warnings.simplefilter("ignore", parsel.ParselWarning)
    cases = [(100, 5e-3, 6, {})]
    if not quick:
        cases = [(100, 5e-3, 20, {}), (10**6, 3e-6, 120, {}), (10**6, 3e-6, 120, {"baseline": 5})]
    header = "Systems", "Options", "Run", "Rounds", "Leader found", "Share of the master's time"
    table("The live report", header, (row(*case[:3], **case[3]) for case in cases))
