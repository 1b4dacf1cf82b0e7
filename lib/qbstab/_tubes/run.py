"""A tube around one simulation, for a finite time or for ever."""

from __future__ import annotations

from dataclasses import replace
from math import inf

import numpy as np

from .._base.arrays import Array, MatrixLike, number, real_array, vector
from .._base.errors import ModelError
from .._check.question import Question
from .._check.tube_work import most_pieces
from .._model.inputs import Input
from .._model.system import QBSystem
from .._regions.drafts import quick_region
from .._regions.task import MODEST, Task
from .._results.answer import answer
from .._results.region import Region
from .._results.tube import Tube
from .backward import in_any_units, tube_into
from .curve import HUGE
from .field import Field
from .forward import forward_tube
from .horizon import escaped, finite_tube, reached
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
    spread: MatrixLike = None,
    period: float | None = None,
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
        norm, or whatever `input_bound` and the states' units need.
    spread: half-widths (n,), or one number, of a box of starts around x0 that the tube must hold.
    period: u repeats with this period. With t_end=inf, `then` is a closed tube that follows it.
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
        box = checked_spread(spread, system.n)
        if width and not 1 / HUGE < width < HUGE:
            raise ModelError(f"width is {width:g}.", "Pass one near the size of the states.")
        if width and (horizon == inf or box.any()):
            cause = "For all time, or from a box of starts, the tube does not end in a ball."
            raise ModelError(cause, "Leave out {}.", "width")
        task = RunTask.checked(system, x0, horizon, u, input_bound, norm, clock, period)
        if horizon == inf:
            _require_goal(task)
            tube = in_any_units(task, lambda field: _endless_tube(task, field, box))
        elif box.any():
            tube = reached(forward_tube(task, horizon, box))
        else:
            tube = finite_tube(task, horizon, width)
        setting = {"signal": task.signal, "input_bound": task.input_bound, "norm": task.norm}
        return answer(Question.about(system, task.x0, t_end=horizon, spread=box, **setting), tube)


def checked_horizon(system: QBSystem, t_end: float) -> float:
    """For a map, the nearest time of a step."""
    if isinstance(t_end, float | np.floating) and t_end == inf:
        return inf
    horizon, dt = number("t_end", t_end, positive=True), system.dt
    if dt is None:
        return horizon
    if horizon / dt > most_pieces(system):
        raise too_many_pieces(horizon, most_pieces(system))
    if not round(horizon / dt):
        raise ModelError(f"t_end is {horizon:g}, less than one step.", f"Pass at least {dt:g}.")
    return dt * round(horizon / dt)


def checked_spread(spread: MatrixLike, n: int) -> Array:
    half = real_array("spread", 0.0 if spread is None else spread)
    if (half < 0).any():
        raise ModelError("spread has a negative entry.", "Pass half-widths as {}.", "spread")
    return np.full(n, half.item()) if half.size == 1 else vector("spread", half, n)


def _require_goal(task: RunTask) -> None:
    """Refuse a run that neither settles nor cycles."""
    if (fate := task.fate).escape:
        raise escaped(task)
    if fate.equilibrium is None and not fate.cycle:
        maps = " A map's cycle has no closed tube." * bool(task.system.dt)
        remedy = "Pass a finite {}, or use {} for a region that bounds it."
        raise NoTube(f"The run {fate.seen}.{maps}", remedy, "t_end", "trap")


def _endless_tube(task: RunTask, field: Field, box: Array) -> Tube:
    then: Region | Tube
    if cycle := task.fate.cycle:
        then = closed_tube(task, cycle, field)
    else:
        setting = task.signal.final, task.norm, task.bound(task.signal.tail)
        search = Task.checked(task.system, *setting, clock=task.clock, effort=MODEST)
        search = search if field is task.field else replace(search, measure=field.norm)
        then = quick_region(search, np.asarray(task.fate.equilibrium))
    return (
        reached(forward_tube(task, 0.0, box, then)) if box.any() else tube_into(task, then, field)
    )
