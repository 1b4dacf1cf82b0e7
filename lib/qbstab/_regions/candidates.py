"""The centres and P that are tried for a trapping region, in order."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from itertools import chain, tee

import numpy as np

from .._base.arrays import Array, MatrixLike, definite, vector
from .._base.errors import NotCertifiable
from .._base.limits import SEARCH_STATES
from .._base.progress import Budget
from .._results.region import Region
from .attracting import largest
from .bounds.lyapunov import lyapunov_pair
from .bounds.normal_form import NormalForm
from .bounds.stability import instability, require_hurwitz
from .proving import Prover
from .search.descent import searchable
from .search.dissipative import flattest_center, has_cubic_rate, inner_ball, turned_inwards
from .search.goal import Goal
from .search.lossless import lossless_matrices
from .search.starts import classical_choices, decay_matrix, dissipative_centers, energies
from .search.trapping import TrapSearch
from .task import Task

_NO_PROOF = "This is no proof of blow-up: the conditions are only sufficient."


@dataclass(frozen=True, eq=False)
class Given:
    """The user's centre and P, and without that centre the stable equilibrium. Each may be None."""

    task: Task
    goal: Goal
    center: Array | None
    P: Array | None
    equilibrium: Array | None = None

    @classmethod
    def checked(
        cls, task: Task, goal: Goal, center: MatrixLike, P: MatrixLike, near: MatrixLike
    ) -> "Given":
        system, u = task.system, task.u
        P = None if P is None else definite("P", P, system.n)
        if center is None:
            with suppress(NotCertifiable):
                require_hurwitz(system.shifted(equilibrium := system.equilibrium(near, u), u))
                return cls(task, goal, None, P, equilibrium)
            return cls(task, goal, None, P)
        local = system.shifted(center := vector("center", center, system.n), u)
        if has_cubic_rate(system):  # neither the centre nor P has to suit the linear part
            return cls(task, goal, center, P)
        if reason := instability(local):
            raise NotCertifiable(
                f"No region found: the given centre is {reason}. {_NO_PROOF} "
                "Pass another `center`, or none."
            )
        return cls(task, goal, center, None if P is None else lyapunov_pair(local, P=P).P)

    def regions(self) -> Iterator[Region]:
        """The proved regions, the most wanted first. Raises if there is none."""
        task, failures, found = self.task, {}, None
        if self.equilibrium is not None and self.P is None and not task.input_bound:
            yield (found := largest(task, self.equilibrium, self.goal))
        improve = TrapSearch.tightened if self.goal.states is None else TrapSearch.covering
        for form in self.candidates(partial(improve, ubar=task.input_bound), anchored=not found):
            try:
                yield (found := (prover := Prover(task, form)).draft())
            except NotCertifiable as failure:
                failures[prover] = str(failure)
        if not found:
            raise self.failure(failures)

    def candidates(
        self, improve: Callable[[TrapSearch], list[NormalForm]], anchored: bool = True
    ) -> Iterator[NormalForm]:
        """First around the given centre or the equilibrium, then global, then anywhere."""
        anchor = self.equilibrium if self.center is None else self.center
        budget = self.task.budget()
        starts = [] if anchor is None or not anchored else self._starts_at(anchor, budget)
        if self.task.system.n > SEARCH_STATES:
            yield from starts
            return
        if starts:
            yield from improve(TrapSearch(starts, self.goal, True, self.P is not None, budget))
        yield from self._dissipative(anchor, budget)
        if self.center is None and (
            starts := self._starts_anywhere(budget) + self._starts_among_states(budget)
        ):
            yield from improve(TrapSearch(starts, self.goal, False, self.P is not None, budget))

    def failure(self, reasons: dict[Prover, str]) -> NotCertifiable:
        kept = "this P" if self.P is not None else "any P tried"
        Q = "EᵀPE − AᵀPA" if self.task.system.dt else "−(AᵀPE + EᵀPA)"
        reason = f"No region found: no centre tried makes Q = {Q} definite for {kept}"
        if has_cubic_rate(self.task.system):
            reason += ", and the cubic term does not make v fall in every direction"
        advice = "Try another `center` or `P`, or a guess of a stable equilibrium as `near`."
        for prover in reasons if self.task.input_bound else ():
            with suppress(NotCertifiable):
                prover.draft(0.0)
                advice = "Try a smaller `input_bound`; `max_input` finds one that works."
                break
        if self.task.clock.expired:
            advice += " A longer `time_limit` may help."
        return NotCertifiable(f"{[*reasons.values(), reason + '.'][0]} {_NO_PROOF} {advice}")

    def _dissipative(self, anchor: Array | None, budget: Budget) -> list[NormalForm]:
        """The forms under which the cubic term bounds every trajectory, the tightest first."""
        task, system = self.task, self.task.system
        if not has_cubic_rate(system):
            return []
        form_of = partial(task.form, uniform=True)
        there = partial(form_of, np.zeros(system.n) if anchor is None else anchor)
        plain = list(map(there, energies(system, task.search_norm) if self.P is None else [self.P]))
        searched = turned_inwards(there, plain[0], budget) if self.P is None else ()
        for forms in chain([plain], ([form] for form in searched)):
            balls = {form: inner_ball(form, task.input_bound) for form in forms}
            if min(balls.values()) < np.inf:
                if self.center is None:
                    best = min(balls, key=balls.__getitem__)
                    moved = form_of(flattest_center(best), best.P)
                    balls[moved] = inner_ball(moved, task.input_bound)
                return sorted((f for f in balls if balls[f] < np.inf), key=balls.__getitem__)
        return []

    def _starts_at(self, center: Array, budget: Budget) -> list[NormalForm]:
        if self.P is not None:
            return searchable(self.task.form, [(center, self.P)])
        if instability(local := self.task.system.shifted(center, self.task.u)):
            return []
        choices = classical_choices(local, self.task.search_norm)
        choices += lossless_matrices(local, partial(decay_matrix, local), budget)
        return searchable(self.task.form, [(center, P) for P in choices])

    def _starts_among_states(self, budget: Budget) -> list[NormalForm]:
        """Centres on the way from the equilibrium to the middle of the states to cover."""
        task, X, starts = self.task, self.goal.states, []
        if X is None:
            return []
        middle = (X.min(axis=1) + X.max(axis=1)) / 2
        origin = middle if self.equilibrium is None else self.equilibrium
        for share in budget.within((1,) if origin is middle else (1 / 64, 1 / 8, 1 / 2, 1)):
            center = origin + share * (middle - origin)
            if not instability(there := task.system.shifted(center, task.u)):
                choices = classical_choices(there, task.search_norm) if self.P is None else [self.P]
                starts += searchable(task.form, ((center, P) for P in choices))
        return starts

    def _starts_anywhere(self, budget: Budget) -> list[NormalForm]:
        """The centres around which an energy falls."""
        task, system, norm = self.task, self.task.system, self.task.search_norm
        choices = energies(system, norm) if self.P is None else [self.P]
        if self.P is None:
            choices += lossless_matrices(system, lambda P: system.E.T @ P @ system.E, budget)
        local = system.shifted(np.zeros(system.n), task.u)
        pairs, spare = tee((m, P) for P in choices for m in dissipative_centers(local, P, budget))
        starts = searchable(task.form, pairs)
        if starts or self.P is not None or self.equilibrium is not None:
            return starts
        # No energy falls anywhere, but the Jacobian may still be Hurwitz at some of the centres.
        for m, _ in budget.within(spare):
            if not instability(there := system.shifted(m, task.u)):
                starts += searchable(task.form, ((m, P) for P in classical_choices(there, norm)))
        return starts
