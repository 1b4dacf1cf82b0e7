"""What the verbs and `assess` ask for, and the order in which centres and P are tried for it.

P is the matrix of the Lyapunov function v, and a form is a centre and a P, ready to be bounded.
A region is a draft until the checker has admitted it. All raise `NotCertifiable` if they find none.
"""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from .._base.arrays import Array, MatrixLike, definite, vector
from .._base.errors import NotCertifiable
from .._base.limits import SEARCH_STATES
from .._model.family import Family
from .._results.claim import Region
from ..paper._lyapunov import instability, lyapunov_pair, require_hurwitz
from .bounds.alpha import least_alpha
from .bounds.normal_form import NormalForm
from .proving import Prover, draft
from .search.descent import forms_of
from .search.dissipative import dissipative_forms
from .search.estimate import Estimate
from .search.improve import TrapSearch, finalists
from .search.starts import Starts
from .task import Task, analysis

_Scored = tuple[float, Region]
_Improvement = Callable[[TrapSearch], list[Estimate]]

_QUICK_TOL = 0.05  # a tube enters a region that is 5% smaller hardly later
_NO_PROOF = "This is no proof of blow-up: the conditions are only sufficient."
_NARROWER = "Take a narrower range, or use {}, which splits it.", "assess"


def region_of(task: Task, center: Array, P: Array, uniform: bool = False) -> Region:
    """For this very centre and P. With `uniform`, the global region that a cubic term gives."""
    with analysis(task.system.n):
        if task.family and not forms_of(task.model, [(center, P)]):
            cause = "No region found: this P is no Lyapunov matrix at an end of the family's range."
            raise NotCertifiable(cause, "Leave out {} and {}, to have P chosen.", "P", "Q")
        return draft(task, NormalForm(task.model, center, P, uniform))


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

    Each choice of P is analysed only if it could win: 1 / `least_alpha` caps its radius.
    """
    if task.input_bound:
        return trapping_region(task, near=equilibrium, cover=cover)
    with analysis(task.system.n):
        require_hurwitz(task.system.shifted(equilibrium, task.u))
        goal = task.goal(cover, objective)
        ceilings, sizes = {}, dict[Region, float]()
        for form in finalists(task.model, equilibrium, goal, task.budget()):
            if all(corner.is_lossless for corner in form.corners):
                return draft(task, form)
            ceilings[form] = np.divide(1, goal.extent(form) * least_alpha(form))
        for form in sorted(ceilings, key=ceilings.__getitem__, reverse=True):
            if ceilings[form] > max(sizes.values(), default=0):
                with suppress(NotCertifiable):
                    region = draft(task, form)
                    sizes[region] = region.rho / goal.extent(form)
    if sizes:
        return max(sizes, key=sizes.__getitem__)
    if task.family:
        cause = "No region found: no P that was tried suits the whole family."
        raise NotCertifiable(cause, *_NARROWER)
    cause = "No region found: each P that was tried is too ill-conditioned for double precision."
    raise NotCertifiable(cause, "Rescale the states, or pass {}.", "P")


def family_region(
    task: Task, family: Family, weights: MatrixLike, near: MatrixLike = None
) -> Region:
    """For a range (low, high) of the weights, around the stable equilibrium of its middle. It is
    the first region found whose inner set leaves a tube room to enter."""
    task = replace(task.over(family, weights), tol=_QUICK_TOL)
    with analysis(task.system.n):
        trap = _Trap(task, task.system.equilibrium(near, task.u))
        forms = trap.forms(lambda search: [search.safest(task.input_bound)])
        return trap.best(forms, lambda form: trap.scored(draft(task, form)), enough=1)[1]


def trapping_region(
    task: Task,
    *,
    center: MatrixLike = None,
    P: MatrixLike = None,
    near: MatrixLike = None,
    cover: MatrixLike = None,
) -> Region:
    """A shell on which v falls under every input within the bound, with the arguments of `trap`.
    Without `cover`, it is the first that is found."""
    with analysis(task.system.n):
        trap = _Trap(task, center, P, near, cover)
        if trap.equilibrium is not None and P is None and not task.input_bound:
            with suppress(NotCertifiable):
                trap.found.append(trap.scored(best_region(task, trap.equilibrium, cover=cover)))
        forms = trap.forms(lambda search: search.improved(outer=cover is not None))
        return trap.best(forms, lambda form: trap.scored(draft(task, form)), enough=1)[1]


def wider_region(task: Task) -> Region:
    """A trapping region that is not tied to an equilibrium, and so may hold all its rivals."""
    with analysis(task.system.n):
        trap = _Trap(task, center=None)
        forms = trap.forms(lambda search: search.improved(outer=False), anchored=False)
        return trap.best(forms, lambda form: trap.scored(draft(task, form)), enough=1)[1]


def largest_input(
    task: Task, *, center: MatrixLike = None, P: MatrixLike = None, near: MatrixLike = None
) -> _Scored:
    """The largest input bound over the centres and P that are tried, and its admitted region, as
    in `Prover.widest`. The task's own `input_bound` plays no part."""
    assert not task.family
    task = replace(task, input_bound=0.0)
    with analysis(task.system.n):
        trap = _Trap(task, center, P, near)
        forms = trap.forms(lambda search: [search.widest()])
        limit, region = trap.best(forms, lambda form: Prover(task, form).widest(), enough=np.inf)
    return limit, replace(task, input_bound=1.0 if limit == np.inf else limit).answered(region)


