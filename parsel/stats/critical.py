"""The constants h of the two-stage procedures.

Each solves "probability of error = alpha". Working with the error, and not the confidence, keeps
full precision at large k. The grids follow the degrees of freedom, so nothing is capped.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable

import numpy as np
import scipy

from parsel.stats import Floats
from parsel.stats.screens import sidak, t_quantile

NEGLIGIBLE = 1e-8  # of alpha, left outside a grid


@functools.lru_cache(maxsize=4096)
def rinott(k: int, alpha: float, n0: int) -> float:
    """Solve E_Y[(E_X Phi(h / sqrt(nu (1/X + 1/Y))))^(k-1)] = 1 - alpha, X and Y chi-squared."""
    nu = n0 - 1
    x, x_weight = _chi_squared(nu, NEGLIGIBLE * alpha / k, 0.3)
    y, y_weight = _chi_squared(nu, NEGLIGIBLE * alpha, 0.08)  # the power makes this side steep
    scale = 1 / np.sqrt(1 / x + 1 / y[:, None])

    def error(h: float) -> float:
        beaten = (scipy.special.ndtr(-h * scale) * x_weight).sum(axis=1)
        return float((-np.expm1((k - 1) * np.log1p(-beaten)) * y_weight).sum())

    return _solve(error, k, alpha, nu)


def rinott_unequal(k: int, alpha: float, smallest_n0: int) -> float:
    """The bound for unequal first stages: Boesel, Nelson and Kim 2003, §2.3."""
    return rinott(2, sidak(alpha, k - 1), smallest_n0)


@functools.lru_cache(maxsize=4096)
def restricted(k: int, alpha: float, n0: int, m: int) -> float:
    """The constant for a subset of at most m. With m = 1 it is Dudewicz and Dalal's.

    With the best system's t statistic at t, no rival's may pass t + 2h, and fewer than m may pass
    t + h. The chance of that is B^(k-1) I_(A/B)(k - m, m), with A = F(t + h) and B = F(t + 2h).
    """
    nu, special = n0 - 1, scipy.special
    cutoff = float(t_quantile(NEGLIGIBLE * alpha, nu))

    def error(h: float) -> float:
        t, weight = _student(nu, h, cutoff, 400 + 50 * math.isqrt(m - 1))
        past_a, past_b = (np.minimum(special.stdtr(nu, -t - d), 1 - 1e-16) for d in (h, 2 * h))
        between = np.clip((past_a - past_b) / (1 - past_b), 0, 1)
        crowded = special.betainc(m, k - m, between) if m < k else 0.0
        overtaken = -np.expm1((k - 1) * np.log1p(-past_b))
        return float(((overtaken + (1 - overtaken) * crowded) * weight).sum())

    return _solve(error, k, alpha, nu)


@functools.lru_cache(maxsize=4096)
def gsp(k: int, alpha: float, n0: int) -> float:
    """Solve E[2 (1 - Phi(eta sqrt(R)))] = 1 - (1 - alpha)^(1 / (k - 1)) for GSP's eta.

    R is the lesser of two independent chi-squared variables with n0 - 1 degrees of freedom.
    """
    nu, tail = n0 - 1, sidak(alpha, k - 1)
    x, weight = _chi_squared(nu, NEGLIGIBLE * tail, 0.1)
    weight = 2 * weight * scipy.special.chdtrc(nu, nu * x)

    def error(t: float) -> float:
        return float((2 * scipy.special.ndtr(-t * np.sqrt(x)) * weight).sum())

    return _solve(error, 2, tail, nu) / math.sqrt(nu)


def _solve(error: Callable[[float], float], k: int, alpha: float, nu: int) -> float:
    if error(0.0) <= alpha:
        return 0.0
    # By Bonferroni's inequality, since a difference above h needs one of two t's above h / 2.
    high = 2.01 * float(t_quantile(alpha / (2 * k), nu))
    return scipy.optimize.brentq(
        lambda h: math.log(max(error(h), 1e-300) / alpha), 0, high, rtol=1e-8
    )


def _chi_squared(nu: int, tail: float, step: float) -> tuple[Floats, Floats]:
    """Return values of chi-squared / nu, evenly spaced in their logarithm, and their weights."""
    ends = scipy.special.gammaincinv(nu / 2, tail), scipy.special.gammainccinv(nu / 2, tail)
    low, high = np.log(np.array(ends) / (nu / 2))
    u = np.arange(low, high, min(step, 0.4 * math.sqrt(2 / nu)))
    weight = np.exp(nu / 2 * (u - np.expm1(u)))
    return np.exp(u), weight / weight.sum()


def _student(nu: int, h: float, cutoff: float, points: int) -> tuple[Floats, Floats]:
    """Return values of Student's t and their weights, dense around 0, -h and -2h."""
    nodes, weights = np.polynomial.legendre.leggauss(10)
    pieces = [(0, -h / 2, cutoff), (-h, -h / 2, h / 2), (-2 * h, -cutoff, h / 2)]
    t, width = [], []
    for centre, low, high in pieces:
        edges, step = np.linspace(
            np.arcsinh(low), np.arcsinh(high), points // 10, endpoint=False, retstep=True
        )
        s = edges[:, None] + step * (nodes + 1) / 2
        t.append((centre + np.sinh(s)).ravel())
        width.append((np.cosh(s) * weights * step).ravel())
    values = np.concatenate(t)
    weight = np.concatenate(width) * np.exp(-(nu + 1) / 2 * np.log1p(values**2 / nu))
    return values, weight / weight.sum()
