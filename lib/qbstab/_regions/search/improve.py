"""From the starts to the best centre and P.

The region around a stable equilibrium has the size 1 / (α · extent). Where the sum of squares will
prove the exact radius, `polish` maximises just that. Elsewhere the proof is the spectral bound, and
descents on a smooth stand-in for it go on until they settle.

A trapping region takes descents on a formula of its `estimate`. It exists while the load is below
1. Its outer set is then made large, or its inner ball small while a penalty defends the outer one.
α is the strength of the nonlinear terms, and the extent is the √v that the goal asks to hold. The
load weighs those terms and the forcing against the decay. A p softens a maximum to a p-norm.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from ..._base.arrays import Array
from ..._base.limits import SEARCH_STATES
from ..._base.progress import Budget
from ...paper._lyapunov import decay_matrix
from ..bounds.alpha import by_norms, estimated_alpha, least_alpha
from ..bounds.normal_form import Model, NormalForm
from .descent import Neighbourhood, forms_of, is_searchable, searchable
from .estimate import Estimate, Formula, Goal, Terms
from .lossless import Lossless
from .polish import polished
from .smooth import Cost, Neighbour, Smooth, barrier, log_alpha
from .starts import classical_choices

# The stand-in for α is only the spectral bound's first iterate, and a large p fits that, not α. So
# the searches use small ones. For a trap at a fixed centre, doubling p to the finish gains 2–5%.
_LARGEST_P, _TRAP_P, _FINISHING_P = 2.5, 4, 16
_EXTENT_P, _BARRIER, _STEPS = 256, 0.005, 20  # of a descent to the largest region
_MOST_DESCENTS, _SETTLED = 30, 4e-3  # a search ends with a descent that gains less
# Steps for a trap. Short ones reach an input limit at a fixed centre soonest. A moving centre
# follows a curved valley, in which each restart forgets the curvature and stalls.
_SHORT, _LONG, _LONG_STATES = 25, 150, 75  # beyond those states a step is too dear for long ones
_REACH = 0.3  # the unit in which the centre moves, as a share of the inner radius
_ROOMY_LOAD = 0.8  # at which the inner radius is a quarter of the outer one
_ENOUGH_ROOM = 100  # an outer ball this many times the inner one needs no defending
_PENALTY = 30  # keeps nine tenths of the defended ball


def finalists(model: Model, center: Array, goal: Goal, budget: Budget) -> Iterator[NormalForm]:
    """The classical choices of P, then a lossless one, and then what the search makes of them."""
    yield from (choices := forms_of(model, [(center, P) for P in classical_choices(model, center)]))
    if model.system.n > SEARCH_STATES:
        return
    decay = partial(decay_matrix, model.system.shifted(center, model.u))
    lossless = Lossless(model.system, model.norm, budget).members(decay)
    yield from (found := searchable(model, [(center, P) for P in lossless]))
    starts = [*filter(is_searchable, choices), *found]
    if not starts or budget.expired or any(form.seems_lossless for form in found):
        return
    if not model.corners:
        yield _largest(starts, goal, budget)
        return
    # A family's equilibrium may move. The best P for its worst corner may serve the others too.
    shared = TrapSearch(goal, starts, budget).improved(outer=True)[0].form
    yield shared
    own = _largest([max(shared.corners, key=least_alpha)], goal, budget)
    yield from searchable(model, [(center, own.P)])


def _largest(starts: list[NormalForm], goal: Goal, budget: Budget) -> NormalForm:
    """From the best of the starts, the P with the least α · extent at the same centre."""

    def cost(extent: Cost, at: Neighbour) -> Smooth:
        return log_alpha(at, _LARGEST_P) + extent(at) + barrier(at) * _BARRIER

    form = min(starts, key=lambda start: estimated_alpha(start, goal.settings) * goal.extent(start))
    if not (form.beyond_H or form.frame.H.any()):
        return form
    if goal.settings.uses_squares(form.n) and not by_norms(form):
        return polished(form, goal, budget)
    for _ in budget.within(range(_MOST_DESCENTS)):
        here = partial(cost, goal.log_extent(form, _EXTENT_P))
        form, fall = Neighbourhood(form).descend(here, _STEPS, budget)
        if fall < _SETTLED:
            break
    return form


@dataclass
class TrapSearch:
    """A search from the best of the `forms`, for inputs up to `ubar`. A lossless P is always kept,
    since it gives ρ = ∞. Only the centre of a quadratic flow can move."""

    goal: Goal
    forms: list[NormalForm]
    budget: Budget
    ubar: float = 0.0
    moves: bool = False
    keep_P: bool = False

    def __post_init__(self) -> None:
        forms = self.forms[0], *self.budget.within(self.forms[1:])
        self.starts = [Estimate(form, self.goal) for form in forms]

    def safest(self, ubar: float) -> Estimate:
        """With a load that leaves room, or else the least that is found."""
        return self._descended(self.starts, partial(_log_load, ubar), np.log(_ROOMY_LOAD))

    def widest(self) -> Estimate:
        """For the largest input bound."""
        return self._descended([self.safest(0.0), *self.starts], _log_narrowness)

    def improved(self, outer: bool) -> list[Estimate]:
        """The best result, and what to fall back on if its proof fails. It has the largest `outer`
        set, as the goal measures it. Otherwise, and where ρ = ∞, it has the least inner ball."""
        ubar = self.ubar
        safest = self.widest() if ubar else self.safest(0.0)
        if not (working := [e for e in (safest, *self.starts) if e.terms.load(ubar) < 1]):
            return [safest]
        lossless = [estimate for estimate in working if estimate.lossless]
        if outer and not lossless:
            return [self._descended(working, partial(_log_level, ubar), balls=True), safest]
        start = min(lossless or working, key=lambda estimate: estimate.terms.balls(ubar)[0])
        inner_ball, outer_ball = start.terms.balls(ubar)
        formula = partial(_log_inner_ball, ubar, min(outer_ball, _ENOUGH_ROOM * inner_ball))
        return [self._descended([start], formula, balls=True), start, safest]

    def _descended(
        self, starts: list[Estimate], formula: Formula, enough: float = -np.inf, balls: bool = False
    ) -> Estimate:
        """Descend on a formula from the best start, until it settles or is down to `enough`.
        `balls` says that the formula uses the radii of balls."""
        best = last = min(starts, key=lambda start: formula(start.terms))
        moves, p = self.moves and last.form.has_only_H, _TRAP_P
        steps = _LONG if (moves or balls) and last.form.n <= _LONG_STATES else _SHORT
        for _ in self.budget.within(range(_MOST_DESCENTS)):
            before, keep_P = formula(last.terms), self.keep_P or last.lossless
            if (keep_P and not moves) or not enough < before < np.inf:
                break
            around = Neighbourhood(last.form, _REACH * last.terms.drift * moves, keep_P)
            form = around.descend(last.cost(formula, p, balls), steps, self.budget)[0]
            last = last if form is last.form else Estimate(form, self.goal)
            best = min(best, last, key=lambda estimate: formula(estimate.terms))
            # A load above 1 is worth lowering only at a pace that will get it there.
            after = formula(last.terms)
            if before - after < max(_SETTLED, after / _MOST_DESCENTS if enough > -np.inf else 0):
                if moves or p == _FINISHING_P:
                    break
                p *= 2
        return best


def _log_load(ubar: float, terms: Terms) -> float:
    return np.log(terms.load(ubar))


def _log_narrowness(terms: Terms) -> float:
    """Halved, since a load grows as the root of the input."""
    return -np.log(terms.input_limit()) / 2


def _log_level(ubar: float, terms: Terms) -> float:
    return -np.log(terms.balls(ubar)[1])


def _log_inner_ball(ubar: float, wanted: float, terms: Terms) -> float:
    """Plus a penalty on an outer ball below `wanted`."""
    inner, outer = np.log(terms.balls(ubar))
    return inner + _PENALTY * np.fmax(np.log(wanted) - outer, 0.0) ** 2
