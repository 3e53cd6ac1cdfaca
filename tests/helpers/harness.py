"""Checks any procedure's guarantee by simulation. It shares no code with the engine."""

import numpy as np
from scipy import stats

from parsel.procedures.shared.base import Answer
from parsel.stats.summary import Summary

FALSE_ALARM = 1e-3  # the chance that a true guarantee fails one check
RUNS = 600


def play(procedure, mean, sd, rng, correlation=0.0, budget=np.inf):
    """Run a procedure on normal outputs, and return its decision and its replications."""
    common = rng.standard_normal((4, 20_000)) if correlation else None
    used, spent = {}, 0
    while (asked := procedure.ask()) and spent + asked.counts.sum() <= budget:
        reached = used.setdefault(asked.phase, np.zeros(len(mean), dtype=int))
        assert (asked.starts >= reached[asked.systems]).all(), "a stream was asked for twice"
        reached[asked.systems] = asked.starts + asked.counts
        owner = np.repeat(asked.systems, asked.counts)
        noise = rng.standard_normal(len(owner))
        if correlation:
            number = np.concatenate(list(map(np.arange, asked.starts, reached[asked.systems])))
            noise = (
                correlation**0.5 * common[asked.phase, number] + (1 - correlation) ** 0.5 * noise
            )
        outputs = mean[owner] + sd[owner] * noise
        raw = outputs if asked.raw else None
        summary = Summary.of_runs(outputs, asked.counts, asked.extremes)
        procedure.tell(Answer(asked.systems, summary, np.empty(0, dtype=int), raw))
        spent += len(outputs)
    return procedure.decide(), spent


def held(decision, mean, rng):
    """Return whether the guarantee that a decision states came true."""
    promise, gap = decision.guarantee, mean.max() - mean
    kept = decision.survivors if decision.selected is None else [decision.selected]
    good = np.flatnonzero(gap <= promise.delta)
    if promise.kind == "pcs-iz":
        assert np.sort(gap)[1] >= promise.delta, "the best must lead by delta"
        return np.argmin(gap) in kept
    if promise.kind == "efer":
        return rng.choice(good) in kept
    return {
        "pgs": decision.selected in good,
        "pgi": np.isin(good, kept).any(),
        "set-wise": np.isin(good, kept).all(),
        "system-wise": good[np.argmax(gap[good])] in kept,
    }[promise.kind]


def check(build, kind, mean, alpha, delta, sd=1.0, runs=RUNS, **details):
    """Assert that `build()` gives a procedure that states the guarantee asked for, and keeps it.

    With a `delta` of None, the procedure is held to whatever distance it certifies.
    """
    rng = np.random.default_rng(2024)
    mean = np.asarray(mean, dtype=float)
    sd = np.broadcast_to(sd, mean.shape)
    failures = 0
    for _ in range(runs):
        decision, _ = play(build(), mean, sd, rng, **details)
        promise = decision.guarantee
        stated = promise.kind, round(1 - promise.confidence, 12), promise.delta
        asked = kind, alpha, promise.epsilon if delta is None else delta
        assert stated == asked, f"it states {stated}, not what was asked for"
        failures += not held(decision, mean, rng)
    allowed = stats.binom.isf(FALSE_ALARM, runs, alpha)
    assert failures <= allowed, f"the guarantee failed in {failures} of {runs} runs"
