"""Lyapunov pairs (P, Q) with AᵀPE + EᵀPA + Q = 0, or for a map AᵀPA − EᵀPE + Q = 0.

They exist if the equilibrium is stable by more than rounding.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import scipy.linalg as la

from .._base.arrays import EPS, Array, MatrixLike, definite, is_definite, real_array, symmetric_part
from .._base.errors import ModelError, NotCertifiable
from .._model.conserved import blame_conserved
from .._model.field import solve
from .._model.system import QBSystem, require_system

_ROUNDING = 50 * EPS  # of an eigenvalue, relative to the matrix: a few roundings for each state


@dataclass(frozen=True, eq=False)
class LyapunovPair:
    """Positive definite P and Q, both (n, n), with AᵀPE + EᵀPA + Q = 0."""

    P: Array
    Q: Array

    @property
    def P_f(self) -> Array:
        """The upper triangular (n, n) factor with P = P_fᵀ P_f."""
        return la.cholesky(self.P)

    @property
    def Q_f(self) -> Array:
        """The upper triangular (n, n) factor with Q = Q_fᵀ Q_f."""
        return la.cholesky(self.Q)


def lyapunov_pair(
    system: QBSystem,
    Q: MatrixLike = None,
    P: MatrixLike = None,
    *,
    Q_f: MatrixLike = None,
    P_f: MatrixLike = None,
) -> LyapunovPair:
    """Complete AᵀPE + EᵀPA + Q = 0 from one of Q, P or a factor of either; Q = I by default.

    Q and P are (n, n). A factor is (k, n) with k ≥ n, and stands for Q_fᵀQ_f or P_fᵀP_f.
    For a map the equation is AᵀPA − EᵀPE + Q = 0.
    The pair belongs to the system's own A: shift to an equilibrium first.

    >>> import qbstab as qb
    >>> qb.lyapunov_pair(qb.QBSystem(A=-2, H=1)).P.tolist()  # −4 P + 1 = 0
    [[0.25]]
    """
    require_system(system)
    n = system.n
    options = {"Q": Q, "P": P, "Q_f": Q_f, "P_f": P_f}
    if len(given := [name for name, value in options.items() if value is not None]) > 1:
        raise ModelError(f"Got {' and '.join(given)}.", "Pass only one: it fixes the other.")
    if P is not None or P_f is not None:
        P = definite("P", _squared("P", P_f, n) if P is None else P, n)
        require_hurwitz(system)
    else:
        Q = _squared("Q", Q_f, n) if Q_f is not None else np.eye(n) if Q is None else Q
        Q = definite("Q", Q, n)
        require_hurwitz(system)
        P = _solved(system, Q)
    # The radii rest on the Q that belongs to the rounded P, not on the Q that was asked for.
    attained = decay_matrix(system, P)
    if is_definite(attained) and is_definite(P):
        return LyapunovPair(P, attained)
    smallest = np.linalg.eigvalsh(attained)[0]
    if Q is None:
        formula = "EᵀPE − AᵀPA" if system.dt else "−(AᵀPE + EᵀPA)"
        raise ModelError(
            f"P is no Lyapunov matrix: Q = {formula} has the eigenvalue {smallest:.3g}, and "
            "must be positive definite.",
            "Pass {} instead, or neither.",
            "Q",
        )
    raise NotCertifiable(
        "The Lyapunov equation for this Q is too ill-conditioned for double precision: the Q of "
        f"the computed P has the eigenvalue {smallest:.3g}.",
        "Rescale the states, or pass another {}.",
        "Q",
    )


def decay_matrix(system: QBSystem, P: Array) -> Array:
    """Q = −(AᵀPE + EᵀPA), for one P or a stack of them. For a map, EᵀPE − AᵀPA."""
    A, E = system.A, system.E
    half = (E.T @ P @ E - A.T @ P @ A) / 2 if system.dt else -A.T @ P @ E
    return half + half.swapaxes(-1, -2)


def balance(A: Array) -> tuple[Array, Array]:
    """D⁻¹AD with rows and columns of like size, and the diagonal of D."""
    balanced, _, _, scale, _ = la.lapack.dgebal(A, scale=1, permute=0)
    return balanced, scale


def instability(system: QBSystem) -> str | None:
    """What keeps E⁻¹A from being stable by more than rounding, in words. None if nothing does."""
    worst, growth, rounding = _worst_mode(system)
    if growth < -rounding:
        return None
    shown = f"{worst.real + 0:.4g}" + (f" ± {abs(worst.imag):.4g}i" if worst.imag else "")
    shown += f", of modulus {abs(worst):.6g}" if system.dt else ""
    verdict = "unstable" if growth > rounding else "marginal, within rounding"
    return f"{verdict}: the Jacobian has the eigenvalue {shown}"


def require_hurwitz(system: QBSystem) -> None:
    """Refuse a system whose linear part does not decay."""
    if not (reason := instability(system)):
        return
    cause = f"The equilibrium is {reason}, so the Lyapunov equation has no definite solution."
    blame_conserved(system, cause)
    remedy = (
        "Use {} for a region that keeps trajectories bounded, or pass a guess of another "
        "equilibrium as {}."
    )
    _, growth, rounding = _worst_mode(system)
    if growth <= rounding:
        remedy += " If a symmetry is the cause, project its mode out."
    raise NotCertifiable(cause, remedy, "trap", "near")


def _worst_mode(system: QBSystem) -> tuple[complex, float, float]:
    """The eigenvalue that grows fastest, its growth, and the growth that rounding could feign."""
    balanced, _ = balance(solve(system, system.A))
    eigenvalues = np.linalg.eigvals(balanced)
    growth = np.abs(eigenvalues) - 1 if system.dt else eigenvalues.real
    return eigenvalues[growth.argmax()], growth.max(), _ROUNDING * la.norm(balanced, 2)


def _solved(system: QBSystem, Q: Array) -> Array:
    """The P of Q. With F = E⁻¹A and M = EᵀPE, the equation is FᵀM + MF + Q = 0."""
    F, units = balance(solve(system, system.A))  # so that the units do not count
    size = np.abs(F).max()
    units = np.outer(units, units)
    if system.dt:
        M = la.solve_discrete_lyapunov(F.T, Q * units, "bilinear")
    else:
        M = la.solve_continuous_lyapunov(F.T / size, -Q * units / size)
    E_inverse = solve(system, np.eye(system.n))
    return symmetric_part(E_inverse.T @ (M / units) @ E_inverse)


def _squared(name: str, factor: MatrixLike, n: int) -> Array:
    factor = real_array(f"{name}_f", factor)
    if factor.ndim != 2 or factor.shape[1] != n or len(factor) < n:
        raise ModelError(
            f"{name}_f has shape {factor.shape}.",
            f"Pass {n} columns and at least {n} rows: a low-rank factor makes {name} singular, "
            "which certifies no bounded region.",
        )
    return factor.T @ factor
