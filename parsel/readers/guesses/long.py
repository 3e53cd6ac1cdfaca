"""Guess at tables with a row a replication, and columns that say which system it is of."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from parsel.errors import InputError
from parsel.readers import measure_rows, systems, totals
from parsel.readers.columns import (
    Column,
    all_of,
    groups_of,
    is_fixed_within,
    once_each,
    titles,
)
from parsel.readers.formats.numerals import EMPTY
from parsel.readers.guesses import counters, evidence, factors
from parsel.readers.guesses.roles import Roles
from parsel.readers.hints import Hints
from parsel.readers.reading import Reading, flags

MOST_RESPONSES = 5  # to offer


def readings(columns: list[Column], hints: Hints, alone: str | None = None) -> list[Reading]:
    """Return the reading that fits, or else those that may. Flags turn a doubt into a warning."""
    roles = Roles.of(columns, hints)
    cells, response = columns[0].cells, roles.likely_response
    labels = roles.by or [c for c in roles.free if c.named("system") or c.is_text or c.index == 0]
    if response and labels and not any(cells.cell(-1, c.index) for c in labels):
        trimmed = totals.without_unlabelled(cells, [response.index], cells.warnings)
        if trimmed is not cells:
            return readings(all_of(trimmed), hints, alone)
    found = [each for reading in _groupings(roles, alone) for each in _with_runs(reading, roles)]
    found = [each for reading in found for each in _with_response(reading, roles, alone)]
    if found and hints.decide:
        asked = found[0]
        if asked.doubt:
            asked.warnings.append(f"{cells.name} was read as asked, though {asked.doubt}.")
        if len(_responses(asked, roles)) == 1:
            return [replace(asked, doubt="", ignored=[])]
    return found


def _reading(
    by: list[Column], roles: Roles, doubt: str = "", ignored: Sequence[Column] = ()
) -> Reading:
    """Return a reading that has no response yet."""
    per_run = roles.hints.per_run
    step = roles.time if per_run else None
    return Reading("long", [], by, roles.run, step, per_run, ignored=list(ignored), doubt=doubt)


def _groupings(roles: Roles, alone: str | None) -> list[Reading]:
    """Return the ways to group the rows into systems and runs. With `by`, the first is by those."""
    sure, unsure = ([], []) if roles.run else counters.unnamed(roles)
    if len(sure) == 1 and all(c.index < sure[0].index for c in unsure):  # factors stand first
        return _groupings(roles.with_run(sure[0]), alone)
    if sure + unsure:
        return _of_unsure_counters(sure + unsure, roles, alone)
    if roles.by:
        return _tested(roles.by, roles)
    by, is_sure = factors.choose(roles)
    files = [roles.file] if roles.file else []
    if inner := counters.inside_runs(by, roles):
        doubt = f"{inner.title} may count the time steps or the items of a run"
        outside = _reading([c for c in by if c is not inner] or files, roles, doubt)
        return [*_by_run(outside, roles), _reading(by, roles, doubt)]
    found_by = _of_files(by, roles) if roles.file else _tested(by, roles) if by else None
    if found_by is None:
        return _ungrouped(roles, alone)
    if idle := counters.idle(by, roles):
        doubt = f"{idle.title} may number runs or threads, since the outputs do not depend on it"
    elif by and not is_sure and found_by[0].by == by:
        doubt = f"nothing shows that {titles(by)} were set, not measured"
    else:
        return found_by
    found_by[0].doubt = found_by[0].doubt or doubt
    weak = [idle] if idle else [c for c in by if not factors.is_strong(c, roles)]
    rest = [c for c in by if c not in weak] or files
    return [*found_by, _reading(rest, roles, doubt, weak)] if rest and weak else found_by


def _of_unsure_counters(found: list[Column], roles: Roles, alone: str | None) -> list[Reading]:
    """Return the readings in which each of these columns numbers the runs, or does not."""
    doubt = f"{titles(found)} may number the runs, or be a factor or a time step"
    each = [x for column in found[:3] for x in _groupings(roles.with_run(column), alone)[:3]]
    each = [replace(reading, doubt=doubt) for reading in each]
    steps = _by_run(replace(each[0], run=None), roles) if roles.file else []
    factor = [c for c in each[0].by if not c.is_file] + found[:1]
    return [*each, *steps, _reading(factor, roles, doubt)]


def _ungrouped(roles: Roles, alone: str | None) -> list[Reading]:
    """No column groups the rows. They may be of one system, or each of its own."""
    named = [c for c in roles.free if c.named("system") and (c.is_text or c.is_whole)]
    named += [c for c in roles.free if c.is_text and not (c.is_remark or c.is_status)]
    if loose := sum(factors.suspects([], roles), []):
        doubt = f"nothing shows that {titles(loose)} were set, not measured"
        one = [_reading([], roles, doubt, ignored=loose)] if alone else []
        return [_reading(loose, roles, doubt), *one]
    if alone:
        return _tested([c for c in named[:1] if c.named("system") and not c.varies], roles)
    if not named:
        first = [c for c in roles.columns if c.is_counter and c.is_unique][:1]
        each = replace(_reading(first, roles, "each system would have one output"), run=None)
        return [each] if first and len(roles.numbers) > 1 else []
    found = _tested(named[:1], roles)[0]
    others = [c for c in roles.free if c.varies and c not in (named[0], roles.likely_response)]
    if named[0].is_unique and (others or (roles.run and roles.run.is_unique and roles.rows > 1)):
        found.doubt = "each system would have one output"
    elif not (named[0].is_text or named[0].counts_rows or roles.response) and named[0].varies:
        found.doubt = f"{named[0].title} may hold outputs"
    elif not named[0].varies and [c for c in others if c.is_text or not roles.run]:
        found.doubt = found.doubt or "there would be only one system"
    return [found]


def _of_files(by: list[Column], roles: Roles) -> list[Reading]:
    """A file may be a system, or a batch of runs of systems that its columns name."""
    assert roles.file
    files, apart = roles.file.coded[0], _tested([roles.file], roles)
    if not by:
        return apart
    pooled, inner = _tested(by, roles), [c for c in by if not is_fixed_within(c, files)]
    if inner and evidence.explains(files, groups_of(by, 0), roles.outputs, as_one=True):
        doubt = "a system's outputs differ from file to file"
        return [_reading(x, roles, doubt) for x in ([roles.file], [*by, roles.file], by)]
    if inner:
        return pooled
    one_each = systems.count(by) == roles.file.levels
    if by[0].named("system") and (one_each or by[0].is_text or not pooled[0].doubt):
        return pooled
    return apart if one_each or pooled[0].doubt else pooled + apart


def _tested(by: list[Column], roles: Roles) -> list[Reading]:
    """Return the reading by these columns. If it is in doubt, add those that would mend it."""
    groups, found = groups_of(by, roles.rows), _reading(by, roles)
    sure, likely = factors.suspects(by, roles)
    if roles.clash(groups):
        return _of_repeated_runs(found, sure, likely, roles)
    if not (more := sure + likely):
        return [found]
    doubt = f"{titles(more)} varies within a system like a factor"
    if roles.by and (not sure or (roles.response and not found.per_run)):
        found.warnings.append(
            f"{titles(more)} may be a factor, whose values are pooled within each system. If it "
            f"is, add {flags(by=more).replace('`by`', '--by')}."
        )
        return [found]
    pooled = replace(found, doubt=doubt, ignored=more)
    if not roles.run and once_each(groups, more[0].coded[0]):
        pooled.run, pooled.ignored = more[0], more[1:]
    others = [by + more]
    others += [by + sure] if sure and likely else []
    others += [more] if by and not roles.by else []
    return [pooled, *(_reading(columns, roles, doubt) for columns in others)]


def _of_repeated_runs(
    found: Reading, sure: list[Column], likely: list[Column], roles: Roles
) -> list[Reading]:
    """A system has a run's number twice: for another factor, in another batch, or as a step."""
    assert roles.run and roles.key is not None
    by, groups = found.by, groups_of(found.by, roles.rows)
    found.doubt = f"a system has the same {roles.run.title} twice"
    batches = roles.batches(groups)
    others = [c for c in roles.free if c.repeats and c not in by and not is_fixed_within(c, groups)]
    for more in (sure, sure + likely, *([c] for c in others[:20] if c.is_factor)):
        if not more or roles.clash(groups_of(by + more, 0)):
            continue
        if counters.inside_runs(by + more, roles) in more:
            break
        if not (batches is not None and all(map(factors.is_circumstance, more))):
            found.doubt = f"without {titles(more)}, {found.doubt}"
            return [replace(found, ignored=more), _reading(by + more, roles, found.doubt)]
    if batches is None:
        found.doubt += ", as for each time step or item of a run"
        return _by_run(found, roles)
    if more := [c for c in sure if not factors.is_circumstance(c)]:
        found.doubt = f"{titles(more)} varies within a system like a factor"
        return [replace(found, ignored=more), _reading(by + more, roles, found.doubt)]
    if evidence.explains(batches, groups, roles.outputs, as_one=True):
        found.doubt = f"the numbers in {roles.run.title} start again, with unlike outputs"
        return [found, *([_reading([*by, roles.file], roles, found.doubt)] if roles.file else [])]
    return [replace(found, doubt="")]


