"""The drift's and the input's share of v', in floating point. The proof redoes it rigorously."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..._base.arrays import Array
from .normal_form import NormalForm


class Beta(NamedTuple):
    beta: float
    t: float


class Forcing:
    """Bounds on the terms 2 yᵀ(d + (B + N y) δu) of v'. With ‖δu‖ ≤ ū, β = drift + gain ū."""

    def __init__(self, form: NormalForm) -> None:
        self.q, self.d, self.B, self.N = form.q, 2 * form.d, 2 * form.B, 2 * form.N

    @cached_property
    def drift(self) -> Beta:
        return least_beta(self.q, self.d)

    @cached_property
    def gain(self) -> Beta:
        return least_beta(self.q, self.B)

    @cached_property
    def nu(self) -> float:
        """The ν with |Σ δu_i yᵀN_i y| ≤ ν ‖δu‖ q(y)."""
        if not self.N.any():
            return 0.0
        S = (self.N + self.N.transpose(0, 2, 1)) / (2 * np.sqrt(np.outer(self.q, self.q)))
        return float(np.linalg.norm(S.reshape(-1, len(self.q)), 2))

    def along(self, y: Array, r: float, input_bound: float) -> float:
        """The terms' sum at r y under the worst input, divided by r."""
        return float(y @ self.d + input_bound * np.linalg.norm(y @ self.B + r * (self.N @ y) @ y))


def least_beta(q: Array, F: Array) -> Beta:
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

    best = minimize_scalar(beta, bounds=(-25, 1), method="bounded", options={"xatol": 1e-9})
    return Beta(size * float(best.fun), float(np.exp(best.x)))


def shell(decay: float, alpha: float, beta: float) -> tuple[float, float] | None:
    """The roots of α r² − decay r + β, between which v falls. None if there are none."""
    discriminant = decay * decay - 4 * alpha * beta
    if not (decay > 0 and discriminant > 0):
        return None
    total = decay + float(np.sqrt(discriminant))
    return 2 * beta / total, total / (2 * alpha) if alpha else np.inf


def largest_input(alpha: float, drift: float, gain: float, nu: float) -> float:
    """The ū at which the roots meet, for decay = 1 − ν ū and β = drift + gain ū."""
    room, half = 1 - 4 * alpha * drift, nu + 2 * alpha * gain
    if room <= 0 or half == 0:
        return np.inf if room > 0 else 0.0
    return room / (half + float(np.sqrt(max(half * half - nu * nu * room, 0.0))))
