"""A tube around one simulation, for a finite time or for ever."""

from math import inf

import numpy as np

from .._base.arrays import MatrixLike, number
from .._base.errors import ModelError
from .._base.limits import most_pieces
from .._model.inputs import Input
from .._model.system import QBSystem
from .._results.tube import Tube
from .backward import in_any_units
from .curve import HUGE
from .endless import region_around, tube_into
from .horizon import escaped, finite_tube
from .orbit import closed_tube
from .task import NoTube, RunTask, too_many_pieces, tube_work


def certify_run(
    system: QBSystem,
    x0: MatrixLike,
    t_end: float,
    u: Input = None,
    input_bound: float = 0.0,
    norm: MatrixLike = None,
    width: float | None = None,
    *,
    time_limit: float | None = None,
) -> Tube:
    """A proved tube around the simulation from x0 (n,), which no trajectory in it can leave.

    t_end: the horizon. With ∞, the tube ends inside a proved region or closed tube, its `then`.
    u: a constant (m,), a function of time, or a tuple of times (k,) and samples (m, k), with
        straight lines between them and the last one held. The proof is about a stored polynomial
        input. That a function stays close to it is sampled, not proved.
    input_bound: the tube holds for every input within this distance of u.
    norm: the (n, n) matrix W of the balls' norm √(xᵀWx); the identity by default.
    width: the radius of the last ball, for a finite t_end. By default it is 1% of the run's peak
        norm, or more if `input_bound` needs it.
    time_limit: seconds, after which the call gives up.

    Raises `ModelError` for bad input, and `NotCertifiable` if no tube is found. Where a shorter
    one can be proved, the message says how far it reaches.

    >>> import qbstab as qb
    >>> logistic = qb.QBSystem(A=1, H=-1)  # x' = x − x² goes from near 0 to 1
    >>> tube = qb.certify_run(logistic, x0=0.1, t_end=float("inf"))
    >>> tube.proved, tube.then.center.round(6).tolist()
    (True, [1.0])
    """
    with tube_work("Certifying the run", system, time_limit) as clock:
        horizon = checked_horizon(system, t_end)
        width = None if width is None else number("width", width, positive=True)
        if width and not 1 / HUGE < width < HUGE:
            raise ModelError(f"width is {width:g}. Pass one near the size of the states.")
        if width and horizon == inf:
            raise ModelError("With t_end=inf the tube ends in a region. Leave out `width`.")
        task = RunTask.checked(system, x0, horizon, u, input_bound, norm, clock)
        if horizon == inf:
            return endless_tube(task)
        return finite_tube(task, horizon, width)


def checked_horizon(system: QBSystem, t_end: float) -> float:
    """For a map, the nearest time of a step."""
    if isinstance(t_end, float | np.floating) and t_end == inf:
        return inf
    horizon, dt = number("t_end", t_end, positive=True), system.dt
    if dt is None:
        return horizon
    if horizon / dt > most_pieces(system.n):
        raise too_many_pieces(system.n, horizon)
    if not round(horizon / dt):
        raise ModelError(f"t_end is {horizon:g}, less than one step. Pass at least dt = {dt:g}.")
    return dt * round(horizon / dt)


def endless_tube(task: RunTask) -> Tube:
    """Into a region or closed tube around the run's fate. Raises `NoTube`."""
    fate = task.fate
    if (center := fate.equilibrium) is not None:
        return in_any_units(task, lambda f: tube_into(task, region_around(task, center, f), f))
    if cycle := fate.cycle:
        return in_any_units(task, lambda f: tube_into(task, closed_tube(task, cycle, f), f))
    if fate.escape:
        raise escaped(task)
    maps = " A map's cycle has no closed tube." * bool(task.system.dt)
    remedy = "Pass a finite {}, or call {} for a region that bounds it."
    raise NoTube(f"The run {fate.seen}.{maps}", remedy, "t_end", "trap")
