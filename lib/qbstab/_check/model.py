"""The user's model, enclosed around a state x and an input u."""

from collections.abc import Callable, Sequence
from itertools import product
from math import prod
from typing import Any, TypeAlias

import numpy as np

from .._base.arrays import Array, Indices
from .._base.rational import Rationals, rationals
from .._model.field import Blocks, accumulate, exactly_expanded, expanded, summed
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
    """`expanded`, a few equations at a time, and by the entries of those terms that have few."""
    terms = [term for term in terms if term.degree <= most[0] or x.any()]
    few = [t for t in terms if t.degree > max(most[0], 1) and _SPARSE * t.count < prod(t.shape)]
    full = [term for term in terms if term not in few]

    def of_rows(rows: Indices) -> Blocks:
        return expanded(summed(full, lambda matrix: number(dense(matrix[rows]))), x, u, most)

    parts = list(map(of_rows, _groups(np.arange(len(x)), sum(prod(t.shape) for t in full))))
    blocks = {degrees: number(stacked([part[degrees] for part in parts])) for degrees in parts[0]}
    for term in few:
        for d, k in product(range(most[0] + 1), range(min(most[1], term.inputs) + 1)):
            places, values = exactly_expanded(term, x, u, (d, k))
            block = Precise(np.zeros(len(x) ** (d + 1) * len(u) ** k))
            block.fill(places, exact.enclosed(values))
            accumulate(blocks, (d, k), number(block.reshape(len(x), -1)))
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

    return np.concatenate(list(map(of_rows, _groups(rows, sum(term.count for term in terms)))))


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


def _groups(rows: Indices, entries: int) -> list[Indices]:
    return np.array_split(rows, min(len(rows), 1 + entries // _AT_ONCE))
