"""Steps of a differential Lyapunov equation, by Radau collocation, and the choice of their length.

The equation runs in a time of its own, which for a backward tube is the run's time reversed.
"""

from collections.abc import Callable
from dataclasses import dataclass
from math import ceil, inf
from typing import Any

import numpy as np

from .._base import bernstein
from .._base.arrays import EPS, Array
from .curve import Piece, radau_nodes
from .load import Collapse

_DEGREE = 5
_SOLVED = 0.02  # of the source: a residual that costs the check little
_ITERATIONS = 12  # a step that needs more is too long
_NUDGE = 1e-4  # too small to slow the iteration, yet it gives a defective J a basis of eigenvectors
_SAFETY, _SHORTER, _LONGER = 0.85, 0.25, 2.0  # the usual factors of step control
_FAILURES = 100  # in a row, which have shortened the step by 1e-7 at least
_SLIVER = 1e-5  # of its neighbours' length: a piece whose slopes are mostly rounding

POINTS = np.r_[0, radau_nodes(_DEGREE)]  # the share of the step that is done at each
FIT = np.linalg.inv(bernstein.basis(_DEGREE, POINTS))  # from values there to coefficients
SLOPES = bernstein.slopes(_DEGREE, POINTS) @ FIT
# M across a sliver, against its last value: in so short a time, a rate that outweighs all else.
SQUEEZE = np.linspace(1.001, 1, len(POINTS))[:, None, None]

_ALL_RATES, _MODES = np.linalg.eig(SLOPES[1:, 1:])
_KEPT = _ALL_RATES.imag >= 0  # the other modes are their conjugates
_RATES = _ALL_RATES[_KEPT]
_TO_MODES = np.linalg.inv(_MODES)[_KEPT]
_FROM_MODES = (_MODES * (1 + (_ALL_RATES.imag > 0)))[:, _KEPT]


@dataclass
class Stride:
    """The length h of the next step. The strain of a step grows like h to the power `order`."""

    h: float
    order: int
    failures: int = 0

    def stop(self, t: float, end: float) -> float:
        """Where the step from t ends, if equal ones are to reach `end`. Raises `Collapse`."""
        if not self.h > 8 * EPS * t or self.failures > _FAILURES:
            raise Collapse(t)
        parts = ceil(abs(end - t) / self.h)
        return end if parts <= 1 else t + (end - t) / parts

    def accepts(self, length: float, strain: float) -> bool:
        """Whether a step's strain is at most 1. Either way, h follows it."""
        aim = _SAFETY * (strain + 1e-9) ** (-1 / self.order) if strain < inf else 0.0
        factor = min(max(aim, _SHORTER), _LONGER)
        accepted = strain <= 1
        self.h = max(length * factor, self.h * (factor > 1))  # a step cut short says nothing of h
        self.failures = 0 if accepted else self.failures + 1
        return accepted

    def is_sliver(self, piece: Piece, usual: float) -> bool:
        """Whether the piece is too short for a step, beside pieces of the usual length."""
        return piece.t1 - piece.t0 < _SLIVER * min(self.h, usual)


def lyapunov_step(
    J: Array, source: Callable[[Array], tuple[Array, Array]], X: Array, h: float
) -> tuple[Array, float]:
    """Solve X' = JᵀX + X J + R(X) on a step of length h. J is given at `POINTS`.

    For X there, `source` gives R, and the V in which VᵀRV ≈ I. Returns X's changes there, and the
    residual in those bases. Newton's method freezes J and R, and decouples in J's eigenvectors.
    """
    n = len(X)
    units = np.sqrt(X.diagonal())
    nudge = _NUDGE * np.sin(np.arange(1.0, n * n + 1) ** 2).reshape(n, n) / n
    rates, V = np.linalg.eig(h * J[len(J) // 2] * units[:, None] / units + nudge)
    V, inverse = V / units[:, None], np.linalg.inv(V) * units
    gaps = _RATES[:, None, None] - rates[:, None] - rates
    changes = np.zeros((len(POINTS), n, n))
    size = inf
    for iteration in range(_ITERATIONS):
        half = (X + changes) @ J
        R, basis = source(X + changes)
        residual = half + half.mT + R - mixed(SLOPES / h, changes)
        relative = basis.mT @ residual @ basis
        before = size
        size = float(np.linalg.norm(relative[1:]))
        if not _SOLVED < size < 2 * before or iteration == _ITERATIONS - 1:
            break
        modes = V.T @ mixed(h * _TO_MODES, residual[1:]) @ V / gaps
        step = mixed(_FROM_MODES, inverse.T @ modes @ inverse).real
        changes[1:] += (step + step.mT) / 2
    return changes, size + float(np.abs(np.linalg.eigvalsh(relative[0])).max())


def mixed(weights: Any, matrices: Any) -> Any:
    """The sums of the matrices, real or complex, with each row of weights."""
    return (weights @ matrices.reshape(len(matrices), -1)).reshape(-1, *matrices.shape[1:])
