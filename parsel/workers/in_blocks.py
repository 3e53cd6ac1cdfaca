"""Simulate a task with a vectorized model, a block of outputs a call."""

from __future__ import annotations

from collections.abc import Iterator
from time import perf_counter
from typing import Any

import numpy as np

from parsel.host.signals import Interrupted, signals
from parsel.models import contract, responses
from parsel.models.contract import NotFinite
from parsel.models.edits import Copier
from parsel.models.streams import block_stream
from parsel.models.systems import take
from parsel.stats import Floats, Ints, grid
from parsel.stats.summary import Summary
from parsel.workers import model_caller
from parsel.workers.model_caller import Caller
from parsel.workers.task import MAIN, Part, Reply, Task, block_starts

Outputs = dict[str, Floats]  # by response


def simulate(caller: Caller, task: Task, reply: Reply) -> None:
    deadline = perf_counter() + task.seconds
    edges = [*block_starts(task.counts, task.block).tolist(), len(task.counts)]
    summaries, raw = [], []
    for low, high in zip(edges, edges[1:], strict=False):
        block = _block(caller, task, slice(low, high), reply)
        if block is None:
            break
        summaries.append({name: Summary.of_matrix(x, task.extremes) for name, x in block.items()})
        if task.raw:
            raw.append(block)
        reply.sample += model_caller.sample(task, slice(low, high), block[MAIN])
        reply.rows, reply.done = high, reply.done + block[MAIN].size
        if perf_counter() > deadline:
            break
    outputs = _joined(raw)
    for name, parts in _by_name(summaries).items():
        reply.parts[name] = Part(Summary.concatenate(parts), outputs.get(name, np.empty(0)))


def _by_name(parts: list[dict[str, Any]]) -> dict[str, list[Any]]:
    """Gather each response's parts. A system that was dropped has only a stand-in for `MAIN`."""
    names = max(parts, key=len, default={})
    return {name: [part.get(name, part[MAIN]) for part in parts] for name in names}


def _joined(parts: list[Outputs]) -> Outputs:
    """Put each response's outputs end to end."""
    return {
        name: each[0].ravel() if len(each) == 1 else np.concatenate(each, axis=None)
        for name, each in _by_name(parts).items()
    }


def _block(caller: Caller, task: Task, rows: slice, reply: Reply) -> Outputs | None:
    """Return one row of outputs a system, or None if the model failed or was interrupted."""
    systems = task.systems[rows]
    starts, n = task.starts[rows] * caller.batch, int(task.counts[rows.start]) * caller.batch
    parts, called, firsts, size = [], systems, starts, n
    try:
        with signals.interruptible():
            for called, firsts, size, wanted in _calls(caller, task, systems, starts, n):
                outputs = _call(caller, task, called, firsts, size, reply)
                parts.append({name: x[:, wanted] for name, x in outputs.items()})
    except BaseException as error:
        if not model_caller.interrupted(error):
            where = called.tolist(), int(firsts[0]), size, task.phase
            reply.failure = model_caller.failure(error, *where)
        return None
    if len(parts) == 1 and caller.batch == 1:
        return {name: np.ascontiguousarray(x) for name, x in parts[0].items()}
    return {
        name: caller.batch_means(x).reshape(len(systems), -1) for name, x in _joined(parts).items()
    }


def _calls(
    caller: Caller, task: Task, systems: Ints, starts: Ints, n: int
) -> Iterator[tuple[Ints, Ints, int, slice]]:
    """Yield each call's systems, first replications and size, and the columns to use.

    Under common random numbers, each system has calls of its own on the common streams.
    """
    if not caller.crn:
        yield systems, starts, n, slice(None)
        return
    batch = caller.batch
    for i, start in enumerate(starts.tolist()):
        cells = [(start, start + n)]
        if task.aligned:
            cells = grid.cells(start // batch, (start + n) // batch)
            cells = [(low * batch, high * batch) for low, high in cells]
        for low, high in cells:
            wanted = slice(max(start - low, 0), start + n - low)
            yield systems[i : i + 1], np.array([low]), high - low, wanted


def _call(caller: Caller, task: Task, systems: Ints, starts: Ints, n: int, reply: Reply) -> Outputs:
    """Call the model. The row of a system that is dropped holds a stand-in."""
    first, start = int(systems[0]), int(starts[0])
    outputs: Outputs = {}
    designs = take(caller.systems, systems)
    if isinstance(designs, np.ndarray) and not designs.dtype.hasobject:
        copier: Copier | None = designs.copy if caller.retries else None  # `take` made the first
    else:
        copier = caller.edits.copier(designs)

    def run(given: Any) -> Any:
        rng = block_stream(task.seed, task.phase, caller.stream_of(first), start)
        return caller.model.call(given, n, rng)

    def check(returned: Any) -> Outputs:
        if signals.received:
            raise Interrupted
        outputs.update(_matrices(caller, returned, designs, n, reply))
        _check(caller, outputs)
        return outputs

    def drop(error: BaseException) -> None:
        reply.dropped.append(model_caller.failure(error, systems.tolist(), start, n, task.phase))

    stand_in = caller.bounds[0] if caller.bounds else 0.0
    try:
        return caller.guarded((first, start, len(systems)), run, designs, copier, check)
    except BaseException as error:
        if not caller.may_drop(error):
            raise
        if isinstance(error, NotFinite):
            for name, matrix in outputs.items():
                bad = contract.not_finite(matrix)
                for row in np.flatnonzero(bad.any(axis=1)).tolist():
                    drop(NotFinite(matrix, row))
                outputs[name] = np.where(bad, stand_in, matrix)
            _check(caller, outputs)
            return outputs
        if len(systems) == 1:
            drop(error)
            return {MAIN: np.full((1, n), stand_in)}
        before = len(reply.dropped)
        alone = [slice(i, i + 1) for i in range(len(systems))]
        parts = [_call(caller, task, systems[one], starts[one], n, reply) for one in alone]
        if len(reply.dropped) == before:
            raise  # no system fails by itself, so none can be blamed
        return {name: np.concatenate(each) for name, each in _by_name(parts).items()}


def _matrices(caller: Caller, returned: Any, designs: Any, n: int, reply: Reply) -> Outputs:
    shape = len(designs), n
    if caller.responses.are_named(returned):
        named = responses.each(returned, lambda _, x: contract.as_matrix(x, shape))
        caller.responses.check_columns(named, lambda name: np.array([[d[name]] for d in designs]))
        names = tuple(named)
    else:
        names, named = (), {MAIN: contract.as_matrix(returned, shape)}
    if reply.names not in (None, names):
        raise responses.changed(reply.names or (), names)
    reply.names = names
    return caller.responses.by_role(named)


def _check(caller: Caller, outputs: Outputs) -> None:
    contract.check_outputs(outputs[MAIN], caller.bounds)
    if len(outputs) > 1:
        others = {name: x for name, x in outputs.items() if name != MAIN}
        responses.each(others, lambda _, x: contract.check_outputs(x))
