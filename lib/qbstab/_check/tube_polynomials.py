"""Polynomials on 0 ≤ s ≤ 1 whose coefficients are enclosed stacks of matrices."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np

from .._base.arrays import Array
from .._base.bernstein import basis, binomials
from .enclosure import Enclosure, Operand, U, bilinear, enclose


@dataclass(frozen=True, eq=False)
class Polynomial:
    """Σ terms[i] sⁱ (1 − s)^(degree − i), with `terms` of shape (degree + 1, pieces, *shape).

    In this basis a product is a convolution, and dividing by the binomial coefficients gives the
    Bernstein coefficients.
    """

    terms: Enclosure

    @classmethod
    def of(cls, bernstein: Operand) -> "Polynomial":
        terms = enclose(bernstein)
        return cls(terms * _binomials(len(terms) - 1) if len(terms) > 2 else terms)

    @property
    def degree(self) -> int:
        return len(self.terms) - 1

    @property
    def shape(self) -> tuple[int, ...]:
        return self.terms.shape[2:]

    def hull(self) -> Enclosure:
        """The Bernstein coefficients. Each value is a convex combination of them."""
        return self.terms * reciprocals(self.degree)

    def middle(self) -> Array:
        """Roughly the value at s = 1/2."""
        return self.terms.mid.sum(0) * basis(self.degree, 0.5)[0]

    def map(self, linear: Callable[[Enclosure], Enclosure]) -> "Polynomial":
        """The image under a linear map that does not depend on s."""
        return Polynomial(linear(self.terms))

    def reshape(self, *shape: int) -> "Polynomial":
        return Polynomial(self.terms.reshape(*self.terms.shape[:2], *shape))

    def __add__(self, other: "Polynomial") -> "Polynomial":
        degree = max(self.degree, other.degree)
        return Polynomial(self._raised(degree) + other._raised(degree))

    def __sub__(self, other: "Polynomial") -> "Polynomial":
        return self + Polynomial(-other.terms)

    def __matmul__(self, other: "Polynomial") -> "Polynomial":
        if not (self.degree and other.degree):
            return Polynomial(self.terms @ other.terms)
        # BLAS is slow on many small matrices, so one product gives all pairs of coefficients.
        (p, q), rows, columns = (len(self.terms), len(other.terms)), self.shape[-2], other.shape[-1]
        left = self.terms.moved(lambda part: np.concatenate(part, axis=-2))
        right = other.terms.moved(lambda part: np.concatenate(part, axis=-1))
        *stack, _, _ = (products := left @ right).shape
        products = products.reshape(*stack, p, rows, q, columns)
        pairs = products.moved(lambda part: np.moveaxis(part, (-4, -2), (0, 1)))
        powers = np.add.outer(range(p), range(q)).ravel()
        collect = Enclosure(powers == np.arange(p + q - 1)[:, None])
        return Polynomial(_mixed(collect, pairs.reshape(p * q, *stack, rows, columns), min(p, q)))

    def _raised(self, degree: int) -> Enclosure:
        """The terms after multiplying by (s + (1 − s))^k = 1."""
        if degree == self.degree:
            return self.terms
        return _mixed(_raising(self.degree, degree), self.terms, self.degree + 1)


def by_piece(joined: Array, count: int) -> Array:
    """A view (degree + 1, count, …) of coefficients that are stored with each joint only once."""
    degree = (len(joined) - 1) // count
    windows = np.lib.stride_tricks.sliding_window_view(joined, degree + 1, axis=0)
    return np.moveaxis(windows[::degree], -1, 0)


def constant(value: Operand) -> Polynomial:
    """From one matrix, or one for each piece."""
    terms = enclose(value)
    return Polynomial(terms[None] if len(terms.shape) == 3 else terms[None, None])


def derivative(bernstein: Array, lengths: Enclosure) -> Polynomial:
    """With respect to time, on pieces of these lengths."""
    rates = (len(bernstein) - 1.0) / lengths
    return Polynomial.of((Enclosure(bernstein[1:]) - bernstein[:-1]) * rates[:, None, None])


def _mixed(weights: Enclosure, terms: Enclosure, most: int) -> Enclosure:
    """weights @ terms along the first axis, where a row has at `most` so many that are not 0."""
    flat = terms.reshape(len(terms), int(np.prod(terms.shape[1:])))
    return bilinear(np.matmul, weights, flat, most).reshape(len(weights), *terms.shape[1:])


@cache
def reciprocals(degree: int) -> Enclosure:
    """Of the binomials, which take terms to Bernstein coefficients."""
    return _binomials(degree).reciprocal()


@cache
def _raising(degree: int, higher: int) -> Enclosure:
    row = _binomials(higher - degree).reshape(-1)
    return row.moved(lambda part: np.array([np.convolve(e, part) for e in np.eye(degree + 1)]).T)


def _binomials(degree: int) -> Enclosure:
    row = binomials(degree)[:, None, None, None]
    return Enclosure(row, 2 * U * row * (row >= 2**53))  # smaller ones are exact in floats
