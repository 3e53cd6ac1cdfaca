"""Read the outputs that a program printed last, and refuse a line that may be something else."""

from __future__ import annotations

import json
import re
from typing import Any

from parsel import numerals
from parsel.models.contract import BadOutput
from parsel.models.readings import wanted
from parsel.models.responses import Responses

ESCAPE = re.compile(r"\x1b(?:\[[0-?]*[ -/]*[@-~]|\][^\a\x1b]*(?:\a|\x1b\\)|[ -/]*[0-~])|\ufeff")
NUMBER = rf"(?:{numerals.NUMERAL}|{numerals.SIGN}?(?:nan|inf(?:inity)?)\b)"
ANY_NUMBER = re.compile(rf"(?<![\w.]){NUMBER}", re.I)
PAIR = re.compile(rf"\s*([^\W\d][\w .-]{{0,99}}?)\s*=\s*({NUMBER})(?:\s*[,;]|\s|$)", re.I)
JSON_TOKEN = re.compile(rf'"(?:\\.|[^"\\])*"|({numerals.NUMERAL})')
WORD = re.compile(r"[A-Z]?[a-z]+|[A-Z]+")

# What stands beside a numeral and changes its value: a loose dash, 1.5k, 0x1F, 1.2.3, 1.#INF.
# A question mark may be a minus sign that a code page has lost.
CHANGES_BEFORE = re.compile(rf"(?:[-‐-―－?\ufffd]|(?:^|[:=])\s*[-–]\s+|{numerals.MINUS}\s*)$")
CHANGES_AFTER = re.compile(
    r"[kKMGBeE]\b|[a-zA-Z]*[\d_#⁰¹²³⁴-⁹⁻]|x[a-fA-F]|\.\d|-(?:\s|$)| *(?:thousand|[mb]illion)\b"
)

# A remark is a line about the run itself. It has a telling word, or none but common ones.
TELLING = set("elapsed runtime walltime cputime wallclock took exit exiting seed pid".split())
COMMON = set(
    """
    time timing duration total real user sys cpu wall clock execution computation compute solve
    solver running run runs ran sim simulation simulated program process job replication rep trial
    iteration iterations iter step steps event events processed progress start started starting
    loading finished done complete completed ended end status code return rc ok version memory mem
    peak used usage taken spent error errors warning warnings wrote written saved rows lines
    in after of with for the is was all s ms us ns sec secs second seconds min minutes kb mb gb
    """.split()
)
FAREWELL = re.compile(
    r"\W*(?:\w+ )?(?:finished|done|completed?) (?:in|after) [\d.]"
    r"|\W*(?:run|replication|iteration|trial) #?\d+\W+(?:done|finished|completed?|ok)\b",
    re.I,
)
FIX = "Print the output last, as in cost=1234.5, and any other remarks to standard error."


def read(text: str, responses: Responses) -> Any:
    """Return the last line's one number, unless the run asks for outputs by name."""
    lines = ESCAPE.sub("", text).strip().splitlines() or [""]
    outputs: Any
    outputs, used = _named(lines)
    if not (outputs and (not responses.takes_unnamed or outputs.keys() & responses.required)):
        number = _one_number(lines[-1])
        if number is not None:
            outputs, used = number, 1
        elif not outputs:
            raise _refusal(lines, "not one plain number, name=value or a JSON object")
        if number is not None or len(outputs) == 1:
            _check_is_output(lines[:-used], " ".join(lines[-used:]), responses)
    if (readings := wanted()) == []:
        shown = _shortened("\n".join(lines[-used:]))
        readings.append(f"The program printed {shown!r}, which was read as {outputs!r:.200}.")
    return outputs


def _one_number(line: str) -> float | None:
    """Return the line's number, if there is exactly one and its value is beyond doubt."""
    found = list(ANY_NUMBER.finditer(line))
    if len(found) != 1:
        return None
    start, end = found[0].span()
    if CHANGES_BEFORE.search(line[:start][-80:]) or CHANGES_AFTER.match(line, end):
        return None
    return numerals.value(found[0][0])


def _named(lines: list[str]) -> tuple[dict[str, Any], int]:
    """Return the JSON object or the name=value pairs at the end, and how many lines they take."""
    if lines[-1].endswith("}"):
        start = max((i for i, line in enumerate(lines) if line.startswith("{")), default=0)
        text = JSON_TOKEN.sub(_as_json, "\n".join(lines[start:]))
        try:
            return json.loads(text), len(lines) - start
        except ValueError:
            return {}, 0
    found: dict[str, float] = {}
    used = 0
    for line in reversed(lines):
        if PAIR.sub("", line).strip():
            break
        found = {name: numerals.value(value) for name, value in PAIR.findall(line)} | found
        used += 1
    return found, used


def _as_json(token: re.Match[str]) -> str:
    return json.dumps(numerals.value(token[1])) if token[1] else token[0]


def _check_is_output(earlier: list[str], last: str, responses: Responses) -> None:
    """Refuse a last line that nobody asked for by name, if the output is likelier to be above."""
    if FAREWELL.match(last):
        raise _refusal([last], "which is a remark on the run and no output")
    words = _words(last)
    if not words:
        return
    wanted = set(_words(" ".join(responses.required[:1])))
    if wanted and wanted <= set(words):
        return
    is_remark = _is_remark(last)
    is_labelled = re.search(r"[:=]", last) or not _words(ANY_NUMBER.split(last)[-1])
    if is_labelled and not (is_remark or wanted):
        return
    for line in filter(ANY_NUMBER.search, reversed(earlier)):
        has_wanted = wanted and wanted <= set(_words(line))
        if is_remark or has_wanted or not (is_labelled or _is_remark(line)):
            raise _refusal([last], f"but the output may be in {_shortened(line)!r} above it")


def _words(line: str) -> list[str]:
    return [word.lower() for word in WORD.findall(ANY_NUMBER.sub(" ", line))]


def _is_remark(line: str) -> bool:
    words = set(_words(line))
    return bool(words) and (words <= COMMON or not words.isdisjoint(TELLING))


def _refusal(lines: list[str], why: str) -> BadOutput:
    return BadOutput(f"printed {_shortened(lines[-1])!r} as its last line, {why},", details=FIX)


def _shortened(text: str) -> str:
    return text.strip()[-120:]
