"""Guess what the flags leave open. A guess stands only if exactly one reading fits the table."""

from __future__ import annotations

from parsel.errors import InputError
from parsel.readers.columns import Column, all_of, titles
from parsel.readers.guesses import long, rows, summaries, wide
from parsel.readers.hints import Hints
from parsel.readers.reading import Reading

MOST_FIELDS = 300  # columns, beyond which a table is long only if the user says so
MOST_LISTED = 10


def the_reading(columns: list[Column], hints: Hints, alone: str | None) -> Reading:
    """Return the one reading that fits, or else refuse with the flags for each that may."""
    name, found = columns[0].cells.name, readings(columns, hints, alone)
    fitting = [reading for reading in found if not reading.doubt]
    if len(fitting) == 1:
        return fitting[0]
    summaries.refuse_if_no_spread(columns)
    if not found:
        raise InputError(
            f"{name}: which columns tell the systems apart, and which holds the outputs? "
            f"Give `by` and `response`, from: {titles(columns)}."
        )
    raise refusal(name, fitting or found, hints)


def refusal(name: str, found: list[Reading], hints: Hints) -> InputError:
    doubted = any(reading.doubt for reading in found)
    lead = "has no reading that surely fits" if doubted else "can be read in more than one way"
    listed, last_doubt = [], ""
    for i, reading in enumerate(_likeliest(found, hints), 1):
        why = f": {reading.doubt}" if reading.doubt not in ("", last_doubt) else ""
        listed.append(
            f"({i}) {reading.in_brief()} [{reading.flags(hints)}]{why}.".replace(") a", ") A", 1)
        )
        last_doubt = reading.doubt
    choice = "Add what is in the brackets of the right one, or name the columns with `by` and"
    return InputError(" ".join([f"{name} {lead}.", *listed, f"{choice} `response`."]))


def _likeliest(found: list[Reading], hints: Hints) -> list[Reading]:
    """Return the readings to list. One that gives each system a single output is of little use."""
    distinct = list({reading.flags(hints): reading for reading in reversed(found)}.values())[::-1]
    distinct.sort(key=lambda x: x.layout == "long" and any(c.is_unique for c in x.by))
    # Where there are too many, keep one of each kind before the same with other responses.
    kinds = [(x.layout, x.by, x.run, x.per_run) for x in distinct]
    kept = sorted(range(len(kinds)), key=lambda i: kinds.index(kinds[i]) < i)[:MOST_LISTED]
    return [distinct[i] for i in sorted(kept)]


def readings(columns: list[Column], hints: Hints, alone: str | None) -> list[Reading]:
    layout = hints.layout or ("summary" if hints.sample_size else "long" if hints.per_run else None)
    if layout == "long":
        return long.readings(columns, hints, alone)
    if hints.per_run or (layout == "wide" and hints.by):
        raise InputError(f"`by` and `per_run` do not apply to the {layout} `layout`.")
    if layout == "wide":
        return wide.readings(columns, hints)
    if layout:
        return (rows if layout == "rows" else summaries).readings(columns, hints, alone)

    # Outputs say more than their summaries, and a summary is never a replication.
    found = rows.readings(columns, hints, alone)
    if _fit(found) and (hints.response or columns[0].cells.names):
        return found
    summed = summaries.readings(columns, hints, alone)
    if _fit(summed):
        return summed
    if not (summed or hints.by or hints.response):
        summaries.refuse_if_no_spread(columns)
    if wide.of_response(columns, hints):
        return summed + wide.readings(columns, hints)
    if hints.say_long or len(columns) <= MOST_FIELDS or columns[0].is_text:
        found = long.readings(columns, hints, alone) + found
    stacked = columns[-1].is_file
    if not (hints.by or hints.response or (stacked and _fit(found))):
        own = all_of(columns[0].cells.without([len(columns) - 1])) if stacked else columns
        found += wide.readings(own, hints, unless_restarted=_fit(found))
    for reading in found:
        if summed and not hints.response:
            reading.doubt = reading.doubt or "its columns are named like summaries"
        if (alone or stacked) and reading.layout == "wide":
            reading.doubt = "a file may be a system, with a column a measure"
    return summed + found


def _fit(found: list[Reading]) -> bool:
    return any(not reading.doubt for reading in found)
