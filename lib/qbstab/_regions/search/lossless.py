"""Matrices P for which H's part of v', xᵀEᵀP H (x⊗x), vanishes. They give global results.

They form a linear space, found by asking for zero at enough sample states. Only an exact zero
gives ρ = ∞, so the space is redone over the rationals, and P chosen to fit in floats. A model
that was written with few digits has a space in which that part nearly vanishes, and ρ is large.
"""

import math
from collections.abc import Callable
from contextlib import suppress
from functools import cached_property

import numpy as np
import scipy.linalg as la
from flint import fmpq_mat

from ..._base.arrays import Array, is_definite
from ..._base.progress import Budget
from ..._base.rational import rationals
from ..._check.nonlinear import is_lossless
from ..._model.system import QBSystem, is_quadratic_flow
from ..._model.terms import Term, dense
from ...paper._lyapunov import balance
from .newton import packed_products, unpacked

_STATES, _EXACT_STATES = 60, 30  # the work grows as n⁶
_ROUNDED, _FEW_DIGITS = 1e-11, 1e-4  # what is left of the equations, in floats and in a short file
_BALANCINGS = 6  # each about halves the logarithm of what is left to balance
_BITS = 1, 2, 4, 8, 16, 24, 32  # of the weights of an exact P; shorter ones leave no rounding
_DEPENDENT = 1e-10  # relative singular values below it are combinations that change nothing
_OPTIONS = {"maxiter": 300, "ftol": 1e-30, "gtol": 1e-12}  # the least violation is often 0
_STRETCHES, _LEAST_STRETCHED = 8, 0.02  # together they reach a condition number of 1e13


