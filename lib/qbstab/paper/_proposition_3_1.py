"""The analytic radius: Proposition 3.1.

v' = −xᵀQx + 2 xᵀEᵀP H (x⊗x) ≤ (−λmin(Q) + 2 √v √‖P‖₂ ‖H‖₂) |x|², which is negative for √v < ρ.
"""

from __future__ import annotations

import numpy as np
import scipy.linalg as la
import scipy.sparse as sp

from .._base.arrays import Array, MatrixLike
from .._model.system import QBSystem, require_quadratic_flow
from ._lyapunov import lyapunov_pair


def analytic_radius(
    system: QBSystem,
    Q: MatrixLike = None,
    P: MatrixLike = None,
    *,
    near: MatrixLike = None,
    u: MatrixLike = None,
) -> float:
    """Proposition 3.1: ρ = λmin(Q) / (2 ‖H‖₂ √‖P‖₂), with H symmetrised.

    Give Q or P, (n, n); Q = I by default. v' < 0 on 0 < v < ρ² around the equilibrium that
    `system.equilibrium(near, u)` finds. The formula is evaluated in floating point, not proved.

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


def _norm(H: Array | sp.csr_array) -> float:
    """‖H‖₂ from the n × n matrix H Hᵀ, so that a sparse H stays sparse."""
    size = float(abs(H).max()) or 1.0  # so that no square underflows
    gram = sp.csr_array((H / size) @ (H / size).T).toarray()
    return size * float(np.sqrt(la.norm(gram, 2)))
