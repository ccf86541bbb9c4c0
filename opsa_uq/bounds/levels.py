"""Stratified random levels that depend only on the seed, a stream's name and a sample's number.

So blocks can be drawn in any order, anywhere, and adding an input leaves the others' levels alone.
Samples are dealt in turn to independent replicates, whose spread gives the sampling error.
"""

from __future__ import annotations

import hashlib
import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from opsa_uq.hooks.uncertainty import Array
from opsa_uq.jit import inline, kernel, spend

REPLICATES = 10
# With few streams a scrambled Halton sequence also stratifies their combinations.
_HALTON_BASES = (2, 3, 5, 7, 11, 13, 17, 19)
# A stream has a key for each round of its permutation, and two for the place within a stratum.
_ROUNDS = 4
_KEYS = _ROUNDS + 2
_BELOW_ONE = 1 - 2.0**-53

Numbers = NDArray[np.int64]
Words = NDArray[np.uint32]
# Every step is cut back to 32 bits, which is what lets the compiler use vector instructions.
word = np.uint32


@inline
def _hash(x: np.uint32) -> np.uint32:
    """The finaliser of MurmurHash3."""
    x = word(word(x ^ word(x >> word(16))) * word(0x85EBCA6B))
    x = word(word(x ^ word(x >> word(13))) * word(0xC2B2AE35))
    return word(x ^ word(x >> word(16)))


@inline
def _shifted(digit: np.uint32, noise: np.uint32, side: np.uint32) -> np.uint32:
    moved = word(digit + word(word(word(_hash(noise) >> word(14)) * side) >> word(18)))
    return np.minimum(moved, word(moved - side))


@inline
def _permuted(
    row: np.uint32, column: np.uint32, salt: np.uint32, side: np.uint32, keys: tuple[np.uint32, ...]
) -> np.uint32:
    """A Feistel network, which permutes the cells of a square whatever its keys are."""
    row = _shifted(row, word(word(column + salt) ^ keys[0]), side)
    column = _shifted(column, word(word(row + salt) ^ keys[1]), side)
    row = _shifted(row, word(word(column + salt) ^ keys[2]), side)
    column = _shifted(column, word(word(row + salt) ^ keys[3]), side)
    return word(word(row * side) + column)


@inline
def _level(
    stratum: np.uint32, strata: np.uint32, number: np.uint32, first: np.uint32, second: np.uint32
) -> float:
    within = (
        np.int32(_hash(word(_hash(word(number ^ first)) + second)) >> word(1)) + 0.5
    ) * 2.0**-31
    return np.minimum((np.int32(stratum) + within) / np.int32(strata), _BELOW_ONE)


