"""Close in on α, one over the radius at which the nonlinear terms outweigh the decay.

In the coordinates y of `normal_form`, v = |y|² changes by −q(y) + C(y) + D(y), of degrees 2, 3, 4.
C comes from the quadratic term H, and D from the cubic term G, or from the square of a map's H.
For a cubic model or a map, v stops falling along a unit y at the first root of −q + r C + r² D.
The least such root is the witness, and the `reach` at which a sum of squares bounds C + reach · D.
With the bound on C alone, that settles every smaller radius. Without a root, D is bounded alone.
"""

from dataclasses import replace
from math import inf

import numpy as np

from ..._base.arrays import Array
from ..._base.limits import CUBIC_STATES, DENSE_STATES
from ..._check.claims import Joint
from ..._model.system import is_quadratic_flow
from .bound import Bound, Settings
from .normal_form import NormalForm, require_finite
from .rays import Frame, Rays, contraction, larger_root
from .sos import sos_bound
from .theorem_4_1 import slab_bound, sparse_contraction, spectral_bound

_SPECTRAL_STEPS, _UNIT_STATES = 5000, 50  # a step at that many states takes a unit of effort
_ROUGH_TOL, _ROUGH_STEPS = 3e-3, 30  # enough to rank the choices of P
_SOLVERS_SHARE = 0.9  # of `tol`; the rest is for the proof's margins
_UNDERFLOW = 1e-140  # a smaller α has a square that underflows, and may come out too small
_REACHES, _GROWTH = 5, 4  # the first nearly always serves; without a root the reach grows by that
_LEAST_BOUND = 1e-3  # that the sum of squares is asked for, relative to the size of D


def alpha_bound(form: NormalForm, settings: Settings) -> Bound:
    """By the method asked for. "auto" goes on to the sum of squares only if the witness is not met.

    When their steps or the time run out, the solvers stop with the bound that they have.
    """
    if form.is_lossless:
        return Bound("lossless", 0.0, "zero", np.empty(0))
    if 2 in by_norms(form):
        return Bound("spectral", 0.0, "none", np.empty(0))
    settings = replace(settings, tol=_SOLVERS_SHARE * settings.tol)
    if form.n <= DENSE_STATES:
        bound = _bound_on_C(form, settings)
        return bound if form.has_only_H or form.frame.D is None else _with_D(form, bound, settings)
    bound = slab_bound(form.checked.slabs, settings)
    lower, y = _rays(form).best(*bound.seeds)
    return replace(bound, rounding=form.checked.rounding, lower=lower, direction=y)


def by_norms(form: NormalForm) -> dict[int, Array]:
    """The terms that the checker bounds by their norms, by degree: all beyond G, a map's G, a
    map's H if its D is too large to be formed, and an H that is zero and has no D beside it."""
    terms = {degree: X for degree, X in form.beyond_H.items() if degree > 3 or form.is_map}
    if is_quadratic_flow(form.system) or (3 in form.beyond_H and not form.is_map):
        return terms
    unsharp = (form.is_map and form.n > CUBIC_STATES) or not form.frame.H.any()
    return terms | {2: form.frame.H} if unsharp else terms


def least_alpha(form: NormalForm) -> float:
    """A cheap lower bound, to tell whether a P is worth `alpha_range`."""
    return max(0.0, *(0.0 if 2 in by_norms(at) else _rays(at).best()[0] for at in form.corners))


def estimated_alpha(form: NormalForm, settings: Settings) -> float:
    """The α that the proof is likely to give, for one system and not for a family's corners."""
    if form.has_only_H and not settings.uses_squares(form.n):
        return spectral_bound(form.q, form.frame.C, "spectral", _ROUGH_TOL, _ROUGH_STEPS).alpha
    alphas = {k: size_of(form, X) ** (1 / (k - 1)) for k, X in by_norms(form).items()}
    return joint_alpha({2: least_alpha(form)} | alphas)


def size_of(form: NormalForm, term: Array) -> float:
    """A term's norm against the decay. A map's step takes at least 1 − √(1 − q) of √v away."""
    if form.is_map:
        term = term * (1 + np.sqrt(max(1 - form.q[0], 0))) / form.q[0]
    else:
        term = 2 * term / np.sqrt(np.outer(form.q, form.q))
    return float(np.linalg.norm(term.reshape(form.n, -1), 2))


def joint_alpha(alphas: dict[int, float]) -> float:
    """From the α that the term of each degree k has alone: 1 / r where Σ (α_k r)^(k − 1) = 1."""
    top = max(alphas.values())
    if not 0 < top < np.inf or len(alphas) == 1:
        return top
    powers = [(alphas.get(k, 0.0) / top) ** (k - 1) for k in range(2, max(alphas) + 1)]
    return top * np.abs(np.roots([-1, *powers])).max()


