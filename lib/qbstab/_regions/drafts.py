"""What the verbs and `assess` ask for. A region is a draft until the checker has admitted it.

All raise `NotCertifiable` if they find nothing.
"""

from contextlib import suppress
from dataclasses import replace
from itertools import chain

import numpy as np

from .._base.arrays import Array, MatrixLike
from .._base.errors import NotCertifiable
from .._model.family import Family
from .._results.region import Region
from ..paper._lyapunov import lyapunov_pair
from ..paper._stability import require_hurwitz
from .bounds.alpha import least_alpha
from .bounds.normal_form import NormalForm
from .candidates import NARROWER, Candidates
from .proving import Prover
from .search.descent import forms_of
from .search.largest import finalists
from .task import Task, analysis

_QUICK_TOL = 0.05  # a tube enters a region that is 5% smaller hardly later
_ROOMY_LOAD = 0.8  # at which the inner radius is a quarter of the outer one
_TOO_WIDE = "No region found: no P that was tried suits the whole family.", *NARROWER
_ILL_CONDITIONED = (
    "No region found: the Lyapunov equation is too ill-conditioned for double precision.",
    "Rescale the states, or pass {}.",
    "P",
)


def region_of(task: Task, center: Array, P: Array, uniform: bool = False) -> Region:
    """For this very centre and P. With `uniform`, the global region that a cubic term gives."""
    with analysis(task.system.n):
        if task.family and not forms_of(task.model, [(center, P)]):
            cause = "No region found: this P is no Lyapunov matrix at an end of the family's range."
            raise NotCertifiable(cause, "Leave out {} and {}, to have P chosen.", "P", "Q")
        return Prover(task, NormalForm(task.model, center, P, uniform)).draft(task.input_bound)


def quick_region(task: Task, equilibrium: Array) -> Region:
    """Around a stable equilibrium. If Q = the norm serves, it takes no search."""
    with suppress(NotCertifiable), analysis(task.system.n):
        P = lyapunov_pair(task.system.shifted(equilibrium, task.u), task.model.norm).P
        return region_of(replace(task, method="spectral", tol=_QUICK_TOL), equilibrium, P)
    return trapping_region(task, near=equilibrium)


def best_region(
    task: Task, equilibrium: Array, objective: str = "ball", cover: MatrixLike = None
) -> Region:
    """Around a stable equilibrium: the largest, or the one that holds the states `cover` best.

    Each choice of P is analysed only if it could win.
    """
    if task.input_bound:
        return trapping_region(task, near=equilibrium, cover=cover)
    with analysis(task.system.n):
        require_hurwitz(task.system.shifted(equilibrium, task.u))
        goal, ceilings, sizes = task.goal(cover, objective), {}, dict[Region, float]()
        for form in finalists(task.model, equilibrium, goal, task.budget()):
            if all(corner.is_lossless for corner in form.corners):
                return Prover(task, form).draft(0.0)
            ceilings[form] = np.divide(1, goal.extent(form) * least_alpha(form))
        failure = NotCertifiable(*(_TOO_WIDE if task.family else _ILL_CONDITIONED))
        for form in sorted(ceilings, key=ceilings.__getitem__, reverse=True):
            try:
                if ceilings[form] > max(sizes.values(), default=0):
                    region = Prover(task, form).draft(0.0)
                    sizes[region] = region.rho / goal.extent(form)
            except NotCertifiable as error:
                failure = failure if task.family else error
        if not sizes:
            raise failure
        return max(sizes, key=sizes.__getitem__)


def family_region(
    task: Task, family: Family, weights: MatrixLike, near: MatrixLike = None
) -> Region:
    """For a range (low, high) of the weights, around the stable equilibrium of its middle. It is
    the first region found whose inner set leaves a tube room to enter."""
    task = replace(task.over(family, weights), tol=_QUICK_TOL)
    with analysis(task.system.n):
        center = task.system.equilibrium(near, task.u)
        found = Candidates(task, task.goal(), center=center)
        return next(found.regions(lambda search: [search.widened(False, _ROOMY_LOAD).form]))


def trapping_region(
    task: Task,
    *,
    center: MatrixLike = None,
    P: MatrixLike = None,
    near: MatrixLike = None,
    cover: MatrixLike = None,
) -> Region:
    """As `trap` describes it. Without `cover`, it is the first that is found."""
    with analysis(task.system.n):
        found, levels = Candidates(task, goal := task.goal(cover), center, P, near), {}
        basins = []
        if found.equilibrium is not None and P is None and not task.input_bound:
            with suppress(NotCertifiable):
                basins.append(best_region(task, found.equilibrium, cover=cover))
        others = found.regions(lambda search: search.improved(cover is not None), bool(basins))
        for region in chain(basins, others):
            levels[region] = 0 if goal.states is None else region.level(goal.states).max()
            if levels[region] < 1:
                break
        return min(levels, key=levels.__getitem__)


def largest_input(
    task: Task, *, center: MatrixLike = None, P: MatrixLike = None, near: MatrixLike = None
) -> tuple[float, Region]:
    """As `Prover.widest`, for the best centre and P, and proved. `input_bound` plays no part."""
    assert not task.family
    with analysis(task.system.n):
        task = replace(task, input_bound=0.0)
        found, limits, failures = Candidates(task, task.goal(), center, P, near), [], {}
        for form in found.forms(lambda search: [search.widened().form]):
            try:
                limits.append((prover := Prover(task, form)).widest())
            except NotCertifiable as failure:
                failures[prover] = failure
            if limits and limits[-1][0] == np.inf:
                break
        if not limits:
            raise found.failure(failures)
    limit, draft = max(limits, key=lambda pair: pair[0])
    return limit, replace(task, input_bound=1.0 if limit == np.inf else limit).answered(draft)
