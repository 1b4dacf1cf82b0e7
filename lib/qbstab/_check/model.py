"""The user's model, enclosed around a state x and an input u."""

from collections.abc import Callable, Sequence
from math import prod
from typing import Any, TypeAlias

import numpy as np

from .._base.arrays import Array, Indices
from .._base.rational import Rationals, collected, rationals
from .._model.field import Blocks, accumulate, expanded, summed
from .._model.system import QBSystem
from .._model.terms import Degrees, Term, dense
from . import exact
from .precise import Precise, precise, stacked

Number: TypeAlias = Callable[[Any], Any]  # the arithmetic to use: `precise`, or `rounded` for plain

_AT_ONCE = 2**18  # entries of the model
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

    parts = list(map(of_rows, groups(np.arange(len(x)), sum(prod(t.shape) for t in full))))
    blocks = {degrees: number(stacked([part[degrees] for part in parts])) for degrees in parts[0]}
    for slope in (number(_exact_slope(H, x)) for H in few):
        accumulate(blocks, (0, 0), slope @ x[:, None] * 0.5)
        if most[0]:
            accumulate(blocks, (1, 0), slope)
    return blocks


def exact_drift(system: QBSystem, x: Array, u: Array, rows: Indices) -> Rationals:
    """Those rows of the drift, without any rounding."""
    terms = [*system.terms, Term(-system.E, 1)] if system.dt else system.terms
    state, inputs = rationals(x), rationals(u)

    def of_rows(rows: Indices) -> Any:
        return sum(
            exact.applied(term.matrix[rows], *[inputs] * term.inputs, *[state] * term.degree)
            for term in terms
        )

    return np.concatenate(list(map(of_rows, groups(rows, sum(term.count for term in terms)))))


def substituted(block: Any, *factors: Any) -> Any:
    """block (I ⊗ F_1 ⊗ F_2 ⊗ …), in any arithmetic. Each F is a square matrix or a stack."""
    trailing = 1
    for factor in reversed(factors):
        (*stack, rows, columns), n = block.shape, factor.shape[-1]
        if trailing == 1:
            result = block.reshape(*stack, -1, n) @ factor
            stack = result.shape[:-2]
        else:
            turned = factor.swapaxes(-1, -2) if isinstance(factor, np.ndarray) else factor.T
            result = turned[..., None, :, :] @ block.reshape(*stack, -1, n, trailing)
        block, trailing = result.reshape(*stack, rows, columns), trailing * n
    return block


def _exact_slope(H: Term, x: Array) -> Precise:
    (i, j, k, value), slope = H.entries(), Precise(np.zeros(H.n**2))
    terms = np.tile(rationals(value), 2) * rationals(x)[np.r_[k, j]]
    places, sums = collected(terms, H.n * np.r_[i, i] + np.r_[j, k])
    slope.fill(places, exact.enclosed(sums))
    return slope.reshape(H.n, H.n)


def groups(rows: Indices, entries: int) -> list[Indices]:
    """The rows, in parts that hold few enough of their entries to be worked on at once."""
    return np.array_split(rows, min(len(rows), 1 + entries // _AT_ONCE))
