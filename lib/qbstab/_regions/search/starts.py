"""The Lyapunov matrices and centres that are worth trying before any search.

v = xᵀEᵀPEx, and the linear part changes it by −xᵀQx. `local` is the system around a centre.
"""

from collections.abc import Iterator
from contextlib import suppress
from functools import partial

import numpy as np
import scipy.linalg as la

from ..._base.arrays import Array, is_definite, symmetric_part
from ..._base.errors import NotCertifiable
from ..._base.progress import Budget
from ..._check.precise import symmetric_product
from ..._model.field import solve
from ..._model.system import QBSystem
from ..._model.terms import Term
from ...paper._lyapunov import balance, decay_matrix, instability, lyapunov_pair
from ..bounds.normal_form import Model, NormalForm
from .descent import searchable
from .lossless import Lossless, lifted

_ALIKE = 4  # two Q within this factor lead a search to the same place
_MARGINS = np.geomspace(1 / 64, 16, 11)  # that a shift should give Q, as shares of what it lacks
_LEAST_LACK = 1e-3  # of Q's largest eigenvalue, where Q is nearly definite already
_TOWARDS_STATES = 1 / 64, 1 / 8, 1 / 2, 1  # on a stiff model only a short way may be stable


class Starts:
    """Of one model. A given P is the only one that is tried."""

    def __init__(self, model: Model, budget: Budget, P: Array | None = None) -> None:
        self.model, self.budget, self.P = model, budget, P
        self.lossless = Lossless(model.system, model.norm, budget)

    def at(self, center: Array, lossless: bool = False) -> list[NormalForm]:
        """The forms to search from at this centre, or none unless its Jacobian is stable. They have
        the given P, or else the classical ones and, with `lossless`, one that cancels H in v'."""
        if instability(local := self.model.system.shifted(center, self.model.u)):
            return []
        choices = classical_choices(self.model, center) if self.P is None else [self.P]
        if lossless and self.P is None:
            choices += self.lossless.members(partial(decay_matrix, local))
        return searchable(self.model, [(center, P) for P in choices])

    def anywhere(self, equilibrium: Array | None, states: Array | None) -> list[NormalForm]:
        """The centres around which an energy falls, the model's own weighted one included. Then
        some on the way from the equilibrium to the middle of the states to cover."""
        system = self.model.system
        choices = energies(self.model) if self.P is None else [self.P]
        local = system.shifted(np.zeros(system.n), self.model.u)
        if self.P is None:
            choices += self.lossless.members(lambda P: system.E.T @ P @ system.E)
            choices += self.lossless.members(partial(decay_matrix, local))
        choices = list(filter(is_definite, choices))
        pairs = [(m, P) for P in choices for m in _dissipative_centers(local, P, self.budget)]
        forms, centers = searchable(self.model, pairs), []
        if not forms and self.P is None and equilibrium is None:
            centers = [m for m, _ in pairs]  # no energy falls, but the Jacobian may be stable
        if states is not None:
            middle = (states.min(axis=1) + states.max(axis=1)) / 2
            origin = middle if equilibrium is None else equilibrium
            centers.extend(np.unique(origin + np.outer(_TOWARDS_STATES, middle - origin), axis=0))
        return forms + [form for m in self.budget.within(centers) for form in self.at(m)]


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
    """Without those that overflow, or equal an earlier one up to scale and the factor `within`."""
    kept: list[Array] = []
    for matrix in (matrix for matrix in matrices if np.isfinite(matrix).all()):
        spectra = (la.eigvalsh(matrix, other) for other in kept)
        if all(spectrum[-1] > within * spectrum[0] for spectrum in spectra):
            kept.append(matrix)
    return kept


def _dissipative_centers(local: QBSystem, P: Array, budget: Budget) -> Iterator[Array]:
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
