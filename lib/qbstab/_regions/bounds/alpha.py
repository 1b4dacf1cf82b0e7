"""Close in on α, one over the radius at which the nonlinear terms outweigh the decay."""

from dataclasses import replace

import numpy as np

from ..._base.arrays import Array
from ..._base.limits import CUBIC_STATES, DENSE_STATES
from ..._model.system import is_quadratic_flow
from .bound import UNDERFLOW, AlphaRange, Bound, Settings
from .normal_form import NormalForm, require_finite
from .quartic import with_quartic
from .rays import Rays, contraction
from .slabs import slab_bound, sparse_contraction
from .sos import SumOfSquares
from .theorem_4_1 import spectral_bound

_SPECTRAL_STEPS, _UNIT_STATES = 5000, 50  # a step at that many states takes a unit of effort
_ROUGH_TOL, _ROUGH_STEPS = 3e-3, 30  # enough to rank the choices of P
_FIRST_WITNESS = 20  # steps of the sum of squares before its dual shows new directions
_SOLVERS_SHARE = 0.9  # of `tol`; the rest is for the proof's margins
_NOTHING = np.empty(0)

LOSSLESS = AlphaRange(Bound("lossless", 0.0, "zero", _NOTHING, _NOTHING), 0.0, _NOTHING)
_BY_NORMS = AlphaRange(Bound("spectral", 0.0, "none", _NOTHING, _NOTHING), 0.0, _NOTHING)


def alpha_range(form: NormalForm, settings: Settings) -> AlphaRange:
    """By the method asked for. "auto" goes on to the sum of squares only if the witness is not met.

    When their steps or the time run out, the solvers stop with the bound that they have.
    """
    if 2 in by_norms(form):
        return _BY_NORMS
    settings = replace(settings, tol=_SOLVERS_SHARE * settings.tol)
    if form.n > DENSE_STATES:
        bound = slab_bound(form.checked.slabs, settings)
        return AlphaRange(bound, *_rays(form).best(bound.seeds), form.checked.rounding)
    alpha = _of_C(form, settings)
    return alpha if form.has_only_H or form.frame.D is None else with_quartic(form, alpha, settings)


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
    """Of one system: what the proof is likely to give."""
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
    return np.linalg.norm(term.reshape(form.n, -1), 2)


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
    if is_quadratic_flow(
        form.system
    ):  # the checker's C keeps the digits of a nearly lossless model
        return Rays(form.q, contraction(form.checked.tensor[0]))
    return form.frame.rays


def _of_C(form: NormalForm, settings: Settings) -> AlphaRange:
    q, (C, rounding), method, tol = form.q, form.checked.tensor, settings.method, settings.tol
    require_finite(C)
    if not C.any():
        J = np.zeros((form.n**2, form.n))
        return AlphaRange(Bound("spectral", 0.0, "J", J, J), 0.0, J[0], rounding + UNDERFLOW)
    steps = settings.steps(_SPECTRAL_STEPS, (form.n / _UNIT_STATES) ** 4)
    cheap, gap = "paper" if method == "paper" else "spectral", tol / 2 if method == "auto" else tol
    bound, rays = spectral_bound(q, C, cheap, gap, steps, settings.clock), Rays(q, contraction(C))
    alpha = AlphaRange(bound, *rays.best(bound.seeds), rounding + UNDERFLOW)
    if method == "sos" or (settings.uses_squares(form.n) and not alpha.is_within(tol)):
        alpha = _tightened(alpha, rays, C, settings)
    bound = replace(alpha.bound, converged=alpha.bound.converged or alpha.is_within(tol))
    return replace(alpha, bound=replace(bound, method="sos") if method == "sos" else bound)


def _tightened(alpha: AlphaRange, rays: Rays, C: Array, settings: Settings) -> AlphaRange:
    """By the sum of squares, which aims at the witness. Its dual may show a better one."""
    if settings.clock.expired:
        return replace(alpha, bound=replace(alpha.bound, converged=False))
    solver, next_witness = SumOfSquares(rays.q, C, alpha.bound.alpha), _FIRST_WITNESS
    solver.lower = alpha.lower
    for bound in solver.rounds(settings, settings.tol):
        best = bound if bound.alpha < alpha.bound.alpha else alpha.bound
        alpha = replace(alpha, bound=replace(best, converged=bound.converged))
        if alpha.is_within(settings.tol):
            break
        if bound.converged or bound.steps >= next_witness:
            next_witness, (value, y) = 2 * next_witness, rays.best(bound.seeds, randoms=0)
            if value > alpha.lower:
                alpha, solver.lower = replace(alpha, lower=value, direction=y), value
    return alpha
