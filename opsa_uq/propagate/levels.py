"""Stratified random levels that depend only on the seed, a stream's name and a sample's number.

So blocks can be drawn in any order, anywhere, and adding an input leaves the others' levels alone.
Samples are dealt in turn to independent replicates, whose spread gives the sampling error.
"""

from __future__ import annotations

import hashlib
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from opsa_uq.hooks.uncertainty import Array
from opsa_uq.jit import inline, kernel

REPLICATES = 10
# With few streams a scrambled Halton sequence also stratifies their combinations.
_HALTON_BASES = (2, 3, 5, 7, 11, 13, 17, 19)
_ROUNDS = 4
_BELOW_ONE = 1 - 2.0**-53

Numbers = NDArray[np.int64]


@inline
def _hash(key: int, counter: int) -> int:
    """The SplitMix64 finaliser, cut to 62 bits."""
    x = np.uint64(key) + np.uint64(counter) * np.uint64(0x9E3779B97F4A7C15)
    x = (x ^ (x >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    x = (x ^ (x >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return np.int64((x ^ (x >> np.uint64(31))) >> np.uint64(2))  # type: ignore[return-value]


@inline
def _shuffled(place: int, size: int, bits: int, keys: Numbers) -> int:
    """A keyed permutation of range(size). The last rotation makes each image exactly uniform."""
    mask, shift = (1 << bits) - 1, (bits + 1) // 2
    while True:
        for round_ in range(_ROUNDS):
            place = (place * (keys[round_] & 0x7FFFFFFF | 1) + (keys[round_] >> 31)) & mask
            place ^= place >> shift
        if place < size:
            place += keys[_ROUNDS]
            return place - size if place >= size else place


@inline
def _scrambled(place: int, size: int, base: int, key: int) -> tuple[int, int]:
    """The stratum that a nested scrambling gives the radical inverse, and how many there are."""
    stratum, strata = 0, 1
    while strata < size:
        noise = _hash(key, strata + stratum)
        digit = (place % base * (1 + (noise >> 31) % (base - 1)) + (noise & 0x7FFFFFFF)) % base
        stratum, strata, place = stratum * base + digit, strata * base, place // base
    return stratum, strata


@kernel
def _levels(
    streams: Numbers, bases: Numbers, numbers: Numbers, total: int, replicates: int
) -> Array:
    levels = np.empty((len(streams), len(numbers)))
    places, owners = np.empty_like(numbers), np.empty_like(numbers)
    for at in range(len(numbers)):
        places[at], owners[at] = numbers[at] // replicates, numbers[at] % replicates
    keys, sizes = np.empty((replicates, _ROUNDS + 3), np.int64), np.empty(replicates, np.int64)
    bits = 1
    while replicates << bits < total:
        bits += 1
    for stream in range(len(streams)):
        for owner in range(replicates):
            sizes[owner] = (total - owner + replicates - 1) // replicates
            for k in range(_ROUNDS + 3):
                keys[owner, k] = _hash(_hash(streams[stream], owner), k)
            keys[owner, _ROUNDS] %= sizes[owner]
        for at in range(len(numbers)):
            place, owner = places[at], owners[at]
            if bases[stream]:
                stratum, strata = _scrambled(place, sizes[owner], bases[stream], keys[owner, -1])
            else:
                stratum, strata = _shuffled(place, sizes[owner], bits, keys[owner]), sizes[owner]
            within = ((_hash(keys[owner, -2], place) >> 10) + 0.5) * 2.0**-52
            levels[stream, at] = min((stratum + within) / strata, _BELOW_ONE)
    return levels


class Levels:
    def __init__(
        self, streams: Sequence[str], seed: int, total: int, replicates: int = REPLICATES
    ) -> None:
        digests = (hashlib.sha256(f"{seed}:{name}".encode()).digest() for name in streams)
        self._keys = np.array([int.from_bytes(digest[:7]) for digest in digests], np.int64)
        self.halton = 1 < len(streams) <= len(_HALTON_BASES)
        bases = _HALTON_BASES[: len(streams)] if self.halton else [0] * len(streams)
        self._bases = np.array(bases, np.int64)
        #: A lone stream has two samples in each stratum, whose difference gives the error.
        self.paired = len(streams) == 1
        self.total, self.replicates = total, min(replicates, total, 2 if self.paired else total)

    def __getitem__(self, numbers: Numbers) -> Array:
        """Indexed [stream, sample]."""
        numbers = np.ascontiguousarray(numbers, np.int64)
        levels: Array = _levels(self._keys, self._bases, numbers, self.total, self.replicates)
        return levels