def _rays(form: NormalForm) -> Rays:
    if form.n > DENSE_STATES:
        return Rays(form.q, sparse_contraction(form.checked.slabs))
    # The checker's C keeps the digits of a nearly lossless model.
    return Rays(form.q, contraction(form.checked.tensor[0])) if form.has_only_H else form.frame.rays


def _bound_on_C(form: NormalForm, settings: Settings) -> Bound:
    """Bound C(y), H's share of v', spectrally. Then by a sum of squares, if that is asked for, or
    if the settings allow it and a gap remains to `lower`, the α of the worst direction found."""
    q, method, tol = form.q, settings.method, settings.tol
    C, rounding = form.checked.tensor
    require_finite(C)
    if not C.any():
        return Bound("spectral", 0.0, "J", C.reshape(-1, form.n), rounding=rounding + _UNDERFLOW)
    steps = settings.steps(_SPECTRAL_STEPS, (form.n / _UNIT_STATES) ** 4)
    cheap = "paper" if method == "paper" else "spectral"
    gap = tol / 2 if method == "auto" else tol
    bound = spectral_bound(q, C, cheap, gap, steps, settings.clock)
    require_finite(bound.alpha)
    lower, y = Rays(q, contraction(C)).best(*bound.seeds)
    if method == "sos" or (settings.uses_squares(form.n) and bound.alpha > lower * (1 + tol)):
        squares = replace(bound, converged=False)
        if not settings.clock.expired:
            squares = sos_bound(q, C, None, lower if lower > 0 else bound.alpha / 2, settings)
        bound = min(bound, squares, key=lambda bound: bound.alpha)
        method = method if method == "sos" else bound.method
        bound = replace(bound, method=method, converged=squares.converged)
    bound = replace(bound, converged=bound.converged or bound.alpha <= lower * (1 + tol))
    return replace(bound, rounding=rounding + _UNDERFLOW, lower=lower, direction=y)


def _with_D(form: NormalForm, on_C: Bound, settings: Settings) -> Bound:
    """The bound on C, with a `joint` one on C + reach · D. Where the squares fall short of the
    witness, bisect on the reach. In the loop, `proved`, `low` and `high` are radii."""
    frame, exact, alpha = form.frame, settings.uses_squares(form.n), on_C.alpha + on_C.rounding
    settings = settings if exact else replace(settings, max_steps=None, effort=0)
    local = form.decay > 0 and not form.uniform  # a uniform form looks far out
    lower, y = frame.rays.best(*on_C.seeds) if local else (0.0, None)
    reach = high = 1 / lower if lower > 0 else inf
    low, enough, attempts = 0.0, 1 - 2 * settings.tol, []
    for _ in range(_REACHES if local and exact else 1):
        bound = _joint_bound(frame, reach, replace(settings, tol=settings.tol / 4))
        gamma = bound.alpha if reach == inf else (bound.alpha - alpha) / reach
        inverse = larger_root(1, alpha, gamma)  # of the first root of −1 + α r + γ r²
        if form.is_map and gamma < 0:  # which the checker takes as 0
            inverse = min(alpha, bound.alpha)
        proved = min(1 / inverse if inverse > 0 else inf, reach)
        attempts.append((proved, bound, reach))
        if proved >= enough * high or settings.clock.expired:
            break
        low = max(low, proved)
        high = high if proved >= enough * reach else reach
        reach = _GROWTH * low if high == inf else float(np.sqrt(low * high))
    _, bound, reach = max(attempts, key=lambda attempt: attempt[0])
    on_C = replace(on_C, joint=Joint(bound.factor, bound.alpha, reach), lower=lower, direction=y)
    return replace(
        on_C, method="sos" if exact else "spectral", converged=bound.converged or not exact
    )


def _joint_bound(frame: Frame, reach: float, settings: Settings) -> Bound:
    """On (C + reach D) / q, or on D / q at reach = ∞."""
    q, D, lower = frame.q, np.asarray(frame.D), frame.rays.best(reach=reach)[0]
    C, D = (0 * frame.C, D) if reach == inf else (frame.C, reach * D)
    # The solver wants a bound that is well above 0, and adding shift · |y|² q(y) to D makes it so.
    size = np.abs(D / np.sqrt(np.kron(q, q))).max() + abs(lower) or _UNDERFLOW
    shift = max(0.0, -2 * lower, _LEAST_BOUND * size - lower)
    D = D + shift * np.outer(np.eye(len(q)), np.diag(q))
    bound = sos_bound(q, C, D, lower + shift, settings)
    return replace(bound, alpha=bound.alpha - shift)
