"""What follows from the table of options: who takes what, the checks, and the reference."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from typing import Any

from parsel.errors import InputError
from parsel.options.table import (
    COMMANDS,
    FUNCTIONS,
    PROCEDURE,
    QUESTION,
    READ,
    RUN,
    SCREEN_FIRST,
    TABLE,
    Option,
)

ROWS = [row for rows in TABLE.values() for row in rows]
#: The options that go to a procedure, which refuses those that it would ignore.
FOR_PROCEDURES = PROCEDURE | SCREEN_FIRST | QUESTION
#: The settings of a run, as opposed to what it works on and where its result goes.
OPTIONS = RUN | FOR_PROCEDURES | READ
#: The options that name a file to write.
FILES_WRITTEN = list(dict.fromkeys(row.name for row in ROWS if row.writes))
#: Replay has a `replication` of its own, so the column's keyword has another name there.
READ_IN_REPLAY = {"replication_column" if name == "replication" else name: name for name in READ}


def taken_by(taker: str) -> dict[str, Option]:
    """Return the options of a function or command, by name."""
    return {row.name: row for row in ROWS if taker in row.takers}


def as_settings(options: Mapping[str, Any], when: str) -> dict[str, Any]:
    """Return those of a call's options whose rows say that a result keeps them `when`."""
    rows = [row for row in OPTIONS.values() if row.kept == when and row.name in options]
    found = {row.name: options[row.name] for row in rows}
    if when == "fixed":  # a default that is spelled out must not make it another run
        return {name: x for name, x in found.items() if str(x) != OPTIONS[name].default}
    return found


def left_to_the_procedure(name: str, taker: str) -> bool:
    """Whether to pass on an option that is out of place, as the procedure can better say why."""
    if taker == "plan":
        return name in QUESTION
    return name in FOR_PROCEDURES and taker in ("select", "screen")


def check(given: Mapping[str, Any], function: str = "select") -> dict[str, Any]:
    """Return the keywords of a call, checked. None, and False for a flag, mean not given."""
    taken = {name: row for name, row in taken_by(function).items() if row.has_keyword}
    known = {row.name: row for row in ROWS if row.has_keyword} | OPTIONS | taken
    checked: dict[str, Any] = {}
    for name, value in given.items():
        if name not in known:
            raise InputError(f"There is no keyword {name!r}.{suggest(name, taken)}")
        if value is None or (value := known[name].check(value)) is None:
            continue
        if name not in taken and not left_to_the_procedure(name, function):
            raise _not_taken(known[name], function)
        checked[name] = value
    _check_together(checked)
    return checked


def _not_taken(option: Option, function: str) -> InputError:
    if function == "screen_data" and option.name in OPTIONS and "screen" in option.takers:
        why = f"Nothing is simulated, so `{option.name}` would be ignored"
    else:
        why = f"{function} does not take `{option.name}`"
    return InputError(f"{why}. Leave it out.")


def _check_together(checked: Mapping[str, Any]) -> None:
    if "checkpoint_every" in checked and "checkpoint" not in checked:
        raise InputError("`checkpoint_every` needs a `checkpoint` file.")
    if "same_model" in checked and "study" not in checked:
        raise InputError("`same_model` needs a `study` file.")
    if "study" in checked and "checkpoint" in checked:
        raise InputError(
            "A run with a `study` resumes when it is called again, so it has no use for a "
            "`checkpoint`. Leave one of them out."
        )
    if "baseline" in checked and "top" in checked:
        raise InputError("A `baseline` is kept or replaced by one system, so leave out `top`.")
    for name in ("top", "constraints", "data") if "best_share" in checked else ():
        if name in checked:
            why = "those runs are of other systems" if name == "data" else "it may hold no answer"
            raise InputError(
                f"`best_share` races a random sample, so it cannot go with `{name}`: {why}. Leave "
                "one of them out."
            )
    for name in ("response", "minimize", "top", "delta"):
        if "objectives" in checked and name in checked:
            raise InputError(f"`{name}` is for one objective, not for `objectives`. Leave it out.")


def for_procedure(options: Mapping[str, Any]) -> dict[str, Any]:
    """Return the options that are a procedure's, for outputs of which larger is better."""
    own = {name: value for name, value in options.items() if name in FOR_PROCEDURES}
    if "standard" in own and options.get("minimize"):
        own["standard"] = -own["standard"]
    if "bounds" in own and options.get("minimize"):
        own["bounds"] = [0.0 - end for end in reversed(own["bounds"])]
    if "budget" in options:
        own["spend"] = options["budget"] // options.get("batch_means", 1)
    if "checkpoint" in options or "study" in options:
        own["saved"] = True
    if "rare" in options:
        from parsel.stats import sequences  # here, so that the table needs no NumPy

        own["least"] = sequences.outputs_to_see(options["rare"] * options.get("batch_means", 1))
    return own


def flag(keyword: str) -> str:
    """Return the flag for a keyword, which may also be that of a user's own procedure."""
    flags = (row.flag for row in ROWS if row.name == keyword)
    return next(flags, "--" + keyword.replace("_", "-"))


def reference() -> dict[str, list[dict[str, Any]]]:
    """Describe every option for the manual, under its heading.

    An entry has the `keyword` and the `flag`, either of which may be None, what follows the flag as
    `value`, whether it `repeats`, its `help` and `default`, and the `functions` and `commands` that
    take it. `procedures.accepting` names the procedures that do.

    >>> entry = reference()["The question"][0]
    >>> entry["keyword"], entry["flag"], entry["value"], entry["repeats"]
    ('constraints', '--constraint', 'TEXT', True)
    >>> entry["commands"]
    ['select', 'screen', 'feasible', 'plan', 'evaluate']
    """
    return {heading: list(map(_entry, rows)) for heading, rows in TABLE.items()}


def _entry(row: Option) -> dict[str, Any]:
    value = row.kind.parsing.get("metavar", "")
    return {
        "keyword": row.name if row.has_keyword else None,
        "flag": row.flag if row.has_flag else None,
        "value": value if isinstance(value, str) else " ".join(value),
        "repeats": row.repeats,
        "help": row.help,
        "default": row.default,
        "functions": [name for name in FUNCTIONS if row.has_keyword and name in row.takers],
        "commands": [name for name in COMMANDS if row.has_flag and name in row.takers],
    }


def suggest(word: str, known: Collection[str]) -> str:
    """Return a sentence that offers the nearest known word, or all of them."""
    close = nearest(word, known)
    return f" Did you mean {close!r}?" if close else f" Choose from: {', '.join(map(str, known))}."


def nearest(word: str, known: Collection[str], least: float = 0.6) -> str | None:
    """Return the known word that is most like this one, in any case, if one is alike enough."""
    import difflib

    lowered = {str(each).lower(): each for each in known}
    close = difflib.get_close_matches(str(word).lower(), list(lowered), 1, least)
    return lowered[close[0]] if close else None
