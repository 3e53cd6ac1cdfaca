"""Random studies, written out in each layout with awkward names and extra columns."""

import csv
import io
import itertools
import random
import re
import shlex
import statistics
from dataclasses import dataclass

from parsel import InputError

LABELS = (
    "note overseed max min A B base 007 Köln fifo lifo seeded treatment control alternative "
    "total sample week"
).split() + ["plan 2", "a, b", "seed mix", "mean field", "base max"]
FACTORS = "servers buffer rate n mean size policy name lr depth threads x1 x2 params_k".split()
RESPONSES = "y cost wait value score time output throughput mean_wait result".split()
RUNS = "rep replication Run seed trial Iteration fold RunId".split()
COUNTERS = "simulation world lauf sim_no experiment k essai".split()
LEVELS = [[1, 2, 3, 4], [10, 25, 40, 80], [0.1, 0.2, 0.5, 0.9], ["fifo", "lifo", "edd", "spt"]]


@dataclass
class Study:
    """`files` map a name to its text, and `truth` has each system's outputs.

    `hints` are what a user might say at first, and `flags` say all.
    """

    files: dict
    truth: list
    hints: dict
    flags: dict


class Maker:
    def __init__(self, seed):
        self.rng = rng = random.Random(seed)
        self.n, self.digits = rng.choice([3, 4, 5, 8, 12, 30]), rng.choice([0, 2, 2, 4, 9])
        self.size = rng.choice([40, 500] if self.digits == 0 else [1, 40, 500])
        self.response = rng.choice(RESPONSES)

    def maybe(self, chance=0.5):
        return self.rng.random() < chance

    def outputs(self, n=None, size=None):
        mean = (size or self.size) * self.rng.uniform(0.7, 1.4)
        found = [round(self.rng.gauss(mean, mean / 10), self.digits) for _ in range(n or self.n)]
        return found if self.digits else list(map(int, found))

    def labels(self):
        return self.rng.sample(LABELS, self.rng.randint(2, 5))

    def designs(self):
        if self.maybe(0.4):
            title = self.rng.choice(["system", "Scenario", "plan", "algo", "name"])
            return [{title: label} for label in self.labels()]
        names = self.rng.sample(FACTORS, self.rng.randint(1, 2))
        levels = [self.rng.choice(LEVELS)[: self.rng.randint(2, 4)] for _ in names]
        return [dict(zip(names, row, strict=True)) for row in itertools.product(*levels)]

    def extras(self, rows):
        """Add columns that say nothing of the system."""
        rng = self.rng
        kinds = {
            "horizon": lambda i: 480,
            "state": lambda i: "finished",
            "started": lambda i: f"2024-05-02 08:{i // 60:02}:{i % 60:02}",
            "Notes": lambda i: rng.choice(["", "", "checked"]),
            "elapsed": lambda i: round(rng.uniform(3, 9), 3),
            "balked": lambda i: rng.choice([0, 0, 0, 1, 1, 2]),
            "host": lambda i: rng.choice(["node1", "node2"]),
            "tag": lambda i: f"calm-reef-{i}",
            "": lambda i: i,
        }
        chosen = rng.sample(list(kinds), rng.choice([0, 0, 1, 2, 3]))
        return [{name: kinds[name](i) for name in chosen} | row for i, row in enumerate(rows)]

    def text(self, rows):
        buffer = io.StringIO()
        csv.writer(buffer, delimiter=self.delimiter).writerows(rows)
        return buffer.getvalue()

    def table(self, rows, shuffle=True):
        names = list(rows[0])
        if shuffle and self.maybe(0.3):
            self.rng.shuffle(names)
        return [names] + [[row.get(name, "") for name in names] for row in rows]

    def runs(self, equal=False, run=None):
        """Return rows, a list for each system, and the outputs."""
        run, through = (
            run or self.maybe(0.7) and self.rng.choice(RUNS),
            not run and self.maybe(0.25),
        )
        uneven, first = not equal and self.maybe(0.3), self.rng.randint(0, 1)
        count, blocks, truth = itertools.count(first), [], []
        for design in self.designs():
            truth.append(self.outputs(self.n + uneven * self.rng.randint(0, 6)))
            numbers = count if through else itertools.count(first)
            blocks.append(
                [
                    design | ({run: next(numbers)} if run else {}) | {self.response: y}
                    for y in truth[-1]
                ]
            )
        self.run, self.factors = run, list(design)
        return blocks, truth

    def ordered(self, blocks):
        rows = list(itertools.chain(*blocks))
        if self.maybe(0.25):
            self.rng.shuffle(rows)
        elif self.maybe(0.3):
            rows = list(filter(None, itertools.chain(*itertools.zip_longest(*blocks))))
        return rows

    def asked(self):
        return {"response": self.response} if self.maybe() else {}

    def told(self, **more):
        return {"by": self.factors, "response": self.response, "layout": "long"} | more

    def long(self, run=None):
        blocks, truth = self.runs(run=run)
        rows = self.extras(self.ordered(blocks))
        return Study({"runs": self.text(self.table(rows))}, truth, self.asked(), self.told())

    def counters(self):
        """The runs' numbers have a name that the reader does not know."""
        return self.rng.choice([self.long, self.files, self.restarts])(self.rng.choice(COUNTERS))

    def restarts(self, run=None):
        """Each batch numbers its runs afresh, in a file of its own or below the last."""
        blocks, truth = self.runs(run=run or self.rng.choice(RUNS))
        batches = [self.ordered(blocks)]
        for _ in range(self.rng.randint(1, 2)):
            later = self.rng.sample(range(len(blocks)), self.rng.randint(2, len(blocks)))
            batches.append([])
            for i in sorted(later):
                for row in blocks[i]:
                    y = self.rng.gauss(statistics.mean(truth[i]), statistics.stdev(truth[i]))
                    truth[i].append(round(y, self.digits or None))
                    batches[-1].append(row | {self.response: truth[i][-1]})
        if self.maybe(0.2):
            batches = [[{"batch": i + 1} | row for row in x] for i, x in enumerate(batches)]
        batches = [sum(batches, [])] if self.maybe() else batches
        files = {f"day{i}": self.text(self.table(x, shuffle=False)) for i, x in enumerate(batches)}
        return Study(files, truth, self.asked(), self.told())

    def entities(self):
        """A row is a customer, and the output is a run's mean."""
        blocks, _ = self.runs(run=self.rng.choice(RUNS))
        title, form = self.rng.choice([("who", "caller{}"), ("job", "J-{}"), ("customer", "{}")])
        each, has_clock, rows, truth = self.rng.choice([4, 6, None]), self.maybe(), [], []
        for block in blocks:
            truth.append([])
            for row in block:
                waits, clock = self.outputs(each or self.rng.randint(4, 7)), 0
                truth[-1].append(statistics.mean(waits))
                for i, wait in enumerate(waits):
                    clock = round(clock + self.rng.uniform(1, 9), 2)
                    own = {title: form.format(i)} | ({"arrived": clock} if has_clock else {})
                    rows.append({x: row[x] for x in row if x != self.response} | own)
                    rows[-1][self.response] = wait
        hints = self.asked() | ({"per_run": "mean"} if self.maybe() else {})
        return Study({"runs": self.text(self.table(rows))}, truth, hints, self.told(per_run="mean"))

    def derived(self):
        """A wide table has a column that is computed from two others."""
        self.n = max(self.n, 5)
        columns = {label: self.outputs() for label in self.labels()}
        truth, (a, b, *_) = list(columns.values()), columns.values()
        names, formula = self.rng.choice(
            [
                (["difference", "B-A", "d"], lambda x, y: round(y - x, 9)),
                (["ratio", "rel"], lambda x, y: round(x / y, 4)),
                (["% change", "versus"], lambda x, y: round(100 * (y - x) / x, 2)),
                (["both", "combined"], lambda x, y: round(x + y, 9)),
            ]
        )
        columns[self.rng.choice(names)] = list(map(formula, a, b))
        rows = [columns, *zip(*columns.values(), strict=True)]
        return Study({"runs": self.text(rows)}, truth, {}, {"layout": "wide"})

    def wide_batches(self):
        """Wide batches, whose counter starts again, in several files or in one."""
        labels, run = self.labels(), self.rng.choice([*RUNS, *COUNTERS])
        truth = [self.outputs(2 * self.n) for _ in labels]
        rows = [[i % self.n + 1, *row] for i, row in enumerate(zip(*truth, strict=True))]
        parts = [rows] if self.maybe() else [rows[: self.n], rows[self.n :]]
        files = {f"day{i}": self.text([[run, *labels], *x]) for i, x in enumerate(parts)}
        return Study(files, truth, {}, {"layout": "wide"})

    def subtotals(self):
        (blocks, truth), how = self.runs(), self.rng.choice(["blank", "word", "suffix"])
        for block, outputs in zip(blocks, truth, strict=True):
            row = block[0] | {self.response: round(statistics.mean(outputs), self.digits + 3)}
            label = self.factors[0]
            if self.run and how != "suffix":
                block.append(row | {self.run: "" if how == "blank" else "Mean"})
            elif isinstance(row[label], str):
                row |= {self.run: ""} if self.run else {}
                block.append(row | {label: f"{row[label]}_mean" if how == "suffix" else "Average"})
        rows = list(itertools.chain(*blocks))
        return Study({"runs": self.text(self.table(rows))}, truth, self.asked(), self.told())

    def measures(self):
        (blocks, truth), title = self.runs(), self.rng.choice(["metric", "what", "Statistic Name"])
        rows = []
        for row in self.ordered(blocks):
            y = row.pop(self.response)
            rows.append(row | {title: "wait", "value": y})
            rows.append(row | {title: "cost", "value": self.outputs(1, 20 * self.size)[0]})
        hints = {"response": self.rng.choice(["wait", "wait", "value"])} if self.maybe(0.8) else {}
        return Study(
            {"runs": self.text(self.table(rows))}, truth, hints, self.told(response="wait")
        )

    def steps(self):
        blocks, truth = self.runs(run=self.rng.choice(RUNS))
        title = self.rng.choice(["step", "tick", "t"])
        rows = [
            row | {title: step, self.response: y}
            for row in self.ordered(blocks)
            for step, y in enumerate([*self.outputs(2), row[self.response]])
        ]
        hints = self.asked() | ({"per_run": "last"} if self.maybe(0.8) else {})
        return Study({"runs": self.text(self.table(rows))}, truth, hints, self.told(per_run="last"))

    def turned(self):
        blocks, truth = self.runs(equal=True)
        rows = self.table(list(itertools.chain(*blocks)), shuffle=False)
        return Study({"runs": self.text(zip(*rows, strict=True))}, truth, self.asked(), self.told())

    def files(self, run=None):
        blocks, truth = self.runs(run=run)
        hidden = dict.fromkeys(self.factors, 1) if self.maybe() else {}
        tables = [self.table([row | hidden for row in block], shuffle=False) for block in blocks]
        files = {f"f{i}": self.text(x) for i, x in enumerate(tables)}
        return Study(files, truth, self.asked(), self.told(by=["file"]))

    def batches(self):
        blocks, truth = self.runs()
        later = self.rng.sample(range(len(blocks)), self.rng.randint(1, len(blocks)))
        parts = [[], []]
        for i, block in enumerate(blocks):
            cut = 2 if i in later else len(block)
            parts[0] += block[:cut]
            parts[1] += block[cut:]
        parts = [parts[0] + parts[1]] if self.maybe() else parts
        files = {f"batch{i}": self.text(self.table(x, shuffle=False)) for i, x in enumerate(parts)}
        return Study(files, truth, self.asked(), self.told())

    def wide(self):
        columns = {label: self.outputs() for label in self.labels()}
        truth = list(columns.values())
        if self.maybe(0.4):
            columns = {self.rng.choice([*RUNS, ""]): range(1, self.n + 1)} | columns
        if self.maybe(0.2):
            columns["Remarks"] = ["checked"] + [""] * (self.n - 1)
        if self.maybe(0.2):
            columns["Average"] = [round(statistics.mean(x), 4) for x in zip(*truth, strict=True)]
        rows = [columns, *zip(*columns.values(), strict=True)]
        return Study({"runs": self.text(rows)}, truth, {}, {"layout": "wide"})

    def numbered(self):
        form = self.rng.choice(["Rep {}", "run_{}", "split{}_test_score", "seed{}", "y{}"])
        rows, truth, summed = [], [], self.maybe()
        for design in self.designs():
            truth.append(self.outputs())
            rows.append(design | {form.format(i + 1): y for i, y in enumerate(truth[-1])})
            if summed:
                rows[-1] |= {"avg": statistics.mean(truth[-1]), "std": statistics.stdev(truth[-1])}
        flags = {"by": list(design), "layout": "rows"}
        return Study({"runs": self.text(self.table(rows, shuffle=False))}, truth, {}, flags)

    def summaries(self):
        count, mean, std = self.rng.choice(
            [
                ("reps", "avg", "sd"),
                ("count", "wait_mean", "wait_std"),
                ("Runs", "Average", "StDev"),
            ]
        )
        rows, truth = [], []
        for design in self.designs():
            truth.append(y := self.outputs())
            rows.append(
                design | {count: len(y), mean: statistics.mean(y), std: statistics.stdev(y)}
            )
        hints = {"response": mean} if self.maybe(0.3) else {}
        flags = {"by": list(design), "response": mean, "layout": "summary"}
        return Study({"runs": self.text(self.table(rows))}, truth, hints, flags)


