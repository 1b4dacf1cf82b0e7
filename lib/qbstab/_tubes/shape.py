"""The ellipsoids eᵀM(t)e ≤ 1, found backward in time from the last one:

    −M' = JᵀM + MJ + θ(t) W + σ M,

where W is the norm. θ is linear on each piece, and just large enough to outweigh the nonlinear
terms and the forcing. A smaller θ gives a wider tube.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from math import ceil, inf
from typing import NamedTuple

import numpy as np

from .._base import bernstein
from .._base.arrays import EPS, Array
from .._base.limits import most_pieces
from . import collocation
from .curve import Piece
from .field import Field
from .load import Collapse, Crowded, Load, least_theta, spectral, whitening

_TARGET = 0.6  # the load at the joints; the rest of the decay covers what changes within a piece
_SLIVER = 1e-5  # of its neighbours' length: a piece whose slopes are mostly rounding
_SWAMPED = 30  # how many times faster than any decay the inputs may cross the tube
_PACE = 5  # pieces for each of the curve's, beyond which the ellipsoids are made rounder


class _Step(NamedTuple):
    piece: Piece
    strain: float  # the piece is expected to pass its check if this is below 1
    theta: float  # what the piece's first ellipsoid wants


@dataclass(frozen=True)
class Shaper:
    """σ is the least decay rate of v. `widest` stops a nearly linear model's tube from growing.

    With κ > 0 the tube is closed, and its phase contracts at that rate.
    """

    field: Field
    ubar: float
    sigma: float
    widest: float
    tick: Callable[[], object]
    kappa: float = 0.0

    @np.errstate(all="ignore")
    def backward(self, curve: list[Piece], M: Array) -> list[Piece]:
        """The curve in shorter pieces, each with its M. Raises `Collapse`."""
        last, shaped = curve[-1], list[Piece]()
        load = Load(self.field, self.ubar, self.sigma, last, last.x[-1], M)
        theta = wanted = least = least_theta(load, _TARGET, 0.0, self.sigma / self.widest**2)
        usual = max(piece.t1 - piece.t0 for piece in curve[-3:])
        h, trend, surplus, failures = min(usual, 1 / (theta * load.widths.max())), 0.0, 0, 0
        for whole in reversed(curve):
            if whole.t1 - whole.t0 < _SLIVER * min(h, usual):
                shaped.append(self._across_sliver(whole, M))
                M = shaped[-1].shape[0]
                continue
            t, usual, surplus = whole.t1, whole.t1 - whole.t0, max(surplus - _PACE, 0)
            while t > whole.t0:
                self.tick()
                # A flat ellipsoid that turns needs short pieces. Rounding it costs some margin.
                roundness = np.exp(min(surplus / 30 - 30, 0))
                if h < 8 * EPS * t or surplus > 3000 + 20 * len(curve) or _too_thin(M, whole):
                    raise Collapse(t)
                if len(shaped) >= most_pieces(len(M)):
                    raise Crowded(t)
                parts = ceil((t - whole.t0) / h)
                piece = whole.part(whole.t0 if parts == 1 else t - (t - whole.t0) / parts, t)
                length = t - piece.t0
                trial = wanted * np.exp(np.clip(trend * length, -1, 1))
                if failures > 2:  # a jump in θ upsets the stiff modes, so it is a last resort
                    theta = max(trial, least)
                step = self._step(piece, M, theta, trial, roundness)
                if step.strain > 1 and step.theta > 1.1 * trial:
                    step = self._step(piece, M, theta, trial := step.theta, roundness)
                factor = np.clip(0.85 / np.sqrt(step.strain + 1e-9), 0.25, 2.0)
                if step.strain <= 1:
                    shaped.append(step.piece)
                    trend, failures = np.log(step.theta / wanted) / length / 2, 0
                    t, M, theta = piece.t0, step.piece.shape[0], trial
                    wanted = least = step.theta
                    h, surplus = max(length * factor, h * (factor > 1)), surplus + 1
                else:
                    h, failures, trend = length * factor, failures + 1, 0.0
                    wanted = step.theta if failures > 2 else np.sqrt(wanted * theta)
        return shaped[::-1]

    def _across_sliver(self, piece: Piece, M: Array) -> Piece:
        """To shrink a little in so short a time is a rate that outweighs all else."""
        shape = np.multiply.outer(np.linspace(1 + 100 * _SLIVER, 1, len(collocation.POINTS)), M)
        return replace(piece, M=shape, k=np.zeros(len(M)) if self.kappa else None)

    def _step(
        self, piece: Piece, M: Array, later: float, earlier: float, roundness: float
    ) -> _Step:
        """From M at the piece's end, with these values of θ at its end and its start."""
        field, h, s = self.field, piece.t1 - piece.t0, 1 - collocation.POINTS
        f, J = field(bernstein.values(piece.x, s), bernstein.values(piece.u, s))
        if self.kappa:
            # Of all k with kᵀx̂' = κ, this one is least on the ellipsoid.
            k = self.kappa * M @ f[0] / (f[0] @ M @ f[0])
            piece, J = replace(piece, k=k), J - f[:, :, None] * k
        source = np.multiply.outer(earlier + (later - earlier) * s, field.norm)
        try:
            shape, residual = collocation.lyapunov_step(J, source, self.sigma, M, h)
            V = whitening(bernstein.values(shape, 0.5))
            spectrum = np.linalg.eigvalsh(V.T @ shape[[0, -1]] @ V)
            if not (spectrum.min() > 0.1 and residual < 1):
                return _Step(piece, inf, earlier)
            rate = (shape[1] - shape[0]) * (len(shape) - 1) / h
            load = Load(field, self.ubar, self.sigma, piece, piece.x[0], shape[0], rate)
        except np.linalg.LinAlgError:
            return _Step(piece, inf, earlier)
        pace = 1 + piece.t0 * np.abs(J).sum(-1).max()
        if load.B is not None and piece.t0 * spectral(load.B) > _SWAMPED * pace:
            raise Collapse(piece.t0)
        floor = self.sigma * max(self.widest**-2, roundness / load.widths.min())
        used = load(earlier)
        wanted = max(earlier * used / _TARGET, floor)
        if abs(used / _TARGET - 1) > 0.1:
            wanted = least_theta(load, _TARGET, wanted, floor)
        # The checker takes the middle's frame for the whole piece, which overstates the load.
        q = [theta * load.widths.max() + self.sigma for theta in (earlier, later)]
        loss = max(used, _TARGET) * np.sqrt(spectrum.max() / spectrum.min()) - _TARGET
        loss += residual + 1 - 2 * min(q) / sum(q)
        return _Step(replace(piece, M=shape), loss / (1 - _TARGET), wanted)


def _too_thin(M: Array, piece: Piece) -> bool:
    """For floating point to tell the tube from its curve."""
    return not (M.diagonal() * np.maximum(piece.x[0] ** 2, 1e-200)).max() < 1e26