def _latin_over_rows(keys: Words, samples: Words, side: np.uint32) -> Array:
    numbers, rows, columns, salts, sizes = samples
    spend(500 + len(keys) * len(numbers) // 20)
    of_streams = keys.T[:, :, None]
    strata = _permuted(rows, columns, salts, side, of_streams)
    streams, at = np.nonzero(strata >= sizes)
    while len(at):
        again = _permuted(*np.divmod(strata[streams, at], side), salts[at], side, keys[streams].T)
        strata[streams, at] = again
        streams, at = streams[again >= sizes[at]], at[again >= sizes[at]]
    return _level(strata, sizes, numbers, *of_streams[_ROUNDS:])


@kernel(over_rows=_latin_over_rows)
def _latin(keys: Words, samples: Words, side: np.uint32) -> Array:
    """`samples` has rows for the number, its place's row and column, a salt, and the strata."""
    numbers, rows, columns, salts, sizes = (
        samples[0],
        samples[1],
        samples[2],
        samples[3],
        samples[4],
    )
    levels, strata = np.empty((len(keys), len(numbers))), np.empty_like(numbers)
    for stream in range(len(keys)):
        rounds = keys[stream, 0], keys[stream, 1], keys[stream, 2], keys[stream, 3]
        first, second, out = keys[stream, _ROUNDS], keys[stream, _ROUNDS + 1], levels[stream]
        for at in range(len(numbers)):
            strata[at] = _permuted(rows[at], columns[at], salts[at], side, rounds)
        for at in range(len(numbers)):
            # The square has a few cells too many, and the permutation leads back out of them.
            while strata[at] >= sizes[at]:
                row, column = word(strata[at] // side), word(strata[at] % side)
                strata[at] = _permuted(row, column, salts[at], side, rounds)
        for at in range(len(numbers)):
            out[at] = _level(strata[at], sizes[at], numbers[at], first, second)
    return levels


@inline
def _digit(place: int, base: int, salt: int, key: np.uint32) -> int:
    noise = np.int64(_hash(word(_hash(word(salt)) ^ key)))
    return (place % base * (1 + (noise >> 20) % (base - 1)) + (noise & 0xFFFFF)) % base  # type: ignore[return-value]


def _halton_over_rows(keys: Words, samples: Words, side: np.uint32) -> Array:
    numbers, rows, columns, salts, sizes = samples
    spend(len(keys) * (300 + len(numbers) // 4))
    levels = np.empty((len(keys), len(numbers)))
    for stream, (own, base) in enumerate(zip(keys, _HALTON_BASES, strict=False)):
        place, salt = rows.astype(np.int64) * side + columns, _hash(salts ^ own[0])
        stratum, strata = np.zeros_like(place), np.ones_like(place)
        while (short := strata < sizes).any():
            digit = _digit(place, base, salt + strata + stratum, own[1])
            stratum, strata = np.where(
                short, (stratum * base + digit, strata * base), (stratum, strata)
            )
            place //= base
        levels[stream] = _level(word(stratum), word(strata), numbers, *own[_ROUNDS:])
    return levels


@kernel(over_rows=_halton_over_rows)
def _halton(keys: Words, samples: Words, side: np.uint32) -> Array:
    """Each digit of the radical inverse is scrambled according to the digits before it."""
    levels = np.empty((len(keys), samples.shape[1]))
    for stream in range(len(keys)):
        base = _HALTON_BASES[stream]
        for at in range(samples.shape[1]):
            place, stratum, strata = np.int64(samples[1, at] * side + samples[2, at]), 0, 1
            salt = _hash(word(samples[3, at] ^ keys[stream, 0]))
            while strata < samples[4, at]:
                digit = _digit(place, base, salt + strata + stratum, keys[stream, 1])
                stratum, strata, place = stratum * base + digit, strata * base, place // base
            first, second = keys[stream, _ROUNDS], keys[stream, _ROUNDS + 1]
            levels[stream, at] = _level(word(stratum), word(strata), samples[0, at], first, second)
    return levels


class Levels:
    """For up to 100 million samples, past which the square's side would not fit its 14 bits."""

    def __init__(
        self,
        streams: Sequence[str],
        seed: int,
        total: int,
        replicates: int = REPLICATES,
        *,
        pairs: bool = True,
    ) -> None:
        digests = (hashlib.sha256(f"{seed}:{name}".encode()).digest() for name in streams)
        self._keys = np.array([np.frombuffer(x, "<u4", _KEYS) for x in digests], word).reshape(
            -1, _KEYS
        )
        self.halton = 1 < len(streams) <= len(_HALTON_BASES)
        #: A lone stream has two samples in each stratum, whose difference gives the error.
        self.paired = pairs and len(streams) == 1
        self.total, self.replicates = total, min(replicates, total, 2 if self.paired else total)

    def __getitem__(self, numbers: Numbers) -> Array:
        """Indexed [stream, sample]."""
        places, owners = np.divmod(numbers, self.replicates)
        sizes = (self.total - owners + self.replicates - 1) // self.replicates
        side = math.isqrt((self.total - 1) // self.replicates) + 1
        samples = np.array([numbers, *np.divmod(places, side), owners << 16, sizes], word)
        levels: Array = (_halton if self.halton else _latin)(self._keys, samples, word(side))
        return levels
