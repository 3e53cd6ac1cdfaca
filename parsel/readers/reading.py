"""One description of how to read a table, whether flags gave it or it was guessed."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field

from parsel.host import shell
from parsel.readers.columns import Column, some, titles
from parsel.readers.hints import Hints

ROWS = {
    "long": "a row a replication",
    "wide": "a column a system",
    "rows": "a row a system",
    "summary": "a row a system, summed up",
}


@dataclass
class Spread:
    """What stands beside a mean: a column of one `kind`, or an interval's ends; and a count."""

    kind: str
    columns: list[Column]
    n: Column | None


@dataclass
class Reading:
    """The part that each column of a table plays.

    Attributes:
        layout: What a row holds, as in `ROWS`.
        outputs: The column of outputs or of means; or a column a system, or a column a replication.
        by: The columns that tell the systems apart.
        run: The column that numbers the runs.
        step: The column that orders the rows of one run.
        per_run: How the rows of one run make one output.
        spread: The rest of a summary.
        response: The word that picks the `outputs` from among others, if there are others.
        ignored: The columns that only `ignore` would keep from playing a part.
        doubt: Why this reading cannot be taken without flags. It is empty if the reading fits.
        warnings: What the user should check, if it is taken.
    """

    layout: str
    outputs: list[Column]
    by: list[Column] = field(default_factory=list)
    run: Column | None = None
    step: Column | None = None
    per_run: str | None = None
    spread: Spread | None = None
    response: str | None = None
    ignored: list[Column] = field(default_factory=list)
    doubt: str = ""
    warnings: list[str] = field(default_factory=list)

    def used(self) -> list[Column]:
        spread = [*self.spread.columns, self.spread.n] if self.spread else []
        return [c for c in (*self.by, *self.outputs, self.run, self.step, *spread) if c]

    def flags(self, hints: Hints) -> str:
        """Return the keywords that ask for this reading, when added to those that were given."""
        is_long = self.layout == "long"
        response = self.outputs[0] if is_long and not hints.measure else self.response
        return flags(
            by=self.by * is_long,
            response=response,
            replication=None if self.run and self.run.named("replication") else self.run,
            per_run=self.per_run,
            ignore=self.ignored,
            layout=self.layout,
        )

    def in_brief(self) -> str:
        """Say what the systems are, for a list of readings to choose from."""
        what = "a row for each step or item of a run" if self.per_run else ROWS[self.layout]
        if self.layout == "rows":
            what += f", with outputs in {self.outputs[0].title} to {self.outputs[-1].title}"
        return what + (f", with systems by {titles(self.by)}" if self.by else "")

    def in_full(self, columns: Sequence[Column], hints: Hints) -> str:
        """Say in one line how the table was read. A guess has the flag that would change it."""
        first, last = self.outputs[0].title, self.outputs[-1].title
        parts = [(ROWS[self.layout], "layout")]
        if self.per_run:
            taken = "last row" if self.per_run == "last" else f"{self.per_run} of the rows"
            parts = [(f"an output is the {taken} of a run", "per_run")]
        if self.by:
            parts.append((f"systems by {titles(self.by)}", "by"))
        if self.layout == "long":
            parts.append((f"response {first}", "response" if not hints.measure else "ignore"))
        elif self.layout == "rows":
            parts.append(
                (f"outputs in {first} to {last}", "response" if self.response else "ignore")
            )
        elif self.spread:
            parts.append((f"summaries in {titles(self.used()[len(self.by) :])}", "response"))
        if self.run:
            parts.append((f"runs numbered by {self.run.title}", "replication"))
        said = [
            text if getattr(hints, keyword) else f"{text} (--{keyword})" for text, keyword in parts
        ]
        used = set(self.used())
        unused = [c for c in columns if c not in used and c.kinds.any() and not c.is_file]
        unused = [c for c in unused if c.title not in hints.measures]
        names = [f"column {c.title}" if c.title.isdigit() else c.title for c in unused]
        return "; ".join(said + [f"not used: {some(names)}"] * bool(names))


def flags(**keywords: str | Column | Sequence[Column] | None) -> str:
    """Spell out keywords, so that the command line prints flags that can be pasted."""
    found = []
    for keyword, given in keywords.items():
        for value in [given] if isinstance(given, str | Column) else given or []:
            text = value if isinstance(value, str) else _name(value)
            found.append(f"`{keyword}`{'=' if text.startswith('-') else ' '}{shell.quote(text)}")
    return " ".join(found)


def _name(column: Column) -> str:
    twice = (column.cells.names or []).count(column.title) > 1
    return str(column.cells.columns[column.index] + 1) if twice else column.title
