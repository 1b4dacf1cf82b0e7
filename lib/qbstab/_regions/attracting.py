"""The P whose region around a stable equilibrium is largest. Its size is 1 / (α · extent), so

    minimise   log α(P) + log extent(P),   where 1 / α is the radius at which v stops falling.

Where the sum of squares will prove the exact radius, `polish` minimises just that. Elsewhere the
proof is the spectral bound, and descents on a smooth stand-in for it go on until they settle.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np

from .._base.arrays import Array
from .._base.errors import NotCertifiable
from .._base.limits import SEARCH_STATES
from .._base.progress import Budget
from .._results.region import Region
from ..paper._lyapunov import decay_matrix
from .bounds.alpha import estimated_alpha, least_alpha
from .bounds.normal_form import NormalForm
from .proving import Prover
from .search.descent import Neighbourhood, forms_of, is_searchable, searchable
from .search.estimate import Estimate
from .search.goal import Goal
from .search.lossless import Lossless
from .search.polish import polished
from .search.smooth import Cost, Neighbour, Smooth, barrier, log_alpha
from .search.starts import classical_choices
from .search.trapping import TrapSearch
from .task import Task

# The stand-in is only the spectral bound's first iterate: a larger p fits it, and loses radius.
_ALPHA_P, _EXTENT_P, _BARRIER = 2.5, 256, 0.005
_STEPS, _MOST_DESCENTS, _SETTLED = 20, 30, 5e-3  # it ends with a descent that gains less


def largest(task: Task, center: Array, goal: Goal) -> Region:
    """The best region among the candidates for P. Each is analysed only if it could win."""
    ceilings = {}
    for form in _candidates(task, center, goal):
        if (prover := Prover(task, form)).lossless:
            return prover.draft()
        ceilings[prover] = np.divide(1, goal.extent(form) * least_alpha(form))
    best, best_size, failure = None, 0.0, _no_candidate(task)
    for prover in sorted(ceilings, key=ceilings.__getitem__, reverse=True):
        try:
            if ceilings[prover] > best_size:
                region = prover.draft()
                if (size := region.rho / goal.extent(prover.form)) > best_size:
                    best, best_size = region, size
        except NotCertifiable as error:
            failure = error
    if best is None:
        raise failure
    return best


def _candidates(task: Task, center: Array, goal: Goal) -> Iterator[NormalForm]:
    """The classical choices of P, then a lossless one, and then what the search makes of them."""
    model, budget = task.model, task.budget()
    yield from (choices := forms_of(model, [(center, P) for P in classical_choices(model, center)]))
    if task.system.n > SEARCH_STATES:
        return
    decay = partial(decay_matrix, task.system.shifted(center, task.u))
    lossless = Lossless(task.system, model.norm, budget).members(decay)
    yield from (found := searchable(model, [(center, P) for P in lossless]))
    starts = [*filter(is_searchable, choices), *found]
    if starts and not budget.expired and not any(form.seems_lossless for form in found):
        improved = (_improved_for_all if task.family else _improved)(starts, goal, budget)
        yield from (form for form in improved if form not in starts)


def _improved(starts: list[NormalForm], goal: Goal, budget: Budget) -> list[NormalForm]:
    """For one system."""

    def cost(extent: Cost, at: Neighbour) -> Smooth:
        return log_alpha(at, _ALPHA_P) + extent(at) + barrier(at) * _BARRIER

    form = min(starts, key=lambda start: estimated_alpha(start, goal.settings) * goal.extent(start))
    if not (form.beyond_H or form.frame.H.any()):
        return []
    if goal.is_exact(form):
        return [polished(form, goal, budget)]
    for _ in budget.within(range(_MOST_DESCENTS)):
        here = partial(cost, goal.log_extent(form, _EXTENT_P))
        form, fall = Neighbourhood(form).descend(here, _STEPS, budget)
        if fall < _SETTLED:
            break
    return [form]


def _improved_for_all(starts: list[NormalForm], goal: Goal, budget: Budget) -> list[NormalForm]:
    """For a family, whose equilibrium may move. The best P for its worst corner may serve too."""
    estimates = [Estimate(form, goal) for form in starts]
    forms = TrapSearch(starts=estimates, budget=budget).covering()
    worst = max(forms[0].corners, key=least_alpha)
    own = _improved([worst], goal, budget)
    return forms + searchable(forms[0].model, [(form.center, form.P) for form in own])


def _no_candidate(task: Task) -> NotCertifiable:
    if task.family:
        return NotCertifiable(
            "No region found: no P that was tried suits the whole range of the family.",
            "Take a narrower range, or use {}, which splits it.",
            "assess",
        )
    return NotCertifiable(
        "No region found: the Lyapunov equation is too ill-conditioned for double precision.",
        "Rescale the states, or pass {}.",
        "P",
    )
