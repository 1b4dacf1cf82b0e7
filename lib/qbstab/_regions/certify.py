"""The region of attraction of a stable equilibrium."""

from __future__ import annotations

from .._base.arrays import MatrixLike
from .._base.errors import ModelError
from .._model.family import Family
from .._model.system import QBSystem
from .._results.region import Region
from ..paper._lyapunov import lyapunov_pair
from .drafts import best_region, region_of
from .task import Task, analysis, stopwatch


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
    with stopwatch(time_limit) as clock:
        task = Task.checked(
            system, u, norm, method=method, tol=tol, max_steps=max_steps, clock=clock
        )
        task.goal(cover, objective)
        with analysis(task.system.n):
            center = task.system.equilibrium(near, u)
            if Q is not None or P is not None:
                P = lyapunov_pair(task.system.shifted(center, u), Q, P).P
        draft = (
            best_region(task, center, objective, cover) if P is None else region_of(task, center, P)
        )
    return task.answered(draft) if prove else draft
