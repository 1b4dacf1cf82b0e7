"""The candidates for P around a stable equilibrium, and the best of their regions."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from .._base.arrays import Array
from .._base.errors import NotCertifiable
from .._base.limits import DENSE_STATES, SEARCH_STATES
from .._results.region import Region
from .bounds.alpha import least_alpha
from .bounds.stability import require_hurwitz
from .bounds.theorem_4_1 import spectral_bound
from .proving import Prover
from .search.descent import is_searchable, searchable
from .search.goal import Goal
from .search.largest import largest_region
from .search.lossless import lossless_matrices
from .search.starts import classical_choices, decay_matrix
from .task import Task


def largest(task: Task, center: Array, goal: Goal) -> Region:
    """The best region among the candidates for P. Each is analysed only if it could win."""
    ceilings = {}
    for prover in _candidates(task, center, goal):
        if prover.lossless:
            return prover.draft()
        alpha = _hoped_alpha(prover)
        ceilings[prover] = 1 / (goal.extent(prover.form) * alpha) if alpha else np.inf
    best, best_size, failure = None, 0.0, NotCertifiable(_ILL_CONDITIONED)
    for prover in sorted(ceilings, key=ceilings.__getitem__, reverse=True):
        unit = 1 / goal.extent(prover.form)
        if ceilings[prover] > best_size and unit > prover.alpha.upper * best_size:
            try:
                if (region := prover.draft()).rho * unit > best_size:
                    best, best_size = region, region.rho * unit
            except NotCertifiable as error:
                failure = error
    if best is None:
        raise failure
    return best


def _hoped_alpha(prover: Prover) -> float:
    """No proof shows less. Once the time is spent, none gets beyond the first spectral iterate."""
    form = prover.form
    if prover.task.clock.expired and form.system._is_quadratic_flow and form.n <= DENSE_STATES:
        return spectral_bound(form.q, form.checked.tensor[0], "spectral", 1.0, 0).alpha
    return least_alpha(form)


def _candidates(task: Task, center: Array, goal: Goal) -> Iterator[Prover]:
    """The classical choices of P. Then a lossless one, or else the search's."""
    require_hurwitz(local := task.system.shifted(center, task.u))
    choices = [task.form(center, P) for P in classical_choices(local, task.search_norm)]
    yield from (Prover(task, form) for form in choices)
    if local.n > SEARCH_STATES:
        return
    budget = task.budget()
    lossless = lossless_matrices(local, partial(decay_matrix, local), budget)
    found = searchable(task.form, [(center, P) for P in lossless])
    if not found and (starts := list(filter(is_searchable, choices))) and not budget.expired:
        found = [largest_region(starts, goal, budget)]
    yield from (Prover(task, form) for form in found if form not in choices)


_ILL_CONDITIONED = (
    "No region found: the Lyapunov equation is too ill-conditioned for double precision. "
    "Rescale the states, or pass P."
)
