"""Tables with a row a replication, and columns that say which system it is of."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from parsel.errors import InputError
from parsel.readers import doubts
from parsel.readers.columns import Column, all_of, groups_of, is_fixed_within, once_each, titles
from parsel.readers.hints import Hints
from parsel.readers.layouts import factors, measures, replications, systems, totals
from parsel.readers.layouts.reading import Reading, flags, left_out
from parsel.readers.layouts.roles import Roles
from parsel.readers.runs import Runs


def readings(columns: list[Column], hints: Hints, alone: str | None = None) -> list[Reading]:
    """`alone` labels the one system of a table that has no column for it."""
    roles = Roles.of(columns, hints)
    cells, response = columns[0].cells, roles.likely_response
    labels = roles.by or [c for c in roles.free if c.named("system") or c.is_text or c.index == 0]
    if response and labels and not any(cells.cell(-1, c.index) for c in labels):
        trimmed = totals.without_unlabelled(cells, [response.index], cells.warnings)
        if trimmed is not cells:
            return readings(all_of(trimmed), hints, alone)
    if roles.by:
        return _tested(roles.by, roles, alone)
    by, sure = factors.choose(roles)
    if roles.file:
        return _of_files(by, sure, roles)
    if not by:
        return _ungrouped(roles, alone)
    found = _tested(by, roles, alone)
    if not sure:
        found[0].doubt = found[0].doubt or f"nothing shows that {titles(by)} were set, not measured"
    return found


def _ungrouped(roles: Roles, alone: str | None) -> list[Reading]:
    """No column groups the rows. They may be of one system, or each of its own."""
    named = [c for c in roles.free if c.named("system") and (c.is_text or c.is_whole)]
    named += [c for c in roles.free if c.is_text and not (c.is_remark or c.is_status)]
    sure, likely = factors.suspects([], roles)
    if sure or likely:
        found = _tested(sure + likely, roles, alone)[0]
        found.doubt = f"nothing shows that {titles(sure + likely)} were set, not measured"
        return [
            found,
            *([_reading([], roles, alone, sure + likely, "that is one system")] if alone else []),
        ]
    if alone:
        return _tested([c for c in named[:1] if c.named("system") and not c.varies], roles, alone)
    if not named:
        first = [c for c in roles.columns if c.is_counter and c.is_unique][:1]
        doubt = "each system would have one output"
        return (
            [_reading(first, roles, None, doubt=doubt)] if first and len(roles.numbers) > 1 else []
        )
    found = _tested(named[:1], roles, alone)[0]
    others = [c for c in roles.free if c.varies and c not in (named[0], roles.likely_response)]
    if named[0].is_unique and (others or (roles.run and roles.run.is_unique and roles.rows > 1)):
        found.doubt = "each system would have one output"
    elif not (named[0].is_text or named[0].counts_rows or roles.response) and named[0].varies:
        found.doubt = f"{named[0].title} may hold outputs"
    elif not named[0].varies and [c for c in others if c.is_text or not roles.run]:
        found.doubt = found.doubt or "there would be only one system"
    return [found]


def _of_files(by: list[Column], sure: bool, roles: Roles) -> list[Reading]:
    """A file may be a system, or a batch of runs of systems that its columns name."""
    assert roles.file
    files = roles.file.coded[0]
    inner = [c for c in by if not is_fixed_within(c, files)]
    if not by:
        return _tested([roles.file], roles, None)
    pooled = _tested(by, roles, None)
    if inner:
        if not sure:
            pooled[0].doubt = pooled[0].doubt or f"nothing shows that {titles(by)} were set"
            pooled.append(_reading([roles.file], roles, None, inner, f"{titles(inner)} varies"))
        return pooled
    named, same = by[0].named("system"), systems.count(by) == roles.file.levels
    if named and (same or by[0].is_text or not pooled[0].doubt):
        return pooled
    apart = _tested([roles.file], roles, None)
    return apart if same or pooled[0].doubt else pooled + apart


def _tested(by: list[Column], roles: Roles, alone: str | None) -> list[Reading]:
    """Return the reading by these columns. If it fails, add those that would mend it."""
    groups = groups_of(by, roles.rows)
    sure, likely = factors.suspects(by, roles)
    told = bool(roles.by)
    if roles.clash(groups):
        assert roles.run
        doubt = f"a system has the same {roles.run.title} twice"
        pool = [*sure, *likely, *filter(None, [roles.file]), *(c for c in roles.free if c.repeats)]
        pool = [c for c in dict.fromkeys(pool) if c not in by and not is_fixed_within(c, groups)]
        for more in (sure, sure + likely, *([c] for c in pool[:20])):
            if more and not roles.clash(groups_of(by + more, 0)):
                pooled = [roles.run, *(c for c in more if c is not roles.file)]
                return [
                    _reading(by + more, roles, alone, doubt=f"without {titles(more)}, {doubt}"),
                    _reading(
                        by, roles, alone, pooled, "then all of a system's rows must be independent"
                    ),
                ][: 1 if roles.hints.per_run else 2]
        if roles.hints.per_run and roles.time:
            return [
                _reading(
                    by, roles, alone, [roles.time], f"a run has the same {roles.time.title} twice"
                )
            ]
        return [_reading(by, roles, alone)]  # reading it names the row
    if more := sure + ([] if told else likely):
        doubt = f"{titles(more)} varies within a system like a factor"
        found = [
            _reading(by, roles, alone, more, doubt),
            _reading(by + more, roles, alone, doubt=f"{titles(more)} may be no part of a system"),
        ]
        if not roles.run and once_each(groups, more[0].coded[0]):
            found[0].flags = found[0].flags.replace("`ignore`", "`replication`", 1)
        return found
    notes = [
        f"{titles(likely)} may be a factor, whose values are pooled within each system. If it is, "
        f"add {flags(by=likely).replace('`by`', '--by')}."
    ]
    return [_reading(by, roles, alone, notes=notes if likely else None)]


def _reading(
    by: list[Column],
    roles: Roles,
    alone: str | None,
    ignore: list[Column] | None = None,
    doubt: str = "",
    notes: list[str] | None = None,
) -> Reading:
    found = _responses(by, roles, ignore or [])
    if len(found) != 1:
        choices = f"Give `response`, from: {titles(found or roles.columns)}"
        doubt = f"{doubt and f'{doubt}; and '}which column holds the outputs? {choices}"
    response = _likeliest(found)
    units = [c for c in roles.free if c.is_unit and c.varies and c not in by]
    if units and not doubt:
        ignore, doubt = units, f"the outputs differ in {units[0].title}"

    def read() -> Runs:
        assert response
        runs = _read(by, response, roles, alone)
        runs.warnings += notes or []
        return runs

    what = f"a row a replication{f', with systems by {titles(by)}' if by else ''}"
    if roles.hints.measure:
        return Reading(
            what,
            flags(by=by, ignore=(ignore or []) + [c for c in found if c is not response]),
            read,
            doubt,
        )
    return Reading(what, flags(by=by, response=response, ignore=ignore), read, doubt)


def _likeliest(found: list[Column]) -> Column | None:
    """Return the response to show as an example."""
    return min(reversed(found), key=lambda c: not c.named("output"), default=None)


def _responses(by: list[Column], roles: Roles, ignore: list[Column]) -> list[Column]:
    if roles.response:
        return [roles.response]
    found = [c for c in roles.numbers if c not in by and c not in ignore]
    if len(found) > 1:
        groups = groups_of(by, roles.rows)
        later = [c for c in found if roles.run and c.index > roles.run.index]
        found = [c for c in found if not is_fixed_within(c, groups)] or later or found
    values = [c for c in found if c.named("value")]
    return values if roles.hints.measure and len(values) == 1 else found


def _read(by: list[Column], response: Column, roles: Roles, alone: str | None) -> Runs:
    cells, hints = response.cells, roles.hints
    if response in by:
        raise InputError(f"{cells.name}: {response.title} is a factor, not an output.")
    for column in [] if roles.by else by:
        inside = roles.file and not is_fixed_within(column, roles.file.coded[0])
        others = len(by) > 1 or bool(alone or inside)
        late = roles.run and by[0].index < roles.run.index < column.index == response.index - 1
        paired = late and column.is_text and response.named("value")
        if column is not roles.file and (paired or measures.is_measure(column, response, others)):
            raise measures.mixed(column, hints)
    owner, labels = groups_of([], roles.rows), [alone or ""]
    designs: Sequence[Any] = labels
    if by:
        owner, labels, found = systems.identify(by, _asked_factors(by, roles))
        designs = labels if by == [roles.file] else found
    runs = replications.collect(labels, designs, owner, response, roles)
    if not roles.by and len(by) > 1 and np.mean(runs.summary.n == 0) > 0.3:
        raise InputError(
            f"{cells.name}: many rows have no {response.title}, so they may be of several kinds. "
            "Give `response` the name of a measure, or name the systems' columns with `by`."
        )
    guessed = not roles.by and (len(by) > 1 or any(c.named("factor") for c in by))
    if guessed and runs.summary.n.max() == 1:
        raise InputError(
            f"{cells.name}: each system would have one output. If a column numbers the runs, name "
            f"it with `replication`. If not, give {flags(by=by)}."
        )
    used = [*by, response, roles.run, roles.file, roles.time if hints.per_run else None]
    unused = [c for c in roles.columns if c not in used and c.kinds.any()]
    systems.describe(runs, [c for c in roles.columns if c is not roles.run], response, owner)
    runs.response = response.title
    runs.read = f"a row a replication; {f'systems by {titles(by)}; ' if by else ''}response "
    runs.read += response.title + left_out(unused)
    runs.warnings += doubts.about_counts(runs, None if hints.per_run else owner)
    runs.warnings += [
        f"--by {c.title} looks like the number of a replication, not like a system."
        for c in by
        if c.named("replication")
    ]
    runs.warnings += [
        f"Runs were used whatever their {c.title} ({', '.join(c.coded[1])}). Delete any that did "
        "not finish."
        for c in unused
        if c.is_status and len(set(c.coded[0][~np.isnan(response.values)])) > 1
    ]
    return runs


def _asked_factors(by: list[Column], roles: Roles) -> list[Column]:
    """Return the columns that a question names, and that describe a system before its runs."""
    before = [c for c in roles.columns if roles.run and c.index < roles.run.index]
    asked = [c for c in before if c.title in roles.hints.measures and c not in by]
    return [c for c in asked if is_fixed_within(c, groups_of(by, 0))]
