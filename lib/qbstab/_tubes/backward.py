"""Tubes that are built backward: from a given ellipsoid, from a goal, or round a cycle.

A tube is v = eᵀMe ≤ 1 for the offset e from its curve, and √v is a state's level. `ubar` bounds the
input's offset. A closed tube's phase follows kᵀe, and contracts at the rate κ.
"""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import islice
from math import inf
from typing import Any

import numpy as np
import scipy.linalg as la

from .._base.arrays import Array, is_definite, symmetric_part
from .._base.errors import NotCertifiable
from .._check.inside import entrance
from .._results.claim import Region, Tube
from .curve import HUGE, Piece, monodromy
from .fate import Cycle, Fate
from .field import Field
from .forward import ENTRY_PIECES, Goal, forward_tube, kind_of
from .load import Collapse, whitening
from .shape import Shaper
from .task import NoTube, RunTask

_ALIKE = 2  # units that differ from the user's by less than this factor would find no more
_DEPTH = 0.2  # the level at which a run is handed over
_WIDEST = 10  # times the run's peak: the last ellipsoid's size, where the goal sets no limit
_DECAY = 0.5  # of log v, over a whole open tube: it keeps the check's inequality strict
_LAP_DECAY = 0.1  # the share of a cycle's contraction that its tube spends on that
_TURNS = (1.0, 0.2, 5.0)  # κ times the period, in the order in which they are tried
_LAPS = 30
_SURPLUS = 1.2  # more closes the tube in fewer laps, and makes it thinner
_WIDTH = 0.1  # of the cycle's extent: the ball that the first lap starts from


def fields(task: RunTask, t_end: float = inf) -> Iterator[Field]:
    """The model with each norm to search in.

    The user's comes first, since it gives the widest balls in that norm. The run's own units
    follow, so that a poor choice of units costs no proof.
    """
    yield task.field
    units = task.run.units_until(t_end)
    units = np.maximum(units / units.max(), 1 / HUGE)
    stretch = np.linalg.eigvalsh(task.field.norm * np.outer(units, units))
    if not stretch[-1] < _ALIKE**2 * stretch[0]:
        yield Field(task.system, np.diag(4.0 ** -np.round(np.log2(units))))


def in_any_units(task: RunTask, search: Callable[[Field], Tube], t_end: float = inf) -> Tube:
    """What the search finds with the first of the `fields` that serves, or its last refusal."""
    for field in fields(task, t_end):
        try:
            return search(field)
        except NotCertifiable as error:
            failure = error
    raise failure


def backward_tube(
    task: RunTask, field: Field, curve: list[Piece], M: Array, patience: float = 1.0, **claims: Any
) -> Tube:
    """A proved tube along the curve, with eᵀMe ≤ 1 as its last ellipsoid. Raises `NoTube`."""
    t_end = curve[-1].t1
    try:
        widest = max(peak(field, curve), _longest_axis(M, field.norm))
        shaper = Shaper(task, field, task.ubar, _DECAY / t_end, widest, patience=patience)
        return task.proved(shaper.backward(curve, M), **claims)
    except (Collapse, ArithmeticError, np.linalg.LinAlgError) as error:  # or M has overflowed
        t = error.t if isinstance(error, Collapse) else t_end
        limit = "the input bound" if task.input_bound else "rounding errors"
        cause = f"A tube up to t = {t_end:.6g} would be too thin for {limit} at t = {t:.4g}."
        raise NoTube(cause, "Lower {}." if task.input_bound else "", "input_bound") from None


def tube_into(task: RunTask, then: Region | Tube, field: Field, earliest: float = 0.0) -> Tube:
    """A tube that ends inside a region or closed tube, not before that time. Raises `NoTube`."""
    goal = Goal(task, then, earliest)
    first = entrance(then)
    level = inf
    t = inf
    goal.at_joints = bool(task.system.dt or task.signal.period)
    most = min(ENTRY_PIECES + len(task.signal.breaks), task.most)
    for piece in islice(task.run.follow(), most):
        level, t = min((level, t), goal.passing(piece)) if piece.t0 >= earliest else (inf, inf)
        if level <= _DEPTH:
            break
    inner = then.rho_inner if isinstance(then, Region) else 0.0
    if not level < (1 + inner / first.rho) / 2:
        cause = f"By t = {task.run.t:.4g} the run has not entered the {kind_of(then)} found for it."
        raise NoTube(cause, "Pass a finite {}.", "t_end")
    curve = task.run.until(t)
    M = symmetric_part(first.E.T @ first.P @ first.E)
    ample = _WIDEST * peak(field, curve, first.center) * _longest_axis(field.norm, M)
    room = min(0.999 * (1 - level) * first.rho, max(ample, 2 * inner))
    try:
        return backward_tube(task, field, curve, M / room**2, then=then)
    except NoTube:  # a forward tube bears more input
        if task.input_bound:
            with suppress(NoTube):
                return forward_tube(task, earliest, then, partial=False)
        raise


