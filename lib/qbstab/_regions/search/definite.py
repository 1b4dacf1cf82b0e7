"""Make a symmetric matrix that depends linearly on its coefficients positive definite."""

import numpy as np

from ..._base.arrays import Array, is_definite
from ..._base.progress import Budget

_DEPENDENT = 1e-10  # relative singular values below it are combinations that change nothing
_OPTIONS = {"maxiter": 300, "ftol": 1e-30, "gtol": 1e-12}  # the least violation is often 0
_STRETCHES, _LEAST_STRETCHED = 8, 0.02  # together they reach a condition number of 1e13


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
