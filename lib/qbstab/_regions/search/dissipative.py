"""Centres and P for a cubic flow whose cubic term makes v fall in every direction.

Then γ < 0, and v falls beyond the last root of −decay + α r + γ r² + β / r, whatever the sign of
the decay. The centre does not change γ.
"""

from collections.abc import Callable, Iterator

import numpy as np

from ..._base.arrays import Array
from ..._base.progress import Budget
from ..._model.system import QBSystem
from ..bounds.forcing import Forcing
from ..bounds.lyapunov import from_states
from ..bounds.normal_form import NormalForm
from ..bounds.quartic import Rays

_ROUNDS, _SAMPLES = 20, 20  # the samples are for each state and round
_MARGIN, _BARRIER = 0.1, 1e-3
_MOST_SKEWED = 1e6  # of F


def has_cubic_rate(system: QBSystem) -> bool:
    return system._cubic is not None and not system.dt


def inner_ball(form: NormalForm, ubar: float) -> float:
    """Of a `uniform` form, as far as a search over directions shows. ∞ unless γ < 0."""
    rays, forcing = Rays(form), Forcing(form)
    if not (gamma := rays.best(np.inf)[0]) < -1e-9 * np.abs(form.D).max():
        return np.inf
    beta = forcing.drift.beta + ubar * forcing.gain.beta
    roots = np.roots([gamma, rays.best(0.0)[0], ubar * forcing.nu - form.decay, beta])
    return roots[roots.imag == 0].real.max(initial=0) * float(np.linalg.norm(form.from_ball, 2))


def flattest_center(form: NormalForm) -> Array:
    """The centre with the least quadratic term, to which a shift by m adds 3 G(m, ·, ·)."""
    G = np.asarray(form.G)
    by_shift = sum(np.moveaxis(G, axis, 3) for axis in (1, 2, 3))
    by_shift = (by_shift + np.swapaxes(by_shift, 1, 2)).reshape(-1, form.n) / 2
    return form.center - form.T @ np.linalg.lstsq(by_shift, form.H.ravel())[0]


def turned_inwards(
    form_of: Callable[[Array], NormalForm], form: NormalForm, budget: Budget
) -> Iterator[NormalForm]:
    """Ever better forms. For unit y and g ∥ G(y, y, y), and the matrix M = FᵀF of v,

        minimise   Σ max(yᵀM g + margin, 0)²  +  barrier · (tr M − log det M),

    which is convex in M. Each round adds samples y, some around the worst direction, and works in
    the last round's coordinates, where the directions that fell short count for more.
    """
    from scipy.optimize import minimize

    def cost(flat: Array, Y: Array, G: Array) -> tuple[float, Array]:
        F = flat.reshape(n, n)
        excess = np.maximum(np.sum((FY := F @ Y) * (FG := F @ G), axis=0) + _MARGIN, 0)
        barrier = flat @ flat / 2 - np.linalg.slogdet(F)[1]
        slope = (FG * excess) @ Y.T + (FY * excess) @ G.T + _BARRIER * (F - np.linalg.inv(F).T)
        return float(excess @ excess / 2 + _BARRIER * barrier), slope.ravel()

    rng, n, cubic, start = np.random.default_rng(0), form.n, form.local._cubic, form.T
    X, options = np.empty((n, 0)), {"maxiter": 100}
    assert cubic
    for _ in budget.within(range(_ROUNDS)):
        Y = rng.standard_normal((n, _SAMPLES * n))
        Y[:, :n] = Rays(form).best(np.inf)[1][:, None] + Y[:, :n] * np.linspace(0, 0.1, n) / n**0.5
        X = np.hstack([X, form.T @ Y])
        pair = np.array([form.inverse @ X, form.left @ cubic(X)])
        pair /= np.linalg.norm(pair, axis=1, keepdims=True) + 1e-300
        try:
            F = minimize(cost, np.eye(n).ravel(), (*pair,), "L-BFGS-B", True, options=options).x
            F = F.reshape(n, n) @ form.inverse
            form = form_of(from_states(form.system, F.T @ F / np.linalg.norm(F, 2) ** 2))
        except np.linalg.LinAlgError:
            return
        if not np.linalg.cond(F @ start) < _MOST_SKEWED:
            return
        yield form
