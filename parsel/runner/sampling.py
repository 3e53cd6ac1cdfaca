"""For `best_share`: race a random sample of a space that may be too large to list.

A sample of m systems misses the best share f with probability at most (1 - f)^m. Half of alpha pays
for that, and the other half for the race among the sample.
"""

from __future__ import annotations

import contextlib
import math
import secrets
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from parsel import backends
from parsel.errors import InputError
from parsel.models.systems import MOST_SYSTEMS, Grid, take
from parsel.procedures import Recipe
from parsel.runner.inputs import Inputs
from parsel.stats import Ints

if TYPE_CHECKING:
    from parsel.result.guarantee import Guarantee

FOR_THE_SAMPLE = 0.5  # of alpha
SAMPLE_STREAM = 1 << 62  # a phase that no run uses


def sampled(
    recipe: Recipe, inputs: Inputs, options: dict[str, Any]
) -> tuple[Recipe, Inputs, dict[str, Any]]:
    """Return the call for a sample of its systems, or for all if they are no more than that."""
    if "best_share" not in options:
        return recipe, inputs, options
    if recipe.name != "race" or recipe.user or "screen" in options:
        raise InputError(
            "`best_share` needs the race's guarantee for any means. Leave out `procedure` and "
            "`screen`."
        )
    k, missed = len(inputs.systems), FOR_THE_SAMPLE * options["alpha"]
    size = math.ceil(math.log(missed) / math.log1p(-options["best_share"]))
    if min(size, k) > MOST_SYSTEMS:
        raise InputError(
            f"That `best_share` needs a sample of {size:,} systems, and the limit is "
            f"{MOST_SYSTEMS:,}. Give a larger share."
        )
    if size >= k:
        return recipe, inputs, options
    seed = backends.on_master(lambda: _seed(options))
    places = draw(k, size, seed)
    if "baseline" in options:
        from parsel.runner import baselines

        today = baselines.find(options["baseline"], inputs.systems, inputs.labels)
        places = np.union1d(places, [today])
    racing = replace(recipe, options=recipe.options | {"alpha": options["alpha"] - missed})
    return racing, restricted(inputs, places), options | {"seed": seed}


def _seed(options: dict[str, Any]) -> int:
    """The sample follows from the seed, so a file's seed is needed before the file is opened."""
    if "seed" in options:
        return int(options["seed"])
    from parsel.storage import checkpoint

    stored = checkpoint.seed_in(options["checkpoint"]) if "checkpoint" in options else None
    if "study" in options:
        from parsel.storage.study_file import StudyFile

        with contextlib.closing(StudyFile(options["study"])) as file:
            stored = file.header.seed if file.header else None
    return secrets.randbits(32) if stored is None else stored


def draw(k: int, size: int, seed: int) -> Ints:
    """Return so many distinct places below k, in order. A larger sample holds a smaller one."""
    rng = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(SAMPLE_STREAM,)))
    drawn = np.empty(0, dtype=np.int64)
    while len(firsts := np.unique(drawn, return_index=True)[1]) < size:
        drawn = np.append(drawn, rng.integers(k, size=max(len(drawn), 1024), dtype=np.int64))
    return np.sort(drawn[np.sort(firsts)[:size]])


def restricted(inputs: Inputs, places: Ints) -> Inputs:
    """Return the inputs for the systems at these places. Each keeps its random stream."""
    space, labels = inputs.systems, inputs.labels
    return replace(
        inputs,
        systems=space.rows(places) if isinstance(space, Grid) else take(space, places),
        labels=labels and [labels[i] for i in places.tolist()],
        places=places,
        space=len(space),
        stream_numbers=places,
    )


def about_the_space(guarantee: Guarantee, options: dict[str, Any]) -> Guarantee:
    """Turn the race's promise about a sample into one about all the systems."""
    if guarantee.kind != "pgs":
        return guarantee
    share, confidence = options["best_share"], 1 - options["alpha"]
    return replace(guarantee, kind="best-share", confidence=confidence, share=share)
