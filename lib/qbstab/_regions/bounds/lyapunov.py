"""Products with P that are rounded only at the end, since a stiff model cancels their digits."""

import numpy as np

from ..._base.arrays import Array, symmetric_part
from ..._check.precise import product, symmetric_product
from ..._model.system import QBSystem
from ...paper import lyapunov_pair as lyapunov_pair


def decay_in(system: QBSystem, P: Array, *T: Array) -> Array:
    """The Q of P, or TᵀQT, rounded only at the end."""
    A, E, back = system.A, system.E, [basis.T for basis in T]
    if not system.dt:
        return -2 * symmetric_product(*back, A.T, P, E, *T)
    return symmetric_part((product(*back, E.T, P, E, *T) - product(*back, A.T, P, A, *T)).mid)


def from_states(system: QBSystem, M: Array) -> Array:
    """The P for which v = xᵀMx, that is E⁻ᵀ M E⁻¹."""
    inverse = system._solve(np.eye(system.n))
    return symmetric_product(inverse.T, M, inverse)
