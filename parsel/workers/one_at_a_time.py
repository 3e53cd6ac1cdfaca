"""Simulate a task with a plain model, one replication a call."""

from __future__ import annotations

import math
from time import perf_counter
from typing import Any

import numpy as np

from parsel.host.signals import signals
from parsel.models import contract, responses
from parsel.stats.summary import Summary
from parsel.workers import model_caller
from parsel.workers.model_caller import Caller
from parsel.workers.task import MAIN, TIMED_FROM, Made, Part, Reply, Task


def simulate(caller: Caller, task: Task, reply: Reply) -> None:
    values: list[Any] = []  # numbers, or dicts of them
    begun: list[float] = []  # when each row was
    try:
        with signals.interruptible():
            _replicate(caller, task, values, begun)
    except BaseException as error:
        ends = np.cumsum(task.counts * caller.batch)
        row = np.searchsorted(ends, len(values), side="right")
        end = (task.starts[row] + task.counts[row]) * caller.batch
        replication = int(end - (ends[row] - len(values)))
        failure = model_caller.failure(error, [int(task.systems[row])], replication, 1, task.phase)
        if caller.may_drop(error):
            reply.dropped.append(failure)
        elif not model_caller.interrupted(error):
            reply.failure = failure
    reply.done = len(values) // caller.batch
    if reply.done:
        _time_rows(task, [*begun, perf_counter()], reply)
        _summarize(caller, task, values[: reply.done * caller.batch], reply)


def _time_rows(task: Task, times: list[float], reply: Reply) -> None:
    if times[-1] - times[0] >= TIMED_FROM * reply.done:
        counts = task.counts[: len(times) - 1].copy()
        counts[-1] -= counts.sum() - reply.done
        reply.timed = task.systems[: len(counts)], np.diff(times) / np.maximum(counts, 1)


def _replicate(caller: Caller, task: Task, values: list[Any], begun: list[float]) -> None:
    """Append the task's outputs. This is the hot loop, so a call needing no guard gets none."""
    model, batch, streams = caller.model.call, caller.batch, caller.streams(task)
    low, high = caller.bounds or contract.FINITE
    if not caller.responses.takes_unnamed:
        low = math.inf  # no bare number passes
    deadline = perf_counter() + task.seconds
    is_guarded, edits = caller.retries or caller.post, caller.edits

    def run(given: Any) -> Any:
        return model(given, streams.at(address, replication))

    def check(value: Any) -> Any:
        is_plain = isinstance(value, float) and low <= value <= high
        return value if is_plain else _checked(caller, value, system)

    rows = zip(task.systems.tolist(), task.starts.tolist(), task.counts.tolist(), strict=True)
    for index, start, count in rows:
        begun.append(perf_counter())
        system = caller.systems[index]
        copier = edits.copier(system)
        address = caller.stream_of(index)
        for replication in range(start * batch, (start + count) * batch):
            if is_guarded or edits.watching:
                value = caller.guarded((index, replication, 1), run, system, copier, check)
            else:
                value = model(copier() if copier else system, streams.at(address, replication))
            if signals.received:  # the model may have caught the interrupt, and made do
                return
            if not (isinstance(value, float) and low <= value <= high):
                value = _checked(caller, value, system)
                if values and _names(value) != _names(values[0]):
                    raise responses.changed(_names(values[0]), _names(value))
                if isinstance(value, dict):
                    low = math.inf
            values.append(value)
            if perf_counter() > deadline and len(values) % batch == 0:
                return


def _checked(caller: Caller, returned: Any, system: Any) -> float | dict[str, float]:
    if not caller.responses.are_named(returned):
        return contract.as_output(returned, caller.bounds)
    main = caller.responses.main(returned)
    outputs = responses.each(
        returned, lambda name, x: contract.as_output(x, caller.bounds if name == main else None)
    )
    caller.responses.check_columns(outputs, lambda name: np.float64(system[name]))
    return outputs


def _names(value: float | dict[str, float]) -> tuple[str, ...]:
    return tuple(value) if isinstance(value, dict) else ()


def _summarize(caller: Caller, task: Task, values: list[Any], reply: Reply) -> None:
    reply.names = _names(values[0])
    named = {name: np.array([row[name] for row in values]) for name in reply.names}
    named = named or {MAIN: np.array(values)}
    columns = caller.responses.by_role(named)
    if caller.in_study:
        rows = task.systems, task.starts * caller.batch, task.counts * caller.batch
        reply.made = Made(task.phase, *rows, named)
    ends = np.cumsum(task.counts)
    reply.rows = int(np.searchsorted(ends, reply.done, side="right")) if task.whole else 0
    in_rows = ends[reply.rows - 1] if reply.rows else 0
    for name, column in columns.items():
        outputs, summary = caller.batch_means(column), Summary.empty(0)
        if reply.rows:
            summary = Summary.of_runs(outputs[:in_rows], task.counts[: reply.rows], task.extremes)
        reply.parts[name] = Part(summary, outputs if task.raw else outputs[in_rows:])
        if name == MAIN:
            reply.sample = model_caller.sample(task, slice(None), outputs)
    if (in_rows == reply.done or caller.in_study) and not (reply.failures or signals.received):
        last_row = columns[MAIN][ends[ends < reply.done].max(initial=0) * caller.batch :]
        varied = bool(last_row.min() < last_row.max())
        reply.unseeded = varied and not caller.streams(task).used()
