"""Enclosures of 24 to 29 digits, for sums and products that cancel.

A product cuts its factors into slices so short that BLAS multiplies the leading ones without any
rounding. What remains is small, and is enclosed in the plain way.
"""

from collections.abc import Callable, Sequence
from functools import reduce
from typing import Any, Self

import numpy as np

from .._base.arrays import Array
from .enclosure import (
    TINY,
    Enclosure,
    Operand,
    Shaped,
    concatenate,
    enclose,
    gamma,
    outwards,
    quietly,
)

_ZERO = -(2**20)  # stands for the exponent of 0


class Precise(Shaped):
    """The exact floats `hi` plus a small enclosure `lo`. It has +, −, * and @.

    With a plain `Enclosure` as the other operand, it must stand on the left, or wrap that one too.
    """

    def __init__(self, hi: Array | float, lo: Enclosure | None = None) -> None:
        self.hi = np.asarray(hi, dtype=float)
        self.shape = self.hi.shape
        self.lo = Enclosure(np.zeros(self.shape), np.zeros(self.shape)) if lo is None else lo

    def moved(self, move: Callable[[Array], Array]) -> Self:
        return type(self)(move(self.hi), self.lo.moved(move))

    def fill(self, index: Any, value: "Precise") -> None:
        """Overwrite those entries, in an array that shares its memory with no other."""
        self.hi[index] = value.hi
        self.lo.mid[index], self.lo.rad[index] = value.lo.mid, value.lo.rad

    def rounded(self) -> Enclosure:
        return self.lo + self.hi

    @property
    def mid(self) -> Array:
        """The value in floats."""
        return self.hi + self.lo.mid

    def __neg__(self) -> "Precise":
        return Precise(-self.hi, -self.lo)

    def __add__(self, other: "Precise | Operand") -> "Precise":
        other = precise(other)
        hi, error = _two_sum(self.hi, other.hi)
        return Precise(hi, self.lo + other.lo + error)

    __radd__ = __add__

    def __sub__(self, other: "Precise | Operand") -> "Precise":
        return self + -precise(other)

    def __rsub__(self, other: Array | float) -> "Precise":
        return -self + other

    def __mul__(self, other: "Precise | Operand") -> "Precise":
        other = precise(other)
        return _product(np.multiply, self, other, 1, _exponents(self.hi), _exponents(other.hi))

    __rmul__ = __mul__

    def __matmul__(self, other: "Precise | Operand") -> "Precise":
        other = precise(other)
        if len(other.shape) == 1:
            return (self @ other[:, None])[..., 0]
        if len(self.shape) == 1:
            return (self[None] @ other)[..., 0, :]
        a, b = _exponents(self.hi), _exponents(other.hi)
        # Moving 2^shift from each column of a to that row of b undoes a bad scaling of the states.
        shift = (_top(a, -2) - _top(b, -1).swapaxes(-1, -2)) // 2
        across = shift.swapaxes(-1, -2)
        rows, columns = _top(a - shift, -1), _top(b + across, -2)
        ceilings = rows + shift, columns - across
        return _product(np.matmul, self, other, self.shape[-1], *ceilings, rows + columns)

    def __rmatmul__(self, other: Array) -> "Precise":
        return precise(other) @ self


def precise(value: Precise | Operand) -> Precise:
    if isinstance(value, Enclosure):
        return Precise(value.mid, Enclosure(np.zeros(value.shape), value.rad))
    return value if isinstance(value, Precise) else Precise(value)


def rounded(value: Precise | Operand) -> Enclosure:
    return value.rounded() if isinstance(value, Precise) else enclose(value)


def stacked(parts: Sequence[Precise | Operand]) -> Precise:
    """The rows of the parts, one below the other."""
    his, los = zip(*((part.hi, part.lo) for part in map(precise, parts)), strict=True)
    return Precise(np.concatenate(his), concatenate(los))


def product(*factors: Precise | Operand) -> Precise:
    """The product of matrices. Identities, such as most E, cost nothing."""
    first, *others = [factor for factor in factors if not _is_identity(factor)] or factors[:1]
    return reduce(Precise.__matmul__, others, precise(first))


def symmetric_product(*factors: Array) -> Array:
    """The symmetric part of the product, in floats that are rounded only at the end."""
    result = product(*factors)
    twice = (result.hi + result.hi.T) + (result.lo.mid + result.lo.mid.T)
    return twice / 2


def _is_identity(x: Any) -> bool:
    square = isinstance(x, np.ndarray) and x.shape == x.shape[:1] * 2 != ()
    return square and np.count_nonzero(x) == len(x) and bool((x.diagonal() == 1).all())


@quietly
def _product(
    times: Callable[[Any, Any], Array],
    a: Precise,
    b: Precise,
    k: int,
    a_top: Array,
    b_top: Array,
    top: Array | None = None,
) -> Precise:
    """times(a, b), given that |a.hi| < 2^a_top and |b.hi| < 2^b_top, and that a_top + b_top is
    the same number `top` for all k terms of an entry."""
    top = a_top + b_top if top is None else top
    bits = (53 - (2 * k - 1).bit_length()) // 2  # so that 2 k products of slices add up exactly
    a1, a23 = _cut(a.hi, a_top - bits)
    a2, a3 = _cut(a23, a_top - 2 * bits)
    b1, b23 = _cut(b.hi, b_top - bits)
    b2, b3 = _cut(b23, b_top - 2 * bits)
    hi, error = _two_sum(times(a1, b1), times(a1, b2) + times(a2, b1))
    whole = b.hi + b.lo.mid
    rest = [(a1, b3 + b.lo.mid), (a2, b23 + b.lo.mid), (a3 + a.lo.mid, whole)]
    spreads = [(a.lo.rad, np.abs(whole))] if a.lo.rad.any() else []
    if b.lo.rad.any():
        spreads.append((np.abs(a.hi) + np.abs(a.lo.mid) + a.lo.rad, b.lo.rad))
    # Each term of the rest is rounded twice in its factors, k times in `times`, and thrice here.
    mid, size = error, np.abs(error)
    for left, right in rest:
        mid, size = mid + times(left, right), size + times(np.abs(left), np.abs(right))
    rad = sum((times(*pair) for pair in spreads), gamma(k + 5) * size)

    def inexact() -> Array:
        terms = sum(times(1.0 * (left != 0), 1.0 * (right != 0)) for left, right in rest + spreads)
        return terms + size != 0

    rad = outwards(rad, k + 8, inexact)
    if top.min(initial=0) < 3 * bits - 1074:  # the unit of the leading products may underflow
        rad = rad + 2 * TINY * ((top > _ZERO // 4) & (top < 3 * bits - 1074))
    return Precise(hi, Enclosure(mid, rad))


def _cut(x: Array, exponent: Array) -> tuple[Array, Array]:
    """The bits of x from 2^exponent upwards, and the others. Neither part is rounded."""
    head = np.ldexp(np.trunc(np.ldexp(x, -exponent)), exponent)
    return head, x - head


@quietly
def _two_sum(a: Array, b: Array) -> tuple[Array, Array]:
    """The rounded sum and its exact error, after Knuth."""
    total = a + b
    b_part = total - a
    return total, (a - (total - b_part)) + (b - b_part)


def _exponents(x: Array) -> Array:
    """The least e with |x| < 2^e."""
    return np.where(x == 0, _ZERO, np.frexp(x)[1])


def _top(exponents: Array, axis: int) -> Array:
    return exponents.max(axis, keepdims=True, initial=2 * _ZERO)
