"""A user's own procedure, and the adapter that gives it the engine."""

from __future__ import annotations

import array
import contextlib
import numbers
import zlib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from parsel.errors import InputError, ParselError, user_traceback
from parsel.procedures.shared import base
from parsel.procedures.shared.base import Answer, Decision, Request, request
from parsel.procedures.shared.stored import stored
from parsel.result.guarantee import NO_GUARANTEE, Guarantee
from parsel.stats import Floats, Ints
from parsel.stats.summary import Summary

KINDS = "none", "pgs", "pcs-iz", "system-wise", "set-wise", "efer", "pgi"


class Procedure:
    """Subclass this to write a procedure, and pass the class as `procedure`.

    parsel calls `ask` and `tell` in turn, on the master, until `ask` wants no more. Larger is
    better: outputs are negated for a user who minimizes. A run resumes by telling a new object the
    same outputs, so keep any state that you like, but let it depend on the outputs alone.

    Attributes:
        k: The number of systems, which are numbered from 0.
        delta: The user's `delta`, or None.
        alpha: The user's `alpha`.
        n: Each system's count of outputs. parsel updates it, `mean` and `variance` before `tell`.
        mean: Their means.
        variance: Their sample variances.
        survivors: The systems still in contention, for you to narrow. At the end, `select` takes
            the one with the largest mean.
        guarantee: The kind that you claim for a finished run, such as "pgs". By default "none".

    >>> import parsel
    >>> class Equal(Procedure):
    ...     def ask(self):
    ...         return {i: 100 - self.n[i] for i in self.survivors}
    >>> parsel.select("slippage:gap=1", procedure=Equal).selected.index
    0
    """

    guarantee = "none"

    def __init__(self, k: int, delta: float | None, alpha: float) -> None:
        self.k, self.delta, self.alpha = k, delta, alpha
        self.n: Ints = np.zeros(k, dtype=np.int64)
        self.mean: Floats = np.zeros(k)
        self.variance: Floats = np.full(k, np.nan)
        self.survivors: Any = np.arange(k)

    def ask(self) -> Mapping[int, int] | None:
        """Return how many more outputs each of some systems needs. None, or all zeros, ends it."""
        raise NotImplementedError("a procedure needs a method ask")

    def tell(self, outputs: dict[int, Floats]) -> None:
        """Take the new outputs of each system that was asked for."""


@dataclass(kw_only=True, eq=False)
class Custom(base.Procedure):
    """Drives a user's procedure. If the run is `saved`, it keeps every output to tell again."""

    user: type[Procedure]
    saved: bool = False
    delta: float | None = None
    crn: bool = False

    told: Any = stored("told", "float", "any", default_factory=lambda: array.array("d"))
    checksum: int = stored("checksum", "int", default=0)  # of all that it has asked for

    def __post_init__(self) -> None:
        self._begin()

    def _begin(self) -> None:
        self._total, self.checksum = Summary.empty(self.k), 0
        with self._users_code():
            self._own = self.user(self.k, self.delta, self.alpha)
        kind = self._own.guarantee
        if kind not in KINDS:
            raise InputError(f"{self.user.__name__}.guarantee must be one of {', '.join(KINDS)}.")
        if kind in ("pgs", "pcs-iz") and not self.delta:
            raise InputError(f"{self.user.__name__} claims {kind}, and so needs a `delta`.")
        self._ask_next()

    @contextlib.contextmanager
    def _users_code(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            name = self.user.__name__
            raise ParselError(f"The procedure {name} failed.\n\n{user_traceback(error)}") from None

    def _ask_next(self) -> None:
        with self._users_code():
            wanted = self._own.ask()
            wanted = {} if wanted is None else wanted
            if not isinstance(wanted, Mapping) or not all(map(_is_count, wanted.values())):
                raise TypeError(
                    "ask must return a dict of systems to whole numbers from 0, or None"
                )
            systems = self._indices(list(wanted), "ask returned")
        have = self._total.n[systems]
        self._asked = request(systems, have, have + np.array([*wanted.values()], int), raw=True)
        if self._asked:
            asked = np.append(self._asked.systems, self._asked.counts)
            self.checksum = zlib.crc32(asked.tobytes(), self.checksum)

    def _indices(self, given: Any, where: str) -> Ints:
        systems = np.array(given if isinstance(given, np.ndarray) else list(given))
        if systems.size and not (
            systems.dtype.kind in "iu" and 0 <= systems.min() <= systems.max() < self.k
        ):
            raise IndexError(f"{where} a system that is no whole number from 0 to {self.k - 1}")
        return systems.astype(np.int64)

    def ask(self) -> Request | None:
        return self._asked

    def update(self, answer: Answer) -> None:
        assert answer.outputs is not None
        self._tell(answer.outputs)
        if self.saved:
            self.told.frombytes(answer.outputs.tobytes())

    def _tell(self, outputs: Floats) -> None:
        assert self._asked
        systems, counts, total = self._asked.systems, self._asked.counts, self._total
        total[systems] += Summary.of_runs(outputs, counts)
        own, rows = self._own, np.split(outputs.copy(), np.cumsum(counts)[:-1])
        own.n, own.mean, own.variance = total.n.copy(), total.mean.copy(), total.variance
        with self._users_code():
            own.tell(dict(zip(systems.tolist(), rows, strict=True)))
        self._ask_next()

    def restored(self) -> None:
        told, checksum, used = np.array(self.told), self.checksum, 0
        self._begin()
        while self._asked and used + self._asked.size <= len(told):
            outputs, used = told[used : used + self._asked.size], used + self._asked.size
            self._tell(outputs)
        if (used, self.checksum) != (len(told), checksum):
            raise InputError(
                f"{self.user.__name__} asks for other replications than it did in the run that was "
                "saved. Undo the change, and seed any randomness in it; or give `checkpoint` "
                "another file."
            )
        self.told = array.array("d", told.tobytes())

    def _survivors(self) -> Ints:
        with self._users_code():
            survivors = np.unique(self._indices(self._own.survivors, "survivors has"))
            if not survivors.size:
                raise ValueError("no system is left in survivors")
        return survivors

    def remaining(self) -> int:
        return len(self._survivors())

    def settings(self) -> dict[str, Any]:
        return {name: x for name, x in super().settings().items() if name not in ("user", "saved")}

    def decide(self) -> Decision:
        survivors = self._survivors()
        summary, guarantee = self._total[survivors], NO_GUARANTEE
        if self._asked is None and self._own.guarantee != "none":
            assumes = f"that {self.user.__name__} does as it claims, which parsel has not checked"
            guarantee = Guarantee(
                self._own.guarantee, 1 - self.alpha, self.delta or 0.0, assumes=assumes
            )
        return Decision(survivors, summary, guarantee)


@dataclass(kw_only=True, eq=False)
class CustomSelection(Custom):
    """A user's procedure that ends by selecting its survivor with the largest mean."""

    def decide(self) -> Decision:
        found = super().decide()
        if self._asked:
            return found
        best = np.argmax(np.where(found.summary.n > 0, found.summary.mean, -np.inf))
        return Decision(found.survivors, found.summary, found.guarantee, int(found.survivors[best]))


def _is_count(value: Any) -> bool:
    return (
        isinstance(value, numbers.Real) and 0 <= float(value) < 2**53 and float(value).is_integer()
    )
