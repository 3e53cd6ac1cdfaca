"""What a study holds: as text, as JSON, and as a table of its outputs."""

from __future__ import annotations

import itertools
import json
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from parsel.errors import InputError
from parsel.labels import label
from parsel.report import outputs, text, wording
from parsel.storage.study_contents import Contents, Listed

MOST_SYSTEMS, MOST_FAILURES = 30, 10  # in the text


def as_text(study: Contents) -> str:
    header, counts = study.header, study.counts
    held = f"{wording.count(int(counts.sum()), 'replication')} of "
    held += wording.count(len(counts), "system")
    return "\n".join(
        [
            f"{wording.printable(str(study.file.path))} holds {held}.",
            f"Model: {wording.printable(str(header.model), 300)}",
            f"Seed: {header.seed}, with{'' if header.crn else 'out'} common random numbers",
            f"Outputs: {wording.some(list(map(wording.printable, study.names)), 30) or 'none'}",
            "",
            *_systems(study),
            *_failures(study),
        ]
    )


def _systems(study: Contents) -> Iterator[str]:
    counts = study.counts
    shown = list(range(min(len(counts), MOST_SYSTEMS)))
    if left_out := len(counts) - len(shown):
        shown = np.argsort(-counts, kind="stable")[:MOST_SYSTEMS].tolist()
    rows = [[_name(study, i), f"{counts[i]:,}"] for i in shown]
    yield text.table([["system", "replications"], *rows])
    if left_out:
        yield f"  ... and {left_out:,} more, with no more replications than these."


def _failures(study: Contents) -> Iterator[str]:
    failures = study.failures()
    first = list(itertools.islice(failures, MOST_FAILURES))
    left_out = sum(1 for _ in failures)
    if first:
        yield f"\n{wording.count(len(first) + left_out, 'replication')} failed:"
    for each in first:
        yield f"  System {_name(study, each.system)} {wording.printable(each.reason, 200)}"
    if left_out:
        yield f"  ... and {left_out:,} more."


def _name(study: Contents, number: int) -> str:
    (system,) = study.systems(range(number, number + 1))
    return wording.printable(wording.with_design(_label(system), system.design))


def _label(system: Listed) -> str:
    return system.label or label(system.system, system.design)


def as_json(study: Contents) -> Iterator[str]:
    """Yield one JSON object in pieces, as it lists every system and every failure."""
    header, counts = study.header, study.counts
    head = {"format": study.format, "model": header.model, "seed": header.seed, "crn": header.crn}
    head |= {"outputs": study.names, "replications": int(counts.sum())}
    yield json.dumps(head).removesuffix("}")
    systems = (
        {
            "system": each.system,
            "label": _label(each),
            "design": each.design,
            "replications": int(counts[each.system]),
        }
        for each in study.systems()
    )
    yield from _entry("systems", systems)
    yield from _entry("failures", (each._asdict() for each in study.failures()))
    yield "}\n"


def _entry(key: str, items: Iterable[Any]) -> Iterator[str]:
    yield f',\n"{key}": ['
    for i, item in enumerate(items):
        yield f"{',' if i else ''}\n{json.dumps(item)}"
    yield "]"


def export(study: Contents, path: str) -> None:
    """Write the table that `save_outputs` would, with every output of the study."""
    if not study.counts.any():
        raise InputError(f"{study.file.path} holds no outputs yet, so {path} was not written.")
    systems = list(study.systems())
    labels = list(map(_label, systems)) if any(x.label for x in systems) else None
    keys = np.array([x.key for x in systems], np.int64).view(np.uint64)
    designs = [x.design for x in systems]
    outputs.write(path, study.outputs(), designs, labels, study.names, negate=False, keys=keys)
