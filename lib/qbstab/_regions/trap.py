"""Regions that keep trajectories bounded: under inputs, and around unstable equilibria."""

from __future__ import annotations

from .._base.arrays import MatrixLike
from .._base.errors import ModelError
from .._model.family import Family
from .._model.system import QBSystem, require_system
from .._results.region import Region
from . import drafts
from .task import Task, stopwatch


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
    with stopwatch(time_limit) as clock:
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
    with stopwatch(time_limit) as clock:
        task = Task.checked(system, u, clock=clock)
        if not system.m:
            raise ModelError(
                "The system has no inputs.", "Give it B or N, or use {} without a bound.", "trap"
            )
        return drafts.largest_input(task, center=center, P=P, near=near)[0]
