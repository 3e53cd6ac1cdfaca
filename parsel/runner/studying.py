"""Admit a call to a study: the same seed and the same model, and a number for each system."""

from __future__ import annotations

import contextlib
import os
import secrets
import sys
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from parsel.backends.base import working
from parsel.engine.ledger import NUMBER_BITS
from parsel.errors import InputError
from parsel.host import disk, lock
from parsel.models.systems import MOST_SYSTEMS, take
from parsel.procedures import Recipe
from parsel.procedures.shared.base import Decision
from parsel.runner import model_errors, replaying, setup
from parsel.runner.inputs import Inputs
from parsel.stats import Ints
from parsel.storage.same_model import SECONDS, Fingerprint
from parsel.storage.study import Study, number_systems
from parsel.storage.study_file import FRESH, Changes, Header, StudyFile
from parsel.workers.task import MAIN, Task

TRIED_AGAIN = 3  # replications, when the user says that the model is the same
FIXED_LIST = "that the list of systems was not chosen by looking at this study's outputs"


@dataclass(frozen=True)
class Admission:
    """What every rank must know of a study. It has `listed` so many systems in all."""

    seed: int
    numbers: Ints | None  # of the call's systems, unless they are 0, 1, 2 and so on
    seed_width: int
    listed: int

    @classmethod
    def of(cls, header: Header, numbers: Ints) -> Admission:
        is_in_order = (numbers == np.arange(len(numbers))).all()
        return cls(header.seed, None if is_in_order else numbers, header.seed_width, header.listed)

    def applied_to(self, inputs: Inputs) -> Inputs:
        assert inputs.model
        model = inputs.model.for_study(inputs.systems, self.seed_width)
        return replace(inputs, model=model, stream_numbers=self.numbers)


@contextlib.contextmanager
def opened(inputs: Inputs, options: dict[str, Any]) -> Iterator[Study]:
    """Open the study for a call that it accepts. Nothing is saved until the run begins."""
    path = options["study"]
    disk.check_writable(path, "study")
    with lock.locked(path, "study", _say), contextlib.closing(StudyFile(path)) as file:
        assert inputs.model
        name = inputs.names.get("command") or inputs.names["model"]
        model = Fingerprint.for_study(inputs.model, name)
        header, difference = _header(file, name, model, len(inputs.systems), options)
        numbers, new = number_systems(file, inputs.systems, inputs.labels)
        header.listed += len(new)
        is_edited = difference is not None or "same_model" in options
        study = Study(file, header, model, numbers, Changes(new, forgets_failures=is_edited))
        if difference:
            _try_again(study, Admission.of(header, numbers).applied_to(inputs), options)
        yield study


def _say(text: str) -> None:
    print(f"parsel: {text}", file=sys.stderr, flush=True)


def _header(
    file: StudyFile, name: str, model: Fingerprint, k: int, options: dict[str, Any]
) -> tuple[Header, str | None]:
    """Return the header from now on, and how the model has changed, if the user has allowed it."""
    then, crn = file.header, options.get("crn", False)
    seed = options.get("seed", then.seed if then else secrets.randbits(32))
    if not then:
        return Header(seed, crn, name, model.entries(), k), None
    difference = model.difference_from(then.fingerprint)
    now = replace(then, seed=seed, crn=crn, model=name, columns=dict(then.columns))
    if not file.query("SELECT 1 FROM outputs LIMIT 1"):  # so nothing could be mixed
        is_other = difference or (seed, crn) != (then.seed, then.crn)
        return now, "it is new" if is_other else None
    if seed != then.seed:
        raise InputError(
            f"{file.path} holds outputs from the seed {then.seed}, not {seed}. Leave out `seed` to "
            f"use the study's. {FRESH}"
        )
    if crn != then.crn:
        made, fix = ("with", "Give") if then.crn else ("without", "Leave out")
        raise InputError(
            f"{file.path} holds outputs that were made {made} common random numbers. {fix} `crn`. "
            f"{FRESH}"
        )
    if difference and "same_model" not in options:
        raise InputError(
            f"{file.path} holds outputs of another model: {difference}. If you know that the "
            f"change affects no output, give `same_model` once. {FRESH}"
        )
    return now, difference


def _try_again(study: Study, inputs: Inputs, options: dict[str, Any]) -> None:
    """Refuse an edited model that does not repeat a few of the study's outputs."""
    phases = study.file.query("SELECT min(phase) FROM outputs")
    names, phase = study.names or (MAIN,), phases[0][0]
    held = study.file.outputs(phase or 0, names)
    numbers, replications = np.divmod(held.keys, 1 << NUMBER_BITS)
    if not (listed := np.flatnonzero(np.isin(numbers, study.numbers))).size:
        return
    picks = listed[np.unique(np.linspace(0, len(listed) - 1, TRIED_AGAIN).astype(int))[::-1]]
    systems = np.array([np.argmax(study.numbers == number) for number in numbers[picks]])
    single = {key: x for key, x in options.items() if key not in ("batch_means", "on_failure")}
    supervisor, seed, ones = setup.supervisor(inputs, single), study.header.seed, 0 * picks + 1
    with working(supervisor):
        task = Task(0, systems, replications[picks], ones, False, seed, phase, 1, SECONDS, True)
        reply = supervisor(task)
    if reply.failure:
        raise model_errors.explain(reply.failure, inputs, seed, options)
    if not reply.made:
        raise KeyboardInterrupt
    for name in [] if study.header.unseeded else reply.made.values.keys() & held.values.keys():
        now, then = reply.made.values[name], held.values[name][picks[: reply.done]]
        for i in np.flatnonzero(~np.isclose(now, then, 1e-9, 0)).tolist():
            raise InputError(
                f"The model is not the same as in {study.file.path}. On replication "
                f"{replications[picks[i]]} of system {inputs.label(systems[i])}, "
                f"{name or 'the output'} was {then[i]:.10g} and is now {now[i]:.10g}. {FRESH}"
            )
    study.header.names = list(reply.names or ())


def about_list(decision: Decision, recipe: Recipe, k: int) -> tuple[Decision, list[str]]:
    """Say what it means for the guarantee that a call leaves out some of the study's systems."""
    if not recipe.listed or decision.guarantee.confidence is None:
        return decision, []
    share = f"This call lists {k:,} of the study's {recipe.listed:,} systems"
    if recipe.puts_a_question:
        return decision, [
            f"{share}. The margins allow for your having chosen them by their outputs."
        ]
    guarantee = replace(
        decision.guarantee, assumes=f"{decision.guarantee.assumes}, and {FIXED_LIST}"
    )
    advice = "If you chose them by their outputs, use the race alone, which allows for that."
    return replace(decision, guarantee=guarantee), [f"{share}. {advice}"]


def for_replay(path: os.PathLike[str], inputs: Inputs, system: int | str) -> Inputs:
    """Return the inputs with the streams that a study gives them."""
    with contextlib.closing(StudyFile(path)) as file:
        if not file.header:
            raise InputError(f"There is no study in {path}.")
        if len(inputs.systems) > MOST_SYSTEMS:  # too many to number, so take only those asked for
            places = replaying.indices(str(system), len(inputs.systems))
            own = number_systems(file, take(inputs.systems, places), None)[0]
            by_place: Any = dict(zip(places.tolist(), own.tolist(), strict=True))
            return replace(Admission.of(file.header, own), numbers=by_place).applied_to(inputs)
        numbers = number_systems(file, inputs.systems, inputs.labels)[0]
        return Admission.of(file.header, numbers).applied_to(inputs)