LAYOUTS = (
    "long subtotals measures steps turned files batches wide numbered summaries "
    "counters restarts entities derived wide_batches"
).split()


def study(layout, seed):
    maker = Maker(f"{layout} {seed}")
    maker.delimiter = maker.rng.choice(",,;\t")
    return getattr(maker, layout)()


def is_exact(records, truth):
    found = sorted((record.n, record.mean) for record in records)
    wanted = sorted((len(row), statistics.mean(row)) for row in truth)
    return len(found) == len(wanted) and all(
        n == m and abs(a - b) <= 1e-9 * abs(b) for (n, a), (m, b) in zip(found, wanted, strict=True)
    )


def advice(message):
    """Yield the keywords in each pair of brackets in a refusal, and each measure that it offers."""
    for text, _ in re.findall(r"\[(`.*?)\](?=[:.]( |$))", message):
        words, hints = shlex.split(re.sub(r"`=", "` ", text)), {}
        for keyword, value in zip(words[::2], words[1::2], strict=True):
            keyword = keyword.strip("`")
            repeated = keyword in ("by", "ignore")
            hints[keyword] = [*hints.get(keyword, []), value] if repeated else value
        yield hints
    if found := re.search(r"`response` one of them: (.*?)\. ", message):
        yield from ({"response": shlex.split(name)[0]} for name in found[1].split(", "))
    if "Give `header` yes or no" in message:
        yield {"header": "yes"}


def outcome(read, study, hints, tries=0):
    """Return "exact", "misread", "refused", or "mended" if so many pastes of advice read it."""
    try:
        return "exact" if is_exact(read(hints), study.truth) else "misread"
    except InputError as error:
        for more in advice(str(error)) if tries else ():
            both = {x: [*hints.get(x, []), *more.get(x, [])] for x in ("by", "ignore")}
            if outcome(read, study, hints | more | both, tries - 1) in ("exact", "mended"):
                return "mended"
        return "refused"
