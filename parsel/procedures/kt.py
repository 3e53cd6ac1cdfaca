"""The knockout tournament."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from parsel.errors import InputError
from parsel.procedures.shared.base import Answer, Decision, Forecast, Procedure, Request, request
from parsel.procedures.shared.sequential import GROWTH
from parsel.procedures.shared.stored import stored
from parsel.result.guarantee import Guarantee
from parsel.stats import Floats, Ints, Mask, sequences
from parsel.stats.summary import Summary

MOST_PAIRS = 10**8
NO_PAIRS = np.empty((0, 0, 0))


@dataclass(kw_only=True, eq=False)
class KT(Procedure):
    """In stage r, run KN on fresh outputs in groups, at alpha / 2^r. The winners go on.

    Guarantee: `pcs-iz`, also when stopped early. Assumes jointly normal outputs, and gains from
    common random numbers. Source: Zhong and Hong 2022. There each worker plays a tournament of its
    own; here there is one, so that the groups do not depend on the workers. All groups play in
    step, and are checked as `kn` is, at every 5% of growth.
    """

    delta: float
    n0: int = 20
    group_size: int = 20
    crn: bool = False

    stage: int = stored("stage", "int", default=0)
    start: int = stored("start", "int", default=0)  # the number of this stage's first output
    total: Summary = stored("total", "summary", "k")
    fresh: Summary = stored("fresh", "summary", "k")  # this stage's outputs
    # These have a row a group.
    seats: Ints = stored("seats", "int", "groups seats")  # its systems, then -1 for an empty seat
    playing: Mask = stored("playing", "bool", "groups seats")
    first: Summary = stored("first", "summary", "k?")  # of the stage's first n0 outputs
    pairs: Floats = stored("pairs", "float", "groups? seats? seats?")  # S_ij², from those

    def __post_init__(self) -> None:
        if self.group_size < 2 or self.k * min(self.group_size, self.k) > MOST_PAIRS:
            most = MOST_PAIRS // self.k
            raise InputError(f"For {self.k:,} systems, kt needs a `group_size` from 2 to {most:,}.")
        self.total = self.fresh = Summary.empty(self.k)
        self.constant_after = sequences.outputs_to_trust_constant(self.alpha)
        self._seat(np.arange(self.k))

    def _seat(self, systems: Ints) -> None:
        """Begin a stage. Neighbours go to different groups, since they are often alike."""
        groups = math.ceil(len(systems) / self.group_size)
        seats = np.append(systems, np.full(-len(systems) % groups, -1))
        self.seats = seats.reshape(-1, groups).T.copy()
        self.playing = self.seats >= 0
        self.stage, self.start = self.stage + 1, self.start + int(self.fresh.n.max())
        self.fresh, self.first, self.pairs = Summary.empty(self.k), Summary.empty(0), NO_PAIRS

    def undecided(self) -> Ints:
        return np.flatnonzero(self.playing.sum(axis=1) > 1)

    def ask(self) -> Request | None:
        groups = self.undecided()
        if not groups.size:
            return None
        systems, r = self.seats[groups][self.playing[groups]], int(self.fresh.n.max())
        more = math.ceil(GROWTH * r) or self.n0
        return request(systems, self.start + r, self.start + r + more, raw=not r)

    def update(self, answer: Answer) -> None:
        self.total[answer.systems] += answer.summary
        self.fresh[answer.systems] += answer.summary
        if answer.outputs is not None:
            self.first, self.pairs = self.fresh.copy(), self._pair_variances(answer)
        groups = self.undecided()
        self.playing[groups] &= ~self._beaten(groups)
        if not self.undecided().size and len(self.seats) > 1:
            self._seat(self.seats[self.playing])

    def _pair_variances(self, answer: Answer) -> Floats:
        residuals = np.zeros((self.k, self.n0))
        residuals[answer.systems] = answer.matrix - answer.summary.mean[:, None]
        seated = residuals[self.seats]
        rows = [((seated - seated[:, [i]]) ** 2).sum(axis=2) for i in range(seated.shape[1])]
        return np.stack(rows, axis=1) / (self.n0 - 1)

    def _beaten(self, groups: Ints) -> Mask:
        """Return which seats another in the group has beaten. A tie goes to the earlier seat."""
        seats, r = self.seats[groups], int(self.fresh.n.max())
        tail = 2 * (self.alpha / 2**self.stage) / ((seats >= 0).sum(axis=1) - 1)
        h2 = (self.n0 - 1) * (tail ** (-2 / (self.n0 - 1)) - 1)
        margin = h2[:, None, None] * self._variances(groups, r) / (2 * self.delta * r)
        margin = np.maximum(margin - self.delta / 2, 0)
        lead = _leads(self.fresh.mean[seats])
        wins_tie = (lead == 0) & (margin == 0) & np.tri(seats.shape[1], k=-1, dtype=bool)
        return (((lead > margin) | wins_tie) & self.playing[groups][:, None, :]).any(axis=2)

    def _variances(self, groups: Ints, r: int) -> Floats:
        """Return S_ij². Outputs or differences that began constant may be awaiting a rare event."""
        seats, pairs = self.seats[groups], self.pairs[groups]
        constant = self.first.constant[seats]
        doubtful = (pairs == 0) | constant[:, :, None] | constant[:, None, :]
        if r < self.constant_after:
            return np.where(doubtful, np.inf, pairs)
        moved = ~np.isclose(_leads(self.fresh.mean[seats]), _leads(self.first.mean[seats]), atol=0)
        variance = np.nan_to_num(self.fresh.variance[seats])
        return np.where(doubtful & moved, variance[:, :, None] + variance[:, None, :], pairs)

    def forecast(self, delta: float | None = None) -> Forecast | None:
        asked = self.ask()
        if asked is None:
            return None
        r = max(int(self.fresh.n.max()), self.n0)
        need = np.full(len(asked.systems), self.start + 1.2 * r)
        return Forecast(asked.systems, need, asked.starts, guess=True)

    def remaining(self) -> int:
        return int(self.playing.sum())

    def decide(self) -> Decision:
        alive = self.seats[self.playing]
        selected = int(alive[0]) if len(alive) == 1 else None
        constant = int(
            np.count_nonzero(self.total.constant & (self.total.n >= self.constant_after))
        )
        guarantee = Guarantee("pcs-iz", 1 - self.alpha, self.delta)
        return Decision(alive, self.total[alive], guarantee, selected, constant)


def _leads(mean: Floats) -> Floats:
    """Return, for each group, the lead of seat j over seat i at [i, j]."""
    return mean[:, None, :] - mean[:, :, None]
