"""The paper's theory, in the paper's notation. It needs nothing but the model.

For E x' = A x + H (x⊗x) and v = xᵀEᵀPEx, a radius ρ is valid if v' < 0 wherever 0 < v < ρ².
Every trajectory from that ellipsoid then converges to the origin. `lyapunov_pair` finds P,
`analytic_radius` is Proposition 3.1, and `optimal_radius` is Theorem 4.1, corrected.

These are formulas in floating point. `certify` with method="paper" solves the same program much
faster, and proves its result against rounding.
"""

from __future__ import annotations

from typing import Any

import numpy as np
import scipy.linalg as la
import scipy.sparse as sp

from .._base.arrays import Array, MatrixLike, real_array
from .._base.errors import NotCertifiable, Option
from .._model.system import QBSystem, require_quadratic_flow
from ._lyapunov import LyapunovPair, lyapunov_pair

__all__ = ["LyapunovPair", "analytic_radius", "lyapunov_pair", "optimal_radius"]


def analytic_radius(
    system: QBSystem,
    Q: MatrixLike = None,
    P: MatrixLike = None,
    *,
    near: MatrixLike = None,
    u: MatrixLike = None,
) -> float:
    """Proposition 3.1: ρ = λmin(Q) / (2 ‖H‖₂ √‖P‖₂), with H symmetrised.

        v' = −xᵀQx + 2 xᵀEᵀP H (x⊗x) ≤ (−λmin(Q) + 2 √v √‖P‖₂ ‖H‖₂) |x|²

    So v falls on 0 < v < ρ², around the equilibrium that `system.equilibrium(near, u)` finds. Give
    Q or P, (n, n); Q = I by default. The formula is evaluated in floating point, not proved.

    >>> import qbstab as qb
    >>> round(qb.analytic_radius(qb.QBSystem(A=-1, H=1), P=1), 9)  # x' = −x + x², so Q = 2
    1.0
    """
    require_quadratic_flow(system, "Proposition 3.1")
    pair = lyapunov_pair(system.shifted(system.equilibrium(near, u), u), Q, P)
    H_norm = _norm(system.symmetrized().H)
    # Through the factor, λmin keeps its relative accuracy when the states' units differ widely.
    smallest = la.norm(la.solve_triangular(pair.Q_f, np.eye(system.n)), 2) ** -2
    return float(smallest / (2 * H_norm * np.sqrt(la.norm(pair.P, 2)))) if H_norm else np.inf


def optimal_radius(
    system: QBSystem,
    Q: MatrixLike = None,
    P: MatrixLike = None,
    solver: str = "CLARABEL",
    **options: Any,
) -> float:
    """Theorem 4.1: ρ* = 1 / min ‖J(μ)‖₂ at the equilibrium, for Q or P (n, n); Q = I by default.

    Write H (x⊗x) = Σ x_i M_i x with M_i = K_i + S_i(μ), where K_i is block i of H. The S_i leave
    the dynamics alone because column j of S_i is minus column i of S_j. (Skew S_i, as printed,
    would not.) Let Γ stack the M_iᵀPE + EᵀPM_i. With y = P_f E x of length √v, and z = Q_f x,

        v' = −|z|² + (y⊗z)ᵀ J z ≤ −|z|² (1 − √v ‖J‖₂),    J = ((P_f E)ᵀ ⊗ Q_fᵀ)⁻¹ Γ Q_f⁻¹

    The result comes from ‖J‖₂ at the solver's μ, not from its reported optimum, so it is valid
    however well the solver did. `options` go to the solver. It needs cvxpy (the extra
    `reference`), and slows down beyond about a dozen states.

    >>> from qbstab import QBSystem, paper
    >>> system = QBSystem([[-1, 0], [0, -1]], [[1, 0, 0, -1], [0, -2, 0, 0]])
    >>> round(paper.optimal_radius(system, P=[[1, 0], [0, 1]]), 4)  # 1 / √2
    0.7071
    """
    import cvxpy as cp

    require_quadratic_flow(system, "Theorem 4.1")
    pair = lyapunov_pair(system.shifted(system.equilibrium()), Q, P)
    n, E, P = system.n, system.E, pair.P
    y_to_x, z_to_x = np.linalg.inv(pair.P_f @ E), np.linalg.inv(pair.Q_f)

    trades = _trades(n)
    mu = cp.Variable((n, trades.shape[0]))
    H = real_array("H", system.H) + mu @ trades
    M = [H[:, i * n : (i + 1) * n] for i in range(n)]
    Gamma = cp.vstack([M_i.T @ P @ E + E.T @ P @ M_i for M_i in M])
    J = np.kron(y_to_x.T, z_to_x.T) @ Gamma @ z_to_x

    mu.value = np.zeros(mu.shape)
    size = np.abs(J.value).max() or 1  # the solver's tolerances suit entries near 1
    cp.Problem(cp.Minimize(cp.sigma_max(J / size))).solve(solver, **options)
    if J.value is None:
        raise NotCertifiable(
            f"{solver} returned no solution.",
            "Use {} with {}.",
            "certify",
            Option("method", "paper"),
        )
    alpha = np.linalg.norm(J.value, 2)
    return float(1 / alpha) if alpha else np.inf


def _trades(n: int) -> sp.csr_array:
    """For each i < j, a row that adds x_i x_j − x_j x_i. For one state, a row that is zero."""
    i, j = np.triu_indices(n, 1 if n > 1 else 0)
    column = sp.eye_array(n * n, format="csr")
    return column[i * n + j] - column[j * n + i]


def _norm(H: Array | sp.csr_array) -> float:
    """‖H‖₂ from the n × n matrix H Hᵀ, so that a sparse H stays sparse."""
    size = float(abs(H).max()) or 1.0  # so that no square underflows
    gram = sp.csr_array((H / size) @ (H / size).T).toarray()
    return size * float(np.sqrt(la.norm(gram, 2)))
