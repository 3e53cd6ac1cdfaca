"""Kill runs at random moments, resume them another way, and get the uninterrupted result.

The long form has four more kills. PARSEL_KILLS=60 raises the total to 60.
"""

import json
import os
import random
import time

import cases
import models
import pytest
from support import MODELS, finish, kill_tree, long, python, start, timeless, wait_for

import parsel
from parsel.report.reproduce import flags

KILLS = int(os.environ.get("PARSEL_KILLS", 6))
WAYS = [(None, []), (None, ["--workers", 2]), (2, []), (3, []), (5, [])]
SHUFFLED = random.Random(1).sample(cases.CASES, len(cases.CASES))


@pytest.mark.parametrize("number", [0, *map(long, range(1, KILLS // 2))])
def test_two_kills_change_nothing(number, tmp_path):
    rng = random.Random(number)
    goal, name, options = SHUFFLED[number % len(SHUFFLED)]
    model, systems = f"{MODELS}:{rng.choice(['paced', 'paced_vectorized'])}", f"{MODELS}:SYSTEMS"
    expected = getattr(parsel, goal)(model, systems, procedure=name, seed=number, **options)
    saved, calls = tmp_path / "checkpoint", tmp_path / "calls"
    arguments = [
        goal,
        model,
        "--systems",
        systems,
        "--procedure",
        name,
        *flags(options),
        "--seed",
        number,
    ]
    arguments += ["--checkpoint", saved, "--checkpoint-every", 0.01, "--json"]
    ways = rng.sample(WAYS, 3)

    def launch(way, **env):
        return start(python("-m", "parsel", *arguments, *way[1], ranks=way[0]), env=env)

    calls.touch()
    pace = models.pace(calls, seconds=3 / expected.replications)
    for way, share in zip(ways, sorted(rng.uniform(0.05, 0.7) for _ in range(2)), strict=False):
        process, before = launch(way, **pace), calls.stat().st_size
        try:
            wait_for(lambda: calls.stat().st_size > max(share * expected.replications, before))  # noqa: B023
            time.sleep(rng.uniform(0, 0.02))
        finally:
            kill_tree(process)
        assert finish(process).returncode != 0

    done = finish(launch(ways[2]))
    assert "resuming from" in done.stderr
    assert timeless(json.loads(done.stdout)) == timeless(expected)
