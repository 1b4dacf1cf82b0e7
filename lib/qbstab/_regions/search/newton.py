"""Newton's method in a symmetric matrix X = U + Uᵀ. The unknowns x are the upper triangle of U."""

from functools import cache

import numpy as np

from ..._base.arrays import Array

_MOST_STEPS, _TOL = 30, 1e-4  # of Newton's method on the shares' sum, which takes about five
_upper = cache(np.triu_indices)


def barrier_maximum(values: Array, mu: float) -> tuple[float, Array]:
    """A soft maximum, min over t of t − μ Σ log(t − log values), and its derivatives by the logs.

    Unlike a p-norm it keeps some curvature from the values below the top, so that a Newton step
    sees them coming.
    """
    logs = np.log(values)
    gaps, slack = logs.max() - logs, mu
    for _ in range(_MOST_STEPS):
        shares = mu / (slack + gaps)
        if (total := shares.sum()) < 1 + _TOL:
            break
        slack += float(total * (total - 1) * mu / (shares @ shares))
    return logs.max() + slack - mu * np.log(slack + gaps).sum(), shares / total


def quadratic_model(gradients: Array, shares: Array, mu: float) -> tuple[Array, Array]:
    """The gradient and Hessian of the `barrier_maximum` of linear functions, one in each column."""
    spread = gradients - (gradients @ shares**2 / (shares @ shares))[:, None]
    spread *= shares / np.sqrt(mu)
    return gradients @ shares, spread @ spread.T


def packed_products(U: Array, V: Array) -> Array:
    """The gradients of uᵀXv by x, for each pair of columns."""
    i, j = _upper(len(U))
    return U[i] * V[j] + U[j] * V[i]


def packed(G: Array) -> Array:
    """The gradient of ⟨G, X⟩ by x, for G of shape (n, n, …)."""
    i, j = _upper(len(G))
    return G[i, j] + G[j, i]


def unpacked(x: Array, n: int) -> Array:
    """X, for one x or a stack of them."""
    U = np.zeros((*x.shape[:-1], n, n))
    U[(..., *_upper(n))] = x
    return U + U.mT
