"""The Lyapunov matrices and centres that are worth trying before any search."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from ..._base.arrays import Array, is_definite, symmetric_part
from ..._base.errors import NotCertifiable
from ..._base.progress import Budget
from ..._check.precise import symmetric_product
from ..._model.field import solve
from ..._model.system import QBSystem
from ..._model.terms import Term
from ...paper._lyapunov import decay_matrix, lyapunov_pair
from ...paper._stability import balance
from ..bounds.normal_form import Model

_ALIKE = 4  # two Q within this factor lead a search to the same place
_MARGINS = np.geomspace(1 / 64, 16, 11)  # that a shift should give Q, as shares of what it lacks
_LEAST_LACK = 1e-3  # of Q's largest eigenvalue, where Q is nearly definite already
_DEPENDENT = 1e-10  # relative singular values below it are combinations that change nothing
_OPTIONS = {"maxiter": 300, "ftol": 1e-30, "gtol": 1e-12}  # the least violation is often 0
_STRETCHES, _LEAST_STRETCHED = 8, 0.02  # together they reach a condition number of 1e13


def from_states(system: QBSystem, M: Array) -> Array:
    """The P for which v = xᵀMx, that is E⁻ᵀ M E⁻¹."""
    inverse = solve(system, np.eye(system.n))
    return symmetric_product(inverse.T, M, inverse)


def energies(model: Model) -> list[Array]:
    """The P for v = xᵀEx, if E is positive definite, and for v = xᵀ norm x."""
    forms = [M for M in (symmetric_part(model.system.E), model.norm) if is_definite(M)]
    return _distinct([from_states(model.system, M) for M in forms])


def classical_choices(model: Model, center: Array) -> list[Array]:
    """The energies that fall at the centre, and the P of some natural Q. For a family, also the
    sum of the corners' P, which leans to the corner that decays most slowly."""
    local = model.system.shifted(center, model.u)
    choices = [P for P in energies(model) if is_definite(decay_matrix(local, P))]
    unit_free = np.diag(balance(local.jacobian(0 * center))[1] ** -2.0)
    for Q in _distinct([model.norm, np.eye(local.n), unit_free], within=_ALIKE):
        with suppress(NotCertifiable):
            choices.append(lyapunov_pair(local, Q).P)
            own = [lyapunov_pair(corner.shifted(center, model.u), Q).P for corner in model.corners]
            choices += [np.sum(own, axis=0)] if own else []
    return _distinct(choices)


def _distinct(matrices: list[Array], within: float = 1 + 1e-12) -> list[Array]:
    """Without those that equal an earlier one, up to scale and to the factor `within`."""
    kept: list[Array] = []
    for matrix in matrices:
        inverses = (np.linalg.inv(np.linalg.cholesky(other)) for other in kept)
        spectra = (np.linalg.eigvalsh(inverse @ matrix @ inverse.T) for inverse in inverses)
        if all(spectrum[-1] > within * spectrum[0] for spectrum in spectra):
            kept.append(matrix)
    return kept


def dissipative_centers(local: QBSystem, P: Array, budget: Budget) -> Iterator[Array]:
    """The origin, and shifts m that make Q positive definite for this P, or come closest to it.

    Q is affine in m. Asking it to exceed ever larger multiples of EᵀPE gives ever longer shifts.
    Terms beyond H are left to the normal form at m, which refuses a Q that is not definite.
    """
    n = local.n
    yield np.zeros(n)
    T = np.linalg.inv(np.linalg.cholesky(P).T @ local.E)
    left = T.T @ local.E.T @ P
    by_shift = -2 * Term(local.H).symmetrized().transformed(left, T).transpose(2, 0, 1)
    A, Q = left @ local.A @ T, T.T @ decay_matrix(local, P) @ T
    if local.dt:  # I − AᵀA is definite where [[I, A], [Aᵀ, I]] is, which is affine again
        by_shift = np.pad(-by_shift, ((0, 0), (0, n), (n, 0)))
        Q = np.block([[np.eye(n), A], [A.T, np.eye(n)]])
    eigenvalues = np.linalg.eigvalsh(Q)
    lack = max(-eigenvalues[0], _LEAST_LACK * eigenvalues[-1]) or np.abs(A).max() or 1.0
    for margin in budget.within(lack * _MARGINS):
        yield T @ lifted(Q - margin * np.eye(len(Q)), by_shift + by_shift.mT, budget)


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
