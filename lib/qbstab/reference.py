"""Theorem 4.1, corrected, in the paper's notation. For reading, and as a check on `certify`.

It needs cvxpy (the extra `reference`), and slows down beyond about a dozen states.
"""

from typing import Any

import cvxpy as cp
import numpy as np
import scipy.sparse as sp

from ._base.arrays import MatrixLike
from ._base.errors import NotCertifiable
from ._model.system import QBSystem, require_quadratic_flow
from ._regions.bounds.lyapunov import lyapunov_pair


def optimal_radius(
    system: QBSystem,
    Q: MatrixLike = None,
    P: MatrixLike = None,
    solver: str = "CLARABEL",
    **options: Any,
) -> float:
    """ρ* = 1 / min ‖J(μ)‖₂ at `system.equilibrium()`, for Q or P (n, n); Q = I by default.

    H (x⊗x) = Σ x_i M_i x with M_i = K_i + S_i(μ), where K_i is block i of H. The S_i leave the
    dynamics alone because column j of S_i is minus column i of S_j. G stacks the matrices
    M_iᵀPE + EᵀPM_i, and J = ((P_f E)ᵀ ⊗ Q_fᵀ)⁻¹ G Q_f⁻¹ has shape (n², n).

    The result comes from ‖J‖₂ at the solver's μ, not from its reported optimum, so it is valid
    however well the solver did. `options` go to the solver.
    """
    require_quadratic_flow(system, "Theorem 4.1")
    local = system.shifted(system.equilibrium())
    pair, n, E = lyapunov_pair(local, Q, P), system.n, system.E
    P_inverse, Q_inverse = np.linalg.inv(pair.P_f @ E), np.linalg.inv(pair.Q_f)

    i, j = np.triu_indices(n, 1)
    unit = sp.eye_array(n * n, format="csr")
    mu = cp.Variable((n, max(len(i), 1)))
    M = cp.Constant(system._quadratic.tensor().reshape(n, -1))
    if n > 1:
        M = M + mu @ (unit[i * n + j] - unit[j * n + i])
    halves = [E.T @ pair.P @ M[:, k * n : (k + 1) * n] for k in range(n)]
    G = cp.vstack([half.T + half for half in halves])
    J = np.kron(P_inverse.T, Q_inverse.T) @ G @ Q_inverse

    if n > 1:
        mu.value = np.zeros(mu.shape)
        cp.Problem(cp.Minimize(cp.sigma_max(J / (np.abs(J.value).max() or 1)))).solve(
            solver, **options
        )
    if J.value is None:
        raise NotCertifiable(f"{solver} returned no solution. Use `certify` with method='paper'.")
    alpha = np.linalg.norm(J.value, 2)
    return float(1 / alpha) if alpha else np.inf
