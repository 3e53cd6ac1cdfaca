"""One large batch for the race, for users who make each batch by hand. No guarantee rests on it."""

from __future__ import annotations

import numpy as np

from parsel.procedures.shared.base import Procedure
from parsel.stats import Ints

SPARE = 1.2  # times the forecast, so that the batch is likely to be the last
LEAST_GROWTH = 0.3  # of a system's outputs
MOST_GROWTH = 12.0  # as a forecast from few outputs is rough
FIRST = 10  # outputs, from which to forecast


def next_batch(race: Procedure, budget: int | None = None) -> Ints:
    """Return how many more outputs each system should get; none, if the race has finished."""
    more = np.zeros(race.k, dtype=np.int64)
    if not (asked := race.ask()):
        return more
    more[asked.systems] = np.maximum(asked.counts, FIRST - asked.starts)
    forecast = race.forecast()
    if forecast and forecast.have.min() >= race.settings()["n0"]:
        have = forecast.have
        wanted = np.clip(SPARE * forecast.need - have, LEAST_GROWTH * have, MOST_GROWTH * have)
        more[forecast.systems] = np.maximum(more[forecast.systems], np.ceil(wanted))
    return more if budget is None or more.sum() <= budget else shares(more, budget)


def shares(weights: np.ndarray, total: int) -> Ints:
    """Divide a whole number in proportion to the weights, by largest remainders."""
    exact = weights * (total / weights.sum())
    whole = np.floor(exact).astype(np.int64)
    whole[np.argsort(whole - exact, kind="stable")[: total - whole.sum()]] += 1
    return whole
