"""Models that tests name on the command line."""

import os
import sys
import time

import numpy as np

import parsel

SYSTEMS = [{"mean": i / 10} for i in range(12)]


def plain(system, rng):
    return rng.normal(system["mean"], 0.5)


@parsel.vectorized
def vectorized(systems, n, rng):
    return rng.normal([[system["mean"]] for system in systems], 0.5, (len(systems), n))


def slow(system, rng):
    time.sleep(0.001)
    return plain(system, rng)


def noisy(system, rng):
    print("a line from the model")
    return plain(system, rng)


def raises(system, rng):
    return plain(system, rng) / (system["mean"] - 0.7)


def raises_while_another_hangs(system, rng):
    time.sleep(600 if system["mean"] == 0 and rng.random() < 0.5 and _first_to_come() else 0)
    return raises(system, rng)


def _first_to_come():
    try:
        os.mkdir("hanging")
    except FileExistsError:
        return False
    return True


def exits(system, rng):
    return sys.exit(0) if system["mean"] == 0.7 else plain(system, rng)


def dies(system, rng):
    return os._exit(0) if system["mean"] == 0.7 else plain(system, rng)


def nan(system, rng):
    return np.nan if system["mean"] == 0.7 else plain(system, rng)
