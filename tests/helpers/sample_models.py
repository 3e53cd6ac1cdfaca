"""The models of the stored samples. A checkpoint knows this file's digest, so do not edit it."""

import parsel

SYSTEMS = [{"mean": mean, "staff": i} for i, mean in enumerate([0.1, 0.5, 0.9, 0.3, 0.7, 0.2])]
CALLS = {"made": 0, "most": None}


def count():
    if CALLS["made"] == CALLS["most"]:
        raise OSError("the licence server is down")
    CALLS["made"] += 1


def normal(system, rng):
    count()
    return rng.normal(system["mean"], 0.3 + 0.05 * system["staff"])


def zero_one(system, rng):
    count()
    return float(rng.random() < system["mean"])


def bounded(system, rng):
    count()
    return rng.beta(4 * system["mean"], 4 - 4 * system["mean"])


def two(system, rng):
    count()
    gain, risk = rng.normal(system["mean"], 0.3, 2)
    return {"gain": gain, "risk": risk}


def one_fails(system, rng):
    if system["staff"] == 3:
        raise ValueError("no such plan")
    return rng.normal(system["mean"], 0.5)


@parsel.vectorized
def vectorized(systems, n, rng):
    count()
    return rng.normal([[system["mean"]] for system in systems], 0.5, (len(systems), n))
