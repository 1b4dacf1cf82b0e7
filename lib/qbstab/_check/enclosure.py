"""Arrays of real numbers, each known to lie within `rad` of `mid`, at the speed of BLAS.

A float operation errs by at most u = 2⁻⁵³ of its result, and a product by 2⁻¹⁰⁷⁵ more if it
underflows. So a sum of k products errs by at most γ_k = k u / (1 − k u) times the sum of their
sizes, plus k underflows, in any order and with or without fused multiply-add. That is all we
assume of NumPy and BLAS. A library can change how the processor rounds, so that is tested before
any bound is given out.

Floats and float arrays in an operation count as exact. An overflow or a NaN spreads to all that
depends on it, where `lower` is −∞ and `upper` is ∞, so that no bound can be shown.
"""

from collections.abc import Callable, Sequence
from math import prod
from typing import Any, Self

import numpy as np

from .._base.arrays import Array
from .._base.errors import NotCertifiable

U = 2.0**-53
TINY = 2.0**-1000  # u times this outweighs a million underflows

quietly = np.errstate(all="ignore")


def gamma(k: int) -> float:
    """At least γ_k, for any k that fits in memory."""
    return 1.001 * k * U


def require_default_rounding(small: float = 2.0**-60, subnormal: float = 2.0**-1070) -> None:
    """The numbers are arguments, so that Python cannot work the tests out ahead of time."""
    if not (1 + small == 1 == 1 - small and subnormal / 2 > 0):
        raise NotCertifiable(
            "Nothing can be proved in this process: a library has told the processor not to round "
            "to nearest, or to flush tiny numbers to zero. Interval libraries such as codac do so "
            "on import, and so does code built with -ffast-math. Give qbstab its own process."
        )


class Shaped:
    """What moves entries, or only changes their sign. `moved` applies it to every part."""

    __array_ufunc__ = None  # an ndarray on the left leaves the operation to us
    shape: tuple[int, ...]

    def moved(self, move: Callable[[Array], Array]) -> Self:
        raise NotImplementedError

    def __len__(self) -> int:
        return self.shape[0]

    def __getitem__(self, index: Any) -> Self:
        return self.moved(lambda part: part[index])

    def reshape(self, *shape: int) -> Self:
        return self.moved(lambda part: part.reshape(shape))

    def transpose(self, *axes: int) -> Self:
        return self.moved(lambda part: part.transpose(axes))

    @property
    def T(self) -> Self:
        """The transpose of each matrix of a stack."""
        return self.moved(lambda part: part.swapaxes(-1, -2))

    def diagonal(self) -> Self:
        """The diagonal of each matrix of a stack."""
        return self.moved(lambda part: part.diagonal(0, -2, -1))


