"""The ellipsoids eᵀM(t)e ≤ 1, found backward in time from the last one:

    −M' = JᵀM + MJ + θ(t) W + σ M,

where W is the norm. θ is linear on each piece, and just large enough to outweigh the nonlinear
terms and the forcing. A smaller θ gives a wider tube. For a map, M = (1 + σ) JᵀM⁺J + θ W.

e is the offset from the curve, v = eᵀMe, J the Jacobian, and `ubar` the input's bound. The load is
the share of v's decay that the other terms use. A closed tube's phase follows kᵀe.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import islice
from math import inf
from typing import NamedTuple

import numpy as np

from .._base import bernstein
from .._base.arrays import Array
from .collocation import FIT, POINTS, SQUEEZE, Stride, lyapunov_step, mixed
from .curve import Piece
from .field import Field
from .load import (
    MAP_TARGET,
    Collapse,
    Load,
    least_theta,
    map_load,
    pulled_back,
    spectral,
    whitening,
)
from .task import RunTask, too_many_pieces

_TARGET = 0.6  # the load at the joints; the rest of the decay covers what changes within a piece
_ASTRAY = 0.1  # of the load: a miss that is too large to correct in proportion
_STUBBORN = 2  # failures, after which θ may jump. That upsets the stiff modes
_WIDENING = 0.1  # the least that M may be at a piece's ends, relative to its middle
_SWAMPED = 30  # how many times faster than any decay the inputs may cross the tube
_THINNEST = 1e-13  # of a state: floating point cannot tell a thinner tube from its curve

# A flat ellipsoid that turns needs short pieces, and rounding it costs margin. So it is rounded
# only as the surplus grows: the pieces beyond `_PACE` for each of the curve's.
_PACE = 5
_ROUND_SURPLUS = 900  # from here on, θ is enough to make a ball
_SURPLUS_FOLD = 30  # before that, so many pieces raise θ's floor by a factor e
_HOPELESS, _HOPELESS_PACE = 3000, 20  # a surplus that even balls did not stop


class _Step(NamedTuple):
    piece: Piece
    strain: float  # the piece is expected to pass its check if this is below 1
    theta: float  # what the piece's first ellipsoid wants


@dataclass(frozen=True)
class Shaper:
    """σ is the least decay rate of v. `widest` stops a nearly linear model's tube from growing.

    With κ > 0 the tube is closed, and its phase contracts at that rate. Less `patience` with a
    surplus gives fewer pieces, and a thinner tube.
    """

    task: RunTask
    field: Field
    ubar: float
    sigma: float
    widest: float
    kappa: float = 0.0
    patience: float = 1.0

    @np.errstate(all="ignore")
    def backward(self, curve: list[Piece], M: Array) -> list[Piece]:
        """The curve in pieces that each have their M. Raises `Collapse`."""
        shape = self._flow if self.task.system.dt is None else self._map
        pieces = list(islice(shape(curve, M), self.task.most))
        if pieces[-1].t0 > 0:
            raise too_many_pieces(curve[-1].t1, self.task.most)
        return pieces[::-1]

    def _map(self, curve: list[Piece], M: Array) -> Iterator[Piece]:
        """A map's pieces from the last to the first, each with the least θ that bears its load."""
        theta = floor = 1 / (len(curve) * self.widest**2)
        for piece in reversed(curve):
            self.task.clock.tick()
            (J,), remainder = self.field.around(piece.x[:1], piece.u, self.ubar)
            pulled = pulled_back(J, M)
            load = map_load(remainder, piece.defect, M, pulled, self.field.norm)
            theta = least_theta(load, MAP_TARGET, theta, floor)
            if not load(theta) < 1:
                raise Collapse(piece.t1)
            M, following = pulled + theta * self.field.norm, M
            yield replace(piece, M=np.array([M, following]))

    def _flow(self, curve: list[Piece], M: Array) -> Iterator[Piece]:
        """A flow's pieces from the last to the first, cut into steps that should pass the check."""
        load, widths = self._load(curve[-1], -1, M)
        theta = least_theta(self._by_theta(load, widths), _TARGET, 0.0, self.sigma / self.widest**2)
        wanted = least = theta
        usual = max(piece.t1 - piece.t0 for piece in curve[-3:])
        stride = Stride(min(usual, 1 / (theta * widths.max())), order=2)
        surplus = 0
        trend = 0.0  # of log θ in time: without it θ lags a step behind, which costs margin
        hopeless = self.patience * (_HOPELESS + _HOPELESS_PACE * len(curve))
        for whole in reversed(curve):
            if stride.is_sliver(whole, usual):
                yield replace(whole, M=SQUEEZE * M, k=np.zeros(len(M)) if self.kappa else None)
                M = SQUEEZE[0] * M
                continue
            t = whole.t1
            usual = whole.t1 - whole.t0
            surplus = max(surplus - _PACE, 0)
            while t > whole.t0:
                self.task.clock.tick()
                if surplus > hopeless or _too_thin(M, whole):
                    raise Collapse(t)
                piece = whole.part(stride.stop(t, whole.t0), t)
                length = t - piece.t0
                trial = wanted * np.exp(np.clip(trend * length, -1, 1))
                if stride.failures > _STUBBORN:
                    theta = max(trial, least)
                roundness = np.exp(min(surplus / self.patience - _ROUND_SURPLUS, 0) / _SURPLUS_FOLD)
                step = self._step(piece, M, theta, trial, roundness)
                if stride.accepts(length, step.strain):
                    yield step.piece
                    t = piece.t0
                    M = step.piece.M[0]
                    theta = trial
                    trend = np.log(step.theta / wanted) / length / 2  # halved, or it oscillates
                    surplus += 1
                    wanted = least = step.theta
                else:
                    trend = 0.0
                    wanted = step.theta if stride.failures > _STUBBORN else np.sqrt(wanted * theta)

    def _step(
        self, piece: Piece, M: Array, later: float, earlier: float, roundness: float
    ) -> _Step:
        """Solve for M back across the piece. θ is `later` at its end, `earlier` at its start."""
        field = self.field
        h = piece.t1 - piece.t0
        s = 1 - POINTS
        f, J = field(*piece.at(s))
        if self.kappa:
            # Of all k with kᵀx̂' = κ, this one is least on the ellipsoid.
            k = self.kappa * M @ f[0] / (f[0] @ M @ f[0])
            piece = replace(piece, k=k)
            J = J - f[:, :, None] * k
        R = np.multiply.outer(earlier + (later - earlier) * s, field.norm)
        try:
            source = R, whitening((R[0] + R[-1]) / 2 + self.sigma * M)
            damped = J + self.sigma / 2 * np.eye(field.n)
            changes, residual = lyapunov_step(damped, lambda _: source, M, h)
            shape = np.concatenate([M + mixed(FIT[:0:-1], changes), M[None]])
            V = whitening(bernstein.values(shape, 0.5))
            spectrum = np.linalg.eigvalsh(V.T @ shape[[0, -1]] @ V)
            if not (spectrum.min() > _WIDENING and residual < 1):
                return _Step(piece, inf, earlier)
            piece = replace(piece, M=shape)
            load, widths = self._load(piece, 0, shape[0])
        except np.linalg.LinAlgError:
            return _Step(piece, inf, earlier)
        pace = 1 + piece.t0 * np.abs(J).sum(-1).max()
        if (0, 1) in load.terms and piece.t0 * spectral(load.terms[0, 1][0]) > _SWAMPED * pace:
            raise Collapse(piece.t0)
        floor = self.sigma * max(self.widest**-2, roundness / widths.min())
        by_theta = self._by_theta(load, widths)
        used = by_theta(earlier)
        wanted = max(earlier * used / _TARGET, floor)
        if abs(used / _TARGET - 1) > _ASTRAY:
            wanted = least_theta(by_theta, _TARGET, wanted, floor)
        # The checker takes the middle's frame for the whole piece, which overstates the load.
        q = [theta * widths.max() + self.sigma for theta in (earlier, later)]
        loss = max(used, _TARGET) * np.sqrt(spectrum.max() / spectrum.min()) - _TARGET
        loss += residual + 1 - 2 * min(q) / sum(q)
        return _Step(piece, loss / (1 - _TARGET), wanted)

    def _load(self, piece: Piece, end: int, M: Array) -> tuple[Load, Array]:
        """The load at one end (0 or −1) of the piece, and the ellipsoid's squared semi-axes."""
        V = whitening(M)
        widths, rotation = np.linalg.eigh(V.T @ self.field.norm @ V)
        T = V @ rotation
        remainder = self.field.around(piece.x[[end]], piece.u[[end]], self.ubar)[1]
        load = Load(remainder, piece.defect, T[None], 2 * (T.T @ M)[None])
        if piece.k is not None:
            rate = (piece.M[1] - M) * (len(piece.M) - 1) / (piece.t1 - piece.t0)
            load.terms[2, 0] += np.outer(piece.k @ T, T.T @ rate @ T)
        return load, np.abs(widths)

    def _by_theta(self, load: Load, widths: Array) -> Callable[[float], float]:
        """Q = θ W + σ M is diagonal in the same frame for every θ."""
        return lambda theta: load(theta * widths[None] + self.sigma).item()


def _too_thin(M: Array, piece: Piece) -> bool:
    return not (M.diagonal() * np.maximum(piece.x[0] ** 2, 1e-200)).max() < _THINNEST**-2
