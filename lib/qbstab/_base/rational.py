"""Vectors of exact rational numbers, to and from floats."""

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
    return np.array([fmpq(*x.as_integer_ratio()) for x in values.tolist()], dtype=object)


def nearest(values: Rationals) -> Array:
    """Raises OverflowError if one is beyond the floats."""
    return np.array([int(x.p) / int(x.q) for x in values])  # Python rounds this correctly


def collected(terms: Rationals, places: Indices) -> tuple[Indices, Rationals]:
    """The places that occur, in order, and the sum of the terms at each."""
    distinct, which = np.unique(places, return_inverse=True)
    sums = np.full(len(distinct), fmpq(0), dtype=object)
    np.add.at(sums, which, terms)
    return distinct, sums
