"""The table of options. Keywords, flags, checks and the reference all come from these rows.

To add an option, add a row, and run ``python scripts/write_keywords.py`` to give editors its type.
This module imports neither NumPy nor SciPy.
"""

from __future__ import annotations

from collections.abc import Set
from dataclasses import KW_ONLY, dataclass
from typing import Any, Literal

from parsel.options import kinds
from parsel.options.kinds import Kind, anything, choice, count, several, text

#: The public functions that take options, and the commands. `parsel screen` is also `screen_data`.
FUNCTIONS = (
    "select",
    "screen",
    "feasible",
    "screen_data",
    "plan",
    "evaluate",
    "replay",
    "GroupScreening",
)
COMMANDS = ("select", "screen", "feasible", "plan", "evaluate", "report", "replay", "study")


@dataclass(frozen=True)
class Option:
    """One option. Two rows may share a name if no function or command takes both.

    Attributes:
        name: Its keyword. The flag is the same, with dashes.
        kind: The values that it takes.
        takers: The functions and commands that take it.
        help: What it does, in whole sentences, with other options' names in backticks.
        default: What holds if it is left out, in words.
        singular: The name of its flag, if that gives one item of a list.
        required: The command cannot do without it.
        has_flag: The command line has it.
        has_keyword: Python has it.
        from_rank_0: Only the master reads it, so it may differ from rank to rank.
        writes: It names a file to write, which must be no other file of the run.
        kept: When a result's `settings` keep it, if it is given. One that is "fixed" decides the
            result, so a run must resume with the same. A procedure reports its own options.
    """

    name: str
    kind: Kind
    takers: Set[str]
    help: str
    default: str = ""
    _: KW_ONLY
    singular: str = ""
    required: bool = False
    has_flag: bool = True
    has_keyword: bool = True
    from_rank_0: bool = False
    writes: bool = False
    kept: Literal["fixed", "always", "on failure", "never"] = "never"

    @property
    def flag(self) -> str:
        return "--" + (self.singular or self.name).replace("_", "-")

    @property
    def repeats(self) -> bool:
        """Whether its flag may be given more than once."""
        return self.kind.parsing.get("action") in ("append", "extend")

    def check(self, value: Any) -> Any:
        return self.kind.check(self.name, value)


def _by_name(*rows: Option) -> dict[str, Option]:
    return {row.name: row for row in rows}


# Who takes an option.
SELECTING = {"select", "evaluate"}
SCREENING = {"screen", "evaluate"}
FEASIBLE = {"feasible"}  # which compares no systems with each other
ONE_RUN = {"select", "screen"} | FEASIBLE
SIMULATING = SELECTING | SCREENING | FEASIBLE
RECORDED = {"screen_data", "plan"}
DECIDING = SIMULATING | RECORDED
READING = ONE_RUN | RECORDED | {"replay"}
GROUPS = {"GroupScreening"}

# The rows are laid out by hand: the name, kind and takers, then the help and the default.
# fmt: off

#: What to work on. These are objects and files, which the functions keep apart from the settings.
INPUTS = (
    Option("systems", anything("S"), DECIDING | {"replay"},
           "The systems to compare: a design file, or file.py:NAME. In Python they may also be a "
           "sequence, a dict by label or a data frame."),
    Option("command", anything("TEXT"), SIMULATING | {"replay"},
           'Use a program as the model, as in "./sim {x} {seed}".', has_keyword=False),
    Option("command_timeout", kinds.SECONDS, SIMULATING | {"replay"},
           "The most seconds that one run of the `command` may take.", "3600", has_keyword=False),
    Option("data", kinds.DATA, ONE_RUN | {"replay"},
           "Runs that were already made, in CSV, TSV, Excel, Parquet or NumPy files. A dash "
           "stands for standard input."),
    Option("data", kinds.DATA, {"plan"},
           "The files with all the runs so far. In Python they are the first argument.",
           has_keyword=False),
    Option("procedure", anything("P"), ONE_RUN - FEASIBLE | {"screen_data"},
           "The procedure to use: its name, or file.py:Class for one of your own.",
           "race to select, and sttb to screen"),
)

