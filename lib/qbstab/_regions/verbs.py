"""Regions of attraction, and regions that keep runs bounded under inputs or without a rest."""

from __future__ import annotations

from contextlib import AbstractContextManager

from .._base.arrays import MatrixLike, number
from .._base.errors import ModelError
from .._base.progress import Clock, timed
from .._model.family import Family
from .._model.system import QBSystem, require_system
from .._results.claim import Region
from ..paper._lyapunov import lyapunov_pair
from . import drafts
from .task import Task, analysis


def certify(
    system: QBSystem | Family,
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
    origin, under the constant input u (m,). A `Family` gets one centre and one P for all its
    members: the centre and Q are those of the middle one. If the equilibrium moves with the
    weights, runs approach an inner set that holds all the equilibria.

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
    if cover is not None and not (Q is None and P is None):
        remedy = "Leave out Q and P, or ask the region for the level of the states."
        raise ModelError("The states to cover choose P.", remedy)
    with _stopwatch(time_limit) as clock:
        task = Task.checked(
            system, u, norm, method=method, tol=tol, max_steps=max_steps, clock=clock
        )
        task.goal(cover, objective)
        with analysis(task.system.n):
            center = task.system.equilibrium(near, u)
            if Q is not None or P is not None:
                P = lyapunov_pair(task.system.shifted(center, u), Q, P).P
        if P is None:
            draft = drafts.best_region(task, center, objective, cover)
        else:
            draft = drafts.region_of(task, center, P)
    return task.answered(draft) if prove else draft


def trap(
    system: QBSystem | Family,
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
    If nothing does, the best try is returned. The other arguments, and what a `Family`
    gets, are as in `certify`.

    >>> import qbstab as qb
    >>> system = qb.QBSystem(A=-1, H=1, B=1)  # x' = −x + x² + u
    >>> region = qb.trap(system, input_bound=0.16, center=0, P=1)
    >>> round(region.rho_inner, 2), round(region.rho, 2)  # the roots of r² − r + 0.16
    (0.2, 0.8)
    """
    with _stopwatch(time_limit) as clock:
        task = Task.checked(system, u, norm, input_bound, method, tol=tol, clock=clock)
        draft = drafts.trapping_region(task, center=center, P=P, near=near, cover=cover)
    return task.answered(draft) if prove else draft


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
    require_system(system)
    with _stopwatch(time_limit) as clock:
        task = Task.checked(system, u, clock=clock)
        if not system.m:
            remedy = "Give it B or N, or use {} without a bound."
            raise ModelError("The system has no inputs.", remedy, "trap")
        return drafts.largest_input(task, center=center, P=P, near=near)[0]


def _stopwatch(time_limit: float | None) -> AbstractContextManager[Clock]:
    seconds = None if time_limit is None else number("time_limit", time_limit)
    return timed("Finding a region", seconds)
