"""Mechanical models, rewritten in first order."""

from __future__ import annotations

import numpy as np
import scipy.linalg as la
import scipy.sparse as sp

from .._base.arrays import MatrixLike, real_array, square
from .._base.errors import ModelError
from .._base.limits import CUBIC_STATES
from .matrices import require_invertible
from .system import QBSystem
from .terms import REDUCE, Term


def from_second_order(
    M: MatrixLike,
    D: MatrixLike,
    K: MatrixLike,
    H: MatrixLike = None,
    G: MatrixLike = None,
    B: MatrixLike = None,
) -> QBSystem:
    """M z'' + D z' + K z + H (z⊗z) + G (z⊗z⊗z) = B u, as a system for the state x = [z; z'].

    With k coordinates z: M, D and K are (k, k), H is (k, k²), G is (k, k³) and B is (k, m).
    M goes into E, so no entry is rounded. The system has 2k states.

    >>> import qbstab as qb
    >>> duffing = qb.from_second_order(M=1, D=0.5, K=1, G=1)  # z'' + z'/2 + z + z³ = 0
    >>> duffing.rhs([1, 0]).tolist()
    [0.0, -2.0]
    """
    k = len(np.atleast_2d(real_array("M", M)))
    M, D, K = square("M", M, k), square("D", D, k), square("K", K, k)
    if G is not None and 2 * k > CUBIC_STATES:
        cause = f"With a cubic term the limit is {CUBIC_STATES // 2} coordinates, and M has {k}."
        raise ModelError(cause, REDUCE)
    require_invertible("M", M)
    forces = QBSystem(K, H, B=B, G=G)  # checks the shapes
    i, j, l, value = Term(forces.H).entries()
    rows = sp.csr_array((-value, (k + i, 2 * k * j + l)), (2 * k, 4 * k * k))
    G = None if forces.G is None else np.pad(-Term(forces.G, 3).tensor(), [(k, 0), *[(0, k)] * 3])
    I, O = np.eye(k), np.zeros((k, k))
    A, E, B = np.block([[O, I], [-K, -D]]), la.block_diag(I, M), np.vstack([0 * forces.B, forces.B])
    dense = not sp.issparse(forces.H) and k <= CUBIC_STATES
    return QBSystem(A, rows.toarray() if dense else rows, E, B, G=G)
