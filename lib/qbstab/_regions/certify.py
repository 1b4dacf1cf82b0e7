"""The region of attraction of a stable equilibrium."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from .._base.arrays import Array, MatrixLike
from .._base.errors import ModelError, NotCertifiable
from .._base.limits import DENSE_STATES, SEARCH_STATES
from .._base.progress import passed
from .._model.system import QBSystem
from .._results.region import Region
from .bounds.alpha import least_alpha
from .bounds.lyapunov import lyapunov_pair
from .bounds.stability import require_hurwitz
from .bounds.theorem_4_1 import spectral_bound
from .proving import Prover
from .search.descent import is_searchable, searchable
from .search.goal import Goal
from .search.largest import largest_region
from .search.lossless import lossless_matrices
from .search.starts import classical_choices, decay_matrix
from .task import Task, analysis


def certify(
    system: QBSystem,
    Q: MatrixLike = None,
    P: MatrixLike = None,
    *,
    method: str = "auto",
    objective: str = "ball",
    cover: MatrixLike = None,
    norm: MatrixLike = None,
    near: MatrixLike = None,
    u: MatrixLike = None,
    tol: float = 1e-3,
    prove: bool = True,
    time_limit: float | None = None,
    max_steps: int | None = None,
) -> Region:
    """The largest ρ with v' < 0 on 0 < v < ρ², for v = (x − center)ᵀ EᵀPE (x − center).

    The centre is the equilibrium that Newton's method reaches from `near` (n,), or from the
    origin, under the constant input u (m,).

    Q, P: (n, n), with AᵀPE + EᵀPA + Q = 0 at the centre. Give one, or neither to have P chosen.
    objective: what that choice maximises: the "ball" inside the region, or its "volume".
    cover: a state (n,), or one in each column of (n, k). P then minimises their largest
        `Region.level` instead. If no P covers them, the best try is returned: check the level.
    norm: the (n, n) matrix W of the ball's norm √(xᵀWx); the identity by default.
    method: "paper" (Theorem 4.1), "spectral" or "sos", each at least as tight as the last.
        "auto" stops at the cheapest that meets the witness, and uses "sos" up to 30 states.
    tol: the relative distance from the method's optimum at which its solver may stop.
    prove: whether to check the result in ball arithmetic.
    time_limit: seconds for the choice of P and the solvers. The cheapest proof comes on top.
    max_steps: a limit on the solver's steps. Stopping early gives a smaller, valid radius.

    Raises `ModelError` for bad input, and `NotCertifiable` if there is no region to be had.

    >>> import qbstab as qb
    >>> region = qb.certify(qb.QBSystem(A=-1, H=1))  # x' = −x + x² returns to 0 from x < 1
    >>> round(region.ball_radius, 2), region.proved
    (1.0, True)
    """
    task = Task.checked(system, u, norm, 0.0, method, tol, max_steps, prove, time_limit)
    goal = task.goal(cover, objective)
    if cover is not None and not (Q is None and P is None):
        raise ModelError("`cover` chooses P. Leave out Q and P, or ask the region for its `level`.")
    with analysis(system.n):
        center = system.equilibrium(near, u)
        if Q is None and P is None:
            return largest(task, center, goal)
        pair = lyapunov_pair(system.shifted(center, u), Q, P)
        return Prover(task, task.form(center, pair.P)).region()


def largest(task: Task, center: Array, goal: Goal) -> Region:
    """The best region among the candidates for P. Each is analysed only if it could win."""
    ceilings = {}
    for prover in _candidates(task, center, goal):
        if prover.lossless:
            return prover.region()
        alpha = _hoped_alpha(prover)
        ceilings[prover] = 1 / (goal.extent(prover.form) * alpha) if alpha else np.inf
    best, best_size, failure = None, 0.0, NotCertifiable(_ILL_CONDITIONED)
    for prover in sorted(ceilings, key=ceilings.__getitem__, reverse=True):
        unit = 1 / goal.extent(prover.form)
        if ceilings[prover] > best_size and unit > prover.alpha.upper * best_size:
            try:
                if (region := prover.region()).rho * unit > best_size:
                    best, best_size = region, region.rho * unit
            except NotCertifiable as error:
                failure = error
    if best is None:
        raise failure
    return best


def _hoped_alpha(prover: Prover) -> float:
    """No proof shows less. Once the time is spent, none gets beyond the first spectral iterate."""
    form = prover.form
    if passed(prover.task.deadline) and form.system._is_quadratic_flow and form.n <= DENSE_STATES:
        return spectral_bound(form.q, form.checked.tensor[0], "spectral", 1.0, 0).alpha
    return least_alpha(form)


def _candidates(task: Task, center: Array, goal: Goal) -> Iterator[Prover]:
    """The classical choices of P. Then a lossless one, or else the search's."""
    require_hurwitz(local := task.system.shifted(center, task.u))
    choices = [task.form(center, P) for P in classical_choices(local, task.norm)]
    yield from (Prover(task, form) for form in choices)
    if local.n > SEARCH_STATES:
        return
    with task.search("Choosing P") as clock:
        lossless = lossless_matrices(local, partial(decay_matrix, local), clock)
        found = searchable(task.form, [(center, P) for P in lossless])
        if not found and (starts := list(filter(is_searchable, choices))) and not clock.expired:
            found = [largest_region(starts, goal, clock)]
    yield from (Prover(task, form) for form in found if form not in choices)


_ILL_CONDITIONED = (
    "No region found: the Lyapunov equation is too ill-conditioned for double precision. "
    "Rescale the states, or pass P."
)
