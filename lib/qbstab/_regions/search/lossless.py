"""Matrices P for which H's part of v', xᵀEᵀP H (x⊗x), vanishes. They give global results.

They form a linear space, found by asking for zero at enough sample states. Only an exact zero
gives ρ = ∞, so the space is redone over the rationals, and P chosen to fit in floats.
"""

import math
from collections.abc import Callable
from contextlib import suppress

import numpy as np
from flint import fmpq, fmpq_mat
from scipy.linalg import cholesky, null_space

from ..._base.arrays import Array, is_definite
from ..._base.progress import Budget
from ..._model.system import QBSystem
from ..bounds.stability import balance
from .definite import definite_combination

_STATES = 60
_EXACT_STATES = 30


def lossless_matrices(
    system: QBSystem, form: Callable[[Array], Array], budget: Budget
) -> list[Array]:
    """A lossless P for which the linear function `form` is positive definite, if one is found."""
    if system.n > _STATES or budget.expired or not system._is_quadratic_flow:
        return []
    scale = balance(system._solve(system.A))[1]
    units = np.outer(scale, scale)

    def coefficients(basis: Array) -> Array | None:
        return definite_combination(form(basis) * units, budget) if len(basis) else None

    basis = _rounded_space(system, scale)
    if (c := coefficients(basis)) is None:
        return []
    if system.n <= _EXACT_STATES and not budget.expired:
        equations = _exact_equations(system)
        exact = _exact_space(equations, system.n)
        if (weights := coefficients(exact)) is not None:
            mantissas, exponents = np.frexp(weights)
            for bits in (1, 2, 4, 8, 16, 24, 32):
                short = np.ldexp(np.round(np.ldexp(mantissas, bits)), exponents - bits)
                P = np.tensordot(short, exact, 1)
                residual = equations * _rational(P[np.triu_indices(system.n)][:, None])
                if not any(residual.entries()) and is_definite(form(P)):
                    return [P]
    return list(filter(is_definite, [np.tensordot(c, basis, 1)]))


def _rounded_space(system: QBSystem, scale: Array) -> Array:
    n, rng = system.n, np.random.default_rng(0)
    X = scale[:, None] * rng.standard_normal((n, 3 * n * (n + 1) // 5 + 10))
    equations = _equations(system.E @ X, system._quadratic(X))
    lengths = np.linalg.norm(equations, axis=0)
    lengths[lengths == 0] = 1
    equations /= lengths
    with suppress(np.linalg.LinAlgError):  # most models have none, which this shows far sooner
        cholesky(equations.T @ equations - 1e-11 * np.eye(len(lengths)), check_finite=False)
        return np.empty((0, n, n))
    return _matrices(null_space(np.linalg.qr(equations, "r"), 1e-11).T / lengths, n)


def _exact_equations(system: QBSystem) -> fmpq_mat:
    n = system.n
    X = np.random.default_rng(0).integers(-99, 100, (n, n * (n + 1) // 2 + 5)).astype(float)
    products = (X[:, None] * X).reshape(n * n, -1)
    pairs = (system.E, X), (system._quadratic.tensor().reshape(n, -1), products)
    EX, HXX = (np.array((_rational(a) * _rational(b)).tolist()) for a, b in pairs)
    return fmpq_mat(_equations(EX, HXX).tolist())


def _exact_space(equations: fmpq_mat, n: int) -> Array:
    """A basis of the null space, each member scaled to whole numbers times a power of two."""
    basis, count = equations.numer_denom()[0].nullspace()
    vectors = np.zeros((count, equations.ncols()))
    for vector, column in zip(vectors, basis.transpose().tolist(), strict=False):
        divisor = math.gcd(*(whole := [int(entry) for entry in column]))
        unit = divisor << max(number // divisor for number in map(abs, whole)).bit_length()
        vector[:] = [number / unit for number in whole]
    return _matrices(vectors, n)


def _equations(EX: Array, HXX: Array) -> Array:
    """A row for each sample state, and a column for each entry of P's upper triangle."""
    i, j = np.triu_indices(len(EX))
    terms = EX[i] * HXX[j]
    terms[i != j] += (EX[j] * HXX[i])[i != j]
    return terms.T


def _matrices(upper: Array, n: int) -> Array:
    matrices, (i, j) = np.zeros((len(upper), n, n)), np.triu_indices(n)
    matrices[:, i, j] = matrices[:, j, i] = upper
    return matrices


def _rational(array: Array) -> fmpq_mat:
    return fmpq_mat([[fmpq(*x.as_integer_ratio()) for x in row] for row in array.tolist()])
