"""A tube that is built backward from its last ellipsoid, in the user's norm or the run's units."""

from collections.abc import Callable, Iterator
from itertools import count, islice
from math import inf
from typing import TypeVar

import numpy as np

from .._base.arrays import Array, symmetric_part
from .._base.errors import NotCertifiable
from .._check.inside import entrance
from .._check.tube_work import most_pieces
from .._results.region import Region
from .._results.tube import Tube
from .curve import HUGE, Piece
from .fate import Fate
from .field import Field
from .forward import ENTRY_PIECES, Goal, forward_tube, kind_of
from .load import Collapse, Crowded, whitening
from .shape import Shaper
from .steps import backward_steps
from .task import NoTube, OutOfTime, RunTask, too_many_pieces

_Result = TypeVar("_Result")
_ALIKE = 2  # units that differ from the user's by less than this factor would find no more
_DEPTH = 0.2  # the level at which a run is handed over
_WIDEST = 10  # times the run's peak: the last ellipsoid's size, where the goal sets no limit
_DECAY = 0.5  # of log v, over the whole tube: it keeps the check's inequality strict


def fields(task: RunTask, t_end: float = inf) -> Iterator[Field]:
    """The model with each norm to search in.

    The user's comes first, since it gives the widest balls in that norm. The run's own units
    follow, so that a poor choice of units costs no proof.
    """
    yield task.field
    units = task.run.units_until(t_end)
    units = np.maximum(units / units.max(), 1 / HUGE)
    stretch = np.linalg.eigvalsh(task.norm * np.outer(units, units))
    if not stretch[-1] < _ALIKE**2 * stretch[0]:
        yield Field(task.system, np.diag(4.0 ** -np.round(np.log2(units))))


def in_any_units(task: RunTask, search: Callable[[Field], _Result], t_end: float = inf) -> _Result:
    """What the search finds with the first of the `fields` that serves, or its last refusal."""
    for field in fields(task, t_end):
        try:
            return search(field)
        except OutOfTime:
            raise
        except NotCertifiable as error:
            failure = error
    raise failure


def backward_tube(
    task: RunTask,
    field: Field,
    curve: list[Piece],
    M: Array,
    then: Region | Tube | None = None,
    most: float = inf,
) -> Tube:
    """With eᵀMe ≤ 1 as its last ellipsoid, in at most so many steps. Raises `NoTube`."""
    ubar, t_end, steps = task.bound(task.signal.misfit), curve[-1].t1, count()

    def tick() -> None:
        task.tick()
        if next(steps) > most:
            raise Crowded(t_end)

    try:
        widest = max(peak(field, curve), _longest_axis(M, field.norm))
        if task.system.dt is None:
            pieces = Shaper(field, ubar, _DECAY / t_end, widest, tick).backward(curve, M)
        else:
            pieces = backward_steps(field, ubar, widest, tick, curve, M)
        return task.proved(pieces, ubar, then)
    except Crowded:
        raise too_many_pieces(t_end, most_pieces(task.system)) from None
    except (Collapse, ArithmeticError, np.linalg.LinAlgError) as error:  # or M has overflowed
        t = error.t if isinstance(error, Collapse) else t_end
        limit = "the input bound" if task.input_bound else "rounding errors"
        cause = f"A tube up to t = {t_end:.6g} would be too thin for {limit} at t = {t:.4g}."
        raise NoTube(cause, "Lower {}." if task.input_bound else "", "input_bound") from None


def tube_into(task: RunTask, then: Region | Tube, field: Field, earliest: float = 0.0) -> Tube:
    """A tube that ends inside a region or closed tube, not before that time. Raises `NoTube`."""
    goal, first, level, t = Goal(task, then, earliest), entrance(then), inf, inf
    goal.at_joints = bool(task.system.dt or task.signal.period)
    most = min(ENTRY_PIECES + len(task.signal.breaks), most_pieces(task.system))
    for piece in islice(task.run.follow(), most):
        level, t = min((level, t), goal.passing(piece)) if piece.t0 >= earliest else (inf, inf)
        if level <= _DEPTH:
            break
    inner = then.rho_inner if isinstance(then, Region) else 0.0
    if not level < (1 + inner / first.rho) / 2:
        cause = f"By t = {task.run.t:.4g} the run has not entered the {kind_of(then)} found for it."
        raise NoTube(cause, "Pass a finite {}.", "t_end")
    curve, M = task.run.until(t), symmetric_part(first.E.T @ first.P @ first.E)
    ample = _WIDEST * peak(field, curve, first.center) * _longest_axis(field.norm, M)
    room = min(0.999 * (1 - level) * first.rho, max(ample, 2 * inner))
    try:
        return backward_tube(task, field, curve, M / room**2, then)
    except NoTube:  # a forward tube bears more input
        if task.input_bound and (
            tube := forward_tube(task, earliest, then=then, partial=False).tube
        ):
            return tube
        raise


def leads_to(task: RunTask, fate: Fate, then: Region | Tube) -> bool:
    """Whether the region or closed tube of another run seems to hold the fate of this one."""
    center, cycle = fate.equilibrium, fate.cycle
    if isinstance(then, Region):
        return center is not None and bool(then.contains(center))
    goal = Goal(task, then, 0.0)
    return any(goal.passing(piece)[0] < 1 for piece in (cycle.pieces if cycle else ()))


def _longest_axis(M: Array, norm: Array) -> float:
    """The radius of the smallest ball around the ellipsoid eᵀMe ≤ 1."""
    V = whitening(M)
    return float(np.sqrt(np.linalg.eigvalsh(V.T @ norm @ V)[-1]))


def peak(field: Field, curve: list[Piece], *later: Array) -> float:
    """The curve's largest norm, or 1 if it rests at the origin."""
    return field.size(np.array([curve[0].x[0], *(piece.x[-1] for piece in curve), *later])) or 1.0
