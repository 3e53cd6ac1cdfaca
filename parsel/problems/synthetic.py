"""Test problems from the literature, whose outputs are a known mean plus noise.

A system is its index. Every problem but `bernoulli` also takes the keywords of `with_noise`.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from parsel.errors import InputError
from parsel.models.contract import Problem
from parsel.stats import Floats, Ints

SHAPES = ("normal", "lognormal", "exponential", "bernoulli")


@dataclass(frozen=True)
class Synthetic:
    """A vectorized model. Noise has mean 0 and variance 1 before `sd` scales it."""

    mean: Floats
    sd: Floats
    outputs: str = "normal"
    skew: float = 0.0

    parsel_vectorized: ClassVar[bool] = True

    def __call__(self, systems: Ints, n: int, rng: np.random.Generator) -> Floats:
        shape = (n, len(systems))  # transposed, as NumPy is slow on short rows
        if self.outputs == "bernoulli":
            return (rng.random(shape) < self.mean[systems]).T.astype(float)
        if self.outputs == "exponential":
            noise = rng.standard_exponential(shape) - 1
        else:
            noise = rng.standard_normal(shape)
        if self.outputs == "lognormal":
            # The coefficient of variation v solves v³ + 3v = skew.
            v = 2 * math.sinh(math.asinh(self.skew / 2) / 3)
            s2 = math.log1p(v * v)
            noise = np.expm1(math.sqrt(s2) * noise - s2 / 2) / v
        noise *= self.sd[systems]
        noise += self.mean[systems]
        return noise.T

    def problem(self) -> Problem:
        systems: Any = np.arange(len(self.mean))
        return Problem(self, systems, self.mean.copy)


def with_noise(
    mean: Floats,
    sd: float,
    *,
    variance: str = "equal",
    ratio: float = 1.0,
    outputs: str = "normal",
    skew: float = 1.78,
    order: str = "given",
    offset: float = 0.0,
) -> Problem:
    """Give means their noise.

    `variance` is equal, or increasing or decreasing with the gap g to the best, by the factor
    g + 1 (Nelson, Swann, Goldsman and Song 2001, §6.2). `ratio` multiplies the best's variance.
    """
    gap = mean.max() - mean
    factors = {"equal": np.ones_like(gap), "increasing": gap + 1, "decreasing": 1 / (gap + 1)}
    orders = {"given": 1, "reversed": -1}
    _choose("variance", variance, tuple(factors))
    _choose("outputs", outputs, SHAPES[:3])
    _choose("order", order, tuple(orders))
    if sd < 0 or ratio < 0 or skew == 0:
        raise InputError("sd and ratio must not be negative, and skew must not be 0.")
    factors[variance][np.argmax(mean)] *= ratio
    step = orders[order]
    sds = sd * np.sqrt(factors[variance])
    return Synthetic(mean[::step] + offset, sds[::step].copy(), outputs, skew).problem()


def _choose(name: str, value: str, choices: tuple[str, ...]) -> None:
    if value not in choices:
        raise InputError(f"{name} must be one of {', '.join(choices)}, not {value!r}.")


def beta(
    k: int = 1000, a: float = 2.0, b: float = 4.0, sd: float = 0.5**0.5, **noise: Any
) -> Problem:
    """Means at the i/k quantiles of Beta(a, b): Zhao, Gatica and Eckman 2023, §3.4."""
    if a <= 0 or b <= 0:
        raise InputError("a and b must be positive.")
    from scipy.special import betaincinv

    return with_noise(betaincinv(a, b, np.arange(1, k + 1) / k), sd, **noise)


def slippage(k: int = 10, gap: float = 0.1, sd: float = 0.5, **noise: Any) -> Problem:
    """System 0 has mean `gap`, and the others 0."""
    return with_noise(np.where(np.arange(k) == 0, gap, 0.0), sd, **noise)


def monotone(k: int = 10, step: float = 0.1, sd: float = 1.0, **noise: Any) -> Problem:
    """Means fall from 0 by `step` a system."""
    return with_noise(-step * np.arange(k, dtype=float), sd, **noise)


def grouped(
    k: int = 10,
    gap: float = 0.1,
    share: float = 0.5,
    far: float = 4.0,
    sd: float = 1.0,
    **noise: Any,
) -> Problem:
    """System 0 leads `share` of the others by `gap`, and the rest by `far` times `gap`."""
    mean = np.where(np.arange(k) <= share * (k - 1), -gap, -far * gap)
    mean[0] = 0.0
    return with_noise(mean, sd, **noise)


def linear(k: int = 100, sd: float = 30**0.5, **noise: Any) -> Problem:
    """Means 1 to k: Zhao, Gatica and Eckman 2023, §5."""
    return with_noise(np.arange(1.0, k + 1), sd, **noise)


def bernoulli(k: int = 10, p: float = 0.1, gap: float = 0.1) -> Problem:
    """Outputs are 0 or 1. System 0 has mean `p` + `gap`, and the others `p`."""
    mean = np.where(np.arange(k) == 0, p + gap, p)
    if mean.min() < 0 or mean.max() > 1:
        raise InputError("p and p + gap must be from 0 to 1.")
    return Synthetic(mean, np.sqrt(mean * (1 - mean)), "bernoulli").problem()
