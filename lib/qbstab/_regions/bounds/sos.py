"""The sum-of-squares bound, which in practice is the exact radius.

v = |y|² changes by −q(y) + C(y) + D(y), where q(y) = Σ q_i y_i², C is cubic and D quartic. For the
monomials z = (y_i, y_i y_j), find the largest ρ and Gram matrix Γ ⪰ 0 whose blocks satisfy

    2 Γ₁₂(y) = ρ C(y)   and   |y|² Γ₁₁(y) + Γ₂₂(y) = |y|² q(y) − ρ D(y).

Then q − ρ (C + D) is a sum of squares on the unit sphere. For a quadratic model D = 0. The
monomials are scaled so that Γ = I / 2 solves the equations at ρ = 0, however stiff q is.

The witness nearly always knows the optimum. So ρ is fixed there, and Douglas–Rachford splitting
looks for any Γ, which takes far fewer steps than to optimise. If there is none, the iterates drift
along a dual solution, which caps ρ. Aiming too high, by `tol` and later by twice that, makes up for
part of what the repair of an indefinite Γ costs.
"""

from functools import lru_cache
from math import comb

import numpy as np
import scipy.linalg as la
import scipy.sparse as sp

from ..._base.arrays import Array, Indices
from .bound import Bound, Settings
from .momentum import RELAXATION, Momentum

_MOST_STEPS = 3000
_UNIT_SIZE = 100  # a step on a Γ of this size takes a unit of effort
_STEPS_PER_ROUND, _STEPS_PER_DUAL = 5, 20  # a repair costs two steps, and a dual bound one
_FIRST_RELAXATION = 1.6  # without momentum, for the many programs that need no dual bound
_SINGLE_TOL = 1e-4  # above it, single precision serves for the eigenvalues


def sos_bound(q: Array, C: Array, D: Array | None, lower: float, settings: Settings) -> Bound:
    """Bound (C + D) / q on the unit sphere, aiming at `lower`, which is positive and at most the
    optimum. Of the packed Γ, Z is the iterate, Y is semidefinite, and X solves the equations."""
    size, tol = q.max() * lower, settings.tol
    program = _Program(q / q.max(), C / size, None if D is None else D / size)
    most = settings.steps(_MOST_STEPS, (program.size / _UNIT_SIZE) ** 2.5)
    Z, done, ceiling = program.half_identity.copy(), 0, 1.0
    reached, best, momentum = 0.0, Z, Momentum(Z)
    while True:
        is_hard = done >= _STEPS_PER_DUAL
        rho, Y = ceiling * (1 + tol * (1 + is_hard)), Z
        X, multipliers = program.projected(rho, Y)
        steps = min(_STEPS_PER_ROUND * (1 + is_hard), most - done)
        for _ in range(steps):
            Y = program.definite_part(Z, roughly=tol > _SINGLE_TOL)
            X, multipliers = program.projected(rho, 2 * Y - Z)
            if is_hard:
                momentum.advance(Z, RELAXATION * (X - Y))
            else:
                Z += _FIRST_RELAXATION * (X - Y)
        done += steps
        settings.clock.bar.update(steps)
        reached, best = max(program.repaired(rho, X), (reached, best), key=lambda pair: pair[0])
        if reached * (1 + tol) < ceiling and done % _STEPS_PER_DUAL == 0:
            ceiling = min(ceiling, program.ceiling(-multipliers, Y))
        converged = bool(reached * (1 + tol) >= ceiling)
        if converged or done >= most or settings.clock.expired:
            alpha = float(lower / reached)
            factor = program.factor(best) * np.sqrt(alpha * q.max())
            return Bound("sos", alpha, "sos", factor, converged, done)