def _by_run(reading: Reading, roles: Roles) -> list[Reading]:
    """Return the readings that make one output of the rows of a run, and the one that does not."""
    merged = [replace(reading, per_run=how) for how in ("mean", "last")]
    if reading.per_run or not (reading.run or roles.file):
        return [reading]
    return [reading] if roles.hints.decide else merged


def _with_runs(reading: Reading, roles: Roles) -> list[Reading]:
    """Doubt a reading whose rows may not be whole runs. With `per_run`, a file may be one run."""
    run, time = reading.run, roles.time
    reading.warnings = reading.warnings + [
        f"--by {c.title} looks like the number of a replication, not like a system."
        for c in reading.by
        if c.named("replication")
    ]
    if reading.per_run and not run:
        if not roles.file:
            raise InputError("`per_run` needs the column that numbers the runs, as `replication`.")
        return [replace(reading, run=roles.file)]
    if run and (blank := run.kinds == EMPTY).any():
        where = run.cells.where(int(np.argmax(blank)), run.index)
        doubt = f"{where} has no replication number, so the row may be a mean or a total"
        return [replace(reading, run=None, ignored=[*reading.ignored, run], doubt=doubt)]
    if reading.per_run or not time or (run and run.is_unique):
        return [reading]
    groups = groups_of(reading.by, roles.rows)
    if run and not once_each(groups, run.coded[0]):
        doubt = reading.doubt or f"a run has a row for each time step ({time.title})"
        return _by_run(replace(reading, doubt=doubt), roles)
    if run:
        return [reading]
    doubt = f"{time.title} suggests that rows are time steps, which are not independent runs"
    if roles.file:
        return _by_run(replace(reading, doubt=doubt), roles)
    doubt += ". If so, give `per_run`, and name the column that numbers the runs as `replication`"
    return [replace(reading, run=time if once_each(groups, time.coded[0]) else None, doubt=doubt)]


