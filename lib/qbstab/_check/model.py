"""The user's model, enclosed around a state x and an input u.

Rationals serve for what must be exactly zero, or cancels beyond `Precise`. Their work follows the
entries that are not zero, so sparse models stay cheap.
"""

from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import reduce
from math import prod
from typing import Any, TypeAlias

import numpy as np
import scipy.sparse as sp
from flint import fmpq, fmpq_mat

from .._base.arrays import Array, Indices
from .._base.rational import Rationals, collected, nearest, rationals
from .._model.field import Blocks, accumulate, expanded, summed
from .._model.system import QBSystem
from .._model.terms import Block, Degrees, Term, dense
from .enclosure import TINY, Enclosure, U
from .precise import Precise, precise, stacked

Number: TypeAlias = Callable[[Any], Any]  # the arithmetic to use: `precise`, or `rounded` for plain
_Rows: TypeAlias = list[dict[int, fmpq]]

_AT_ONCE = 2**18  # entries of the arrays that are worked on together
_SPARSE = 50  # rationals beat `Precise` on a block that has so many places for each entry


def around(
    system: QBSystem, x: Array, u: Array, most: Degrees = (1, 1), number: Number = precise
) -> Blocks:
    """The blocks of the model for the deviations from x and u, up to the degrees `most`.

    Block (0, 0) is the drift: the right side, less E x for a map.
    """
    blocks = enclosed_blocks(system.terms, x, u, most, number)
    if system.dt:
        blocks[0, 0] = blocks[0, 0] - number(system.E) @ x[:, None]
    return blocks if system.m else blocks | {(0, 1): number(system.B)}


def enclosed_blocks(
    terms: Sequence[Term], x: Array, u: Array, most: Degrees, number: Number = precise
) -> Blocks:
    """`expanded`, a few equations at a time. A sparse H goes by its entries, below degree 2."""
    terms = [term for term in terms if term.degree <= most[0] or x.any()]
    few = [t for t in terms if t.degrees == (2, 0) and most[0] < 2 and _SPARSE * t.count < t.n**3]
    full = [term for term in terms if term not in few]

    def of_rows(rows: Indices) -> Blocks:
        return expanded(summed(full, lambda matrix: number(dense(matrix[rows]))), x, u, most)

    width = sum(prod(term.shape[1:]) for term in full)
    parts = list(map(of_rows, groups(np.arange(len(x)), width)))
    blocks = {degrees: number(stacked([part[degrees] for part in parts])) for degrees in parts[0]}
    for slope in (number(_exact_slope(H, x)) for H in few):
        accumulate(blocks, (0, 0), slope @ x[:, None] * 0.5)
        if most[0]:
            accumulate(blocks, (1, 0), slope)
    return blocks


def groups(items: Indices, entries: int) -> list[Indices]:
    """The items, of so many entries each, in parts that are small enough to work on at once."""
    size = 1 + _AT_ONCE // max(entries, 1)
    return [items[start : start + size] for start in range(0, len(items), size)]


def exact_drift(system: QBSystem, x: Array, u: Array, rows: Indices) -> Rationals:
    """Those rows of the drift, without any rounding."""
    terms = [*system.terms, Term(-system.E, 1)] if system.dt else system.terms
    state, inputs, drift = rationals(x), rationals(u), rationals(np.zeros(len(x)))
    for term in terms:
        factors = [inputs] * term.inputs + [state] * term.degree
        for some in groups(rows, term.count // len(x)):
            drift[some] += applied(term.matrix[some], *factors)
    return drift[rows]


def applied(matrix: Block, *vectors: Rationals) -> Rationals:
    """matrix (a⊗b⊗…), for the vectors a, b, …."""
    entries, sums = sp.coo_array(matrix), rationals(np.zeros(matrix.shape[0]))
    terms, columns = rationals(entries.data), entries.col
    for vector in reversed(vectors):
        columns, index = np.divmod(columns, len(vector))
        terms = terms * vector[index]
    np.add.at(sums, entries.row, terms)
    return sums


def enclosed(values: Rationals) -> Precise:
    """Of a vector. Zero stays exact."""
    hi = nearest(values)
    rest = values - rationals(hi)
    lo = nearest(rest)
    return Precise(hi, Enclosure(lo, 2 * U * np.abs(lo) + TINY * (rest != 0)))


def coefficients(*factors: Block, degree: int) -> dict[tuple[int, ...], fmpq]:
    """Of xᵀ product (x⊗…⊗x), a form of that degree: those that are not zero, by monomial."""
    n, sums = factors[0].shape[0], defaultdict[tuple[int, ...], fmpq](fmpq)
    powers = [n**k for k in range(degree - 1)]
    product: _Rows = reduce(_times, map(_rows, factors))
    for i, row in enumerate(product):
        for column, value in row.items():
            sums[tuple(sorted([i, *(column // power % n for power in powers)]))] += value
    return {monomial: value for monomial, value in sums.items() if value != 0}


def _exact_slope(H: Term, x: Array) -> Precise:
    (i, j, k, value), slope = H.entries(), Precise(np.zeros(H.n**2))
    terms = np.tile(rationals(value), 2) * rationals(x)[np.r_[k, j]]
    places, sums = collected(terms, H.n * np.r_[i, i] + np.r_[j, k])
    slope.fill(places, enclosed(sums))
    return slope.reshape(H.n, H.n)


def _rows(matrix: Block) -> _Rows:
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
