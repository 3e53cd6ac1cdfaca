"""The words that people use for the parts of a table."""

from __future__ import annotations

import re

NUMBERED = "( ?(number|num|no|nr|id|index|name))?"
REPLICATION = "rep|repl|replication|replicate|repetition"
SYSTEM = "system|scenario|design|alternative|config(uration)?|policy|label|name|candidate|option"
STATISTICS = {
    "n": "n|count|reps|replications|runs|samples|sample size|(n|num|number of) ?(reps|runs|obs)",
    "mean": "(sample )?(mean|avg|average)",
    "std": "(sample )?(std|sd|stdev|std? ?dev|standard deviation)",
    "variance": "(sample )?(var|variance)",
    "se": "se|sem|stderr|std err(or)?|standard error",
    "half width": "half ?width",
}
OTHER_STATISTICS = (
    r"totals?|sum|subtotal|all|median|min(imum)?|max(imum)?|summe|gesamt|mittelwert|moyenne|"
    r"\d+ ?%( ci)?|ci|(lower|upper)( \d+ ?%)?( ci| bound| limit)?|(1st|3rd) qu"
)
ROLES = STATISTICS | {
    "total": f"(grand |overall )?({'|'.join(STATISTICS.values())}|{OTHER_STATISTICS})",
    "surely replication": f"({REPLICATION}){NUMBERED}",
    "replication": f"({REPLICATION}|run|(random )?seed|trial|iter(ation)?|sample|obs){NUMBERED}",
    "stream": r".*seed.*|random state|(rng|stream|job|task)( id)?",
    "row": "|index|row|unnamed 0",
    "system": f"({SYSTEM}|variant|treatment|strategy){NUMBERED}",
    "time": "time|t|step|time ?step|ticks?|clock|sim ?time|period|day|hour|minute|week|month|epoch",
    "measure": "metric|measure|variable|statistic|stat|kpi|response name",
    "remark": "(remark|comment|note)s?",
}


def plays(text: str, role: str, in_part: bool = False) -> bool:
    """With `in_part`, other words may stand before or after, as in "mean wait"."""
    words = re.sub(r"(?:[^\w%]|_)+", " ", text).strip().lower()
    return bool(re.fullmatch(f"(.* )?({ROLES[role]})( .*)?" if in_part else ROLES[role], words))


def numbers_a_run(text: str) -> bool:
    """Whether it is like "Rep 3"."""
    return plays(re.sub(r"\d+$", "", text), "replication")
