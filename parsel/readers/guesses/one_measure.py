"""Whether the series that would be taken for systems look like one measure."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence

import numpy as np

from parsel.readers.guesses import evidence
from parsel.readers.names import plays, words
from parsel.stats import Floats

FEW = 40  # series; more than these are not a table's fields
NEAR, APART, FAR = 1.5, 8, 30  # ratios of size: alike, worth a warning, and unlike


def named_alike(names: Sequence[str]) -> bool:
    """Whether they differ only by a number, a letter or a plural."""
    stems = {re.sub(r"[\d.]+|\b[a-z]\b|s\b", "", words(name)).strip() for name in names}
    return len(stems) == 1


def names_outputs(names: Sequence[str]) -> str:
    """Return a name that says what was measured, unless they all say the same."""
    found = [{x for x in words(name).split() if plays(x, "output")} for name in names]
    if named_alike(names) or set.intersection(*found):
        return ""
    exact = [name for name in names if plays(name, "output") or name in ("f", "y", "f(x)")]
    partly = [name for name, own in zip(names, found, strict=True) if own]
    return (exact or (partly if len(set(map(frozenset, found)) - {frozenset()}) > 1 else [""]))[0]


def _size(series: Floats) -> float:
    return float(np.abs(series[np.isfinite(series)]).sum() / max(np.isfinite(series).sum(), 1))


def gap(names: Sequence[str], series: Iterable[Floats]) -> tuple[float, str]:
    """Return the widest ratio between sizes that are next to each other, and say whose it is."""
    sizes = [np.abs(x[np.isfinite(x)]) for x in series]
    ranked = sorted((x.mean(), name) for x, name in zip(sizes, names, strict=True) if x.any())
    ratios = [(b[0] / a[0], a[1], b[1]) for a, b in zip(ranked, ranked[1:], strict=False)]
    ratio, small, large = max(ratios, default=(1, "", ""))
    return ratio, f"{large} is about {ratio:,.0f} times the size of {small}"


def doubt(names: Sequence[str], series: Sequence[Floats]) -> str:
    """Say why they may be factors or different measures, if they may."""
    if not 1 < len(series) <= FEW:
        return ""
    for name, own in zip(names, series, strict=True):
        if is_set(own, [x for x in series if x is not own]):
            return f"{name} looks like a factor or a count, unlike the others"
    ratio, said = gap(names, series)
    several = sum(plays(name, "output", in_part=True) for name in names) > 1
    if (name := names_outputs(names)) and (ratio > NEAR or several):
        return f"{name} names a measure, not a system"
    if ratio <= FAR or named_alike(names):
        return ""
    # One system may be far slower than all the rest.
    rest = sorted(series, key=_size)[:-1]
    is_one_apart = len(rest) > 1 and gap(names[1:], rest)[0] <= APART
    return "" if is_one_apart else f"{said}, so they may be different measures"


def crossed(names: Sequence[str], series: Sequence[Floats]) -> list[str]:
    """Return the measures in names that each join a system and a measure, such as "a_wait"."""
    split = [words(name).split() for name in names]
    sizes = np.log([_size(x) + 1e-300 for x in series])
    for cut in (-1, 1, -2, 2):
        halves = [[" ".join(x[:cut]) for x in split], [" ".join(x[cut:]) for x in split]]
        counts = [len(set(half)) for half in halves]
        if min(counts) < 2 or counts[0] * counts[1] != len(names) or not all(map(all, halves)):
            continue
        for half in reversed(halves):
            kinds = list(dict.fromkeys(half))
            spread = np.ptp([sizes[np.array(half) == kind].mean() for kind in kinds])
            is_named = any(plays(kind, "output", in_part=True) for kind in kinds)
            if not named_alike(kinds) and (is_named or (half is halves[1] and spread > 1)):
                return kinds
    return []


def warning(names: Sequence[str], series: Sequence[Floats] | Floats) -> list[str]:
    if not 1 < len(series) <= FEW or named_alike(names):
        return []
    ratio, said = gap(names, series)
    if name := names_outputs(names):
        said = f"{name} sounds like a measure"
    elif ratio <= APART:
        return []
    return [f"{said}. Check that all {len(names)} are systems, and not different measures."]


def is_set(own: Floats, others: Sequence[Floats]) -> bool:
    """Whether it has a design's pattern or whole numbers, beside series of another nature."""
    own = own[np.isfinite(own)][: evidence.ROWS]
    others = [x[np.isfinite(x)][: evidence.ROWS] for x in others]
    others = [x for x in others if len(x) and np.ptp(x)]
    levels, codes, counts = np.unique(own, return_inverse=True, return_counts=True)
    if len(levels) < 2 or not others:
        return False
    if all(
        len(np.unique(x)) == len(levels) > 2 and (np.floor(x) < x).any() for x in [own, *others]
    ):
        return False  # as when rows were pasted twice
    repeats = 2 * len(levels) <= len(own)
    if repeats and evidence.chance(codes) < evidence.UNLIKELY / 10:
        return True
    whole = [np.mean(np.floor(x) == x) for x in others]
    if (np.floor(own) == own).all() and min(whole) < 1:
        return bool(max(min(whole), 0.1) ** len(own) < 2 * evidence.UNLIKELY)
    if not repeats:
        return False
    free = [x for x in others if 2 * len(np.unique(x)) > len(x)]
    if np.ptp(counts) == 0 and counts[0] > 1:
        rest = np.concatenate(others)
        if levels[-1] < rest.min() or levels[0] > rest.max() or len(own) > FEW:
            return True
        if free and min(whole) < 1:
            return True
    finer = [x for x in others if len(np.unique(x)) > 2 * len(levels)] or free
    if not (finer and evidence.spaced(own)):
        return False
    return bool(np.diff(levels).min() > 3 * min(np.diff(np.unique(x)).min() for x in finer))
