"""Rational arithmetic, for what must be exactly zero or cancels beyond `Precise`.

The work follows the entries that are not zero, so sparse models stay cheap.
"""

from collections import defaultdict
from functools import reduce
from typing import TypeAlias

import numpy as np
import scipy.sparse as sp
from flint import fmpq, fmpq_mat

from .._base.arrays import Array
from .._base.rational import Rationals, nearest, rationals
from .enclosure import TINY, Enclosure, U
from .precise import Precise

Matrix: TypeAlias = Array | sp.sparray
_Rows: TypeAlias = list[dict[int, fmpq]]


def enclosed(values: Rationals) -> Precise:
    """Of a vector. Zero stays exact."""
    hi = nearest(values)
    rest = values - rationals(hi)
    lo = nearest(rest)
    return Precise(hi, Enclosure(lo, 2 * U * np.abs(lo) + TINY * (rest != 0)))


def applied(matrix: Matrix, *vectors: Rationals) -> Rationals:
    """matrix (a⊗b⊗…), for the vectors a, b, …."""
    entries = sp.coo_array(matrix)
    terms, columns, sums = (
        rationals(entries.data),
        entries.col,
        rationals(np.zeros(matrix.shape[0])),
    )
    for vector in reversed(vectors):
        columns, index = np.divmod(columns, len(vector))
        terms = terms * vector[index]
    np.add.at(sums, entries.row, terms)
    return sums


def coefficients(*factors: Matrix, degree: int) -> dict[tuple[int, ...], fmpq]:
    """Of xᵀ product (x⊗…⊗x), a form of that degree: those that are not zero, by monomial."""
    n, sums = factors[0].shape[0], defaultdict[tuple[int, ...], fmpq](fmpq)
    powers = [n**k for k in range(degree - 1)]
    product: _Rows = reduce(_times, map(_rows, factors))
    for i, row in enumerate(product):
        for column, value in row.items():
            sums[tuple(sorted([i, *(column // power % n for power in powers)]))] += value
    return {monomial: value for monomial, value in sums.items() if value != 0}


def is_skew(*factors: Matrix) -> bool:
    """Whether the product is exactly skew-symmetric."""
    return not coefficients(*factors, degree=2)


def _rows(matrix: Matrix) -> _Rows:
    rows = sp.csr_array(matrix)
    parts = (np.split(part, rows.indptr[1:-1]) for part in (rows.indices, rows.data))
    return [dict(zip(j.tolist(), rationals(x), strict=True)) for j, x in zip(*parts, strict=True)]


def _times(left: _Rows, right: _Rows) -> _Rows:
    columns = list(set[int]().union(*right))
    if sum(len(right[k]) for row in left for k in row) > 4 * len(left) * len(columns):
        dense = fmpq_mat([[row.get(k, 0) for k in range(len(right))] for row in left])
        dense *= fmpq_mat([[row.get(j, 0) for j in columns] for row in right])
        return [dict(zip(columns, row, strict=True)) for row in dense.tolist()]
    product: _Rows = [defaultdict(fmpq) for _ in left]
    for row, total in zip(left, product, strict=True):
        for k, a in row.items():
            for j, b in right[k].items():
                total[j] += a * b
    return product
