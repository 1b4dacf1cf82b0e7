"""A quadratic model of a cost, as a function of a symmetric matrix X, and its minimiser."""

import numpy as np
import scipy.linalg as la

from ..._base.arrays import Array

_MOST_STEPS, _TOL = 30, 1e-4  # of Newton's method on the shares' sum, which takes about five


def barrier_maximum(values: Array, mu: float) -> tuple[float, Array]:
    """min over t of t − μ Σ log(t − values), and its derivatives, which add up to 1.

    Unlike a p-norm it keeps some curvature from the values below the top, so that a Newton step
    sees them coming.
    """
    gaps, slack = values.max() - values, mu
    for _ in range(_MOST_STEPS):
        shares = mu / (slack + gaps)
        if (total := shares.sum()) < 1 + _TOL:
            break
        slack += float(total * (total - 1) * mu / (shares @ shares))
    return values.max() + slack - mu * np.log(slack + gaps).sum(), shares / total


class Quadratic:
    """gradientᵀx + xᵀ hessian x / 2, where X = U + Uᵀ and x is the upper triangle of U."""

    def __init__(self, n: int) -> None:
        self.n, (self.i, self.j) = n, np.triu_indices(n)
        self.gradient, self.hessian = np.zeros(len(self.i)), np.zeros((len(self.i),) * 2)

    def packed(self, G: Array) -> Array:
        """The gradient of ⟨G, X⟩, for G of shape (n, n, …)."""
        return G[self.i, self.j] + G[self.j, self.i]

    def packed_products(self, U: Array, V: Array) -> Array:
        """The gradients of uᵀXv, for each pair of columns."""
        return U[self.i] * V[self.j] + U[self.j] * V[self.i]

    def add_maximum(self, gradients: Array, shares: Array, mu: float) -> None:
        """The `barrier_maximum` of linear functions, with a gradient in each column."""
        self.gradient += gradients @ shares
        spread = gradients - (gradients @ shares**2 / (shares @ shares))[:, None]
        spread *= shares / np.sqrt(mu)
        self.hessian += spread @ spread.T

    def add_curvature(self, Z: Array) -> None:
        """Σ X_ab Z_abcd X_cd / 2."""
        self.hessian += self.packed(self.packed(Z).T.swapaxes(0, 1))

    def minimiser(self) -> Array:
        self.hessian[np.diag_indices_from(self.hessian)] *= 1 + 1e-12
        factor, U = la.cho_factor(self.hessian, check_finite=False), np.zeros((self.n, self.n))
        U[self.i, self.j] = -la.cho_solve(factor, self.gradient, check_finite=False)
        return U + U.T


def kronecker_sum(pairs: list[tuple[Array, Array]]) -> Array:
    """The Z of Σ ⟨X, U X Vᵀ⟩ over the pairs (U, V)."""
    U, V = map(np.array, zip(*pairs, strict=True))
    return np.tensordot(U, V, (0, 0)).swapaxes(1, 2)