class Enclosure(Shaped):
    """The arrays within `rad` of `mid`, entry by entry. Operations broadcast as NumPy's do."""

    def __init__(self, mid: Array | float, rad: Array | float = 0.0) -> None:
        self.mid, self.rad = np.asarray(mid, dtype=float), np.asarray(rad, dtype=float)
        if self.rad.shape != self.mid.shape:
            self.rad = np.full(self.mid.shape, self.rad)
        self.shape = self.mid.shape

    def __repr__(self) -> str:
        return f"Enclosure({self.mid!r}, {self.rad!r})"

    def moved(self, move: Callable[[Array], Array]) -> Self:
        return type(self)(move(self.mid), move(self.rad))

    def upper(self) -> Array:
        """Floats that no member exceeds. Never NaN."""
        return _above(self.mid, self.rad)

    def lower(self) -> Array:
        """Floats that no member falls below. Never NaN."""
        return -_above(-self.mid, self.rad)

    def magnitude(self) -> Array:
        """Floats that no member exceeds in absolute value."""
        return _above(np.abs(self.mid), self.rad)

    def is_zero(self) -> bool:
        """Whether every entry is exactly zero."""
        return not (self.mid.any() or self.rad.any())

    def __neg__(self) -> "Enclosure":
        return Enclosure(-self.mid, self.rad)

    def __abs__(self) -> "Enclosure":
        return Enclosure(np.abs(self.mid), self.rad)

    @quietly
    def __add__(self, other: "Operand") -> "Enclosure":
        other = enclose(other)
        mid, rad = self.mid + other.mid, self.rad + other.rad
        return Enclosure(mid, outwards(rad + U * np.abs(mid), 3, lambda: (mid != 0) | (rad != 0)))

    __radd__ = __add__

    def __sub__(self, other: "Operand") -> "Enclosure":
        return self + -enclose(other)

    def __rsub__(self, other: "Operand") -> "Enclosure":
        return -self + other

    def __mul__(self, other: "Operand") -> "Enclosure":
        return bilinear(np.multiply, self, enclose(other), 1)

    __rmul__ = __mul__

    def __matmul__(self, other: "Operand") -> "Enclosure":
        return bilinear(np.matmul, self, enclose(other), self.shape[-1])

    def __rmatmul__(self, other: "Operand") -> "Enclosure":
        return enclose(other) @ self

    def __truediv__(self, other: "Operand") -> "Enclosure":
        return self * enclose(other).reciprocal()

    def __rtruediv__(self, other: "Operand") -> "Enclosure":
        return self.reciprocal() * other

    @quietly
    def reciprocal(self) -> "Enclosure":
        """1 / x, which is unbounded where x may be zero."""
        low, high = self.lower(), self.upper()
        least = np.where((low > 0) | (high < 0), 1 / high, np.nan)
        return between(np.nextafter(least, -np.inf), np.nextafter(1 / low, np.inf))

    @quietly
    def sqrt(self) -> "Enclosure":
        """The root of a quantity that the caller knows not to be negative."""
        low, high = np.sqrt(np.maximum(self.lower(), 0)), np.sqrt(self.upper())
        return between(np.nextafter(low, 0), np.nextafter(high, 2 * high))

    @quietly
    def sum(self, axis: int | tuple[int, ...] | None = None) -> "Enclosure":
        mid, size, rad = (part.sum(axis) for part in (self.mid, np.abs(self.mid), self.rad))
        k = prod(self.shape) // max(mid.size, 1)
        return Enclosure(mid, outwards(gamma(k) * size + rad, k + 2, lambda: size + rad != 0))

    def norm(self, axis: int | tuple[int, ...] | None = None) -> "Enclosure":
        """The root of the sum of squares."""
        unit = self.unit(axis)
        scaled = self * (1 / unit)
        return (scaled * scaled).sum(axis).sqrt() * unit.squeeze(axis)

    @quietly
    def unit(self, axis: int | tuple[int, ...] | None = None) -> Array:
        """Powers of two near the largest entries, to divide by before squaring."""
        largest = (np.abs(self.mid) + self.rad).max(axis, keepdims=True, initial=TINY)
        return np.ldexp(0.5, np.frexp(largest)[1])


Operand = Enclosure | Array | float


def enclose(value: Operand) -> Enclosure:
    return value if isinstance(value, Enclosure) else Enclosure(value)


@quietly
def between(low: Array | float, high: Array | float) -> Enclosure:
    """The numbers from `low` to `high`."""
    mid = low / 2 + high / 2
    rad = np.maximum(np.abs(high - mid), np.abs(mid - low))
    return Enclosure(mid, outwards(rad, 1, lambda: rad != 0))


def concatenate(parts: Sequence[Operand], axis: int = 0) -> Enclosure:
    mids, rads = zip(*((part.mid, part.rad) for part in map(enclose, parts)), strict=True)
    return Enclosure(np.concatenate(mids, axis), np.concatenate(rads, axis))


@quietly
def bilinear(times: Callable[[Any, Any], Array], a: Enclosure, b: Enclosure, k: int) -> Enclosure:
    """times(a, b), each of whose entries is a sum of at most k products a_i b_j."""
    size = np.abs(b.mid)
    rad = times(np.abs(a.mid), outwards(gamma(k) * size + b.rad, 2, lambda: _support(b)))
    if a.rad.any():
        rad = rad + times(a.rad, size + b.rad)
    rad = outwards(rad, k + 2, lambda: times(_support(a), _support(b)) != 0)
    return Enclosure(times(a.mid, b.mid), rad)


def outwards(rad: Array, roundings: int, inexact: Callable[[], Array]) -> Array:
    """A bound on a sum of non-negative terms, each of which was rounded so often to give `rad`.

    The factor has room for underflows too, unless `rad` is tiny. Only then do we ask which
    entries have a term that is not exactly zero.
    """
    rad = rad * (1 + 2 * (roundings + 2) * U)
    least = np.minimum.reduce(rad, None, initial=TINY) if rad.ndim else rad
    return rad if least >= TINY else rad + TINY * inexact()


@quietly
def _above(mid: Array, rad: Array) -> Array:
    require_default_rounding()
    end = mid + rad
    above = np.where(rad, np.nextafter(end, np.inf), end)
    return np.where(np.isfinite(end), above, np.inf)


def _support(x: Enclosure) -> Array:
    return ((x.mid != 0) | (x.rad != 0)).astype(float)
