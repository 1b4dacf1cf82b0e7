"""A tube for all time: it ends inside a region or a closed tube."""

from itertools import islice
from math import inf

import numpy as np

from .._base import bernstein
from .._base.arrays import Array, symmetric_part
from .._base.errors import NotCertifiable
from .._check.inside import entrance
from .._check.tube_work import most_pieces
from .._model.field import digest
from .._regions.drafts import quick_region
from .._regions.task import MODEST, Task
from .._results.region import Region
from .._results.tube import Tube
from .backward import backward_tube, longest_axis, peak
from .curve import Piece, Run
from .cycle import ends_a_period
from .fate import Fate
from .field import Field
from .forward import forward_tube
from .task import NoTube, RunTask

_DEPTH = 0.2  # the level at which a run is handed over
_ENTRY_PIECES = 10_000  # that a run may take to get there
_WIDEST = 10  # times the run's peak: the last ellipsoid's size, where the goal sets no limit
_ZOOMS = 5  # each looks 8 times closer, since a run passes a closed tube's entrance quickly


def region_around(task: RunTask, equilibrium: Array, field: Field) -> Region:
    """The cheapest, for the input's final value. Raises `NoTube`."""
    search = Task(
        system=task.system,
        u=task.signal.final,
        norm=task.norm,
        measure=None if field is task.field else field.norm,
        input_bound=task.bound(task.signal.tail),
        clock=task.clock,
        effort=MODEST,
    )
    try:
        return quick_region(search, equilibrium)
    except NotCertifiable as error:
        cause = f"The run settles, but its tube has nowhere to end. {error.cause}"
        raise NoTube(cause, error.remedy, *error.options) from None


def leads_to(task: RunTask, fate: Fate, then: Region | Tube) -> bool:
    """Whether a region or closed tube that was found for another run seems to hold this fate."""
    if digest(then.system) != digest(task.system):
        return False
    if isinstance(then, Region):
        return fate.equilibrium is not None and bool(then.contains(fate.equilibrium))
    if not (fate.cycle and np.isclose(fate.cycle.period, then.t_end)):
        return False
    ours, theirs = np.vstack([piece.x for piece in fate.cycle.pieces]), then.curve
    return bool(task.run.size(ours.max(0) - theirs.max(0)) <= task.run.size(np.ptp(ours, 0)) / 10)


def tube_into(task: RunTask, then: Region | Tube, field: Field, earliest: float = 0.0) -> Tube:
    """A tube that ends inside a region or closed tube, not before that time. Raises `NoTube`."""
    goal, E = entrance(then), task.system.E
    M = symmetric_part(E.T @ goal.P @ E)
    inner = then.rho_inner if isinstance(then, Region) else 0.0
    level, t = _entry(task.run, goal.center, M / goal.rho**2, earliest)
    if not level < (1 + inner / goal.rho) / 2:
        kind = "region" if isinstance(then, Region) else "closed tube"
        cause = f"By t = {task.run.t:.4g} the run has not entered the {kind} that was found for it."
        raise NoTube(cause, "Pass a finite {}.", "t_end")
    curve = task.run.until(t)
    ample = _WIDEST * peak(field, curve, goal.center) * longest_axis(field.norm, M)
    room = min(0.999 * (1 - level) * goal.rho, max(ample, 2 * inner))
    try:
        return backward_tube(task, field, curve, M / room**2, then)
    except NoTube:
        if task.input_bound and (
            tube := forward_tube(task, earliest, then=then, partial=False).tube
        ):
            return tube
        raise


def _entry(run: Run, center: Array, M: Array, earliest: float) -> tuple[float, float]:
    """A low level of the run in the ellipsoid, and its time, at which it may be handed over."""
    signal, best = run.signal, (inf, inf)
    at_joints = bool(run.field.system.dt or signal.period)
    most = min(_ENTRY_PIECES + len(signal.breaks), most_pieces(run.field.system))

    def levels(piece: Piece, s: Array) -> Array:
        offsets = bernstein.values(piece.x, s) - center
        return np.sqrt(np.abs(np.sum(offsets * (offsets @ M), axis=1)))

    for piece in islice(run.follow(), most):
        if piece.t0 >= max(earliest, signal.settled) and ends_a_period(piece, signal.period):
            s = np.ones(1) if at_joints else np.linspace(0, 1, 17)[1:]
            for zoom in range(0 if at_joints else _ZOOMS):
                s = s[levels(piece, s).argmin()] + np.linspace(-1, 1, 17) / 16 / 8**zoom
                s = np.clip(s, 1e-9, 1)
            found = levels(piece, s)
            t = piece.t1 - (1 - s[found.argmin()]) * (piece.t1 - piece.t0)
            if (best := min(best, (float(found.min()), t)))[0] <= _DEPTH:
                break
    return best
