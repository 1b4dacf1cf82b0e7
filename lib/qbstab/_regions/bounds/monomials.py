"""Which entries of a tensor multiply the same monomial."""

from functools import lru_cache

import numpy as np

from ..._base.arrays import Indices


def monomial_numbers(*indices: Indices) -> Indices:
    """The rank of y_i y_j … among the monomials of its degree. Index arrays broadcast."""
    ordered = np.sort(np.broadcast_arrays(*indices), axis=0).astype(np.int64)
    numbers = np.zeros(ordered.shape[1:], dtype=np.int64)
    for place, index in enumerate(ordered):
        binomial = index.copy()  # becomes (index + place) choose (place + 1)
        for k in range(1, place + 1):
            binomial = binomial * (index + k) // (k + 1)
        numbers += binomial
    return numbers


@lru_cache(maxsize=1)
def cubic_numbers(n: int) -> Indices:
    """The monomial's rank for each entry of a flattened (n, n, n) tensor."""
    i = np.arange(n, dtype=np.int16)
    slabs = [monomial_numbers(i[k], i[:, None], i).astype(np.int32) for k in range(n)]
    return np.ravel(slabs)