class _Trap:
    """The attempts at a trapping region, given the user's `center` and P, or None. Without a
    centre, `equilibrium` is the one that is reached from `near`, if that is stable."""

    def __init__(
        self,
        task: Task,
        center: MatrixLike,
        P: MatrixLike = None,
        near: MatrixLike = None,
        cover: MatrixLike = None,
    ) -> None:
        system = task.system
        self.task, self.goal, self.found = task, task.goal(cover), list[_Scored]()
        self.P = None if P is None else definite("P", P, system.n)
        self.center = None if center is None else vector("center", center, system.n)
        highest = max(term.degree for term in system.terms)
        self.cubic_flow = system.G is not None and highest == 3 and not system.dt
        self.equilibrium = None
        if self.center is None:
            with suppress(NotCertifiable):
                rest = system.equilibrium(near, task.u)
                self.equilibrium = None if instability(system.shifted(rest, task.u)) else rest
        elif not self.cubic_flow:  # which may do without a linear decay
            if reason := instability(local := system.shifted(self.center, task.u)):
                cause = f"No region found: the given centre is {reason}. {_NO_PROOF}"
                raise NotCertifiable(cause, "Pass another {}, or none.", "center")
            self.P = None if P is None else lyapunov_pair(local, P=self.P).P

    def forms(self, improve: _Improvement, anchored: bool = True) -> Iterator[NormalForm]:
        """The forms to prove. First, if `anchored`, around the given centre or the equilibrium,
        unless a region is found there already. Then global, and then anywhere."""
        task, free, keep_P = self.task, self.center is None, self.P is not None
        starts = Starts(task.model, task.budget(), self.P)

        def searched(forms: list[NormalForm], moves: bool) -> list[NormalForm]:
            """With a budget of its own, so that a failed search leaves the next its turn."""
            search = TrapSearch(self.goal, forms, task.budget(), task.input_bound, moves, keep_P)
            return [estimate.form for estimate in dict.fromkeys(improve(search))]

        anchor = self.equilibrium if free else self.center
        forms = (
            [] if anchor is None or self.found or not anchored else starts.at(anchor, lossless=True)
        )
        if task.system.n > SEARCH_STATES:
            yield from forms
            return
        if forms:
            yield from searched(forms, moves=False)
        if self.cubic_flow:
            center = np.zeros(task.system.n) if anchor is None else anchor
            yield from dissipative_forms(starts, center, task.input_bound, free)
        if free and (forms := starts.anywhere(self.equilibrium, self.goal.states)):
            yield from searched(forms, moves=True)

    def scored(self, region: Region) -> _Scored:
        """By one over the highest level of the states to cover, so that 1 holds them all."""
        level = 0.0 if self.goal.states is None else region.level(self.goal.states).max()
        return np.divide(1, level), region

    def best(
        self, forms: Iterator[NormalForm], prove: Callable[[NormalForm], _Scored], enough: float
    ) -> _Scored:
        """Prove one form after another, until a score is `enough`."""
        failures = []
        while not any(score >= enough for score, _ in self.found) and (form := next(forms, None)):
            try:
                self.found.append(prove(form))
            except NotCertifiable as failure:
                failures.append(failure)
        if self.found:
            return max(self.found, key=lambda scored: scored[0])
        kept = "any P tried" if self.P is None else "this P"
        cause = f"No region found: at no centre tried does the linear part shrink v, for {kept}"
        cause += ", nor does the cubic term in every direction." if self.cubic_flow else "."
        remedy = "Try another {} or {}, or a guess of a stable equilibrium as {}."
        options: list = ["center", "P", "near"]
        if self.task.family:
            remedy, *options = _NARROWER
        elif advice := next((failure for failure in failures if failure.remedy), None):
            remedy, options = advice.remedy, advice.options
        if self.task.clock.expired:
            remedy, options = remedy + " A longer {} may help.", [*options, "time_limit"]
        cause = failures[0].cause if failures else cause
        raise NotCertifiable(f"{cause} {_NO_PROOF}", remedy, *options)
