"""The centres and P that are tried for a trapping region, in order."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache, partial
from itertools import chain, tee

import numpy as np

from .._base.arrays import Array, MatrixLike, definite, is_definite, vector
from .._base.errors import NotCertifiable
from .._base.limits import SEARCH_STATES
from .._results.region import Region
from ..paper._lyapunov import decay_matrix, lyapunov_pair
from ..paper._stability import instability
from .bounds.normal_form import NormalForm
from .proving import Prover
from .search.descent import searchable
from .search.dissipative import flattest, inner_ball, turned_inwards
from .search.estimate import Estimate, Goal
from .search.lossless import Lossless
from .search.starts import classical_choices, dissipative_centers, energies
from .search.trapping import TrapSearch
from .task import Task

Improvement = Callable[[TrapSearch], list[NormalForm]]

NARROWER = "Take a narrower range, or use {}, which splits it.", "assess"
_NO_PROOF = "This is no proof of blow-up: the conditions are only sufficient."
_TOWARDS_STATES = 1 / 64, 1 / 8, 1 / 2, 1  # on a stiff model only a short way may be stable


class Candidates:
    """Given the user's `center` and P, or None. Without a centre, `equilibrium` is the one that
    is reached from `near`, if that is stable."""

    def __init__(
        self,
        task: Task,
        goal: Goal,
        center: MatrixLike,
        P: MatrixLike = None,
        near: MatrixLike = None,
    ) -> None:
        system = task.system
        self.task, self.goal, self.model, self.budget = task, goal, task.model, task.budget()
        self.P = None if P is None else definite("P", P, system.n)
        self.center = None if center is None else vector("center", center, system.n)
        self.lossless = Lossless(system, self.model.norm, self.budget)
        highest = max(term.degree for term in system.terms)
        self.cubic_flow = system.G is not None and highest == 3 and not system.dt
        self.equilibrium = None
        if self.center is None:
            with suppress(NotCertifiable):
                found = system.equilibrium(near, task.u)
                self.equilibrium = None if instability(system.shifted(found, task.u)) else found
        elif not self.cubic_flow:  # which may do without a linear decay
            if reason := instability(local := system.shifted(self.center, task.u)):
                cause = f"No region found: the given centre is {reason}. {_NO_PROOF}"
                raise NotCertifiable(cause, "Pass another {}, or none.", "center")
            self.P = None if P is None else lyapunov_pair(local, P=self.P).P

    def regions(self, improve: Improvement, has_basin: bool = False) -> Iterator[Region]:
        """The drafts, the most wanted first. Raises if there is none, and no basin either."""
        task, failures, found = self.task, {}, has_basin
        for form in self.forms(improve, anchored=not has_basin):
            try:
                yield (prover := Prover(task, form)).draft(task.input_bound)
                found = True
            except NotCertifiable as failure:
                failures[prover] = failure
        if not found:
            raise self.failure(failures)

    def forms(self, improve: Improvement, anchored: bool = True) -> Iterator[NormalForm]:
        """First around the given centre or the equilibrium, then global, then anywhere."""
        anchor = self.equilibrium if self.center is None else self.center
        starts = [] if anchor is None or not anchored else self._starts_at(anchor, lossless=True)
        if self.task.system.n > SEARCH_STATES:
            yield from starts
            return
        if starts:
            yield from improve(self._search(starts, keep_center=True))
        if self.cubic_flow:
            yield from self._dissipative(np.zeros(self.task.system.n) if anchor is None else anchor)
        if self.center is None and (starts := self._starts_anywhere() + self._starts_by_states()):
            yield from improve(self._search(starts, keep_center=False))

    def failure(self, failures: dict[Prover, NotCertifiable]) -> NotCertifiable:
        kept = "this P" if self.P is not None else "any P tried"
        cause = f"No region found: at no centre tried does the linear part shrink v, for {kept}"
        cause += ", nor does the cubic term in every direction." if self.cubic_flow else "."
        cause = [*(failure.cause for failure in failures.values()), cause][0]
        remedy = "Try another {} or {}, or a guess of a stable equilibrium as {}."
        options = ["center", "P", "near"]
        for prover in failures if self.task.input_bound else ():
            with suppress(NotCertifiable):
                prover.draft(0.0)
                remedy, options = "Try a smaller {}; {} finds one.", ["input_bound", "max_input"]
                break
        if self.task.family:
            remedy, *options = NARROWER
        if self.task.clock.expired:
            remedy, options = remedy + " A longer {} may help.", [*options, "time_limit"]
        return NotCertifiable(f"{cause} {_NO_PROOF}", remedy, *options)

    def _search(self, starts: list[NormalForm], keep_center: bool) -> TrapSearch:
        forms = [starts[0], *self.budget.within(starts[1:])]
        return TrapSearch(
            starts=[Estimate(form, self.goal) for form in forms],
            budget=self.task.budget(),  # its own, so that a failed search leaves the next its turn
            ubar=self.task.input_bound,
            keep_center=keep_center,
            keep_P=self.P is not None,
        )

    def _dissipative(self, center: Array) -> list[NormalForm]:
        """The forms under which the cubic term bounds every trajectory, the tightest first."""
        choices = energies(self.model) if self.P is None else [self.P]
        plain = [NormalForm(self.model, center, P, uniform=True) for P in choices]
        searched = turned_inwards(plain[0], self.budget) if self.P is None else ()
        ball = cache(partial(inner_ball, ubar=self.task.input_bound))
        for forms in chain([plain], ([form] for form in searched)):
            if ball(best := min(forms, key=ball)) < np.inf:
                forms = [*forms, flattest(best)] if self.center is None else forms
                return sorted((form for form in forms if ball(form) < np.inf), key=ball)
        return []

    def _starts_at(self, center: Array, lossless: bool = False) -> list[NormalForm]:
        if instability(local := self.task.system.shifted(center, self.task.u)):
            return []
        choices = classical_choices(self.model, center) if self.P is None else [self.P]
        if lossless and self.P is None:
            choices += self.lossless.members(partial(decay_matrix, local))
        return searchable(self.model, [(center, P) for P in choices])

    def _starts_by_states(self) -> list[NormalForm]:
        """Centres on the way from the equilibrium to the middle of the states to cover."""
        if (X := self.goal.states) is None:
            return []
        middle, origin = (X.min(axis=1) + X.max(axis=1)) / 2, self.equilibrium
        centers = (
            [middle] if origin is None else origin + np.outer(_TOWARDS_STATES, middle - origin)
        )
        return [form for m in self.budget.within(centers) for form in self._starts_at(m)]

    def _starts_anywhere(self) -> list[NormalForm]:
        """The centres around which an energy falls, the model's own weighted one included."""
        system, choices = self.task.system, energies(self.model) if self.P is None else [self.P]
        local = system.shifted(np.zeros(system.n), self.task.u)
        if self.P is None:
            choices += self.lossless.members(lambda P: system.E.T @ P @ system.E)
            choices += self.lossless.members(partial(decay_matrix, local))
        choices = list(filter(is_definite, choices))
        centers = partial(dissipative_centers, local, budget=self.budget)
        pairs, spare = tee((m, P) for P in choices for m in centers(P))
        starts = searchable(self.model, pairs)
        if starts or self.P is not None or self.equilibrium is not None:
            return starts
        # No energy falls anywhere, but the Jacobian may still be stable at some of the centres.
        return [form for m, _ in self.budget.within(spare) for form in self._starts_at(m)]