#: These ask for more than the best of one mean.
QUESTION = _by_name(
    Option("constraints", kinds.CONSTRAINTS, DECIDING,
           'A limit on the mean of an output, with its tolerance, as in "wait <= 15 +- 0.5". '
           'It may also limit a percentile, a chance, or a share such as "late / patients".',
           singular="constraint", kept="fixed"),
    Option("objectives", kinds.OBJECTIVES, SCREENING | {"screen_data"},
           "Two or more outputs to trade off, each with min or max. The screen keeps the systems "
           "that no other beats on all of them.", singular="objective", kept="fixed"),
    Option("top", count(1), DECIDING - FEASIBLE,
           "Find this many of the best systems.", kept="fixed"),
    Option("baseline", anything("SYSTEM"), {"select", "plan"},
           "Today's system, which is kept unless another is shown to be better. Give its label, "
           'or else the system itself, which a flag writes as "nurses=2, beds=5".',
           from_rank_0=True),
)

#: A procedure accepts one of these if it has a field of that name.
PROCEDURE = _by_name(
    Option("delta", kinds.DELTA, DECIDING - FEASIBLE | GROUPS,
           "The smallest difference in means that matters to you. To select by the race, it may "
           'be a percentage of the best mean, as in "2%".', "0 for a screen"),
    Option("alpha", kinds.ERROR_RATE, DECIDING | GROUPS,
           "The chance of error that you accept.", "0.05"),
    Option("n0", count(2), SIMULATING | GROUPS,
           "The number of outputs that each system gets at first.",
           "5 for race, 20 for sttb, dsttb and kt, 50 for gsp, 9% of the budget for fbkt, and "
           "otherwise 10"),
    Option("crn", kinds.FLAG, DECIDING | {"replay"},
           "Every system has the same random numbers (common random numbers), which makes "
           "comparisons sharper."),
    Option("bounds", kinds.RANGE, DECIDING,
           "The range that holds every value of the first output that the question names. The "
           "guarantee then assumes no distribution for that output.", kept="fixed"),
    Option("pooled", kinds.FLAG, SCREENING | {"screen_data"},
           "Assume that all systems have the same variance."),
    Option("rule", choice("modified", "original"), SIMULATING - FEASIBLE | GROUPS | {"screen_data"},
           "The form of the screen. The original one protects the best system only if it leads "
           "by `delta`.", "modified for sttb"),
    Option("worker_screen", choice("none", "sttb", "dsttb", "dsttb+sttb"), SCREENING,
           "The screen that each worker applies to its own systems. Every choice gives the same "
           "subset."),
    Option("master_screen", choice("sttb", "dsttb+sttb"), SCREENING | {"screen_data"},
           "The screen that the master applies. Both choices give the same subset."),
    Option("set_wise", kinds.FLAG, SCREENING | {"screen_data"},
           "Promise that all good systems survive together, and not only that each one does."),
    Option("size", count(1), SIMULATING - FEASIBLE,
           "The largest subset that you want. Exact ties never separate, so add a `budget` if "
           "there may be any."),
    Option("standard", kinds.real(), SCREENING, "A mean that is known to be good enough."),
    Option("as_printed", kinds.FLAG, SCREENING,
           "Run the algorithm as it was published, which has no guarantee."),
    Option("update_variance", kinds.FLAG, SELECTING,
           "Estimate the variances anew in each round. The guarantee then holds only in the limit "
           "of a small `delta`."),
    Option("split", choice("additive", "multiplicative", "proved", "conjectured"),
           SELECTING | GROUPS,
           "How `alpha` is shared between screening and selection. The first two choices are for "
           "nsgs, and the others for group and sort-screen."),
    Option("group_size", count(1), SELECTING,
           "The number of systems in a group.",
           "the square root of the number of systems, or 20 for kt"),
    Option("restart_n0", count(2), SELECTING,
           "The number of outputs that each survivor gets at first after the restart.",
           "the cheapest number"),
    Option("unsorted", kinds.FLAG, SELECTING, "Screen the systems in the order given."),
    Option("mean_batch", count(1), SELECTING,
           "The number of outputs that a system gets in a round, on average.", "100"),
    Option("screening_rounds", count(1), SELECTING, "The most rounds of screening.", "10"),
    Option("phi", kinds.real("at least 2", lambda x: x >= 2), SELECTING,
           "A larger value gives more of the `budget` to later rounds.", "3"),
    Option("increment", count(1), SELECTING,
           "The number of outputs to share out in each round.",
           "5% of those so far, and at least 20"),
)

