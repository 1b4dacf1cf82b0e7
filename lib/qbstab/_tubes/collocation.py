"""One step of a differential Lyapunov equation, backward in time, by Radau collocation."""

from math import inf
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._base import bernstein
from .._base.arrays import Array
from .curve import radau_nodes
from .load import whitening

_DEGREE = 5
POINTS = np.r_[0, radau_nodes(_DEGREE)]  # the share of the step that lies after each

_FIT = np.linalg.inv(bernstein.basis(_DEGREE, POINTS))
_SLOPES = (bernstein.slopes(_DEGREE, POINTS) @ _FIT)[:, 1:]
_ALL_RATES, _MODES = np.linalg.eig(_SLOPES[1:])
_KEPT = _ALL_RATES.imag >= 0  # the other modes are their conjugates
_RATES, _TO_MODES = _ALL_RATES[_KEPT], np.linalg.inv(_MODES)[_KEPT]
_FROM_MODES = (_MODES * (1 + (_ALL_RATES.imag > 0)))[:, _KEPT]


def lyapunov_step(J: Array, source: Array, sigma: float, M: Array, h: float) -> tuple[Array, float]:
    """Solve −M' = JᵀM + MJ + source + σ M on a step of length h that ends in M.

    J and the source are given at `POINTS`. Returns the Bernstein coefficients, and the residual
    relative to source + σ M. Newton's method freezes J, and then decouples in its eigenvectors.
    """
    n, units = len(M), np.sqrt(M.diagonal())
    J = J + sigma / 2 * np.eye(n)
    # A nudge that is too small to slow the iteration gives a defective J a basis of eigenvectors.
    nudge = 1e-4 * np.sin(np.arange(1.0, n * n + 1) ** 2).reshape(n, n) / n
    rates, V = np.linalg.eig(h * J[len(J) // 2] * units[:, None] / units + nudge)
    V, inverse = V / units[:, None], np.linalg.inv(V) * units
    gaps = _RATES[:, None, None] - rates[:, None] - rates
    F = whitening((source[0] + source[-1]) / 2 + sigma * M)
    changes, size = np.zeros((len(POINTS), n, n)), inf
    for _ in range(12):
        half = (M + changes) @ J
        residual = half + half.mT + source - _mixed(_SLOPES / h, changes[1:])
        relative = F.T @ residual @ F
        before, size = size, float(np.linalg.norm(relative[1:]))
        if not 0.02 < size < 2 * before:
            break
        modes = V.T @ _mixed(h * _TO_MODES, residual[1:]) @ V / gaps
        step = _mixed(_FROM_MODES, inverse.T @ modes @ inverse).real
        changes[1:] += (step + step.mT) / 2
    coefficients = M + _mixed(_FIT[::-1], changes)
    coefficients[-1] = M
    return coefficients, size + float(np.abs(np.linalg.eigvalsh(relative[0])).max())


def _mixed(weights: NDArray[Any], matrices: NDArray[Any]) -> NDArray[Any]:
    return (weights @ matrices.reshape(len(matrices), -1)).reshape(-1, *matrices.shape[1:])
