"""The sentences and numbers that the text and HTML reports share."""

from __future__ import annotations

import math
import re
import zlib
from collections.abc import Mapping, Sequence
from decimal import Context, Decimal
from typing import TYPE_CHECKING, Any

from parsel.labels import LABEL_KEYS, plain
from parsel.questions import terms
from parsel.questions.criteria import Criteria

if TYPE_CHECKING:
    from parsel.result import Record, Result

MOST_FAILED = 5
FEW = 50  # systems
RELATIONS = {">": "above", "<": "below", ">=": "at least", "<=": "at most"}
RELATIONS |= {"≥": "at least", "≤": "at most"}


def printable(text: str, most: int = 100) -> str:
    """Return text that cannot steer a terminal. If it is cut, a checksum tells it from others."""
    short = "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text[: most + 1])
    if len(short) <= most:
        return short
    end = "".join(c if c.isprintable() else "?" for c in text[-(most // 3) :])
    end = f"...{end} #{zlib.crc32(text.encode(errors='backslashreplace')):08x}"
    return short[: max(most - len(end), 0)] + end


def names(records: Sequence[Record], most: int = 100) -> list[str]:
    """Name systems for a list. Long names lose the words that all share, not those that differ."""
    full = list(map(_full_name, records))
    if len(full) > 1 and max(map(len, full)) > most:
        parts = [re.findall(r"[^\W_]+[\W_]*|[\W_]+", text) for text in full]
        shared = set.intersection(*(set(enumerate(own)) for own in parts))
        short = [_without(own, {i for i, _ in shared}) for own in parts]
        full = short if len(set(short)) == len(set(full)) else full
    return [printable(text, most) for text in full]


def _without(words: list[str], shared: set[int]) -> str:
    """Keep the first word, those that differ, and the word before each of them."""
    kept = [
        x if i == 0 or not {i, i + 1} <= shared | {len(words)} else "" for i, x in enumerate(words)
    ]
    return "".join(x or ("..." if kept[i - 1] else "") for i, x in enumerate(kept))


def name(record: Record) -> str:
    return printable(_full_name(record))


def _full_name(record: Record) -> str:
    return with_design(record.label, plain(record.system))


def with_design(label: str, system: Any) -> str:
    """Return the label, with the design if that says more."""
    if isinstance(system, Mapping):
        if len(system) == 1 and [str(value) for value in system.values()] == [label]:
            return f"{next(iter(system))}={label}"
        design = ", ".join(
            f"{key}={value}"
            for key, value in system.items()
            if not (key.lower() in LABEL_KEYS and str(value) == label)
        )
    else:
        design = "" if system is None else str(system)
    return label if design in ("", label) else f"{label} ({design})"


def number(value: float, scale: float = math.nan) -> str:
    """Format a value with enough digits to show differences the size of `scale`."""
    if not math.isfinite(value):
        return "-"
    extra = math.ceil(math.log10(abs(value) / scale)) if scale > 0 and value else 0
    return f"{value:#.{min(max(extra + 3, 5), 15)}g}".rstrip(".") if value else "0"


def rounded(value: float, digits: int, rounding: str) -> str:
    """Round in the direction that keeps a claim true."""
    return f"{float(Context(digits, rounding).create_decimal(Decimal(f'{value:.14g}'))):.{digits}g}"


def term(name: str, settings: Mapping[str, Any]) -> terms.Term | None:
    """Return the percentile, chance or share that a name stood for in a run, if any."""
    return terms.parse(name) if name in settings.get("derived", ()) else None


def measure(name: str, settings: Mapping[str, Any]) -> str:
    """Return "mean wait" for an output, and the bare name of a term or a column of the design."""
    is_bare = name in settings.get("columns", ()) or term(name, settings)
    return name if is_bare else f"mean {name}".strip()


def quantity(name: str, settings: Mapping[str, Any]) -> str:
    """Return a measure in words that can follow "the"."""
    match term(name, settings):
        case terms.Percentile(output, share):
            rank = f"{100 * share:.10g}"
            ending = {"1": "st", "2": "nd", "3": "rd"}.get(rank[-1], "th")
            return f"{rank}{'th' if rank in ('11', '12', '13') else ending} percentile of {output}"
        case terms.Chance(output, relation, threshold):
            return f"chance of {output} {RELATIONS[relation]} {threshold:.15g}"
        case terms.Ratio(output, denominator):
            return f"ratio of total {output} to total {denominator}"
    return f"value of {name}" if name in settings.get("columns", ()) else measure(name, settings)


def duration(seconds: float) -> str:
    for unit, size in (("days", 86400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * size:
            return f"{seconds / size:.1f} {unit}"
    return f"{seconds:.2f} s" if seconds >= 0.1 else f"{seconds * 1000:.1f} ms"


def count(n: int, noun: str) -> str:
    return f"1 {noun}" if n == 1 else f"{n:,} {noun}s"


def roughly(n: float) -> str:
    """Return a count to two digits."""
    return f"{float(f'{n:.2g}'):,.0f}" if n < 1e12 else f"{n:.0e}"


def some(names: list[str], most: int) -> str:
    """Return the first names of a list."""
    return ", ".join(names if len(names) <= most else [*names[:most], "..."])


def remarks(result: Result) -> list[str]:
    """Return the notes, and a line for each of the first few systems that failed."""
    lines = list(result.notes)
    settings = result.settings
    criteria = Criteria.of(settings)
    pairs = result.procedure == "race" and criteria.is_simple
    pairs = pairs and not isinstance(term(criteria.objective, settings), terms.Percentile)
    if pairs and settings.get("crn") is False and 1 < settings["k"] <= FEW:
        lines.append(
            "With so few systems, common random numbers (--crn) often save most of the work."
        )
    for record in result.failed[:MOST_FAILED]:
        lines.append(f"Dropped system {name(record)}: {printable(record.reason or '', 300)}")
    if len(result.failed) > MOST_FAILED:
        lines.append(f"In all, {len(result.failed):,} systems were dropped; `failed` lists them.")
    return lines


def source(result: Result) -> str:
    """Say what was read, if anything was."""
    if "read" not in result.settings:
        return ""
    data = result.settings["data"]
    where = "" if data is True or len(data) > 1 or data == ["-"] else f" {data[0]}"
    return printable(f"Read{where}: {result.settings['read']}.", 1000)


def effort(result: Result) -> str:
    parts = [
        f"{count(result.replications, 'replication')} of {count(result.settings['k'], 'system')}"
    ]
    if "sampled_from" in result.settings:
        parts[0] += f" drawn at random from {result.settings['sampled_from']:,}"
    if result.seed is not None:
        parts += [count(len(result.history), "round"), f"seed {result.seed}"]
    study = ""
    if result.reused is not None:
        file = printable(result.settings["study"])
        study = f" {result.reused:,} were reused from {file}, and {result.new:,} are new."
        study = study if result.reused else f" All are new to {file}."
    return f"{result.procedure}: {', '.join(parts)}.{study}"


def time_spent(result: Result) -> str:
    timing = result.timing
    if result.seed is None:
        return f"Screened in {duration(timing.wall)}."
    local = (
        f"screening on workers {duration(timing.worker_screen)}, " if timing.worker_screen else ""
    )
    return (
        f"{duration(timing.wall)} on {count(timing.workers, 'worker')} ({timing.transport}), "
        f"{timing.utilization:.0%} busy: simulating {duration(timing.simulate)}, {local}"
        f"master {duration(timing.master_screen)}."
    )
