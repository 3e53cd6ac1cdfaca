"""Find the system that each set of earlier runs belongs to. See docs/reference/tables.md."""

from __future__ import annotations

import numbers
from collections import Counter
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from parsel.errors import InputError
from parsel.labels import label, label_key, plain
from parsel.models.keys import content_keys, show_their_values
from parsel.readers.hints import Hints
from parsel.readers.runs import Runs
from parsel.readers.saved import KEY, SYSTEM, key_text, meaning
from parsel.stats import Ints

Design = dict[str, Any]


def places(
    runs: Runs, systems: Sequence[Any], labels: Sequence[str] | None, hints: Hints, simulating: bool
) -> Ints:
    """Return where each of the runs' systems stands in `systems`, and add any doubt to `runs`."""
    if not runs.named:
        if len(runs.labels) != len(systems):
            raise InputError(
                f"`data` has {len(runs.labels):,} systems with no names, and `systems` has "
                f"{len(systems):,}. Give runs for each, in the same order, or name them."
            )
        return np.arange(len(systems))
    match = _Match(runs, systems, labels)
    runs.warnings += match.warnings()
    if unshared := match.unshared_factors():
        # A column such as a cost may be added to designs that are only screened.
        if not hints.by and (simulating or not (match.has_names or match.shared)):
            raise InputError(
                f"The runs may be of other systems: {unshared}. Give both the same factors. If "
                "the runs hold all the same, name the columns to match with `by`."
            )
        runs.warnings.append(f"Runs were matched to systems, though {unshared}.")
    found = match.places()
    if len(set(found)) < len(found):
        raise InputError("`data` has two sets of runs for one system. Merge them.")
    return np.array(found)


class _Match:
    """`columns` are the table's, under the factors' own names. `shared` are those to compare."""

    def __init__(self, runs: Runs, systems: Sequence[Any], labels: Sequence[str] | None) -> None:
        self.runs, self.systems, self.labels = runs, systems, labels
        self.names = runs.columns.get(SYSTEM, runs.labels) if runs.saved else runs.labels
        self.has_names = bool(labels or label_key(systems[0]))
        self.by = _shared_keys(runs.systems[0], systems[0])
        self.columns = _factor_columns(runs)
        self.has_factors = runs.saved and bool(self.columns)
        is_compared = self.columns or runs.mixed or runs.saved
        self.designs = _designs(systems, KEY in self.columns) if is_compared else []

        factors = _factors(self.designs)
        self._refuse_mixed(factors)
        self.added = [name for name in factors if name not in self.columns]
        self.gone = [name for name in self.columns if name not in factors]
        if runs.saved and (in_labels := self._factor_in_labels()):
            self.columns[in_labels] = list(self.names)
            self.added.remove(in_labels)
        self.shared = sorted((name for name in factors if name in self.columns), key=KEY.__eq__)

    def warnings(self) -> list[str]:
        """Say what could not be checked, in a saved file."""
        if not self.runs.saved or KEY in self.shared:
            return []
        if self.shared and not show_their_values(self.systems):
            return [
                "`data` does not record all that is in these systems, so its runs were matched "
                f"by {', '.join(self.shared)} and by label. Check that the rest is unchanged."
            ]
        if not (self.shared or self.has_names or _is_scalar(self.systems[0])):
            return [
                "`data` only numbers its systems, so its runs were matched by position. Check "
                "that `systems` is in the order of those numbers."
            ]
        return []

    def places(self) -> list[int]:
        by_name, found = self._by_name(), []
        # An index says only where a system once stood, so then the columns decide.
        by_columns = bool(self.shared) and (self.runs.saved or not (self.has_names or self.by))
        by_values = _index([self._meanings(d)] for d in self.designs) if by_columns else {}
        for run, named in enumerate(by_name):
            row = {name: self.columns[name][run] for name in self.shared}
            is_named = (self.has_names or self.by) and len(named) == 1
            if is_named or not by_columns:
                matches = [self._checked(run, row, i) for i in named]
            else:
                matches = by_values.get(self._meanings(row), [])
            if not (matches or self.runs.saved) and len(named) == 1:
                matches = [self._checked(run, row, named[0])]
            found.append(matches)
        return self._one_each(found, by_name)

    def _meanings(self, design: Design) -> tuple[Hashable, ...]:
        names = [KEY] if KEY in self.shared else self.shared
        return tuple(meaning(design.get(name)) for name in names)

    def _by_name(self) -> list[list[int]]:
        """Return for each set of runs the systems that have its label, or its values of `by`."""
        runs, by, systems = self.runs, self.by, self.systems

        def names_of(i: int) -> list[Any]:
            system = systems[i]
            if by:
                return [_values(system, by)]
            name = self.labels[i] if self.labels else label(i, system)
            if isinstance(system, numbers.Real | tuple):  # 5.0 matches "5"
                return [name, str(system) if isinstance(system, tuple) else system]
            return [name]

        index = _index(map(names_of, range(len(systems))))
        return [
            index.get(_values(system, by) if by else name) or index.get(_number(name), [])
            for name, system in zip(self.names, runs.systems, strict=True)
        ]

    def _checked(self, run: int, row: Design, place: int) -> int:
        """Refuse a system that has the runs' name, but another design."""
        for name, value in row.items():
            own = self.designs[place].get(name)
            is_blank = value is None and not self.runs.saved
            if not (is_blank or name in self.by or meaning(own) == meaning(value)):
                raise InputError(
                    f"`data` has runs of {self.names[run]!r} with {name}={value}, but in `systems` "
                    f"it has {name}={own}. Delete those runs, or give that system as it was."
                )
        return place

    def _one_each(self, found: list[list[int]], by_name: list[list[int]]) -> list[int]:
        """Choose among several matches. Equal systems take their runs in order of occurrence."""
        is_open = any(len(matches) > 1 for matches in found)
        keys = content_keys(self.systems) if is_open and self.runs.saved else None
        taken = {matches[0] for matches in found if len(matches) == 1}
        chosen, order = [0] * len(found), range(len(found))
        for run in sorted(order, key=lambda run: _number(self.names[run]) or 0):
            matches = found[run]
            if len(matches) > 1 and keys is None:
                matches = [i for i in by_name[run] if i in matches] or matches
            elif len(matches) > 1 and keys is not None and len(set(keys[matches])) == 1:
                matches = [i for i in matches if i not in taken][:1] or matches[:1]
            if len(matches) != 1:
                raise self._unmatched(run, len(matches))
            chosen[run] = matches[0]
            taken.add(matches[0])
        return chosen

    def _unmatched(self, run: int, count: int) -> InputError:
        values = ", ".join(f"{name}={self.columns[name][run]}" for name in self.shared)
        fix = f"Match them by {', '.join(self.by) or 'label'}, and give each its own."
        if self.runs.saved and self.shared:
            fix = "Put that system in `systems` as it was, or delete its runs."
        if self.runs.saved and self.shared and count:
            fix = (
                "The file does not tell them apart. If the list is just as it was, `ignore` the "
                "columns between system and replication, to match by position."
            )
        return InputError(
            f"`data` has runs of {self.names[run]!r}{values and f' ({values})'}, which matches "
            f"{count or 'none'} of the `systems`. {fix}"
        )

    def _refuse_mixed(self, factors: list[str]) -> None:
        if self.runs.saved or not (self.has_names or self.by):
            for name in self.runs.mixed:
                if name.removeprefix("system.") in factors or name == KEY:
                    raise InputError(
                        f"In `data`, the runs of one system differ in {name}, as when files from "
                        "different lists of systems are joined. Name every factor with `by`."
                    )

    def unshared_factors(self) -> str:
        """Say which factors only a saved file has, or only the systems."""
        are_names = isinstance(self.systems[0], str) and not self.labels
        if not self.has_factors or (are_names and KEY not in self.columns):
            return ""
        sides = {"`data`": self.gone, "`systems`": self.added}
        return " and ".join(f"only {x} has {', '.join(own)}" for x, own in sides.items() if own)

    def _factor_in_labels(self) -> str | None:
        """Return the factor that a saved file leaves out, as its labels repeat it.

        That is a system's own name. Earlier releases also left out a factor that counted from 0.
        """
        added = self.added
        if self.labels:
            own = list(map(meaning, self.labels))
            same_columns = (x for x in added if [meaning(d.get(x)) for d in self.designs] == own)
            return next(same_columns, None)
        if name := label_key(self.systems[0]):
            return name if name in added else None
        if len(added) != 1 or _is_scalar(self.systems[0]):
            return None
        columns = self.columns | {added[0]: self.names}
        rows = [tuple(map(meaning, row)) for row in zip(*columns.values(), strict=True)]
        designs = [tuple(meaning(d.get(name)) for name in columns) for d in self.designs]
        others, counts = {row[:-1] for row in rows}, Counter(design[:-1] for design in designs)
        is_sure = len(others) == 1 or all(counts[row] == 1 for row in others)
        return added[0] if is_sure and set(rows) <= set(designs) else None