class _Program:
    """equations · g = constant + ρ slope, where g holds Γ's upper triangle, with the same norm."""

    def __init__(self, q: Array, C: Array, D: Array | None) -> None:
        n, (j, k) = len(q), np.triu_indices(len(q))
        self.n, self.size = n, n + len(j)
        self.scale = np.sqrt(np.r_[q, q[j] + q[k] * (j != k)])
        a, b = np.triu_indices(self.size)
        self.upper, self.places = a * self.size + b, np.empty((self.size, self.size), int)
        self.places[a, b] = self.places[b, a] = np.arange(len(a))
        self.packing = np.where(a == b, 1.0, np.sqrt(2))
        # Entry e of g is Γ[a_e, b_e], z_i has the factors first_i and second_i, and each monomial
        # has a row: the cubic ones, then the quartic. e11, e12 and e22 list each block's entries.
        first, second = np.r_[np.arange(n), j], np.r_[np.arange(n), k]
        e11, e12, e22 = (np.flatnonzero(block) for block in (b < n, (a < n) & (b >= n), a >= n))
        of_C = np.bincount(triple_numbers(n), C.ravel())
        each = np.arange(n)[:, None]
        rows = np.r_[
            len(of_C) + monomial_numbers(a[e11], b[e11], each, each).ravel(),
            monomial_numbers(a[e12], first[b[e12]], second[b[e12]]),
            len(of_C)
            + monomial_numbers(first[a[e22]], second[a[e22]], first[b[e22]], second[b[e22]]),
        ]
        columns = np.r_[np.tile(e11, n), e12, e22]
        weights = self.packing * self.scale[a] * self.scale[b]
        equations = sp.csr_array((weights[columns], (rows, columns)))
        lengths = np.sqrt(equations.power(2) @ (b >= n))
        self.equations = sp.diags_array(1 / lengths) @ equations
        self.half_identity = (a == b) / 2
        self.constant = self.equations @ self.half_identity
        of_D: Array = np.zeros(len(lengths) - len(of_C))
        if D is not None:
            of_D += np.bincount(monomial_numbers(*np.indices((n,) * 4)).ravel(), D.ravel())
        self.slope = np.r_[of_C, -of_D] / lengths
        # Only the entries of Γ₁₁ are in several equations, so Woodbury's formula projects cheaply.
        self.shared = self.equations[:, e11]
        self.inner = la.cho_factor(np.eye(len(e11)) + (self.shared.T @ self.shared).toarray())
        self.shared_T, self.equations_T = self.shared.T, self.equations.T

    def projected(self, rho: float, g: Array) -> tuple[Array, Array]:
        """The nearest solution of the equations, and their multipliers."""
        residual = self.constant + rho * self.slope - self.equations @ g
        inner = la.cho_solve(self.inner, self.shared_T @ residual, check_finite=False)
        multipliers = residual - self.shared @ inner
        return g + self.equations_T @ multipliers, multipliers

    def definite_part(self, g: Array, roughly: bool = False) -> Array:
        matrix = self._matrix(g, np.float32 if roughly else float)
        eigenvalues, vectors = la.eigh(matrix, driver="evd", check_finite=False)
        below = vectors[:, eigenvalues < 0] * np.sqrt(-eigenvalues[eigenvalues < 0])
        return g + (below @ below.T).take(self.upper) * self.packing

    def repaired(self, rho: float, g: Array) -> tuple[float, Array]:
        """A ρ and a semidefinite Γ that solve the equations, from a solution g that is not."""
        least = np.linalg.eigvalsh(self._matrix(g))[0]
        lift = 2 * max(-least, 0.0)  # mixing with I / 2 keeps the equations, at a smaller ρ
        return rho / (1 + lift), (g + lift * self.half_identity) / (1 + lift)

    def factor(self, g: Array) -> Array:
        """Of a semidefinite Γ, for the monomials without their scale."""
        eigenvalues, vectors = np.linalg.eigh(self._matrix(g))
        return self.scale[:, None] * vectors * np.sqrt(np.maximum(eigenvalues, 0))

    def ceiling(self, dual: Array, g: Array) -> float:
        """No solution near g has a larger ρ. What the moments lack of ⪰ 0 is allowed for."""
        moments = dual @ self.equations
        lack = (self.definite_part(moments) - moments) @ g
        fall = -dual @ self.slope
        return float((dual @ self.constant + 2 * lack) / fall) if fall > 0 else np.inf

    def _matrix(self, packed: Array, dtype: type = float) -> Array:
        return (packed / self.packing).astype(dtype).take(self.places)


def monomial_numbers(*indices: Indices) -> Indices:
    """The rank of y_i y_j … among the monomials of its degree. Index arrays broadcast."""
    numbers = np.zeros((), int)
    for place, index in enumerate(np.sort(np.broadcast_arrays(*indices), axis=0)):
        binomials = np.array([comb(i + place, place + 1) for i in range(index.max() + 1)])
        numbers = numbers + binomials[index]
    return numbers


@lru_cache(maxsize=1)
def triple_numbers(n: int) -> Indices:
    """The monomial's rank for each entry of a flattened (n, n, n) tensor."""
    i = np.arange(n, dtype=np.int16)
    slabs = [monomial_numbers(i[k], i[:, None], i).astype(np.int32) for k in range(n)]
    return np.ravel(slabs)
