"""Running summaries of each system's outputs."""

from __future__ import annotations

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from parsel.stats import Floats, Ints, Mask

LARGEST_OUTPUT = 1e140  # beyond this, sums of squares overflow


@dataclass
class Summary:
    """Count, mean and sum of squared deviations, one entry a system.

    Sums are taken about each system's first output. That keeps their precision when outputs are
    large beside their spread, and gives identical outputs a variance of exactly zero.

    `extremes`, if they are kept, have a row a system: its least and its greatest output.
    """

    n: Ints
    mean: Floats
    m2: Floats
    extremes: Floats | None = None

    @classmethod
    def empty(cls, k: int, extremes: bool = False) -> Summary:
        """Return the summary of k systems that have no outputs yet."""
        ends = np.tile([np.inf, -np.inf], (k, 1)) if extremes else None
        return cls(np.zeros(k, dtype=np.int64), np.zeros(k), np.zeros(k), ends)

    @classmethod
    def of_matrix(cls, outputs: Floats, extremes: bool = False) -> Summary:
        """Summarize one system a row."""
        k, n = outputs.shape
        shifted = outputs - outputs[:, :1]
        sums = np.einsum("ij->i", shifted)
        squares = np.einsum("ij,ij->i", shifted, shifted)
        summary = cls._about(outputs[:, 0], np.full(k, n), sums, squares)
        if extremes:
            summary.extremes = np.column_stack([outputs.min(axis=1), outputs.max(axis=1)])
        return summary

    @classmethod
    def of_runs(cls, outputs: Floats, counts: Ints, extremes: bool = False) -> Summary:
        """Summarize consecutive runs of outputs, none empty. No entry depends on its neighbours."""
        starts = np.cumsum(counts) - counts
        first = outputs[starts]
        shifted = outputs - np.repeat(first, counts)
        sums = np.add.reduceat(shifted, starts)
        summary = cls._about(first, counts, sums, np.add.reduceat(shifted * shifted, starts))
        if extremes:
            summary.extremes = _extremes_of_runs(outputs, outputs, starts)
        return summary

    @classmethod
    def _about(cls, first: Floats, n: Ints, sums: Floats, squares: Floats) -> Summary:
        offset = sums / n
        return cls(n, first + offset, np.maximum(squares - sums * offset, 0.0))

    @classmethod
    def concatenate(cls, parts: Sequence[Summary]) -> Summary:
        """Put the summaries of different systems end to end."""
        if len(parts) < 2:
            return parts[0] if parts else cls.empty(0)
        return cls(*map(np.concatenate, zip(*(part._arrays() for part in parts), strict=True)))

    def _arrays(self) -> list[np.ndarray]:
        return [array for array in vars(self).values() if array is not None]

    def __len__(self) -> int:
        return len(self.n)

    def __getitem__(self, where: Ints | Mask | slice) -> Summary:
        return Summary(*(array[where] for array in self._arrays()))

    def __setitem__(self, where: Ints | Mask | slice, other: Summary) -> None:
        self.n[where], self.mean[where], self.m2[where] = other.n, other.mean, other.m2
        if self.extremes is not None:
            self.extremes[where] = other.with_extremes().extremes

    def __add__(self, other: Summary) -> Summary:
        """Merge two samples of the same systems (Chan, Golub and LeVeque's update)."""
        n = self.n + other.n
        gap = other.mean - self.mean
        step = gap * (other.n / n)
        merged = Summary(n, self.mean + step, self.m2 + other.m2 + gap * step * self.n)
        if self.extremes is not None:
            other = other.with_extremes()
            ends = np.minimum(self.low, other.low), np.maximum(self.high, other.high)
            merged.extremes = np.column_stack(ends)
        return merged

    def include(self, systems: Ints, other: Summary) -> None:
        """Merge new outputs of some systems into this summary."""
        if len(systems) == len(self) and (systems[1:] > systems[:-1]).all():
            self[:] = self + other if self.n.any() else other
        else:
            self[systems] += other

    def __neg__(self) -> Summary:
        ends = None if self.extremes is None else -self.extremes[:, ::-1]
        return Summary(self.n, -self.mean, self.m2, ends)

    def copy(self) -> Summary:
        """Return a summary that shares no array with this one."""
        return Summary(*(array.copy() for array in self._arrays()))

    def with_extremes(self) -> Summary:
        """Return it with extremes. If none were kept, they are the mean ± one deviation."""
        if self.extremes is not None:
            return self
        deviation = np.where(self.n > 0, np.sqrt(self.m2 / np.maximum(self.n, 1)), -np.inf)
        ends = self.mean - deviation, self.mean + deviation
        return replace(self, extremes=np.column_stack(ends))

    def digest(self) -> str:
        """Return a hash of the counts, means and squared deviations."""
        return hashlib.sha256(
            self.n.tobytes() + self.mean.tobytes() + self.m2.tobytes()
        ).hexdigest()

    def merge_runs(self, counts: Ints) -> Summary:
        """Merge consecutive runs of entries into one entry each."""
        starts = np.cumsum(counts) - counts
        first = self.mean[starts]
        shifted = self.mean - np.repeat(first, counts)
        n = np.add.reduceat(self.n, starts)
        sums = np.add.reduceat(self.n * shifted, starts)
        merged = self._about(first, n, sums, np.add.reduceat(self.m2 + self.n * shifted**2, starts))
        if self.extremes is not None:
            merged.extremes = _extremes_of_runs(self.low, self.high, starts)
        return merged

    @property
    def low(self) -> Floats:
        """Each system's least output."""
        assert self.extremes is not None
        return self.extremes[:, 0]

    @property
    def high(self) -> Floats:
        """Each system's greatest output."""
        assert self.extremes is not None
        return self.extremes[:, 1]

    @property
    def variance(self) -> Floats:
        """Sample variances; NaN below two outputs."""
        return self.m2 / np.where(self.n > 1, self.n - 1, np.nan)

    @property
    def constant(self) -> Mask:
        """Which systems gave the same output every time, at least twice."""
        return (self.m2 == 0) & (self.n > 1)


def _extremes_of_runs(low: Floats, high: Floats, starts: Ints) -> Floats:
    return np.column_stack([np.minimum.reduceat(low, starts), np.maximum.reduceat(high, starts)])
