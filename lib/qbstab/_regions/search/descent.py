"""Minimise a cost over the Lyapunov functions, and the centres, near a given one.

In the normal form's coordinates, a neighbour has v = (y − m)ᵀM(y − m) and the decay matrix Q. The
variables are the shift m and a factor F, with Q = √q F Fᵀ √q. So Q stays definite, M follows from
the Lyapunov equation, and one adjoint equation turns the cost's derivative by M into one by Q.
These variables are well scaled only near F = I, so a search calls `descend` several times.
"""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import scipy.linalg as la

from ..._base.arrays import Array, is_definite, symmetric_part
from ..._base.progress import Budget
from ..._check.precise import symmetric_product
from ..bounds.normal_form import Model, NormalForm
from .smooth import Cost, Neighbour

_STIFFEST = 1e14  # of max q / min q: beyond it the small q are lost in rounding
_FLATTEST = 1e60  # of P's diagonal: ends the search where the volume has no maximum
_FIRST_STEP, _FARTHEST = 0.1, 1e3  # of the variables; L-BFGS begins with a step of length 1
_WALL = 10  # the rise that is reported where the cost fails, so that the line search backs off
_OPTIONS = {"maxcor": 30, "ftol": 1e-11, "gtol": 1e-9}  # a long memory, and only `steps` end it


def is_searchable(form: NormalForm) -> bool:
    diagonal = np.diag(form.P)
    mild = form.q[-1] < _STIFFEST * form.q[0]
    return bool(mild and diagonal.max() < _FLATTEST * diagonal.min())


def forms_of(model: Model, pairs: Iterable[tuple[Array, Array]]) -> list[NormalForm]:
    """Of those pairs (centre, P) whose P is a Lyapunov matrix there."""
    forms = []
    for center, P in pairs:
        with suppress(np.linalg.LinAlgError):
            forms += [NormalForm(model, center, P)] if is_definite(P) else []
    return forms


def searchable(model: Model, pairs: Iterable[tuple[Array, Array]]) -> list[NormalForm]:
    return list(filter(is_searchable, forms_of(model, pairs)))


@dataclass
class Neighbourhood:
    """The variables, all zero at `form` itself. The centre's are in units of `reach`, so that at 0
    it stays. With `keep_P`, M stays and Q follows the centre. Only the centre of a quadratic flow
    can move."""

    form: NormalForm
    reach: float = 0.0
    keep_P: bool = False

    def __post_init__(self) -> None:
        self.lower = np.tril_indices(0 if self.keep_P else self.form.n)
        self.size = len(self.lower[0]) + self.form.n + 2
        A, identity = self.form.frame.A, np.eye(self.form.n)
        # A map's Lyapunov equation is a flow's, for its Cayley transform and another factor of Q.
        self.cayley = 2 * np.linalg.inv(A + identity) if self.form.is_map else identity
        self.schur = la.schur((A - identity) @ self.cayley if self.form.is_map else A)

    def evaluate(self, cost: Cost, variables: Array) -> tuple[float, Array, Neighbour]:
        """The cost, its gradient, and the neighbour that the variables stand for: F − I's lower
        triangle, m / reach, and the neighbour's two `log_s`. Each by_X is a derivative by X."""
        form, n, H = self.form, self.form.n, self.form.frame.H
        m, log_s = self.reach * variables[-n - 2 : -2], variables[-2:]
        A = form.frame.A + 2 * H @ m if self.reach else form.frame.A
        if self.keep_P:
            at = Neighbour(form, np.eye(n), -(A + A.T), m, log_s)
            f = cost(at)
            by_F, by_A = np.empty(0), -2 * f.by_Q
        else:
            F, root = np.eye(n), np.sqrt(form.q)[:, None]
            F[self.lower] += variables[: -n - 2]
            F *= root
            schur = la.schur(A, check_finite=False) if self.reach else self.schur
            factor = self.cayley.T @ F
            M = _lyapunov(schur, factor @ factor.T)
            at = Neighbour(form, M, F @ F.T, m, log_s)
            f = cost(at)
            X = self.cayley @ _lyapunov(schur, f.by_M, adjoint=True) @ self.cayley.T
            by_F, by_A = (2 * root * ((f.by_Q + X) @ F))[self.lower], 2 * at.M @ X
        by_m = self.reach * (f.by_m + 2 * np.tensordot(by_A, H, 2)) if self.reach else m
        return f.value, np.concatenate([by_F, by_m, f.by_log_s + np.zeros(2)]), at

    def descend(self, cost: Cost, steps: int, budget: Budget) -> tuple[NormalForm, float]:
        """The best neighbour that L-BFGS finds, and by how much the cost fell."""
        from scipy.optimize import minimize

        found: list[tuple[float, Neighbour]] = []  # the first, and the best

        def objective(scaled: Array) -> tuple[float, Array]:
            budget.tick()
            variables = _FIRST_STEP * scaled
            with suppress(np.linalg.LinAlgError):
                value, gradient, at = self.evaluate(cost, variables)
                if np.isfinite(value + gradient.sum()) and np.abs(variables).max() < _FARTHEST:
                    if not found or value < found[-1][0]:
                        found[1:] = [(value, at)]
                    return value, _FIRST_STEP * gradient
            return found[-1][0] + _WALL if found else np.inf, 0 * scaled

        options = _OPTIONS | {"maxiter": steps, "maxfun": 2 * steps}
        with suppress(TimeoutError):
            minimize(objective, np.zeros(self.size), jac=True, method="L-BFGS-B", options=options)
        if len(found) < 2:
            return self.form, 0.0
        (start, _), (least, best) = found
        moved = with_matrix(self.form, None if self.keep_P else best.M, best.m)
        return moved, 0.0 if moved is self.form else start - least


def with_matrix(form: NormalForm, M: Array | None, m: Array) -> NormalForm:
    """The form of v = (y − m)ᵀM(y − m), or `form` if rounding spoils it. None keeps P as it is."""
    P = form.P
    if M is not None:  # scaled so that ρ is the radius of the largest ball inside
        peak = np.linalg.eigvalsh(form.to_ball.T @ M @ form.to_ball)[-1]
        P = symmetric_product(form.left.T, M / peak, form.left)
    return [*searchable(form.model, [(form.center + form.T @ m, P)]), form][0]


def _lyapunov(schur: tuple[Array, Array], R: Array, adjoint: bool = False) -> Array:
    """X with AᵀX + XA + R = 0, or with A and Aᵀ exchanged, from the Schur form of A."""
    (S, U), (left, right) = schur, "NT" if adjoint else "TN"
    X, scale, _ = la.lapack.dtrsyl(S, S, -U.T @ R @ U, trana=left, tranb=right)
    return symmetric_part(U @ X @ U.T) / scale
