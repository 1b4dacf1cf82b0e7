"""The drift's and the input's share of v', in floating point. The proof redoes it rigorously."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..._base.arrays import Array

_LOG_WEIGHTS = -25, 1  # the best t is at most 1, and at least √(min q / max q)


class Beta(NamedTuple):
    beta: float
    t: float


@dataclass(frozen=True, eq=False)
class Forcing:
    """Bounds on the terms 2 yᵀ(d + (B + N y) δu) of v'. With ‖δu‖ ≤ ū, β = drift + gain ū."""

    q: Array
    d: Array
    B: Array
    N: Array

    @cached_property
    def drift(self) -> Beta:
        return _least_beta(self.q, 2 * self.d)

    @cached_property
    def gain(self) -> Beta:
        return _least_beta(self.q, 2 * self.B)

    @cached_property
    def nu(self) -> float:
        """The ν with |2 Σ δu_i yᵀN_i y| ≤ ν ‖δu‖ q(y)."""
        S = (self.N + self.N.mT) / np.sqrt(np.outer(self.q, self.q))
        return float(np.linalg.norm(S.reshape(-1, len(self.q)), 2)) if S.any() else 0.0


def _least_beta(q: Array, F: Array) -> Beta:
    """The least β with |y| ‖Fᵀy‖ ≤ β q(y), and the weight t that shows it.

    β = λmax(q^(−½) (s I + FFᵀ / s) q^(−½)) / 2 at s = t ‖F‖_F.
    """
    size = float(np.linalg.norm(F))
    if size == 0:
        return Beta(0.0, 1.0)
    from scipy.optimize import minimize_scalar

    scaled = F.reshape(len(q), -1) / (size * np.sqrt(q)[:, None])
    outer = scaled @ scaled.T

    def beta(log_t: float) -> float:
        return np.linalg.eigvalsh(np.diag(np.exp(log_t) / q) + outer * np.exp(-log_t))[-1] / 2

    best = minimize_scalar(beta, bounds=_LOG_WEIGHTS, method="bounded", options={"xatol": 1e-9})
    return Beta(size * float(best.fun), float(np.exp(best.x)))
