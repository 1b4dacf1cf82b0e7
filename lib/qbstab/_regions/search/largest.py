"""The P whose region around a stable equilibrium is largest. Its size is 1 / (α · extent), so

    minimise   log α(P) + log extent(P),   where 1 / α is the radius at which v stops falling.

Where the sum of squares will prove the exact radius, `polish` minimises just that. Elsewhere the
proof is the spectral bound, and descents on a smooth stand-in for it go on until they settle.
"""

from functools import partial

import numpy as np

from ..._base.progress import Budget
from ..bounds.alpha import least_alpha
from ..bounds.normal_form import NormalForm
from ..bounds.theorem_4_1 import spectral_bound
from ..bounds.witness import contraction, search
from .descent import Cost, Neighbourhood
from .goal import Goal
from .polish import polished
from .smooth import Neighbour, Smooth, barrier, log_alpha

# The stand-in is only the spectral bound's first iterate: a larger p fits it, and loses radius.
_ALPHA_P, _EXTENT_P, _BARRIER = 2.5, 256, 0.005
_STEPS, _MOST_DESCENTS, _SETTLED = 20, 30, 5e-3


def largest_region(starts: list[NormalForm], goal: Goal, budget: Budget) -> NormalForm:
    def cost(extent: Cost, at: Neighbour) -> Smooth:
        return log_alpha(at, _ALPHA_P) + extent(at) + barrier(at) * _BARRIER

    form = min(starts, key=lambda s: estimated_alpha(s, goal, budget) * goal.extent(s))
    if not form.H.any() and form.G is None:
        return form
    if goal.is_exact(form):
        return polished(form, goal, budget)
    for _ in budget.within(range(_MOST_DESCENTS)):
        here = partial(cost, goal.log_extent(form, _EXTENT_P))
        form, fall = Neighbourhood(form).descend(here, _STEPS, budget)
        if fall < _SETTLED:
            break
    return form


def estimated_alpha(form: NormalForm, goal: Goal, budget: Budget) -> float:
    """What the method that will certify this P is likely to give."""
    if not form.system._is_quadratic_flow:
        alpha, is_cubic_map = least_alpha(form), form.system.dt and form.G is not None
        gamma = 2 * np.linalg.norm(np.asarray(form.G)) / form.q[0] if is_cubic_map else 0.0
        return (alpha + np.sqrt(alpha**2 + 4 * gamma)) / 2
    if not goal.is_exact(form):
        return spectral_bound(form.q, form.C, "spectral", 3e-3, 30).alpha
    return search(form.q, contraction(form.C), np.eye(form.n))[0]
