"""Running summaries of each system's outputs."""

from __future__ import annotations

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from parsel.stats import Floats, Ints, Mask

LARGEST_OUTPUT = 1e140  # beyond this, sums of squares overflow


@dataclass
class Summary:
    """Count, mean and sum of squared deviations, one entry a system.

    Sums are taken about each system's first output. That keeps their precision when outputs are
    large beside their spread, and gives identical outputs a variance of exactly zero.
    """

    n: Ints
    mean: Floats
    m2: Floats

    @classmethod
    def empty(cls, k: int) -> Summary:
        return cls(np.zeros(k, dtype=np.int64), np.zeros(k), np.zeros(k))

    @classmethod
    def of_matrix(cls, outputs: Floats) -> Summary:
        """Summarize one system a row."""
        k, n = outputs.shape
        shifted = outputs - outputs[:, :1]
        sums = np.einsum("ij->i", shifted)
        squares = np.einsum("ij,ij->i", shifted, shifted)
        return cls._about(outputs[:, 0], np.full(k, n), sums, squares)

    @classmethod
    def of_runs(cls, outputs: Floats, counts: Ints) -> Summary:
        """Summarize consecutive runs of outputs, none empty. No entry depends on its neighbours."""
        starts = np.cumsum(counts) - counts
        first = outputs[starts]
        shifted = outputs - np.repeat(first, counts)
        sums = np.add.reduceat(shifted, starts)
        return cls._about(first, counts, sums, np.add.reduceat(shifted * shifted, starts))

    @classmethod
    def _about(cls, first: Floats, n: Ints, sums: Floats, squares: Floats) -> Summary:
        offset = sums / n
        return cls(n, first + offset, np.maximum(squares - sums * offset, 0.0))

    @classmethod
    def concatenate(cls, parts: Sequence[Summary]) -> Summary:
        if not parts:
            return cls.empty(0)
        return cls(
            *(np.concatenate(a) for a in zip(*((p.n, p.mean, p.m2) for p in parts), strict=True))
        )

    def __len__(self) -> int:
        return len(self.n)

    def __getitem__(self, where: Ints | Mask | slice) -> Summary:
        return Summary(self.n[where], self.mean[where], self.m2[where])

    def __setitem__(self, where: Ints | Mask | slice, other: Summary) -> None:
        self.n[where], self.mean[where], self.m2[where] = other.n, other.mean, other.m2

    def __add__(self, other: Summary) -> Summary:
        """Merge two samples of the same systems (Chan, Golub and LeVeque's update)."""
        n = self.n + other.n
        gap = other.mean - self.mean
        step = gap * (other.n / n)
        return Summary(n, self.mean + step, self.m2 + other.m2 + gap * step * self.n)

    def __neg__(self) -> Summary:
        return Summary(self.n, -self.mean, self.m2)

    def copy(self) -> Summary:
        return Summary(self.n.copy(), self.mean.copy(), self.m2.copy())

    def digest(self) -> str:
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
        return self._about(first, n, sums, np.add.reduceat(self.m2 + self.n * shifted**2, starts))

    @property
    def variance(self) -> Floats:
        """Sample variances; NaN below two outputs."""
        return self.m2 / np.where(self.n > 1, self.n - 1, np.nan)

    @property
    def constant(self) -> Mask:
        """Which systems gave the same output every time, at least twice."""
        return (self.m2 == 0) & (self.n > 1)
