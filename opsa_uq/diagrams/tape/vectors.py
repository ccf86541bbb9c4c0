"""Arithmetic on runs of eight numbers, as explicit vector instructions.

A loop whose operands all lie in one array is vectorised only behind overlap checks, which cost
more than the arithmetic. Products are not fused, so that every processor gives the same digits.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from opsa_uq.jit import inline, intrinsic

WIDTH = 8


class _Lanes:
    """Eight numbers in a register. Arithmetic on them writes the instructions."""

    def __init__(self, builder: Any, held: Any) -> None:
        self.builder, self.held = builder, held

    def __add__(self, other: _Lanes) -> _Lanes:
        return _Lanes(self.builder, self.builder.fadd(self.held, other.held))

    def __sub__(self, other: _Lanes) -> _Lanes:
        return _Lanes(self.builder, self.builder.fsub(self.held, other.held))

    def __mul__(self, other: _Lanes) -> _Lanes:
        return _Lanes(self.builder, self.builder.fmul(self.held, other.held))


class _Offset:
    """A place in memory, in a register."""

    def __init__(self, builder: Any, held: Any) -> None:
        self.builder, self.held = builder, held

    def __add__(self, further: _Offset | int) -> _Offset:
        step = self.held.type(further) if isinstance(further, int) else further.held
        return _Offset(self.builder, self.builder.add(self.held, step))


class _Memory:
    """Loads and stores at offsets from the address of an array."""

    def __init__(self, builder: Any, address: Any) -> None:
        from llvmlite import ir

        self.builder, self.vector = builder, ir.VectorType(ir.DoubleType(), WIDTH)
        self.data = builder.inttoptr(address, ir.DoubleType().as_pointer())
        self.zero = _Lanes(builder, ir.Constant(self.vector, [0.0] * WIDTH))

    def _at(self, offset: _Offset) -> Any:
        place = self.builder.gep(self.data, [offset.held])
        return self.builder.bitcast(place, self.vector.as_pointer())

    def __getitem__(self, offset: _Offset) -> _Lanes:
        return _Lanes(self.builder, self.builder.load(self._at(offset), align=8, typ=self.vector))

    def __setitem__(self, offset: _Offset, value: _Lanes) -> None:
        self.builder.store(value.held, self._at(offset), align=8)

    def least(self, first: _Lanes, second: _Lanes) -> _Lanes:
        return self._first_if("<", first, second)

    def most(self, first: _Lanes, second: _Lanes) -> _Lanes:
        return self._first_if(">", first, second)

    def _first_if(self, comparison: str, first: _Lanes, second: _Lanes) -> _Lanes:
        wins = self.builder.fcmp_ordered(comparison, first.held, second.held)
        return _Lanes(self.builder, self.builder.select(wins, first.held, second.held))


class Rows(dict[int, Any]):
    """The same memory without the compiler: an offset holds a row of all samples, or one number."""

    zero = 0.0

    def __init__(self, samples: int) -> None:
        self._single = samples == 1

    def __missing__(self, _offset: int) -> float:
        return self.zero

    def split(self, values: Any) -> list[Any]:
        return values[:, 0].tolist() if self._single else list(values)

    def least(self, first: Any, second: Any) -> Any:
        return min(second, first) if self._single else np.where(first < second, first, second)

    def most(self, first: Any, second: Any) -> Any:
        return max(second, first) if self._single else np.where(first > second, first, second)


def vectorised(formula: Callable[..., None]) -> Any:
    """A helper that does to eight lanes what `formula` does to a memory and six offsets."""

    @intrinsic
    def written(_typing: Any, address: Any, a: Any, b: Any, c: Any, d: Any, e: Any, f: Any) -> Any:
        from numba import types

        def generate(_context: Any, builder: Any, _signature: Any, args: Any) -> None:
            offsets = (_Offset(builder, held) for held in args[1:])
            formula(_Memory(builder, args[0]), *offsets)

        return types.void(address, *[types.int64] * 6), generate

    @inline
    def on_lanes(values: Any, a: int, b: int, c: int, d: int, e: int, f: int) -> None:
        written(values.ctypes.data, a, b, c, d, e, f)

    return on_lanes
