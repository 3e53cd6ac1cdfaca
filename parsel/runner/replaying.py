"""Run one call of a model again, and write the command that does so."""

from __future__ import annotations

import re
import tempfile
from typing import Any

import numpy as np

from parsel.backends.base import working
from parsel.errors import InputError
from parsel.host import shell
from parsel.host.signals import signals
from parsel.options import READ_IN_REPLAY
from parsel.report import reproduce
from parsel.runner.inputs import Inputs
from parsel.stats import Ints
from parsel.workers.simulator import Simulator
from parsel.workers.supervisor import Supervisor
from parsel.workers.task import Failure, Reply, Task

LONGEST_LIST = 200


def call(
    inputs: Inputs,
    seed: int,
    system: int | str,
    replication: int,
    count: int,
    phase: int,
    crn: bool,
) -> Reply:
    assert inputs.model
    systems = indices(str(system), len(inputs.systems))
    starts, counts = np.full(len(systems), replication), np.full(len(systems), count)
    task = Task(0, systems, starts, counts, True, seed, phase, block=len(systems) * count, raw=True)
    details = {"responses": inputs.binding.responses, "stream_numbers": inputs.stream_numbers}
    simulator = Simulator(inputs.model, inputs.systems, crn=crn, **details)  # type: ignore[arg-type]
    with working(Supervisor(simulator)):
        reply = simulator(task)
    if reply.signal:
        signals.received = None
        raise KeyboardInterrupt
    return reply


def command(failure: Failure, inputs: Inputs, seed: int, options: dict[str, Any]) -> str:
    """Return a shell command if the model and its systems have names, or else a Python call."""
    where: dict[str, Any] = {
        "seed": seed,
        "system": _ranges([inputs.place(i) for i in failure.systems]),
        "replication": failure.start,
    }
    where |= {"count": failure.count} if failure.count > 1 else {}
    where |= {"phase": failure.phase} if failure.phase else {}
    crn, data = options.get("crn", False), inputs.names.get("data", False)
    reading = {name: options[key] for name, key in READ_IN_REPLAY.items() if key in options}
    if "study" in options:
        reading["study"] = str(options["study"])
    if inputs.binding.required[0]:
        reading["response"] = inputs.binding.required[0]
    words = reproduce.model_words(inputs.names)
    if not words or data in (True, ["-"]):
        where |= reading | ({"crn": True} if crn else {})
        keywords = ", ".join(f"{name}={value!r}" for name, value in where.items())
        given = "model, systems, data=data" if data else "model, systems"
        return f"parsel.replay({given}, {keywords})"
    if len(str(where["system"])) > LONGEST_LIST:
        with tempfile.NamedTemporaryFile("w", prefix="parsel-replay-", delete=False) as file:
            file.write(where["system"])
        where["system"] = f"@{file.name}"
    flags = [str(word) for name, value in where.items() for word in (f"--{name}", value)]
    words += reproduce.flags({"data": data, "crn": crn} | reading)
    return shell.join(["parsel", "replay", *words, *flags])


def _ranges(systems: list[int]) -> int | str:
    if len(systems) == 1:
        return systems[0]
    runs = np.split(np.array(systems), np.flatnonzero(np.diff(systems) != 1) + 1)
    return ",".join(f"{run[0]}-{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs)


def indices(text: str, k: int) -> Ints:
    if re.fullmatch(r"\d+(-\d+)?(,\d+(-\d+)?)*", text):
        ends = [[int(end) for end in part.split("-")] for part in text.split(",")]
        if all(pair[0] <= pair[-1] < k for pair in ends):
            return np.concatenate([np.arange(pair[0], pair[-1] + 1) for pair in ends])
    raise InputError(f"`system` must be an index from 0 to {k - 1}, or a list such as 0-3,7.")
