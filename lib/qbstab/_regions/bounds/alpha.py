"""Close in on α from both sides: a bound from above, and a direction from below."""

from dataclasses import dataclass, replace

import numpy as np

from ..._base.arrays import Array
from ..._base.limits import CUBIC_STATES, DENSE_STATES
from ..._base.progress import passed, progress
from ..._check.claims import Quartic
from ..._model.terms import Term
from .bound import Bound
from .normal_form import NormalForm, require_finite
from .quartic import Rays, quartic_radius
from .slabs import slab_bound, sparse_contraction
from .sos import SumOfSquares
from .theorem_4_1 import spectral_bound
from .witness import best_direction, contraction, search

AUTO_SOS_STATES = 30
_SPECTRAL_STEPS = 5000
_SOS_STEPS = 3000
_STEPS_PER_WITNESS = 20
_UNDERFLOW = 1e-140  # a smaller α has a square that underflows, and may come out too small
_NOTHING = np.empty(0)


@dataclass(frozen=True, eq=False)
class AlphaRange:
    """lower ≤ α ≤ upper, where lower = C(y) / q(y) at the unit vector y = `direction`.

    For a cubic model or a map, 1 / α is still the radius. `bound` is then for C alone.
    """

    bound: Bound
    lower: float
    direction: Array
    rounding: float = 0.0
    quartic: Quartic | None = None
    radius: float | None = None  # if it is not 1 / bound.alpha

    @property
    def upper(self) -> float:
        return self.bound.alpha + self.rounding if self.radius is None else 1 / self.radius

    def is_within(self, tol: float) -> bool:
        return self.bound.alpha <= self.lower * (1 + tol)


LOSSLESS = AlphaRange(Bound("lossless", 0.0, "zero", _NOTHING, _NOTHING, True, 0), 0.0, _NOTHING)


def alpha_range(
    form: NormalForm, method: str, tol: float, max_steps: int | None, deadline: float = np.inf
) -> AlphaRange:
    """By `method`; "auto" goes on to the sum of squares only while the witness is not met.

    At the deadline the solvers stop, with the bound that they have.
    """
    system, tol = form.system, 0.9 * tol  # leaves room for the proof's margins
    if system._is_quadratic_flow:
        return _of_cubic_form(form, method, tol, max_steps, deadline)
    if _goes_by_norms(form):
        return _by_norms(form)
    alpha = _of_cubic_form(form, method, tol, max_steps, deadline)
    exact = method == "sos" or (method == "auto" and form.n <= AUTO_SOS_STATES)
    found = quartic_radius(form, alpha.upper, tol, exact * (max_steps or _SOS_STEPS), deadline)
    method, converged = ("sos", found.converged) if exact else ("spectral", True)
    bound, lower = replace(alpha.bound, method=method, converged=converged), 1 / found.witness
    return AlphaRange(bound, lower, found.direction, alpha.rounding, found.quartic, found.proved)


def _goes_by_norms(form: NormalForm) -> bool:
    """Whether this is a map that has no D, or one too large to be formed."""
    return bool(form.system.dt) and (form.n > CUBIC_STATES or not form.local._quadratic.count)


def _by_norms(form: NormalForm) -> AlphaRange:
    """From |y⁺| ≤ a r + h r² + g r³."""
    a = np.linalg.norm(form.A, 2)
    h, g = (0.0 if X is None else Term(X.reshape(form.n, -1)).norm() for X in (form.H, form.G))
    alpha = (h + np.sqrt(h * h + 4 * g * (1 - a))) / (2 * (1 - a))
    return AlphaRange(Bound("spectral", alpha, "none", _NOTHING, _NOTHING, True, 0), 0.0, _NOTHING)


def _of_cubic_form(
    form: NormalForm, method: str, tol: float, max_steps: int | None, deadline: float
) -> AlphaRange:
    q = form.q
    if form.n > DENSE_STATES:
        bound = slab_bound(form.checked.slabs, max_steps, deadline)
        found = search(q, sparse_contraction(form.checked.slabs), bound.seeds)
        return AlphaRange(bound, *found, form.checked.rounding)
    C, rounding = form.checked.tensor
    require_finite(C)
    if not C.any():
        zero = np.zeros((form.n**2, form.n))
        bound = Bound("spectral", 0.0, "J", zero, zero, True, 0)
        return AlphaRange(bound, 0.0, zero[0], rounding + _UNDERFLOW)
    cheap, auto = "paper" if method == "paper" else "spectral", method == "auto"
    bound = spectral_bound(
        q, C, cheap, tol / 2 if auto else tol, max_steps or _SPECTRAL_STEPS, deadline
    )
    alpha = AlphaRange(bound, *search(q, contraction(C), bound.seeds), rounding + _UNDERFLOW)
    if method == "sos" or (auto and form.n <= AUTO_SOS_STATES and not alpha.is_within(tol)):
        alpha = _tightened(q, C, alpha, tol, max_steps or _SOS_STEPS, deadline)
    bound = replace(alpha.bound, converged=alpha.bound.converged or alpha.is_within(tol))
    return replace(alpha, bound=replace(bound, method="sos") if method == "sos" else bound)


def least_alpha(form: NormalForm) -> float:
    """A cheap lower bound, to tell whether a P is worth `alpha_range`."""
    if not form.system._is_quadratic_flow:
        return _by_norms(form).upper if _goes_by_norms(form) else 1 / Rays(form).first_root()[0]
    if form.n > DENSE_STATES:
        return search(form.q, sparse_contraction(form.checked.slabs))[0]
    return search(form.q, contraction(form.checked.tensor[0]))[0]


def _tightened(
    q: Array, C: Array, alpha: AlphaRange, tol: float, max_steps: int, deadline: float
) -> AlphaRange:
    if passed(deadline):
        return replace(alpha, bound=replace(alpha.bound, converged=False))
    solver, next_witness = SumOfSquares(q, C, alpha.bound.alpha), _STEPS_PER_WITNESS
    with progress("Sum of squares") as bar:
        while True:
            bound = solver.advance(alpha.lower, tol, max_steps)
            best = bound if bound.alpha < alpha.bound.alpha else alpha.bound
            alpha = replace(alpha, bound=replace(best, converged=bound.converged))
            bar.update(bound.steps - bar.n)
            if alpha.is_within(tol) or passed(deadline):
                return alpha
            if bound.converged or bound.steps >= next_witness:
                next_witness *= 2
                value, y = best_direction(q, contraction(C), bound.seeds)
                if value > alpha.lower:
                    alpha = replace(alpha, lower=value, direction=y)
            if bound.converged or bound.steps >= max_steps:
                return alpha
