"""Arrays of exact rational numbers, to and from floats."""

from typing import Any, TypeAlias

import numpy as np
from flint import fmpq
from numpy.typing import NDArray

from .arrays import Array, Indices

Rationals: TypeAlias = NDArray[Any]


def rational(x: float) -> fmpq:
    """Raises ValueError or OverflowError unless x is finite."""
    return fmpq(*float(x).as_integer_ratio())


def rationals(values: Array) -> Rationals:
    exact = [fmpq(*x.as_integer_ratio()) for x in values.ravel().tolist()]
    return np.array(exact, dtype=object).reshape(values.shape)


def nearest(values: Rationals) -> Array:
    """Python rounds a quotient of integers correctly, or raises OverflowError."""
    return np.reshape([int(x.p) / int(x.q) for x in values.flat], values.shape)


def collected(terms: Rationals, places: Indices) -> tuple[Indices, Rationals]:
    """The places that occur, in order, and the sum of the terms at each."""
    distinct, which = np.unique(places, return_inverse=True)
    sums = np.full(len(distinct), fmpq(0), dtype=object)
    np.add.at(sums, which, terms)
    return distinct, sums
