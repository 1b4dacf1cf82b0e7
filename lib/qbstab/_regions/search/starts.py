"""The Lyapunov matrices and centres that are worth trying before any search."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from ..._base.arrays import Array, is_definite, symmetric_part
from ..._base.errors import NotCertifiable
from ..._base.progress import Budget
from ..._model.system import QBSystem
from ..bounds.lyapunov import from_states, lyapunov_pair
from ..bounds.stability import balance
from .definite import lifted


def energies(system: QBSystem, norm: Array) -> list[Array]:
    """The P for v = xᵀEx, if E is positive definite, and for v = xᵀ norm x."""
    forms = [M for M in (symmetric_part(system.E), norm) if is_definite(M)]
    return distinct([from_states(system, M) for M in forms])


def classical_choices(local: QBSystem, norm: Array) -> list[Array]:
    """For a system with a Hurwitz A: the energies that fall, and the P of some natural Q."""
    choices = [P for P in energies(local, norm) if is_definite(decay_matrix(local, P))]
    unit_free = np.diag(balance(local._solve(local.A))[1] ** -2.0)
    for Q in distinct([np.eye(local.n), norm, unit_free], within=4):
        with suppress(NotCertifiable):
            choices.append(lyapunov_pair(local, Q).P)
    return distinct(choices)


def decay_matrix(local: QBSystem, P: Array) -> Array:
    """Q = −(AᵀPE + EᵀPA), for one P or a stack of them. For a map, EᵀPE − AᵀPA."""
    if local.dt:
        return local.E.T @ P @ local.E - local.A.T @ P @ local.A
    half = local.A.T @ P @ local.E
    return -(half + half.swapaxes(-1, -2))


def distinct(matrices: list[Array], within: float = 1 + 1e-12) -> list[Array]:
    """Without those that equal an earlier one, up to scale and to the factor `within`."""
    kept: list[Array] = []
    for matrix in matrices:
        inverses = (np.linalg.inv(np.linalg.cholesky(other)) for other in kept)
        spectra = (np.linalg.eigvalsh(inverse @ matrix @ inverse.T) for inverse in inverses)
        if all(spectrum[-1] > within * spectrum[0] for spectrum in spectra):
            kept.append(matrix)
    return kept


def dissipative_centers(local: QBSystem, P: Array, budget: Budget) -> Iterator[Array]:
    """Shifts m of the centre that make Q positive definite for this P, or come closest to it.

    Q is affine in m. Asking it to exceed ever larger multiples of EᵀPE gives ever longer shifts.
    A cubic term is left to the normal form at m, which refuses a Q that is not definite after all.
    """
    n = local.n
    T = np.linalg.inv(np.linalg.cholesky(P).T @ local.E)
    left = T.T @ local.E.T @ P
    by_shift = -2 * local._quadratic.symmetrized().transformed(left, T).transpose(2, 0, 1)
    Q = T.T @ decay_matrix(local, P) @ T
    if local.dt:  # I − AᵀA is definite where [[I, A], [Aᵀ, I]] is, which is affine again
        A, by_shift = left @ local.A @ T, np.pad(-by_shift, ((0, 0), (0, n), (n, 0)))
        Q = np.block([[np.eye(n), A], [A.T, np.eye(n)]])
    by_shift = by_shift + by_shift.transpose(0, 2, 1)
    eigenvalues = np.linalg.eigvalsh(Q)
    unit = max(-eigenvalues[0], 1e-3 * eigenvalues[-1]) or np.abs(left @ local.A @ T).max() or 1.0
    rates = unit * np.geomspace(1 / 64, 16, 11)
    return (
        T @ lifted(Q - rate * np.eye(len(Q)), by_shift, budget) for rate in budget.within(rates)
    )