def _shared_keys(of_runs: Any, system: Any) -> list[str]:
    """Return the columns that tell the runs' systems apart, if the system has them all."""
    are_dicts = isinstance(of_runs, Mapping) and isinstance(system, Mapping)
    return list(of_runs) if are_dicts and of_runs.keys() <= system.keys() else []


def _factor_columns(runs: Runs) -> dict[str, list[Any]]:
    """A factor whose name was taken is saved as "system.name"."""
    columns = {name: x for name, x in runs.columns.items() if name != SYSTEM}
    for name in [name for name in columns if name.startswith("system.")]:
        columns[name.removeprefix("system.")] = columns.pop(name)
    return columns


def _designs(systems: Sequence[Any], with_keys: bool) -> list[Design]:
    designs = [_design(systems[i]) for i in range(len(systems))]
    if with_keys:
        for design, key in zip(designs, content_keys(systems).tolist(), strict=True):
            design[KEY] = key_text(key)
    return designs


def _design(system: Any) -> Design:
    shown = plain(system)
    if not isinstance(shown, dict):
        return {SYSTEM: shown}
    return {" ".join(name.split()): value for name, value in shown.items()}


def _factors(designs: list[Design]) -> list[str]:
    return list({name: 0 for design in designs for name, x in design.items() if x is not None})


def _is_scalar(system: Any) -> bool:
    return isinstance(system, str | numbers.Real)


def _index(names: Iterable[list[Any]]) -> dict[Any, list[int]]:
    """Return the places of the systems that go by each name."""
    index: dict[Any, list[int]] = {}
    for i, own in enumerate(names):
        for name in dict.fromkeys(own):
            index.setdefault(name, []).append(i)
    return index


def _values(system: Mapping[str, Any], by: list[str]) -> Any:
    values = (system.get(name) for name in by)
    return tuple(value if isinstance(value, numbers.Real) else str(value) for value in values)


def _number(text: str) -> float | None:
    try:
        return float(text)
    except ValueError:
        return None