class Lossless:
    """The space of one system. `norm` gives the first guess at the states' units."""

    def __init__(self, system: QBSystem, norm: Array, budget: Budget) -> None:
        self.system, self.n, self.budget = system, system.n, budget
        self.units = 1 / np.sqrt(np.diag(norm))

    def members(self, form: Callable[[Array], Array]) -> list[Array]:
        """A lossless P for which the linear function `form` is definite, if one is found."""
        if self.n > _STATES or self.budget.expired or not is_quadratic_flow(self.system):
            return []

        def weights(basis: Array) -> Array | None:
            forms = form(basis) * np.outer(self._balanced, self._balanced)
            return definite_combination(forms, self.budget) if len(basis) else None

        for basis in self._spaces:
            if (c := weights(basis)) is None:
                continue
            if self.n <= _EXACT_STATES and (exact := weights(self._exact_space)) is not None:
                mantissas, exponents = np.frexp(exact)
                for bits in _BITS:
                    short = np.ldexp(np.round(np.ldexp(mantissas, bits)), exponents - bits)
                    P = np.tensordot(short, self._exact_space, 1)
                    if is_definite(form(P)) and is_lossless(self.system, P):
                        return [P]
            return [np.tensordot(c, basis, 1)]
        return []

    @cached_property
    def _balanced(self) -> Array:
        """Units in which the states feed each other about equally, as they do in an energy's."""
        system, units, rng = self.system, self.units, np.random.default_rng(0)
        for _ in range(_BALANCINGS):
            x = units * rng.uniform(1, 2, self.n)
            there, back = system.jacobian(x), system.jacobian(-x)
            parts = (abs(J * units / units[:, None]) for J in (there + back, there - back))
            parts = (J - np.diag(np.diag(J)) for J in parts)
            feeds = np.add(*(J / (J.max() or 1.0) for J in parts))
            units = units * balance(np.nan_to_num(feeds))[1]  # LAPACK prints a complaint at a NaN
        return units

    @cached_property
    def _spaces(self) -> list[Array]:
        """Bases (k, n, n), of the space up to rounding and then of the wider one."""
        n, rng = self.n, np.random.default_rng(0)
        X = self._balanced[:, None] * rng.standard_normal((n, 3 * n * (n + 1) // 5 + 10))
        equations = packed_products(self.system.E @ X, Term(self.system.H)(X)).T
        lengths = np.linalg.norm(equations, axis=0)
        if not np.isfinite(lengths).all():
            return []
        lengths[lengths == 0] = 1
        equations /= lengths
        with suppress(np.linalg.LinAlgError):  # most models have none, which this shows far sooner
            la.cholesky(equations.T @ equations - _FEW_DIGITS**2 * np.eye(len(lengths)))
            return []
        _, left, vectors = np.linalg.svd(np.linalg.qr(equations, "r"))
        counts = sorted({int(np.sum(left <= most)) for most in (_ROUNDED, _FEW_DIGITS)} - {0})
        return [unpacked(vectors[-count:] / lengths, n) for count in counts]

    @cached_property
    def _exact_space(self) -> Array:
        """A basis of the exactly lossless P, each scaled to whole numbers times a power of two."""
        n = self.n
        X = np.random.default_rng(0).integers(-99, 100, (n, n * (n + 1) // 2 + 5)).astype(float)
        H, products = dense(self.system.H), (X[:, None] * X)
        pairs = (self.system.E, X), (H, products.reshape(n * n, -1))
        EX, HXX = (np.array((_rational(a) * _rational(b)).tolist()) for a, b in pairs)
        basis, count = fmpq_mat(packed_products(EX, HXX).T.tolist()).numer_denom()[0].nullspace()
        vectors = np.zeros((count, basis.nrows()))
        for vector, column in zip(vectors, basis.transpose().tolist(), strict=False):
            divisor = math.gcd(*(whole := [int(entry) for entry in column]))
            unit = divisor << max(number // divisor for number in map(abs, whole)).bit_length()
            vector[:] = [number / unit for number in whole]
        return unpacked(vectors, n)


def _rational(matrix: Array) -> fmpq_mat:
    return fmpq_mat([list(rationals(row)) for row in matrix])


def lifted(base: Array, family: Array, budget: Budget) -> Array:
    """Coefficients c that bring base + Σ c_i family_i closest to being positive semidefinite.

    The sum of its squared negative eigenvalues is convex and smooth, and is minimised from 0.
    """
    from scipy.optimize import minimize

    flat = family.reshape(len(family), -1)
    lengths = np.linalg.norm(flat, axis=1)
    lengths[lengths == 0] = 1
    U, sigma, basis = np.linalg.svd(flat / lengths[:, None], full_matrices=False)
    kept = sigma > _DEPENDENT * sigma[0]
    if not kept.any():
        return np.zeros(len(family))
    basis, size = basis[kept], np.linalg.norm(base) or 1.0

    def violation(c: Array) -> tuple[float, Array]:
        eigenvalues, V = np.linalg.eigh(base / size + (c @ basis).reshape(base.shape))
        below = np.minimum(eigenvalues, 0) * (not budget.expired)  # a zero slope ends the search
        return below @ below, 2 * basis @ ((V * below) @ V.T).ravel()

    c = minimize(violation, np.zeros(len(basis)), jac=True, method="L-BFGS-B", options=_OPTIONS).x
    return size * (U[:, kept] @ (c / sigma[kept])) / lengths


def definite_combination(family: Array, budget: Budget) -> Array | None:
    """Coefficients c with Σ c_i family_i positive definite, or None if none is found."""
    for _ in range(_STRETCHES):
        c = lifted(-np.eye(family.shape[1]), family, budget)
        eigenvalues, V = np.linalg.eigh(combination := np.tensordot(c, family, 1))
        if is_definite(combination):
            return c
        if eigenvalues[-1] <= 0:
            break
        # Stretch the directions that fell short, so that they count for more next time.
        V = V / np.sqrt(np.maximum(eigenvalues, _LEAST_STRETCHED * eigenvalues[-1]))
        family = V.T @ family @ V
    return None
