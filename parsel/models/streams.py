"""Random streams, addressed by the work: seed, phase, system and replication."""

from __future__ import annotations

import functools
import hashlib
from typing import Any

import numpy as np
from numpy.random import SFC64, Generator, Philox, SeedSequence
from numpy.random.bit_generator import ISpawnableSeedSequence

COMMON = -1  # stands for the system under common random numbers
SEEDS = 2**31 - 2  # from 1, the range that nearly every generator accepts


@functools.lru_cache(maxsize=8)
def _key(seed: int, phase: int) -> list[int]:
    return SeedSequence(seed, spawn_key=(phase,)).generate_state(2, np.uint64).tolist()


class Streams:
    """One generator that jumps to any replication's stream.

    The system and the replication are the high words of a Philox counter, so each stream has 2^128
    blocks to itself. Setting the counter is several times cheaper than building a generator.
    """

    def __init__(self, seed: int, phase: int) -> None:
        self.origin = seed, phase
        self._bits = Philox(_Spawner(self))  # type: ignore[arg-type]
        self._rng = Generator(self._bits)
        self._counter = [0, 0, 0, 0]
        self._state: Any = {
            **self._bits.state,
            "state": {"counter": self._counter, "key": _key(seed, phase)},
            "buffer": [0, 0, 0, 0],
        }

    def at(self, system: int, replication: int) -> Generator:
        self._counter[2:] = replication, system + 1
        self._bits.state = self._state
        return self._rng

    def used(self) -> bool:
        """Whether anything was drawn since the last jump."""
        return bool(self._bits.state["state"]["counter"][0])


class _Spawner(ISpawnableSeedSequence):
    """Makes ``rng.spawn`` depend on the replication, and not on what the worker ran before."""

    def __init__(self, streams: Streams) -> None:
        self._streams = streams

    def generate_state(self, n_words: int, dtype: Any = np.uint32) -> Any:
        return np.zeros(n_words, dtype)

    def spawn(self, n_children: int) -> Any:
        return SeedSequence(self._streams._bits.random_raw(4).tolist()).spawn(n_children)


def block_stream(seed: int, phase: int, system: int, replication: int) -> Generator:
    """Return the stream of the vectorized call that starts at this system and replication."""
    address = np.array([*_key(seed, phase), system + 1, replication], dtype=np.uint64)
    return Generator(SFC64(SeedSequence(address.view(np.uint32))))


def integer_seed(rng: Generator, k: int) -> int:
    """Return a replication's seed by shuffling its address; 31 random bits would soon repeat.

    The first k systems share one shuffle. Those that a study meets later get others, k at a time.
    """
    state = rng.bit_generator.state["state"]
    replication, system = state["counter"][2:].tolist()
    rng.random()  # shows the engine that the stream is in use
    group = (system - 1) // k if system > k > 0 else 0
    lap, value = divmod(replication * (k + 1) + system - group * k, SEEDS)
    key = state["key"].tobytes() + (f"{lap} {group}" if group else str(lap)).encode()
    while (value := _shuffled(value, key)) >= SEEDS:
        pass
    return value + 1


def _shuffled(value: int, key: bytes) -> int:
    """Permute 32 bits, by a Feistel network."""
    left, right = divmod(value, 1 << 16)
    for turn in range(4):
        mixed = hashlib.blake2b(bytes([turn, *divmod(right, 256)]), digest_size=2, key=key).digest()
        left, right = right, left ^ int.from_bytes(mixed, "big")
    return left << 16 | right
