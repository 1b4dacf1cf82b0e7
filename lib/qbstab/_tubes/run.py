"""A tube around one simulation, for a finite time or for ever, and one around its cycle."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from math import inf
from typing import Any

import numpy as np

from .._base.arrays import MatrixLike, number, vector
from .._base.errors import ModelError, NotCertifiable
from .._base.progress import Clock, suitable_threads, timed
from .._model.inputs import Input
from .._model.system import QBSystem, require_system
from .._regions.drafts import quick_region
from .._regions.task import MODEST, Task
from .._results.asking import checked_horizon, checked_question
from .._results.claim import Region, Tube, answer
from .backward import closed_tube, in_any_units, tube_into
from .curve import HUGE
from .field import Field
from .forward import forward_tube
from .horizon import escaped, finite_tube
from .task import NoTube, RunTask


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
    with _working("Certifying the run", system, time_limit) as clock:
        forever = checked_horizon(system, t_end) == inf
        width = None if width is None else number("width", width, positive=True)
        if width and not 1 / HUGE < width < HUGE:
            raise ModelError(f"width is {width:g}.", "Pass one near the size of the states.")
        given: dict[str, Any] = {"x0": vector("x0", x0, system.n), "spread": spread, "norm": norm}
        given |= {"u": u, "period": period, "input_bound": input_bound}
        question = checked_question(system, clock, t_end=t_end, forever=forever, **given)
        if width and (forever or question.spread.any()):
            cause = "For all time, or from a box of starts, the tube does not end in a ball."
            raise ModelError(cause, "Leave out {}.", "width")
        task = RunTask(question, clock)
        if forever:
            _require_goal(task)
            return answer(question, in_any_units(task, partial(_endless_tube, task)))
        if question.spread.any():
            return answer(question, forward_tube(task, question.t_end))
        return answer(question, finite_tube(task, question.t_end, width))


def certify_orbit(
    system: QBSystem,
    x0: MatrixLike,
    u: MatrixLike = None,
    input_bound: float = 0.0,
    norm: MatrixLike = None,
    *,
    time_limit: float | None = None,
) -> Tube:
    """A closed tube around the limit cycle that the simulation from x0 (n,) reaches.

    Trajectories in it stay in it for ever, go round it, and approach a thin inner tube, for
    every input within `input_bound` of the constant u (m,). That a periodic orbit exists is not
    claimed, nor that the run from x0 enters the tube: `certify_run` with t_end=inf proves that.

    The other arguments are those of `certify_run`. The system must be continuous in time.

    >>> import qbstab as qb
    >>> from qbstab.cases import small
    >>> orbit = qb.certify_orbit(small.mean_field_wake(growth=1), x0=[1, 0, 1])
    >>> orbit.proved, round(orbit.period, 3)  # 2π
    (True, 6.283)
    """
    require_system(system)
    if system.dt is not None:
        cause = "Closed tubes are for continuous time only, and this system is a map (it has dt)."
        raise NotCertifiable(cause, "Use {} with a finite t_end, or {}.", "certify_run", "trap")
    with _working("Certifying the cycle", system, time_limit) as clock:
        x0 = vector("x0", x0, system.n)
        question = checked_question(system, clock, x0=x0, u=u, input_bound=input_bound, norm=norm)
        task = RunTask(question, clock)
        if cycle := task.fate.cycle:
            tube = in_any_units(task, partial(closed_tube, task, cycle))
            return answer(replace(question, starts=np.zeros((system.n, 0))), tube)
    remedy = (
        "A closed tube needs a cycle that attracts: there is none in chaos, or where nothing "
        "contracts. Try another {}, or use {} or {}."
    )
    raise NoTube(f"The run {task.fate.seen}.", remedy, "x0", "certify_run", "trap")


@contextmanager
def _working(title: str, system: QBSystem, time_limit: float | None) -> Iterator[Clock]:
    """A clock and suitable threads. Overflow is left to the checker, where it fails the proof."""
    require_system(system)
    limit = None if time_limit is None else number("time_limit", time_limit)
    try:
        with suitable_threads(system.n), np.errstate(all="ignore"), timed(title, limit) as clock:
            yield clock
    except TimeoutError:
        cause = "No tube found within the time limit."
        raise NoTube(cause, "Raise {}, or shorten {}.", "time_limit", "t_end") from None


def _require_goal(task: RunTask) -> None:
    """Refuse a run that neither settles nor cycles."""
    if (fate := task.fate).escape:
        raise escaped(task)
    if fate.equilibrium is None and not fate.cycle:
        maps = " A map's cycle has no closed tube." * bool(task.system.dt)
        remedy = "Pass a finite {}, or use {} for a region that bounds it."
        raise NoTube(f"The run {fate.seen}.{maps}", remedy, "t_end", "trap")


def _endless_tube(task: RunTask, field: Field) -> Tube:
    """A tube into a goal for the run's fate: a closed tube, or its equilibrium's region."""
    then: Region | Tube
    if cycle := task.fate.cycle:
        then = closed_tube(task, cycle, field)
    else:
        setting = task.signal.final, task.field.norm, task.question.bound(task.signal.tail)
        search = Task.checked(task.system, *setting, clock=task.clock, effort=MODEST)
        search = search if field is task.field else replace(search, measure=field.norm)
        then = quick_region(search, np.asarray(task.fate.equilibrium))
    if task.question.spread.any():
        return forward_tube(task, 0.0, then)
    return tube_into(task, then, field)
