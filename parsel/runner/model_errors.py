"""Say which replication went wrong, and how to run it again."""

from __future__ import annotations

import reprlib
from typing import Any

from parsel.backends.base import WorkerDied
from parsel.errors import ModelError
from parsel.labels import plain
from parsel.runner.inputs import Inputs
from parsel.workers.task import Failure, Task


def explain(failure: Failure, inputs: Inputs, seed: int, options: dict[str, Any]) -> ModelError:
    from parsel.runner import replaying

    if failure.names is not None:
        inputs.binding.check_names(failure.names, is_fault=True)
    file = options.get("checkpoint") or options.get("study")
    saved = f"Finished work is saved in {file}. " if file else ""
    again = replaying.command(failure, inputs, seed, options)
    if options.get("on_failure") == "drop" and len(failure.systems) > 1:
        saved += "No one system could be blamed, so none was dropped. "
    return ModelError(
        f"{describe(failure, inputs, seed)}\n\n{saved}To run that call again:\n  {again}"
    )


def explain_all(failed: dict[int, str], inputs: Inputs) -> ModelError:
    system, reason = min(failed.items())
    return ModelError(f"Every system failed. On {_name(system, inputs)}, the model {reason}.")


def explain_death(died: WorkerDied, inputs: Inputs, batch: int) -> ModelError:
    if not died.others:
        return ModelError(f"{died}{_during(died.task, inputs, batch)}.")
    tasks = sorted([died.task, *died.others], key=lambda task: (task.systems[0], task.starts[0]))
    listed = "\n".join(f" {_during(task, inputs, batch)}" for task in tasks)
    return ModelError(
        f"{died}, and does not say which of these {len(tasks):,} tasks was the cause. Give "
        f"`timeout`, and a crash is traced to its replication.\n\n{listed}"
    )


def describe(failure: Failure, inputs: Inputs, seed: int) -> str:
    where = f"{_name(failure.system, inputs)}, replication {failure.replication}, seed {seed}"
    if len(failure.systems) > 1:
        where += f", in a call for {len(failure.systems):,} systems"
    who = "A worker" if failure.died else "The model"
    kept = failure.folder and f"Its files are kept in {failure.folder}"
    return "\n\n".join(filter(None, [f"{who} {failure.what} on {where}.", failure.traceback, kept]))


def _during(task: Task | None, inputs: Inputs, batch: int) -> str:
    if task is None:
        return ""
    where = f"{_name(int(task.systems[0]), inputs)}, replication {task.starts[0] * batch}"
    later = int(task.counts.sum()) * batch - 1
    if later:
        where += f" or one of the next {later:,}"
    return f" on {where}, seed {task.seed}"


def _name(index: int, inputs: Inputs) -> str:
    shortener = reprlib.Repr()
    shortener.maxdict = shortener.maxlist = 12
    shortener.maxstring = 60
    shown = shortener.repr(plain(inputs.systems[index]))
    index = inputs.place(index)
    return f"system {index}" if shown == str(index) else f"system {index} ({shown})"
