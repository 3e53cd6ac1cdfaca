"""Say which replication went wrong, and how to run it again."""

from __future__ import annotations

import contextlib
import reprlib
from collections.abc import Iterator
from typing import TYPE_CHECKING

from parsel.engine.driver import Driver
from parsel.engine.task import Failure, Task
from parsel.engine.transports.base import WorkerDied
from parsel.errors import ModelError
from parsel.inputs import Inputs
from parsel.models.systems import plain

if TYPE_CHECKING:
    from parsel.session import Session


@contextlib.contextmanager
def explained(session: Session, loop: Driver) -> Iterator[None]:
    """Raise a `ModelError` if the model fails, or takes a worker down, in this block."""
    run, inputs = loop.run, session.inputs
    try:
        yield
    except WorkerDied as died:
        raise ModelError(f"{died}{_during(died.task, inputs, run.batch)}.") from None
    if loop.failure:
        raise ModelError(describe(loop.failure, inputs, run.seed))


def describe(failure: Failure, inputs: Inputs, seed: int) -> str:
    where = f"{_name(failure.system, inputs)}, replication {failure.replication}, seed {seed}"
    if len(failure.systems) > 1:
        where += f", in a call for {len(failure.systems):,} systems"
    return "\n\n".join(filter(None, [f"The model {failure.what} on {where}.", failure.traceback]))


def _during(task: Task | None, inputs: Inputs, batch: int) -> str:
    if task is None:
        return ""
    where = f"{_name(int(task.systems[0]), inputs)}, replication {task.starts[0] * batch}"
    later = int(task.counts.sum()) * batch - 1
    return f" on {where}{f' or one of the next {later:,}' * bool(later)}, seed {task.seed}"


def _name(index: int, inputs: Inputs) -> str:
    shortener = reprlib.Repr()
    shortener.maxdict = shortener.maxlist = 12
    shortener.maxstring = 60
    shown = shortener.repr(plain(inputs.systems[index]))
    return f"system {index}" if shown == str(index) else f"system {index} ({shown})"
