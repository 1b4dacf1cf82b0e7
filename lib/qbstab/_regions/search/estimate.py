"""What a region should be large for, and what the proof for one centre and P is likely to give.

v falls between the roots of α r² − (1 − ν ū) r + β, where β = drift + gain · ū and ū bounds the
input. For a map, or a model of higher degree, α is one over the radius without forcing.
Here r = √v, and ρ is the outer root. α, ν, drift and gain weigh the nonlinear terms, the bilinear
ones, the speed at the centre and the input matrix against the decay of v.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.linalg import norm

from ..._base.arrays import Array
from ..bounds.alpha import estimated_alpha, size_of
from ..bounds.bound import Settings
from ..bounds.normal_form import NormalForm
from ..bounds.rays import larger_root
from . import smooth
from .smooth import Cost, Extent, Neighbour, Smooth

_BALL_SHARE = 0.01  # without it, the region around one state could shrink to a needle
_FORCING_P, _BALL_P = 256, 512  # these are true eigenvalues: p is as large as a descent can bear
_BARRIER = 1e-3
_NUDGE = 1e-6  # of a term, for a formula's derivative


@dataclass(frozen=True, eq=False)
class Goal:
    """A region's size is ρ / extent, as proved under `settings`. The extent is the largest √v at
    the `states` (n, k), or else on the unit "ball", or its mean over the axes for the "volume"."""

    settings: Settings
    objective: str = "ball"
    states: Array | None = None

    def extent(self, form: NormalForm) -> float:
        kind, R = self.seen_from(form)
        if kind == "volume":
            return float(np.exp(np.linalg.slogdet(R)[1] / form.n))
        return float(norm(R, 2) if kind == "ball" else norm(R, axis=0).max())

    def seen_from(self, form: NormalForm) -> Extent:
        """States that are all at the centre ask for nothing."""
        if self.states is not None and (offsets := self.states - form.center[:, None]).any():
            return Extent("states", form.inverse @ offsets)
        return Extent(self.objective, form.to_ball)

    def log_extent(self, form: NormalForm, p: float) -> Cost:
        """The logarithm of `extent` as a smooth function of a centre and P near those of `form`,
        with a p-norm for the maximum. For states, a little of the ball's is mixed in."""
        extent = self.seen_from(form).sample()
        if extent.kind != "states":
            return partial(smooth.log_extent, extent=extent, p=p)

        def stand_in(at: Neighbour) -> Smooth:
            ball = smooth.log_extent(at, Extent("ball", form.to_ball), p)
            return smooth.log_extent(at, extent, 4 * p) * (1 - _BALL_SHARE) + ball * _BALL_SHARE

        return stand_in


class Terms(NamedTuple):
    """`spread` and `extent` turn the roots into the radii of balls."""

    alpha: float
    drift: float
    gain: float
    nu: float
    spread: float = 1.0
    extent: float = 1.0

    def load(self, ubar: float) -> float:
        """The roots exist while this is below 1."""
        return self.nu * ubar + 2 * np.sqrt(self.alpha * (self.drift + self.gain * ubar))

    def input_limit(self) -> float:
        """The ū at which they meet."""
        room = 1 - 4 * self.alpha * self.drift
        slope = 2 * self.nu + 4 * self.alpha * self.gain
        inverse = np.fmax(larger_root(room, slope, -(self.nu**2)), slope / (2 * room))
        return 1 / inverse if room > 0 else 0.0

    def balls(self, ubar: float) -> tuple[float, float]:
        """The radii of the ball around the inner set, and of the ball inside the outer one."""
        if not self.load(ubar) < 1:
            return np.inf, 0.0
        decay, beta = 1 - self.nu * ubar, self.drift + self.gain * ubar
        inner = 1 / larger_root(beta, decay, -self.alpha)
        outer = larger_root(self.alpha, decay, -beta)
        return inner * self.spread, outer / self.extent


Formula = Callable[[Terms], float]


class Estimate:
    """The `terms` of a form. For a family, each is that of its worst corner."""

    def __init__(self, form: NormalForm, goal: Goal) -> None:
        self.form, self.goal = form, goal
        self.lossless = all(corner.seems_lossless for corner in form.corners)
        self._by_corner = np.array(list(map(self._of_corner, form.corners))).T
        sizes = norm(form.from_ball, 2), goal.extent(form)
        self.terms = Terms._make([*self._by_corner.max(axis=1), *sizes])

    def cost(self, formula: Formula, p: float, balls: bool = True) -> Cost:
        """`formula` of the terms' smooth stand-ins, each scaled to be right at this P. Without
        `balls`, it takes no spread or extent. p softens α."""
        logs, here = self._stand_ins(p), smooth.itself(self.form)
        used = np.flatnonzero(self.terms if balls else self.terms[:4])
        scales = np.array([np.log(self.terms[k]) - logs[k](here).value for k in used])

        def cost(at: Neighbour) -> Smooth:
            parts, terms = [logs[k](at) for k in used], np.array(self.terms)
            terms[used] = np.exp(scales + [part.value for part in parts])
            steps = _NUDGE / 2 * np.diag(terms)[used]
            rises = [
                formula(Terms(*terms + step)) - formula(Terms(*terms - step)) for step in steps
            ]
            total = smooth.mixture(formula(Terms(*terms)), parts, np.array(rises) / _NUDGE)
            return total + smooth.barrier(at) * _BARRIER

        return cost

    def _of_corner(self, form: NormalForm) -> list[float]:
        alpha = 0.0 if form.seems_lossless else estimated_alpha(form, self.goal.settings)
        if not form.is_map:
            return [alpha, form.drift.beta, form.gain.beta, form.nu]
        return [alpha, *(size_of(form, term) for term in _forcing_terms(form))]

    def _stand_ins(self, p: float) -> list[Cost]:
        """A smooth logarithm of each of the `Terms`. A corner where one is zero has no say."""
        logs = [partial(smooth.log_alpha, p=p), *(partial(_log_forcing, k) for k in range(3))]
        corners = ([self.form.corners[i] for i in np.flatnonzero(row)] for row in self._by_corner)
        worst = [partial(smooth.at_worst, *pair) for pair in zip(corners, logs, strict=True)]
        return [
            *worst,
            partial(smooth.log_spread, p=_BALL_P),
            self.goal.log_extent(self.form, _BALL_P),
        ]


def _log_forcing(which: int, at: Neighbour) -> Smooth:
    """The stand-in for the drift (0), the gain (1) or ν (2)."""
    if at.form.is_map:
        return smooth.log_norm(at, _forcing_terms(at.form)[which], _FORCING_P, 1 + (which == 2))
    if which == 2:
        return smooth.log_nu(at, _FORCING_P)
    return smooth.log_beta(at, which == 1, _FORCING_P)


def _forcing_terms(form: NormalForm) -> tuple[Array, Array, Array]:
    return form.d, form.B, np.moveaxis(form.N, 0, 2)
