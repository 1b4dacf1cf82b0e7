"""The user's model, enclosed around a state x and an input u."""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np

from .._base.arrays import Array, Indices
from .._model.system import QBSystem
from .._model.terms import Term
from . import exact
from .precise import Precise, precise

Number: TypeAlias = Callable[[Any], Any]  # the arithmetic to use: `precise`, or `rounded` for plain

_BLOCK = 2**18  # entries of H at a time


def around(system: QBSystem, x: Array, u: Array, number: Number = precise) -> tuple[Any, Any, Any]:
    """The Jacobian (n, n), the drift (n,) and the input matrix (n, m).

    The drift is the right side, less E x for a map.
    """
    if system.others:
        raise ValueError("the model has terms that the checker does not bound")
    A, drift, B = number(system.A), number(system.c), number(system.B)
    if u.any():
        A, drift = A + number(system.N.transpose(1, 2, 0)) @ u, drift + number(system.B) @ u
    if x.any():
        slope = number(derivative(system._quadratic, x, number))
        drift = drift + (A + A + slope) @ x * 0.5
        A, B = A + slope, B + (number(system.N) @ x).T if system.N.any() else B
    if system._cubic and x.any():
        slope = _bilinear(system._cubic, x, number)
        cube = number(system._cubic.tensor()) @ x @ x @ x
        A, drift = A + (slope @ x + x @ slope) * 0.5, drift + cube
    return A, drift - number(system.E) @ x if system.dt else drift, B


def quadratic_around(system: QBSystem, x: Array) -> Precise:
    """The tensor (n, n, n) of the quadratic term, with what the cubic term adds to it."""
    H = Precise(system._quadratic.tensor())
    return H + _bilinear(system._cubic, x, precise) if system._cubic else H


def derivative(term: Term, x: Array, number: Number = precise) -> Precise:
    """The Jacobian of the quadratic term."""
    n = term.n
    total = Precise(np.zeros((n, n)))
    if 50 * term.count < n**3:
        i, j, k, value = term.entries()
        places, which = np.unique(np.r_[j, k] + n * np.r_[i, i], return_inverse=True)
        terms = np.tile(exact.rationals(value), 2) * exact.rationals(x)[np.r_[k, j]]
        sums = exact.enclosed(exact.collected(terms, which, len(places)))
        total.fill(np.divmod(places, n), sums)
    else:
        H = term.tensor()
        for rows in _blocks(np.arange(n), term):
            total.fill(rows, precise(number(H[rows]) @ x + x @ number(H[rows])))
    return total


def exact_right_side(system: QBSystem, x: Array, u: Array, rows: Indices) -> exact.Rationals:
    """Those rows of the drift, without any rounding."""
    state, inputs, sums = exact.rationals(x), exact.rationals(u), []
    for block in _blocks(rows, system._quadratic):
        bilinear = system.N[:, block].transpose(1, 0, 2).reshape(len(block), len(u) * len(x))
        sums.append(
            exact.rationals(system.c[block])
            + exact.applied(system.A[block], state)
            + exact.applied(system._quadratic.matrix[block], state, state)
            + exact.applied(system.B[block], inputs)
            + exact.applied(bilinear, inputs, state)
        )
        if system.G is not None:
            sums[-1] += exact.applied(system.G[block], state, state, state)
        if system.dt:
            sums[-1] -= exact.applied(system.E[block], state)
    return np.concatenate(sums)


def _bilinear(cubic: Term, x: Array, number: Number) -> Any:
    G = number(cubic.tensor())
    return G @ x + x @ G + G.transpose(0, 2, 3, 1) @ x


def _blocks(rows: Indices, term: Term) -> list[Indices]:
    return np.array_split(rows, min(len(rows), 1 + term.count // _BLOCK))
