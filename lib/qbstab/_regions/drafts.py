"""What the verbs and `assess` ask for. Each returns a draft, which only the judge makes a proof.

All raise `NotCertifiable` if they find nothing.
"""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from .._base.arrays import Array, MatrixLike
from .._base.errors import NotCertifiable
from .._results.region import Region
from .attracting import largest
from .bounds.lyapunov import lyapunov_pair
from .candidates import Given
from .proving import InputLimit, Prover
from .search.goal import Goal
from .task import Task, analysis

_QUICK_TOL = 0.05  # a tube enters a region that is 5% smaller hardly later


def region_of(task: Task, center: Array, P: Array) -> Region:
    """For this very centre and Lyapunov matrix."""
    with analysis(task.system.n):
        return Prover(task, task.form(center, P)).draft()


def quick_region(task: Task, equilibrium: Array) -> Region:
    """Around a stable equilibrium. If Q = the norm serves, it takes no search."""
    with suppress(NotCertifiable), analysis(task.system.n):
        P = lyapunov_pair(task.system.shifted(equilibrium, task.u), task.search_norm).P
        return region_of(replace(task, method="spectral", tol=_QUICK_TOL), equilibrium, P)
    return trapping_region(task, near=equilibrium)


def best_region(
    task: Task, equilibrium: Array, objective: str = "ball", cover: MatrixLike = None
) -> Region:
    """Around a stable equilibrium: the largest, or the one that holds the states `cover` best."""
    if task.input_bound:
        return trapping_region(task, near=equilibrium, cover=cover)
    with analysis(task.system.n):
        return largest(task, equilibrium, task.goal(cover, objective))


def first_trap(task: Task) -> Region:
    """Any trapping region, without looking for a better one."""
    with analysis(task.system.n):
        return next(Given(task, Goal(), None, None).regions())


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
        given, levels = Given.checked(task, task.goal(cover), center, P, near), {}
        for region in given.regions():
            if cover is None:
                return region
            levels[region] = region.level(given.goal.states).max()
            if levels[region] < 1:
                break
        return min(levels, key=levels.__getitem__)


def largest_input(
    task: Task, *, center: MatrixLike = None, P: MatrixLike = None, near: MatrixLike = None
) -> InputLimit:
    """As `max_input` describes it. The task's own input bound plays no part."""
    with analysis(task.system.n):
        given, limits, failures = Given.checked(task, Goal(), center, P, near), [], {}
        for form in given.candidates(lambda search: [search.widened(inputs=True).form]):
            try:
                limits.append((prover := Prover(task, form)).widest())
            except NotCertifiable as failure:
                failures[prover] = str(failure)
            if limits and limits[-1].limit == np.inf:
                break
        if not limits:
            raise given.failure(failures)
        return max(limits, key=lambda found: found.limit)
