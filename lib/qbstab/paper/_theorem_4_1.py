"""The optimised radius: Theorem 4.1, corrected, as a convex program in cvxpy.

Write H (x⊗x) = Σ x_i M_i x, and let Γ stack the matrices M_iᵀPE + EᵀPM_i. With y = P_f E x, whose
length is √v, and z = Q_f x,

    v' = −|z|² + (y⊗z)ᵀ J z ≤ −|z|² (1 − √v ‖J‖₂),    J = ((P_f E)ᵀ ⊗ Q_fᵀ)⁻¹ Γ Q_f⁻¹.

So 1 / ‖J‖₂ is a valid radius for each choice of the M_i, and the program takes the best.
"""

from __future__ import annotations

from typing import Any

import numpy as np
import scipy.sparse as sp

from .._base.arrays import MatrixLike, real_array
from .._base.errors import NotCertifiable, Option
from .._model.system import QBSystem, require_quadratic_flow
from ._lyapunov import lyapunov_pair


def optimal_radius(
    system: QBSystem,
    Q: MatrixLike = None,
    P: MatrixLike = None,
    solver: str = "CLARABEL",
    **options: Any,
) -> float:
    """ρ* = 1 / min ‖J(μ)‖₂ at `system.equilibrium()`, for Q or P (n, n); Q = I by default.

    M_i = K_i + S_i(μ), where K_i is block i of H. The S_i leave the dynamics alone because column
    j of S_i is minus column i of S_j. (Skew matrices S_i, as printed, would not.)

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
