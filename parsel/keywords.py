"""The keywords of the public functions, with their types, for editors and type checkers."""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Executor
from typing import Any, Literal, TypedDict

Path = str | os.PathLike[str]


class _Files(TypedDict, total=False):
    by: str | Sequence[str] | None
    response: str | None
    ignore: str | Sequence[str] | None
    per_run: Literal["last", "mean", "sum"] | None
    sample_size: int | None
    layout: Literal["long", "wide", "rows", "summary"] | None
    header: bool | Literal["yes", "no"] | None
    decimal: Literal["point", "comma"] | None
    encoding: str | None
    sheet: str | None


class Reading(_Files, total=False):
    """How `replay` reads a file."""

    replication_column: str | None


class _Everywhere(_Files, total=False):
    replication: str | None
    rare: float | None
    crn: bool | None
    quiet: bool | None
    comm: Any
    constraints: str | Sequence[str] | None
    top: int | None


class PlanKeywords(_Everywhere, total=False):
    """The further keywords of `plan`."""

    bounds: Sequence[float] | None
    budget: float | None


class _Rule(TypedDict, total=False):
    rule: Literal["modified", "original"] | None


class _Screens(_Rule, total=False):
    objectives: Mapping[str, Literal["min", "max"]] | None
    pooled: bool | None
    set_wise: bool | None
    master_screen: Literal["sttb", "dsttb+sttb"] | None


class _Simulating(_Everywhere, total=False):
    n0: int | None
    bounds: Sequence[float] | None
    size: int | None
    data: Any
    workers: int | None
    budget: float | None
    max_time: float | None
    batch_means: int | None
    timeout: float | None
    retries: int | None
    on_failure: Literal["stop", "drop"] | None
    checkpoint: Path | None
    checkpoint_every: float | None
    look_ahead: bool | None
    save_outputs: Path | None
    executor: Executor | None
    callback: Callable[[Any], object] | None


class ScreenDataKeywords(_Everywhere, _Screens, total=False):
    """The further keywords of `screen_data`."""


class ScreenKeywords(_Simulating, _Screens, total=False):
    """The further keywords of `screen`."""

    worker_screen: Literal["none", "sttb", "dsttb", "dsttb+sttb"] | None
    standard: float | None
    as_printed: bool | None


class SelectKeywords(_Simulating, _Rule, total=False):
    """The further keywords of `select`."""

    update_variance: bool | None
    split: Literal["additive", "multiplicative", "proved", "conjectured"] | None
    group_size: int | None
    restart_n0: int | None
    unsorted: bool | None
    mean_batch: int | None
    screening_rounds: int | None
    phi: float | None
    increment: int | None
    screen: Literal["sttb", "dsttb", "bipass"] | None
    screen_alpha: float | None
    screen_delta: float | None
    screen_n: int | None


class EvaluateKeywords(SelectKeywords, ScreenKeywords, total=False):
    """The further keywords of `evaluate`."""

    delta: float | None
    alpha: float
    minimize: bool
    seed: int | None
