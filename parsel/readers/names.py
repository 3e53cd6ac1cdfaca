"""The words that people use for the parts of a table."""

from __future__ import annotations

import functools
import re

NUMBERED = "( ?(number|num|no|nr|id|idx|index|name))?"
REPLICATION = "rep|repl|replication|replicate|repetition|repeat"
RUN = f"{REPLICATION}|run|(random |rng )?seed|trial|iter(ation)?|sample|obs|fold"
SEED = "seed|random state"
SETTING = "params?|parameters?|config|factor|setting|hparams?"
SYSTEM = "system|scenario|design|alternative|config(uration)?|policy|label|name|candidate|option"
MEASURE = "metric|measure|variable|statistic|stat|kpi|response|reporter|indicator|output|quantity"
COUNTED = "reps|runs|obs|replications|samples|trials|repeats|repetitions|observations"
END = r"(ci ?\d* ?%? ?)?({})( ?\d+ ?%?)?( ci| bound| limit)?|mean .*interval {}"
STATISTICS = {
    "n": f"n|count|cnt|rounds|sample size|((n|num|no|number)( of)? ?)?({COUNTED})|(rep|run) count",
    "mean": "(sample )?(mean|avg|average)",
    "std": "(sample )?(std|sd|stdev|std? ?dev|standard deviation)",
    "variance": "(sample )?(var|variance)",
    "se": "se|sem|stderr|std err(or)?|standard error",
    "half width": r"(\d+ ?% )?(ci )?(half ?width|hw|margin of error|moe)( \d+ ?%?)?",
    "lower": END.format("lower|low|lo|lcl", "start"),
    "upper": END.format("upper|high|hi|ucl", "end"),
}
OTHER_STATISTICS = (
    r"totals?|sum|sub ?total|all|median|min(imum)?|max(imum)?|summe|gesamt|mittelwert|moyenne|"
    r"\d+ ?%( ci)?|ci ?\d*|(lower|upper)( \d+ ?%)?( ci| bound| limit)?|(1st|3rd) qu|"
    r"summary|overall|cv|aggregate|p\d\d|iqr"
)
SUMS = "|".join(STATISTICS[name] for name in ("n", "mean", "std", "variance", "se", "half width"))
ROLES = STATISTICS | {
    "total": f"(grand |overall )?({SUMS}|{OTHER_STATISTICS})",
    "error": r"err(or)?|ci ?\d*|confidence( interval)?|plus ?minus",
    "surely replication": f"({REPLICATION}){NUMBERED}",
    "replication": f"({RUN}){NUMBERED}|({SETTING}) (.* )?({SEED}|{REPLICATION}|run|trial|fold)",
    "in a run": f"{RUN}|split|r",
    "stream": r"(.* )?(random|rng|rand)?seed(set)?( .*)?|random state|(rng|stream|job|task)( id)?",
    "serial": "i|id|nr|no|num|number",
    "row": "|index|row|unnamed 0",
    "system": f"({SYSTEM}|variant|treatment|strategy){NUMBERED}",
    "factor": f"({SETTING}) (?!(.* )?({SEED}|{REPLICATION}|run|trial|fold)$).+",
    "time": (
        "time|t|step|time ?step|ticks?|clock|sim ?time|period|day|hour|minute|week|month|epoch|"
        "gen|generation|episode|frame"
    ),
    "measure": f"({MEASURE})( name)?",
    "key": "name|key|(data )?item|field|what",
    "value": "value|val|result|(mean|avg|average)( value)?",
    "output": (
        "value|result|response|output|objective|fitness|score|loss|accuracy|acc|reward|cost|profit|"
        "revenue|wait|waiting|delay|latency|throughput|utili[sz]ation|util|makespan|runtime|"
        "duration|elapsed|time|length|obj"
    ),
    "unit": "(time )?units?",
    "unit name": "|(ops )?([nuµm]?s|secs?|seconds|mins?|minutes|h|hours|days|[kmg]?b)( op)?",
    "remark": "(remark|comment|note)s?",
    "circumstance": "(batch|block|trip|worker|host|hostname|node|date|user|operator|session)( id)?",
    "status": (
        "ok|done|completed?|finished|success|succeeded|terminated|fail(ed|ure)?|error|crashed|"
        "killed|pruned|running|timeout|aborted|cancell?ed"
    ),
}


@functools.lru_cache(4096)
def words(text: str) -> str:
    """Return a name in lower case, with a space between its words."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", re.sub(r"±|\+/?-", " plus minus ", text[:200]))
    return re.sub(r"(?:[^\w%]|_)+", " ", spaced).strip().lower()


@functools.cache
def pattern(role: str, in_part: bool = False) -> re.Pattern[str]:
    return re.compile(f"(.* )?({ROLES[role]})( .*)?" if in_part else ROLES[role])


def plays(text: str, role: str, in_part: bool = False) -> bool:
    """With `in_part`, other words may stand before or after, as in "mean wait"."""
    return any(pattern(role, in_part).fullmatch(words(x)) for x in (text, text.lower()))


def besides(text: str, role: str) -> str:
    """Return the words of a name other than those of the role: "wait" for "mean wait"."""
    return " ".join(re.sub(rf"\b({ROLES[role]})\b", " ", words(text)).split())


def without_words(text: str, unwanted: str) -> str:
    """Return a name less some of its words, and the marks beside them: "a" for "a_wait"."""
    if not unwanted:
        return text
    gap = r"[\W_]*"
    found = gap.join(["", *map(re.escape, words(unwanted).split()), ""])
    return re.sub(found, " ", text, count=1, flags=re.IGNORECASE).strip()


def confidence_in(text: str) -> float | None:
    """Return the confidence level in a column's name."""
    found = re.search(r"(?<![\d.])([89]\d(?:[.,]\d+)?)(?!\d)", text)
    return float(found[1].replace(",", ".")) / 100 if found else None


def numbers_a_run(text: str) -> bool:
    """Whether it is like "Rep 3"."""
    return plays(re.sub(r"\d+$", "", text), "replication")