def _with_response(reading: Reading, roles: Roles, alone: str | None) -> list[Reading]:
    """Return the reading once for each column that may hold its outputs."""
    found = _responses(reading, roles)
    units = [c for c in roles.free if c.is_unit and c.varies and c not in reading.by]
    if units and not reading.doubt:
        reading.ignored, reading.doubt = units, f"the outputs differ in {units[0].title}"
    if len(found) != 1:
        question = f"which column holds the outputs? Give `response`, from: {titles(found)}"
        reading.doubt = "; and ".join(filter(None, [reading.doubt, question]))
    found = sorted(found, key=lambda c: (not c.named("output"), -c.index))[:MOST_RESPONSES]
    if found and not roles.by:
        _check_guess(reading, found[0], roles, alone)
    others = found if roles.hints.measure else []  # `response` is taken, by the measure's name
    return [
        replace(reading, outputs=[c], ignored=[x for x in reading.ignored + others if x is not c])
        for c in found
    ]


def _responses(reading: Reading, roles: Roles) -> list[Column]:
    if roles.response:
        return [roles.response] if roles.response not in reading.by else []
    found = [c for c in roles.numbers if c not in (*reading.by, reading.run)]
    found = [c for c in found if c not in reading.ignored or not c.is_factor]
    found = [c for c in found if not factors.is_circumstance(c)] or found
    if len(found) > 1:
        groups = groups_of(reading.by, roles.rows)
        later = [c for c in found if reading.run and c.index > reading.run.index]
        found = [c for c in found if not is_fixed_within(c, groups)] or later or found
    values = [c for c in found if c.named("value")]
    return values if roles.hints.measure and len(values) == 1 else found


def _check_guess(reading: Reading, response: Column, roles: Roles, alone: str | None) -> None:
    """Look at what a guess of the systems would give."""
    by, run = reading.by, roles.run
    for column in [c for c in by if not c.is_file]:
        inside = roles.file and not is_fixed_within(column, roles.file.coded[0])
        late = run and by[0].index < run.index < column.index == response.index - 1
        names_value = late and column.is_text and response.named("value")
        if (names_value and not reading.doubt) or measure_rows.is_measure(
            column, response, len(by) > 1 or bool(alone or inside)
        ):
            asked = replace(reading, outputs=[response]).flags(roles.hints)
            raise measure_rows.mixed(column, roles.hints, f"add [{asked}]")
    is_numeric = any(not (c.is_text or c.counts_rows) for c in by)
    if not reading.doubt and (len(by) > 1 or is_numeric or any(c.named("factor") for c in by)):
        groups = groups_of(by, 0)
        counts = np.bincount(groups, ~np.isnan(response.values))
        if np.mean(counts == 0) > 0.3:
            reading.doubt = f"many rows have no {response.title}, so they may be of several kinds"
        elif counts.max() == 1 or (len(by) == 1 and np.mean(counts == 1) > 0.7):
            reading.doubt = "systems would have one output each"