def leads_to(task: RunTask, fate: Fate, then: Region | Tube) -> bool:
    """Whether the region or closed tube of another run seems to hold the fate of this one."""
    center = fate.equilibrium
    cycle = fate.cycle
    if isinstance(then, Region):
        return center is not None and bool(then.contains(center))
    goal = Goal(task, then, 0.0)
    return any(goal.passing(piece)[0] < 1 for piece in (cycle.pieces if cycle else ()))


def closed_tube(task: RunTask, cycle: Cycle, field: Field) -> Tube:
    """A proved closed tube around the cycle, with the first κ that serves. Raises `NoTube`."""
    ubar = task.question.bound(task.signal.misfit if task.signal.period else task.signal.tail)
    extent = field.size(np.array([piece.x[0] for piece in cycle.pieces]) - cycle.pieces[0].x[0])
    if task.signal.period:  # the response may be a point
        extent = max(extent, _WIDTH * field.size(task.run.joints - task.run.x)) or 1.0
    for turn in _TURNS:
        rate = min(-np.log(cycle.multiplier + 1e-300), turn) / cycle.period
        kappa = 0.0 if task.signal.period else turn / cycle.period  # an input keeps the time
        with suppress(Collapse, np.linalg.LinAlgError):
            shaper = Shaper(task, field, ubar, _LAP_DECAY * rate, extent, kappa)
            return task.proved(_closed_shape(shaper, cycle.pieces), input_bound=ubar)
    raise NoTube(
        f"The run reaches a cycle of period {cycle.period:.6g}, but no tube closes around it (a "
        f"lap shrinks offsets to {cycle.multiplier:.3g}).",
        *(("Lower {}.", "input_bound") if task.input_bound else ("Try another {}.", "norm")),
    )


def _closed_shape(shaper: Shaper, curve: list[Piece]) -> list[Piece]:
    """Pieces with M(0) ⪯ M(period), by backward laps. Raises `Collapse`."""
    field = shaper.field
    shaped = shaper.backward(curve, field.norm / (_WIDTH * shaper.widest) ** 2)
    joints = {piece.t0: piece.M[0] for piece in shaped}
    start = 0
    if shaper.kappa:  # the phase is free, so start where the tube is widest, and easiest to enter
        sizes = [_longest_axis(field.norm, joints[piece.t0]) for piece in curve]
        start = int(np.argmin(sizes[: len(sizes) * 2 // 3 + 1]))  # later ones recall the ball
    M = joints[curve[start].t0]
    curve = _rotated(curve, start) if start else curve
    for _ in range(_LAPS):
        shaped = shaper.backward(curve, M)
        if _longest_axis(M, shaped[0].M[0]) ** 2 < 1 - 1e-6:
            return [p if shaper.kappa else replace(p, k=np.zeros(field.n)) for p in shaped]
        M = _periodic(shaped[0].M[0], M, monodromy(field, shaped))
    raise Collapse(0.0)


def _periodic(first: Array, last: Array, monodromy: Array) -> Array:
    """The M that a lap would reproduce, if it added a little more than this one has added.

    Plain laps would take long to get there if the cycle attracts weakly.
    """
    V = whitening(last)
    back = V.T @ last  # V⁻¹
    lap = back @ monodromy @ V
    added = V.T @ first @ V - lap.T @ lap
    M = symmetric_part(back.T @ la.solve_discrete_lyapunov(lap.T, _SURPLUS * added) @ back)
    return M if is_definite(M) else first


def _rotated(curve: list[Piece], start: int) -> list[Piece]:
    order = curve[start:] + curve[:start]
    times = np.cumsum([0.0] + [piece.t1 - piece.t0 for piece in order]).tolist()
    return [replace(p, t0=t0, t1=t1) for p, t0, t1 in zip(order, times, times[1:], strict=False)]


def _longest_axis(M: Array, norm: Array) -> float:
    """The radius of the smallest ball around the ellipsoid eᵀMe ≤ 1."""
    V = whitening(M)
    return float(np.sqrt(np.linalg.eigvalsh(V.T @ norm @ V)[-1]))


def peak(field: Field, curve: list[Piece], *later: Array) -> float:
    """The curve's largest norm, or 1 if it rests at the origin."""
    return field.size(np.array([curve[0].x[0], *(piece.x[-1] for piece in curve), *later])) or 1.0
