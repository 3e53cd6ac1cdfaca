"""The experiments behind the published tables, with the values printed there.

NSGS: Nelson, Swann, Goldsman and Song 2001. BNK: Boesel, Nelson and Kim 2003. BNK say that
delta = sigma = 1, but their tables come out only with NSGS's delta = sigma / sqrt(10).
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

D = 10**-0.5
KS = 2, 5, 10, 100, 500


@dataclass(frozen=True)
class Cell:
    """`printed` is the PCS, the replications a system (ANS) and the percentage surviving (PSS)."""

    table: str
    row: str
    k: int
    problem: str
    options: tuple[tuple[str, Any], ...]
    printed: tuple[float | None, ...]


def row(
    table: str, name: str, problem: str, printed: str, ks: Sequence[int] = KS, **options: Any
) -> list[Cell]:
    """`printed` has "PCS ANS PSS" for each k, with commas between."""
    given = tuple(sorted(({"procedure": "nsgs", "delta": D, "n0": 10} | options).items()))
    cells = []
    for k, text in zip(ks, printed.split(","), strict=True):
        values = (*map(float, text.split()), None, None)[:3]
        cells.append(Cell(table, name, k, f"{problem},k={k}", given, values))
    return cells


def slippage(gap: float = 1) -> str:
    return f"slippage:sd=1,gap={gap * D}"


def monotone(tau: float) -> str:
    return f"monotone:sd=1,step={D / tau}"


def nsgs() -> Iterator[list[Cell]]:
    """Rows that several tables repeat stand once, under the first."""
    table = "NSGS 1"
    yield row(
        table,
        "Rinott, SC (also 3, 4)",
        slippage(),
        ".948 69 100, .960 135 100, .960 184 100, .974 356 100, .972 554 100",
        procedure="rinott",
    )
    yield row(
        table,
        "SC (also 3, 5, 6)",
        slippage(),
        ".960 86 89, .964 170 91, .984 225 94, .978 453 99, .968 538 99",
    )
    yield row(table, "MDM", monotone(2), "1 88 90, .998 166 88, .960 177 70, 1 66 12, 1 27 3")
    yield row(
        table,
        "GDM",
        f"grouped:gap={D}",
        ".960 128 65, .982 173 69, .994 393 80, .974 505 89",
        KS[1:],
    )
    table = "NSGS 2"
    yield row(
        table,
        "Dudewicz-Dalal",
        monotone(2),
        "1 69 100, 1 128 100, .998 165 100, 1 312 100, 1 457 100",
        procedure="dudewicz-dalal",
    )
    yield row(
        table,
        "Restricted",
        monotone(2),
        "1 106 40, .998 144 20, 1 175 10, 1 209 10",
        KS[1:],
        procedure="restricted",
    )
    table = "NSGS 3"
    yield row(
        table,
        "δ = 1/2",
        slippage(0.5),
        ".952 362 94, .966 715 97, .976 925 98, .984 1820 99, .964 2155 100",
        delta=D / 2,
    )
    yield row(
        table,
        "δ = 2",
        slippage(2),
        ".970 16 64, .982 34 64, .984 48 70, .978 109 91, .968 134 97",
        delta=2 * D,
    )
    table = "NSGS 4"
    yield row(table, "μ₁ = 1", slippage(), ".988 561 99", [500])
    yield row(table, "μ₁ = 2", slippage(2), ".998 64 77, .998 155 82, 1 221 89, 1 451 98, 1 537 99")
    yield row(table, "μ₁ = 4", slippage(4), "1 22 55, 1 89 48, 1 147 58, 1 422 88, 1 532 97")
    for n0, printed in (
        (5, ".968 69 92, .976 162 97, .968 246 99, .988 765 100, .992 1651 100"),
        (30, ".952 282, .958 365, .952 468, .978 817, .980 1074"),
    ):
        yield row(
            "NSGS 5", f"n₀ = {n0}", f"slippage:sd=1,gap={n0**-0.5}", printed, n0=n0, delta=n0**-0.5
        )
    for skew, halves, wholes in (
        (1.78, ".958, .966", ".962, .954"),
        (4, ".850, .774", ".900, .814"),
        (6.169, ".796, .562", ".848, .648"),
    ):
        for d, printed in ((0.5, halves), (1, wholes)):
            problem = f"{slippage(d)},outputs=lognormal,skew={skew}"
            yield row(
                "NSGS 6", f"skewness {skew}, δ = {d}", problem, printed, [10, 100], delta=d * D
            )
    table, group = "NSGS 7", {"procedure": "group", "split": "conjectured"}
    for place, order, pairs, halves in (
        ("first", "given", ".992 152 56, .996 105 28", (".996 154 59", "1 126 35")),
        ("last", "reversed", ".998 233 99, 1 314 100", ("1 225 94", "1 235 70")),
    ):
        problem = f"{monotone(2)},order={order}"
        yield row(table, f"g = 2, best {place}", problem, pairs, [10, 25], **group, group_size=2)
        for k, printed in zip((10, 25), halves, strict=True):
            yield row(
                table,
                f"g = k/2, best {place}",
                problem,
                printed,
                [k],
                **group,
                group_size=(k + 1) // 2,
            )
    yield row(table, "No groups", monotone(2), "1 129 36", [25])
    yield row(table, "Rinott", monotone(2), "1 184 100, 1 264 100", [10, 25], procedure="rinott")


def bnk() -> Iterator[list[Cell]]:
    for table, problem, at_500 in (
        ("BNK 1", slippage(), (".99 649 100", ".96 273 100", ".99 642 100")),
        ("BNK 2", monotone(1), ("1 22 2", "1 13 2", "1 14 2")),
    ):
        yield row(
            table, "No restart", problem, f".98 98 96, {at_500[0]}", [2, 500], rule="modified"
        )
        yield row(
            table,
            "Restart, best n_r",
            problem,
            f".97 91 96, {at_500[1]}",
            [2, 500],
            procedure="restart",
        )
        yield row(
            table,
            "Restart, n_r = 10",
            problem,
            f".97 106 97, {at_500[2]}",
            [2, 500],
            procedure="restart",
            restart_n0=10,
        )
    sort = {"procedure": "sort-screen", "split": "conjectured"}
    for table, variance, cells in (
        ("BNK 3", "increasing", ("1 41 2", "1 54 2", "1 52455 100", "1 55 2")),
        ("BNK 4", "decreasing", ("1 14 1", "1 14 1", "1 25 100", "1 14 1")),
    ):
        ways = [(order, unsorted) for order in ("given", "reversed") for unsorted in (True, False)]
        for (order, unsorted), printed in zip(ways, cells, strict=True):
            name = (
                f"{'Unsorted' if unsorted else 'Sorted'}, best "
                f"{'first' if order == 'given' else 'last'}"
            )
            problem = f"{monotone(1)},variance={variance},order={order}"
            yield row(table, name, problem, printed, [500], **sort, unsorted=unsorted)
    ks = [2, 25, 500]
    yield row("BNK 5", "Sort and screen", monotone(1), ".97 95 92, 1 66 18, 1 19 1", ks, **sort)
    yield row("BNK 5", "Restart", monotone(1), ".99 44 24", [25], procedure="restart")
    problem = f"{monotone(3)},variance=increasing"
    yield row("BNK 6", "Sort and screen", problem, "1 104 97, 1 407 66, 1 102 5", ks, **sort)
    yield row("BNK 6", "Restart", problem, "1 120 98, 1 254 80, 1 128 10", ks, procedure="restart")


CELLS = [cell for rows in (nsgs(), bnk()) for cells in rows for cell in cells]
