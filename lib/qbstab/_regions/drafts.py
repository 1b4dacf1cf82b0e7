"""What the verbs and `assess` ask for. Each returns a draft, which only the checker makes a proof.

All raise `NotCertifiable` if they find nothing.
"""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from .._base.arrays import Array, MatrixLike
from .._base.errors import NotCertifiable
from .._model.family import Family
from .._results.region import Region
from ..paper._lyapunov import lyapunov_pair
from ..paper._stability import require_hurwitz
from .attracting import largest
from .bounds.normal_form import NormalForm
from .candidates import Candidates
from .proving import InputLimit, Prover
from .search.descent import forms_of
from .search.trapping import TrapSearch
from .task import Task, analysis

_QUICK_TOL = 0.05  # a tube enters a region that is 5% smaller hardly later


def region_of(task: Task, center: Array, P: Array, uniform: bool = False) -> Region:
    """For this very centre and P. With `uniform`, the global region that a cubic term gives."""
    with analysis(task.system.n):
        if task.family and not forms_of(task.model, [(center, P)]):
            cause = "No region found: this P is no Lyapunov matrix at an end of the family's range."
            raise NotCertifiable(cause, "Leave out {} and {}, to have P chosen.", "P", "Q")
        return Prover(task, NormalForm(task.model, center, P, uniform)).draft()


def quick_region(task: Task, equilibrium: Array) -> Region:
    """Around a stable equilibrium. If Q = the norm serves, it takes no search."""
    with suppress(NotCertifiable), analysis(task.system.n):
        P = lyapunov_pair(task.system.shifted(equilibrium, task.u), task.model.norm).P
        return region_of(replace(task, method="spectral", tol=_QUICK_TOL), equilibrium, P)
    return trapping_region(task, near=equilibrium)


def best_region(
    task: Task, equilibrium: Array, objective: str = "ball", cover: MatrixLike = None
) -> Region:
    """Around a stable equilibrium: the largest, or the one that holds the states `cover` best."""
    if task.input_bound:
        return trapping_region(task, near=equilibrium, cover=cover)
    with analysis(task.system.n):
        require_hurwitz(task.system.shifted(equilibrium, task.u))
        return largest(task, equilibrium, task.goal(cover, objective))


def family_region(
    task: Task, family: Family, weights: MatrixLike, near: MatrixLike = None
) -> Region:
    """For a range (low, high) of the weights, around the stable equilibrium of its middle. It is
    the first region found whose inner set leaves a tube room to enter."""
    task = replace(task.over(family, weights), tol=_QUICK_TOL)
    with analysis(task.system.n):
        center = task.system.equilibrium(near, task.u)
        return next(Candidates(task, task.goal(), center, None, None).regions(TrapSearch.roomy))


def first_trap(task: Task) -> Region:
    """Any trapping region."""
    return trapping_region(task)


def trapping_region(
    task: Task,
    *,
    center: MatrixLike = None,
    P: MatrixLike = None,
    near: MatrixLike = None,
    cover: MatrixLike = None,
) -> Region:
    """As `trap` describes it."""
    with analysis(task.system.n):
        candidates, levels = Candidates(task, goal := task.goal(cover), center, P, near), {}
        if goal.states is None:
            return next(candidates.regions(TrapSearch.tightened))
        for region in candidates.regions(TrapSearch.covering):
            levels[region] = region.level(goal.states).max()
            if levels[region] < 1:
                break
        return min(levels, key=levels.__getitem__)


def largest_input(
    task: Task, *, center: MatrixLike = None, P: MatrixLike = None, near: MatrixLike = None
) -> InputLimit:
    """As `max_input` describes it, for one system. The task's own input bound plays no part."""
    assert not task.family
    with analysis(task.system.n):
        task = replace(task, input_bound=0.0)
        candidates, limits, failures = Candidates(task, task.goal(), center, P, near), [], {}
        for form in candidates.forms(lambda search: [search.widened().form]):
            try:
                limits.append((prover := Prover(task, form)).widest())
            except NotCertifiable as failure:
                failures[prover] = failure
            if limits and limits[-1].limit == np.inf:
                break
        if not limits:
            raise candidates.failure(failures)
        return max(limits, key=lambda found: found.limit)
