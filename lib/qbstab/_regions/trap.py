"""Regions that keep trajectories bounded: under inputs, and around unstable equilibria."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from itertools import chain, tee

import numpy as np

from .._base.arrays import Array, MatrixLike, definite, vector
from .._base.errors import ModelError, NotCertifiable
from .._base.limits import SEARCH_STATES
from .._base.progress import Clock
from .._model.system import QBSystem
from .._results.region import Region
from .bounds.lyapunov import lyapunov_pair
from .bounds.normal_form import NormalForm
from .bounds.stability import instability, require_hurwitz
from .certify import largest
from .proving import Prover
from .search.descent import searchable
from .search.dissipative import flattest_center, has_cubic_rate, inner_ball, turned_inwards
from .search.goal import Goal
from .search.lossless import lossless_matrices
from .search.starts import classical_choices, decay_matrix, dissipative_centers, energies
from .search.trapping import TrapSearch
from .task import Task, analysis

_NO_PROOF = "This is no proof of blow-up: the conditions are only sufficient."


def trap(
    system: QBSystem,
    input_bound: float = 0.0,
    u: MatrixLike = None,
    center: MatrixLike = None,
    P: MatrixLike = None,
    *,
    cover: MatrixLike = None,
    norm: MatrixLike = None,
    near: MatrixLike = None,
    method: str = "auto",
    tol: float = 1e-3,
    prove: bool = True,
    time_limit: float | None = None,
) -> Region:
    """Radii with v' < 0 on rho_inner² < v ≤ rho², for all inputs with ‖u(t) − u‖₂ ≤ input_bound.

    Here v = (x − center)ᵀ EᵀPE (x − center). The radii are the roots of α r² − (1 − ν ū) r + β,
    where ū is the input bound, and α, β and ν bound the quadratic, forcing and bilinear terms.

    u (m,) is the nominal input. `center` (n,) need not be an equilibrium. Whichever of it and
    P (n, n) is left out is chosen to make the ball around the inner set small. If the
    equilibrium reached from `near` is stable and serves, it is the centre. Failing that, a cubic
    term that makes v fall in every direction gives rho = ∞, around any centre.

    With `cover`, a state (n,) or one in each column of (n, k), they are chosen to minimise the
    largest `Region.level` instead. The equilibrium then serves only if its region holds them all.
    If nothing does, the best try is returned. The other arguments are those of `certify`.

    >>> import qbstab as qb
    >>> system = qb.QBSystem(A=-1, H=1, B=1)  # x' = −x + x² + u
    >>> region = qb.trap(system, input_bound=0.16, center=0, P=1)
    >>> round(region.rho_inner, 2), round(region.rho, 2)  # the roots of r² − r + 0.16
    (0.2, 0.8)
    """
    task = Task.checked(system, u, norm, input_bound, method, tol, None, prove, time_limit)
    with analysis(system.n):
        given, levels = _Given.checked(task, task.goal(cover), center, P, near), {}
        for region in given.regions():
            if cover is None:
                return region
            levels[region] = region.level(given.goal.states).max()
            if levels[region] < 1:
                break
        return min(levels, key=levels.__getitem__)


def max_input(
    system: QBSystem,
    u: MatrixLike = None,
    P: MatrixLike = None,
    *,
    center: MatrixLike = None,
    near: MatrixLike = None,
    time_limit: float | None = None,
) -> float:
    """The largest ū that we can certify, for use in `trap(system, ū, u, center, P)`; it may be ∞.

    That is where the roots of α r² − (1 − ν ū) r + β meet. u is (m,), center and near are (n,),
    and P is (n, n). Whichever of center and P is left out is chosen to make ū large, by a local
    search, so a better choice may exist. The result is proved like a region.

    >>> import qbstab as qb
    >>> system = qb.QBSystem(A=-1, H=1, B=1)  # x' = −x + x² + u blows up under u > 1/4
    >>> round(qb.max_input(system, center=0, P=1), 2)
    0.25
    """
    task = Task.checked(system, u, time_limit=time_limit)
    if not system.m:
        raise ModelError(
            "The system has no inputs. Give it B or N, or call `trap` without a bound."
        )
    with analysis(system.n):
        given, limits, failures = _Given.checked(task, Goal(), center, P, near), [], {}
        for form in given.candidates(lambda search: [search.widened(inputs=True).form]):
            try:
                limits.append((prover := Prover(task, form)).input_limit())
            except NotCertifiable as failure:
                failures[prover] = str(failure)
            if np.inf in limits:
                break
        if not limits:
            raise given.failure(failures)
        return max(limits)


def first_trap(task: Task) -> Region:
    """Any trapping region, without looking for a better one."""
    return next(_Given(task, Goal(), None, None).regions())


@dataclass(frozen=True, eq=False)
class _Given:
    """The user's centre and P, and without that centre the stable equilibrium. Each may be None."""

    task: Task
    goal: Goal
    center: Array | None
    P: Array | None
    equilibrium: Array | None = None

    @classmethod
    def checked(
        cls, task: Task, goal: Goal, center: MatrixLike, P: MatrixLike, near: MatrixLike
    ) -> "_Given":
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
                yield (found := (prover := Prover(task, form)).region())
            except NotCertifiable as failure:
                failures[prover] = str(failure)
        if not found:
            raise self.failure(failures)

    def candidates(
        self, improve: Callable[[TrapSearch], list[NormalForm]], anchored: bool = True
    ) -> Iterator[NormalForm]:
        """First around the given centre or the equilibrium, then global, then anywhere."""
        anchor = self.equilibrium if self.center is None else self.center
        with self.task.search("Choosing the centre and P") as clock:
            starts = [] if anchor is None or not anchored else self._starts_at(anchor, clock)
            if self.task.system.n > SEARCH_STATES:
                yield from starts
                return
            if starts:
                yield from improve(TrapSearch(starts, self.goal, True, self.P is not None, clock))
            yield from self._dissipative(anchor, clock)
            if self.center is None and (
                starts := self._starts_anywhere(clock) + self._starts_among_states(clock)
            ):
                yield from improve(TrapSearch(starts, self.goal, False, self.P is not None, clock))

    def failure(self, reasons: dict[Prover, str]) -> NotCertifiable:
        kept = "this P" if self.P is not None else "any P tried"
        Q = "EᵀPE − AᵀPA" if self.task.system.dt else "−(AᵀPE + EᵀPA)"
        reason = f"No region found: no centre tried makes Q = {Q} definite for {kept}"
        if has_cubic_rate(self.task.system):
            reason += ", and the cubic term does not make v fall in every direction"
        advice = "Try another `center` or `P`, or a guess of a stable equilibrium as `near`."
        for prover in reasons if self.task.input_bound else ():
            with suppress(NotCertifiable):
                prover.region(0.0)
                advice = "Try a smaller `input_bound`; `max_input` finds one that works."
                break
        if self.task.deadline < np.inf:
            advice += " A longer `time_limit` may help."
        return NotCertifiable(f"{[*reasons.values(), reason + '.'][0]} {_NO_PROOF} {advice}")

    def _dissipative(self, anchor: Array | None, clock: Clock) -> list[NormalForm]:
        """The forms under which the cubic term bounds every trajectory, the tightest first."""
        task, system = self.task, self.task.system
        if not has_cubic_rate(system):
            return []
        form_of = partial(task.form, uniform=True)
        there = partial(form_of, np.zeros(system.n) if anchor is None else anchor)
        plain = list(map(there, energies(system, task.norm) if self.P is None else [self.P]))
        searched = turned_inwards(there, plain[0], clock) if self.P is None else ()
        for forms in chain([plain], ([form] for form in searched)):
            balls = {form: inner_ball(form, task.input_bound) for form in forms}
            if min(balls.values()) < np.inf:
                if self.center is None:
                    best = min(balls, key=balls.__getitem__)
                    moved = form_of(flattest_center(best), best.P)
                    balls[moved] = inner_ball(moved, task.input_bound)
                return sorted((f for f in balls if balls[f] < np.inf), key=balls.__getitem__)
        return []

    def _starts_at(self, center: Array, clock: Clock) -> list[NormalForm]:
        if self.P is not None:
            return searchable(self.task.form, [(center, self.P)])
        if instability(local := self.task.system.shifted(center, self.task.u)):
            return []
        choices = classical_choices(local, self.task.norm)
        choices += lossless_matrices(local, partial(decay_matrix, local), clock)
        return searchable(self.task.form, [(center, P) for P in choices])

    def _starts_among_states(self, clock: Clock) -> list[NormalForm]:
        """Centres on the way from the equilibrium to the middle of the states to cover."""
        task, X, starts = self.task, self.goal.states, []
        if X is None:
            return []
        middle = (X.min(axis=1) + X.max(axis=1)) / 2
        origin = middle if self.equilibrium is None else self.equilibrium
        for share in clock.within((1,) if origin is middle else (1 / 64, 1 / 8, 1 / 2, 1)):
            center = origin + share * (middle - origin)
            if not instability(there := task.system.shifted(center, task.u)):
                choices = classical_choices(there, task.norm) if self.P is None else [self.P]
                starts += searchable(task.form, ((center, P) for P in choices))
        return starts

    def _starts_anywhere(self, clock: Clock) -> list[NormalForm]:
        """The centres around which an energy falls."""
        task, system, norm = self.task, self.task.system, self.task.norm
        choices = energies(system, norm) if self.P is None else [self.P]
        if self.P is None:
            choices += lossless_matrices(system, lambda P: system.E.T @ P @ system.E, clock)
        local = system.shifted(np.zeros(system.n), task.u)
        pairs, spare = tee((m, P) for P in choices for m in dissipative_centers(local, P, clock))
        starts = searchable(task.form, pairs)
        if starts or self.P is not None or self.equilibrium is not None:
            return starts
        # No energy falls anywhere, but the Jacobian may still be Hurwitz at some of the centres.
        for m, _ in clock.within(spare):
            if not instability(there := system.shifted(m, task.u)):
                starts += searchable(task.form, ((m, P) for P in classical_choices(there, norm)))
        return starts
