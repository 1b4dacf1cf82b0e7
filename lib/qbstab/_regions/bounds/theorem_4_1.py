"""Theorem 4.1 and its relaxation, by accelerated Douglas–Rachford splitting.

With z = √q y, any J with Σ J_ijk y_i z_j z_k = C(y) gives C(y) = (y⊗z)ᵀ J z ≤ ‖J‖₂ |y| q(y),
for J read as an n² × n matrix. "spectral" minimises ‖J‖₂ over all of them, and "paper" over
those with J_ijk = J_ikj. A step costs two products of that matrix with an n × n one.
"""

import numpy as np
import scipy.sparse as sp
from scipy.linalg import lapack

from ..._base.arrays import Array
from ..._base.progress import passed, progress
from .anderson import Anderson
from .bound import Bound
from .monomials import cubic_numbers

_AVERAGING = 0.9
_CHECK_EVERY = 4
_RETUNE_EVERY = 3 * _CHECK_EVERY
_RETUNE_UNTIL = 1000  # convergence is guaranteed only once the step size stays fixed


def spectral_bound(
    q: Array, C: Array, method: str, tol: float, max_steps: int, deadline: float = np.inf
) -> Bound:
    """Iterate until ‖J‖₂ is within `tol` of a dual bound on its minimum. Every J is valid."""
    constraint = _Constraint(q, C, symmetric=method == "paper")
    Z, n = constraint.least_squares.copy(), len(q)
    step_size = 0.4 * _singular_values(Z).sum()
    best, upper, lower, anderson = Z.copy(), np.inf, 0.0, Anderson(Z.size)
    identity, scratch = np.eye(n), np.empty_like(Z)  # fresh memory costs as much as a pass
    with progress(f"Minimising ‖J‖ ({method})") as bar:
        for step in range(max_steps + 1):
            R, last = constraint.reflection(Z), step == max_steps or n == 1 or passed(deadline)
            if step % _CHECK_EVERY == 0 or last:
                normal = np.subtract(R, Z, out=scratch)
                normal *= 0.5
                sigma = _singular_values(Z + normal)  # of the nearest feasible J
                if sigma[-1] < upper:
                    upper = sigma[-1]
                    np.add(Z, normal, out=best)
                # ⟨normal, J⟩ is the same for all feasible J, and at most ‖normal‖_* ‖J‖₂.
                if step:
                    lower = max(lower, constraint.dual_bound(normal))
                if upper <= lower * (1 + tol) or last:
                    break
            F = _peak_filter(R, float(step_size))
            if 0 < step < _RETUNE_UNTIL and step % _RETUNE_EVERY == 0:
                factor = _imbalance(constraint, sigma, normal, R @ F)
                if not 0.5 < factor < 2:
                    step_size *= factor
                    Z += (1 - factor) * normal
                    anderson.forget()
                    continue
            # Z moves towards R (I − 2F), the reflection of R in the proximal step.
            move = np.matmul(R, identity - 2 * F, out=scratch)
            move -= Z
            move *= _AVERAGING
            anderson.advance(Z, move)
            bar.update()
    seeds = np.linalg.eigh(best.T @ best)[1] / np.sqrt(q)[:, None]
    converged = n == 1 or bool(upper <= lower * (1 + tol))
    return Bound(method, float(upper), "J", best, seeds, converged, step)


class _Constraint:
    """The J that reproduce C: one equation a monomial, and no two share an entry of J."""

    def __init__(self, q: Array, C: Array, symmetric: bool) -> None:
        n, root = len(q), np.sqrt(q)
        monomials, w = cubic_numbers(n), np.tile(np.outer(root, root).ravel(), n)
        lengths = np.sqrt(np.bincount(monomials, w * w))
        w /= lengths[monomials]
        self.columns = sp.csr_array((w, monomials, np.arange(n**3 + 1, dtype=monomials.dtype)))
        self.rows = self.columns.T
        self.target = np.bincount(monomials, C.ravel()) / lengths
        self.least_squares = (self.columns @ self.target).reshape(n * n, n)
        self.symmetric, self.n = symmetric, n

    def reflection(self, Z: Array) -> Array:
        """2 J − Z, for the nearest feasible J."""
        R = (self.columns @ (2 * (self.target - self.rows @ Z.ravel()))).reshape((self.n,) * 3)
        slabs = Z.reshape(R.shape)
        R += slabs.transpose(0, 2, 1) if self.symmetric else slabs
        return R.reshape(Z.shape)

    def dual_bound(self, normal: Array) -> float:
        nuclear_norm = _singular_values(normal).sum()
        return np.vdot(normal, self.least_squares) / nuclear_norm if nuclear_norm else 0.0


def _singular_values(J: Array) -> Array:
    return np.sqrt(np.maximum(_eigh(J.T @ J, vectors=False)[0], 0))


def _eigh(S: Array, vectors: bool = True) -> tuple[Array, Array]:
    """At the size of a ROM, NumPy's wrapper would cost a third as much as the work."""
    values, V, failed = lapack.dsyevd(S.T, vectors, overwrite_a=True)
    if failed:
        raise np.linalg.LinAlgError("Eigenvalues did not converge")
    return values, V


def _peak_filter(J: Array, amount: float) -> Array:
    """F such that J − J F is the spectral norm's proximal step: J with `amount` cut off the top
    of its singular values."""
    squares, V = _eigh(J.T @ J)
    sigma = np.sqrt(np.maximum(squares, 1e-30 * squares[-1]))
    level = max(((sigma[::-1].cumsum() - amount) / np.arange(1, len(sigma) + 1)).max(), 0.0)
    return (V * np.maximum(1 - level / sigma, 0)) @ V.T


def _imbalance(constraint: _Constraint, sigma: Array, normal: Array, cut: Array) -> float:
    """The factor on the step size that would even out the primal and dual residuals.

    It works in place and overwrites `cut`, because this is where the memory peaks.
    """
    move = np.subtract(normal, cut, out=cut)
    across = constraint.reflection(move)
    across -= move
    across *= -0.5
    across += constraint.least_squares
    move -= across
    dual = np.linalg.norm(move) * np.linalg.norm(sigma)
    primal = np.linalg.norm(across) * np.linalg.norm(normal)
    return float(np.clip(np.sqrt(dual / primal), 0.2, 5)) if primal else 1.0