#: These put a screen before any selection procedure.
SCREEN_FIRST = _by_name(
    Option("screen", choice("sttb", "dsttb", "bipass"), SELECTING,
           "Screen first, and then select among the survivors on fresh replications."),
    Option("screen_alpha", kinds.ERROR_RATE, SELECTING,
           "The part of `alpha` that the screen uses.", "30% of it"),
    Option("screen_delta", kinds.TOLERANCE, SELECTING,
           "The part of `delta` that the screen uses.", "0"),
    Option("screen_n", count(2), SELECTING,
           "The number of outputs that the screen takes from each system.",
           "10, or 50 on average for bipass"),
)

#: The engine handles these, for every procedure.
RUN = _by_name(
    Option("minimize", kinds.FLAG, DECIDING - FEASIBLE | GROUPS,
           "Smaller outputs are better."),
    Option("best_share", kinds.SHARE, {"select"},
           "For a space that is too large to list: race a random sample of it, and select a system "
           "within `delta` of this best share of all the systems, such as 0.001.", kept="fixed"),
    Option("seed", kinds.SEED, SIMULATING | GROUPS,
           "The random seed. The same seed gives the same result.", "one is drawn and reported",
           from_rank_0=True),
    Option("workers", count(1), SIMULATING | GROUPS,
           "The number of local processes to simulate on, outside mpirun.", "1"),
    Option("budget", count(1, "float"), SIMULATING | {"plan"},
           "The most replications to run. For plan, it limits the next batch.", kept="always"),
    Option("max_time", kinds.SECONDS, SIMULATING, "The most seconds to run.", from_rank_0=True),
    Option("batch_means", count(1), SIMULATING | GROUPS,
           "Treat the average of this many replications as one output.", "1", kept="fixed"),
    Option("rare", kinds.RARITY, DECIDING | GROUPS,
           "The probability of the rarest event that may matter. Each system first gets enough "
           "replications to expect six such events.", kept="fixed"),
    Option("timeout", kinds.SECONDS, SIMULATING | GROUPS,
           "The most seconds that one replication may take.", kept="on failure"),
    Option("retries", count(0), SIMULATING | GROUPS,
           "How many more times to try a replication that fails, with the same random numbers.",
           "0", kept="on failure"),
    Option("on_failure", choice("stop", "drop"), ONE_RUN,
           "Whether a failed replication stops the run, or drops its system from it.", "stop",
           kept="on failure"),
    Option("study", kinds.PATH, ONE_RUN | {"replay"},
           "A file that keeps every output, so that no later call simulates it again.",
           writes=True),
    Option("same_model", kinds.FLAG, ONE_RUN,
           "Go on with a `study` although the model was edited, as you know that no output has "
           "changed."),
    Option("checkpoint", kinds.PATH, ONE_RUN,
           "A file to save progress in, and to resume from.", from_rank_0=True, writes=True),
    Option("checkpoint_every", kinds.SECONDS, ONE_RUN,
           "The seconds between saves of the `checkpoint`.", "60", from_rank_0=True),
    Option("save_outputs", kinds.PATH, ONE_RUN,
           "Write every output that was used to a .csv or .parquet file, which `data` can read.",
           from_rank_0=True, writes=True),
    Option("look_ahead", kinds.SWITCH, ONE_RUN,
           "Let idle workers run what may be asked for next. It changes no result. Turn it off "
           "if you pay for each run.",
           "on, except with a `budget`, a vectorized model, or `on_failure` set to drop"),
    Option("quiet", kinds.FLAG, DECIDING | GROUPS, "Show no progress.", from_rank_0=True),
    Option("comm", anything(), DECIDING | GROUPS,
           "The MPI communicator whose ranks share the work.", "all the ranks", has_flag=False),
    Option("executor", anything(), SIMULATING,
           "An executor to simulate on, such as Dask's or one from concurrent.futures.",
           has_flag=False),
    Option("callback", kinds.CALLBACK, ONE_RUN,
           "A function that the master calls after each round with the result so far. If it "
           "returns True, the run stops.", has_flag=False),
)

