"""Theorem 4.1 and its relaxation, by Douglas–Rachford splitting.

In v' = −q(y) + C(y), with q(y) = Σ q_i y_i² and a cubic C, we seek α with C(y) ≤ α |y| q(y).
With z = √q y, any J with Σ J_ijk y_i z_j z_k = C(y) gives C(y) = (y⊗z)ᵀ J z ≤ ‖J‖₂ |y| q(y),
for J read as an n² × n matrix. "spectral" minimises ‖J‖₂ over all of them, and "paper" over
those with J_ijk = J_ikj. A step costs two products of that matrix with an n × n one.
For a large sparse model, J is fixed by n weights, and `_check.slabs` forms it a slab at a time.
"""

from dataclasses import replace

import numpy as np
import scipy.sparse as sp
from scipy.linalg.lapack import dsyevd

from ..._base.arrays import Array
from ..._base.progress import UNTIMED, Clock
from ..._check.slabs import Slabs
from .bound import Bound, Settings
from .momentum import RELAXATION, Momentum
from .rays import Contraction
from .sos import triple_numbers

# As shares of the first iterate's nuclear norm. Within a factor 2 they are the best on all cases.
_STEP_SIZES = {"paper": 0.8, "spectral": 0.5}
_CHECK_EVERY = 4  # a check of the gap costs about a step
# Each reweighting costs n⁴, and a fifth gains under 1%. With a fixed damping the loads oscillate.
_DAMPINGS = 0.8, 0.7, 0.6, 0.5
_WORTHWHILE = 0.98  # of the first α: a reweighting that gains less is the last
_POWER = 16  # softens the largest singular value, as each column of J sees it
_SEEDS = 8
_PRODUCTS = 2**22  # that a contraction holds at a time


def spectral_bound(
    q: Array, C: Array, method: str, tol: float, max_steps: int, clock: Clock = UNTIMED
) -> Bound:
    """Iterate until ‖J‖₂ is within `tol` of a dual bound on its minimum. Every J is valid."""
    constraint = _Constraint(q, C, symmetric=method == "paper")
    best, n = constraint.least_squares, len(q)
    Z, upper, lower = best.copy(), np.inf, 0.0
    step_size = _STEP_SIZES[method] * _singular_values(Z).sum()
    momentum = Momentum(Z)
    for step in range(max_steps + 1):
        R = constraint.reflection(Z)
        last = step == max_steps or n == 1 or clock.expired
        if step % _CHECK_EVERY == 0 or last:
            normal = (R - Z) / 2
            if (size := _singular_values(J := Z + normal)[-1]) < upper:
                best, upper = J, size
            lower = max(lower, constraint.dual_bound(normal)) if step else 0.0
            if upper <= lower * (1 + tol) or last:
                break
        # Z moves towards R (I − 2F), the reflection of R in the proximal step.
        move = R @ (np.eye(n) - 2 * _peak_filter(R, step_size))
        move -= Z
        move *= RELAXATION / 2
        momentum.advance(Z, move)
        clock.bar.update()
    seeds = np.linalg.eigh(best.T @ best)[1] / np.sqrt(q)[:, None]
    converged = n == 1 or bool(upper <= lower * (1 + tol))
    return Bound(method, float(upper), "J", best, converged, step, (seeds,))


class _Constraint:
    """The J that reproduce C: one equation a monomial, and no two share an entry of J."""

    def __init__(self, q: Array, C: Array, symmetric: bool) -> None:
        n, root = len(q), np.sqrt(q)
        monomials, w = triple_numbers(n), np.tile(np.outer(root, root).ravel(), n)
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
        """⟨normal, J⟩ is the same for all feasible J, and at most ‖normal‖_* ‖J‖₂."""
        nuclear_norm = _singular_values(normal).sum()
        return np.vdot(normal, self.least_squares) / nuclear_norm if nuclear_norm else 0.0


def _singular_values(J: Array) -> Array:
    return np.sqrt(np.maximum(dsyevd(J.T @ J, compute_v=False)[0], 0))


def _peak_filter(J: Array, amount: float) -> Array:
    """F such that J − J F is the spectral norm's proximal step: J with `amount` cut off the top
    of its singular values."""
    squares, V, _ = dsyevd(J.T @ J)  # NumPy's wrapper would cost a third as much as the work
    sigma = np.sqrt(np.maximum(squares, 1e-30 * squares[-1]))
    level = max(((sigma[::-1].cumsum() - amount) / np.arange(1, len(sigma) + 1)).max(), 0.0)
    return (V * np.maximum(1 - level / sigma, 0)) @ V.T


def slab_bound(slabs: Slabs, settings: Settings) -> Bound:
    """α = ‖J‖₂ for a large sparse model. The weight m_k sets column k's share of each entry of C,
    and `gram` is JᵀJ. Start from the spectral bound's first iterate, m = q. Then take shares away
    from the columns with the most `load`, which carry J's largest singular values."""
    m, found = slabs.q, []
    for step, damping in enumerate((*_DAMPINGS[: settings.max_steps], 0.0)):
        alpha, gram = slabs.norm_and_gram(m)
        squares, vectors = np.linalg.eigh(gram)
        seeds = vectors[:, -_SEEDS:] / np.sqrt(slabs.q)[:, None]
        found.append(Bound("slabs", alpha, "slabs", m, True, step, (seeds,)))
        if squares[-1] <= 0 or (step and alpha > _WORTHWHILE * found[0].alpha):
            break
        if damping and settings.clock.expired:
            return replace(min(found, key=lambda bound: bound.alpha), converged=False)
        load = (vectors**2 @ (squares / squares[-1]).clip(0.1) ** _POWER) ** (1 / _POWER)
        m = m / load**damping
    return min(found, key=lambda bound: bound.alpha)


def sparse_contraction(slabs: Slabs) -> Contraction:
    """y ↦ C(·, y, y) by columns, where C is the sparse form `slabs.K` in `slabs.X` y."""
    above = np.flatnonzero(slabs.first <= slabs.second)
    first, second = slabs.first[above], slabs.second[above]
    K = slabs.K[above].T.multiply((1 + (first < second)) / 6).tocsr()

    def contract(Y: Array) -> Array:
        parts = np.array_split(slabs.X @ Y, 1 + len(above) * Y.shape[1] // _PRODUCTS, axis=1)
        return slabs.X.T @ np.hstack([K @ (Z[first] * Z[second]) for Z in parts])

    return contract
