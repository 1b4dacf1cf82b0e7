"""The P whose region around a stable equilibrium is largest. Its size is 1 / (α · extent), so

    minimise   log α(P) + log extent(P),   where 1 / α is the radius at which v stops falling.

Where the sum of squares will prove the exact radius, `polish` minimises just that. Elsewhere the
proof is the spectral bound, and descents on a smooth stand-in for it go on until they settle.
"""

from collections.abc import Iterator
from functools import partial

from ..._base.arrays import Array
from ..._base.limits import SEARCH_STATES
from ..._base.progress import Budget
from ...paper._lyapunov import decay_matrix
from ..bounds.alpha import estimated_alpha, least_alpha
from ..bounds.normal_form import Model, NormalForm
from .descent import Neighbourhood, forms_of, is_searchable, searchable
from .estimate import Estimate, Goal
from .lossless import Lossless
from .polish import polished
from .smooth import Cost, Neighbour, Smooth, barrier, log_alpha
from .starts import classical_choices
from .trapping import TrapSearch

# The stand-in is only the spectral bound's first iterate: a larger p fits it, and loses radius.
_ALPHA_P, _EXTENT_P, _BARRIER = 2.5, 256, 0.005
_STEPS, _MOST_DESCENTS, _SETTLED = 20, 30, 5e-3  # it ends with a descent that gains less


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
        yield _improved(starts, goal, budget)
        return
    # A family's equilibrium may move. The best P for its worst corner may serve the others too.
    search = TrapSearch(starts=[Estimate(form, goal) for form in starts], budget=budget)
    yield (shared := search.improved(outer=True)[0])
    own = _improved([max(shared.corners, key=least_alpha)], goal, budget)
    yield from searchable(model, [(center, own.P)])


def _improved(starts: list[NormalForm], goal: Goal, budget: Budget) -> NormalForm:
    def cost(extent: Cost, at: Neighbour) -> Smooth:
        return log_alpha(at, _ALPHA_P) + extent(at) + barrier(at) * _BARRIER

    form = min(starts, key=lambda start: estimated_alpha(start, goal.settings) * goal.extent(start))
    if not (form.beyond_H or form.frame.H.any()):
        return form
    if goal.is_exact(form):
        return polished(form, goal, budget)
    for _ in budget.within(range(_MOST_DESCENTS)):
        here = partial(cost, goal.log_extent(form, _EXTENT_P))
        form, fall = Neighbourhood(form).descend(here, _STEPS, budget)
        if fall < _SETTLED:
            break
    return form