#: These say how to read a file or a data frame. What they leave open is guessed.
READ = _by_name(
    Option("by", several(text("COLUMN")), READING, "A column that tells the systems apart."),
    Option("response", text("NAME"), (READING | SIMULATING | GROUPS) - FEASIBLE,
           "The output to compare. It may also be a column of the design, a percentile such as "
           '"p90(wait)", or a chance such as "P(wait > 30)".'),
    Option("replication", text("COLUMN"), READING - {"replay"},
           "The column that numbers the runs."),
    Option("ignore", several(text("COLUMN")), READING, "A column to leave out."),
    Option("per_run", choice("last", "mean", "sum"), READING,
           "How to make one output from a run that has several rows."),
    Option("sample_size", count(1), READING,
           "The number of replications behind each summary, if no column gives it."),
    Option("layout", choice("long", "wide", "rows", "summary"), READING,
           "What a row holds: one run (long), one run of every system (wide), all the runs of one "
           "system (rows), or a summary of them."),
    Option("header", kinds.YES_OR_NO, READING, "Whether the first row names the columns."),
    Option("decimal", choice("point", "comma"), READING | SIMULATING,
           "The decimal mark in the file."),
    Option("encoding", text("NAME"), READING | SIMULATING,
           "The text encoding of the file, such as cp1250."),
    Option("sheet", text("NAME"), READING | SIMULATING, "The sheet of the workbook to read."),
)

EVALUATE = _by_name(
    Option("procedure", several(anything("P")), {"evaluate"},
           "The procedure to evaluate. To compare several, give a list, as in race,kn,gsp.",
           "race"),
    Option("means", anything("M"), {"evaluate"},
           "The true means, as a list or a function of a system. A flag names them as "
           "file.py:NAME.", "those of a built-in problem"),
    Option("macroreplications", count(2), {"evaluate"},
           "How many times to run the procedure.", "100"),
    Option("goal", choice("select", "screen"), {"evaluate"},
           "What to do with a procedure that can both select and screen.", "select"),
)

REPLAY = _by_name(
    Option("seed", kinds.SEED, {"replay"}, "The seed of the run."),
    Option("system", anything("I"), {"replay"},
           "The index of the system, or the list of a vectorized call, such as 0-3,7.",
           required=True),
    Option("replication", count(0), {"replay"}, "The number of the replication, from 0."),
    Option("count", count(1), {"replay"}, "How many replications to run from there on.", "1"),
    Option("phase", count(0), {"replay"}, "The part of the run that the replication was in.", "0"),
    Option("replication_column", text("COLUMN"), {"replay"},
           "The column of `data` that numbers the runs."),
)

OUTPUT = (
    Option("json", kinds.FLAG, DECIDING,
           "Print the result as JSON, and nothing else.", has_keyword=False),
    Option("out", several(kinds.PATH), ONE_RUN | RECORDED,
           "Write the result to a .json, .csv or .html file.", has_keyword=False, writes=True),
    Option("out", several(kinds.PATH), {"evaluate"},
           "Write the figures to a .json file, or plot them in a .svg or .html file.",
           has_keyword=False, writes=True),
    Option("out", kinds.PATH, {"report"},
           "The .html or .csv file to write.", "RESULT.html", has_keyword=False, writes=True),
    Option("json", kinds.FLAG, {"study"},
           "Print every system and every failure as JSON, and nothing else.", has_keyword=False),
    Option("out", several(kinds.PATH), {"study"},
           "Write all the outputs to a .csv or .parquet file, which `data` can read.",
           has_keyword=False, writes=True),
    Option("all", kinds.FLAG, ONE_RUN | RECORDED | {"report"},
           "Give every system a row of the CSV file, and not only the survivors.",
           has_keyword=False),
)

# fmt: on

#: All the rows, under the headings of --help and of the reference.
TABLE: dict[str, tuple[Option, ...]] = {
    "What to work on": INPUTS,
    "The evaluation": (*EVALUATE.values(),),
    "The replication to run again": (*REPLAY.values(),),
    "The question": (*QUESTION.values(),),
    "The procedure": (*PROCEDURE.values(),),
    "A screen before the selection": (*SCREEN_FIRST.values(),),
    "The run": (*RUN.values(),),
    "Reading runs and designs": (*READ.values(),),
    "Output": OUTPUT,
}
