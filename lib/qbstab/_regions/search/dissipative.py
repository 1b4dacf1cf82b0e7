"""Centres and P for a cubic flow whose cubic term makes v fall in every direction.

Then γ < 0, and v falls beyond the last root of −decay + α r + γ r² + β / r, whatever the sign of
the decay. The centre does not change γ. Here r = √v, and α, β and γ bound the shares of v' of the
quadratic term, of the forcing with inputs up to `ubar`, and of the cubic term G, whose share is D.
"""

from collections.abc import Iterator
from itertools import chain

import numpy as np

from ..._base.arrays import Array
from ..._base.progress import Budget
from ..bounds.normal_form import NormalForm
from ..bounds.rays import cubed, dots
from .starts import Starts, energies, from_states

_ROUNDS, _SAMPLES = 20, 20  # the samples are for each state and round
_OPTIONS = {"maxiter": 100}  # the next round goes on from there
_MARGIN = 0.1  # the cosine by which G should point inwards
_BARRIER = 1e-3  # small, so that it only keeps M definite
_NEAR = 0.1  # how far the samples around the worst direction stray from it
_MOST_SKEWED = 1e6  # of F: beyond, the cubic term itself leaves a direction alone
_FLAT = 1e-9  # of D: a γ that is nearer to zero is rounding


def dissipative_forms(starts: Starts, center: Array, ubar: float, moves: bool) -> list[NormalForm]:
    """The forms under which the cubic term bounds every trajectory, the tightest first.
    With `moves`, a better centre is tried as well."""
    choices = energies(starts.model) if starts.P is None else [starts.P]
    plain = [NormalForm(starts.model, center, P, uniform=True) for P in choices]
    turned = _turned_inwards(plain[0], starts.budget) if starts.P is None else ()
    for forms in chain([plain], ([form] for form in turned)):
        balls = {form: ball for form in forms if (ball := _inner_ball(form, ubar)) < np.inf}
        if balls and moves:
            flat = _flattest(min(balls, key=balls.__getitem__))
            balls[flat] = _inner_ball(flat, ubar)
        if balls:
            return sorted(balls, key=balls.__getitem__)
    return []


def _inner_ball(form: NormalForm, ubar: float) -> float:
    """The estimated radius of a ball outside which a `uniform` form's v falls. ∞ unless γ < 0."""
    radii = []
    for corner in form.corners:
        rays = corner.frame.rays
        if rays.D is None or not (gamma := rays.best(reach=np.inf)[0]) < -_FLAT * abs(rays.D).max():
            return np.inf
        beta = corner.drift.beta + ubar * corner.gain.beta
        roots = np.roots([gamma, rays.best(reach=0)[0], ubar * corner.nu - corner.decay, beta])
        radii.append(roots[roots.imag == 0].real.max(initial=0))
    return max(radii) * float(np.linalg.norm(form.from_ball, 2))


def _flattest(form: NormalForm) -> NormalForm:
    """Around the centre with the least quadratic term, to which a shift by m adds 3 G(m, ·, ·)."""
    by_shift = 3 * form.beyond_H[3].reshape(-1, form.n)
    center = form.center - form.T @ np.linalg.lstsq(by_shift, form.frame.H.ravel())[0]
    return NormalForm(form.model, center, form.P, uniform=True)


def _turned_inwards(form: NormalForm, budget: Budget) -> Iterator[NormalForm]:
    """Ever better forms. For unit y and g ∥ G(y, y, y), and the matrix M = FᵀF of v,

        minimise   Σ max(yᵀM g + margin, 0)²  +  barrier · (tr M − log det M),

    which is convex in M. Each round adds samples y, some around the worst direction, and works in
    the last round's coordinates, where the directions that fell short count for more.
    """
    from scipy.optimize import minimize

    def cost(flat: Array, Y: Array, G: Array) -> tuple[float, Array]:
        F = flat.reshape(n, n)
        FY, FG = F @ Y, F @ G
        excess = np.maximum(dots(FY, FG) + _MARGIN, 0)
        barrier = flat @ flat / 2 - np.linalg.slogdet(F)[1]
        slope = (FG * excess) @ Y.T + (FY * excess) @ G.T + _BARRIER * (F - np.linalg.inv(F).T)
        return float(excess @ excess / 2 + _BARRIER * barrier), slope.ravel()

    rng, n, start, X = np.random.default_rng(0), form.n, form.T, np.empty((form.n, 0))
    for _ in budget.within(range(_ROUNDS)):
        Y = rng.standard_normal((n, _SAMPLES * n))
        worst = form.frame.rays.best(reach=np.inf)[1]
        Y[:, :n] = worst[:, None] + Y[:, :n] * np.linspace(0, _NEAR, n) / n**0.5
        X = np.hstack([X, form.T @ Y])
        samples = form.inverse @ X
        pair = np.array([samples, cubed(form.beyond_H[3], samples)])
        pair /= np.linalg.norm(pair, axis=1, keepdims=True) + 1e-300
        try:
            F = minimize(cost, np.eye(n).ravel(), (*pair,), "L-BFGS-B", True, options=_OPTIONS).x
            F = F.reshape(n, n) @ form.inverse
            P = from_states(form.system, F.T @ F / np.linalg.norm(F, 2) ** 2)
            form = NormalForm(form.model, form.center, P, uniform=True)
        except np.linalg.LinAlgError:
            return
        if not np.linalg.cond(F @ start) < _MOST_SKEWED:
            return
        yield form
