"""The screens as the papers print them: all pairs, with SciPy's quantiles."""

import numpy as np
from scipy import stats


def sttb(samples, alpha=0.05, delta=0.0, rule="modified", pooled=False):
    n, mean, variance = _describe(samples)
    dof = n - 1
    if pooled:
        variance, dof = (dof * variance).sum() / dof.sum(), dof.sum()
    a = stats.t.ppf((1 - alpha) ** (1 / max(len(n) - 1, 1)), dof) ** 2 * variance / n
    return _keep(mean, np.sqrt(a + a[:, None]), delta, rule)


def dsttb(samples, alpha=0.05, delta=0.0, set_wise=False):
    n, mean, variance = _describe(samples)
    level = (1 - alpha) ** (1 / len(n))
    margin = stats.t.ppf((1 + level) / 2 if set_wise else level, n - 1) * np.sqrt(variance / n)
    return _keep(mean, margin + margin[:, None], delta, "modified")


def paired(outputs, alpha=0.05, delta=0.0, rule="modified"):
    k, n = outputs.shape
    spread = np.std(outputs[:, None] - outputs, axis=2, ddof=1)
    width = stats.t.ppf(1 - alpha / max(k - 1, 1), n - 1) * spread / np.sqrt(n)
    return _keep(outputs.mean(axis=1), width, delta, rule)


def _describe(samples):
    return map(
        np.array, zip(*[(len(x), np.mean(x), np.var(x, ddof=1)) for x in samples], strict=True)
    )


def _keep(mean, width, delta, rule):
    slack = width + delta if rule == "modified" else np.maximum(width - delta, 0)
    return np.flatnonzero((mean - mean[:, None] <= slack).all(axis=1)).tolist()
