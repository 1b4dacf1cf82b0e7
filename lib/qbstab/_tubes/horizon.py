"""A tube up to a finite time. If that is out of reach: the obstacle, and the longest tube."""

from contextlib import suppress
from functools import partial
from itertools import islice
from math import inf

import numpy as np

from .._base.arrays import Array
from .._check.tube import piece_work
from .._results.claim import Tube
from .backward import backward_tube, fields, in_any_units, peak
from .curve import Piece
from .fate import escape
from .field import Field
from .forward import forward_tube
from .task import NoTube, RunTask, too_many_pieces

SHORT, LONG = 250, 2000  # pieces of a small model's run that are proved at once, and in seconds
_SMALL = 4000  # the `piece_work` at which a piece takes twice as long as the smallest
_WIDTH = 0.01  # of the run's peak norm
_TRIPLINGS = 6  # of that width, if an input bound needs them
_ACCURATE = 1e-4  # of the run's size: while its drift is less, a tube mostly has room for it
_HASTY = 0.1  # the patience for a tube that only shows how far a proof gets: its margin is no aim
_DOUBT = 10  # the factor by which a forecast of the pieces may miss, early on or without a trial
_DENSER = 1.5  # a long tube has less decay to spend on each piece than a short one, and needs more
_KEPT = 1, 2 / 3, 1 / 4  # the shares of a curve on which a hasty tube is tried
_ESCAPE = 4, 1000  # how many times its size an escaping run is followed, at least and at most
_ESCAPE_WORK = 10_000  # between these, that factor times the `piece_work`


def finite_tube(task: RunTask, t_end: float, width: float | None = None) -> Tube:
    """Backward from a ball, which gives the widest margin, or else forward, which bears more input.

    Raises `NoTube`, with the longest tube that could be proved instead.
    """
    curve = _followed(task, t_end)
    try:
        return in_any_units(task, partial(_into_a_ball, task, curve, width), t_end)
    except NoTube as error:
        cause = error.cause
    _require_accurate(task, curve, _ACCURATE)
    if width:
        raise NoTube(cause, "Raise {}, or leave it out.", "width")
    if len(curve) > LONG and not task.input_bound:  # a forward tube would take minutes
        raise NoTube(cause, "Shorten {}.", "t_end").beside(longest_tube(task, curve))
    return forward_tube(task, t_end)


def longest_tube(task: RunTask, curve: list[Piece]) -> Tube | None:
    """A proved tube, if any, along as much of the curve as takes some seconds to prove."""
    most = int(LONG / _cost(task)) + 1
    curve = _accurate_part(task, curve[:most], _ACCURATE)
    if task.input_bound and curve:
        try:
            return forward_tube(task, curve[-1].t1, most=most)
        except NoTube as obstacle:
            return obstacle.tube
    for share in _KEPT:
        if kept := curve[: int(share * len(curve))]:
            *_, field = fields(task, kept[-1].t1)  # the run's own units
            with suppress(NoTube):
                return backward_tube(task, field, kept, _ball(field, kept), _HASTY)
    return None


def escaping_tube(task: RunTask, most: float = inf) -> Tube | None:
    """To far beyond the size that an escaping run kept for the first half of its time.

    None if that takes more work than so many pieces of a small model's run.
    """
    run = task.run
    factor = np.clip(_ESCAPE_WORK / piece_work(task.system), *_ESCAPE)
    peaks = np.maximum.accumulate(run.size(run.joints))
    usual = peaks[sum(piece.t0 < run.t / 2 for piece in run.pieces)]
    curve = run.pieces[: np.searchsorted(peaks, factor * usual)]
    return longest_tube(task, curve) if len(curve) * _cost(task) <= most else None


def escaped(task: RunTask) -> NoTube:
    obstacle = NoTube(f"The run {escape(task.run)}.", "Shorten {}.", "t_end")
    return obstacle.beside(escaping_tube(task))


def _cost(task: RunTask) -> float:
    """The time of one of this model's pieces, against that of a small model's."""
    return 1 + piece_work(task.system) / _SMALL


def _followed(task: RunTask, t_end: float) -> list[Piece]:
    """The curve up to t_end. Raises `NoTube` as soon as that is seen to be out of reach."""
    run = task.run
    count = min(2 * SHORT, task.most)
    while len(curve := list(islice(run.follow(t_end), count + 1))) > count:
        _review(task, curve[:count], t_end)
        count = min(2 * count, task.most)
    if run.t < t_end:
        raise escaped(task)
    if len(curve) > LONG:
        _require_accurate(task, curve, _WIDTH)
    return run.until(t_end)


def _review(task: RunTask, curve: list[Piece], t_end: float) -> None:
    """Raises `NoTube` if a curve that starts like this one will be too sensitive, or too long."""
    count = len(curve)
    t = curve[-1].t1
    lately = curve[-SHORT:]
    pace = max(t / count, (t - lately[0].t0) / len(lately))
    needed = count + (t_end - t) / pace
    tube = None
    if count >= LONG:
        _require_accurate(task, curve, _WIDTH)
    elif count < task.most:
        needed /= _DOUBT  # it may be a transient
    is_doubtful = count == LONG and task.most / _DOUBT < needed < task.most
    if is_doubtful and not escape(task.run) and (tube := longest_tube(task, curve)):
        needed *= _DENSER * len(tube.times) / len(task.run.until(tube.t_end))
    if needed > task.most:
        if escape(task.run):
            raise escaped(task)
        raise too_many_pieces(t_end, task.most).beside(tube or longest_tube(task, curve[:SHORT]))


def _accurate_part(task: RunTask, curve: list[Piece], share: float) -> list[Piece]:
    """The curve, until its drift (the simulation's error so far) is this share of its size."""
    size = task.run.size(task.x0)
    for count, piece in enumerate(curve):
        size = max(size, task.run.size(piece.x[-1]))
        if task.run.size(piece.drift) > share * size:
            return curve[:count]
    return curve


def _require_accurate(task: RunTask, curve: list[Piece], share: float) -> None:
    if 0 < len(kept := _accurate_part(task, curve, share)) < len(curve):
        cause = (
            f"The run is too sensitive to be followed: by t = {kept[-1].t1:.4g} it has magnified "
            f"a simulation's errors to {share:g} of its norm, {peak(task.field, kept):.3g}."
        )
        raise NoTube(cause, "Shorten {}.", "t_end").beside(longest_tube(task, kept))


def _into_a_ball(task: RunTask, curve: list[Piece], width: float | None, field: Field) -> Tube:
    """The last ellipsoid, eᵀMe ≤ 1, is a ball. Without a `width`, it grows to fit the input."""
    M = task.field.norm / width**2 if width else _ball(field, curve)
    for _ in range(_TRIPLINGS if task.input_bound and not width else 0):
        with suppress(NoTube):
            return backward_tube(task, field, curve, M)
        M = M / 3**2
    return backward_tube(task, field, curve, M)


def _ball(field: Field, curve: list[Piece]) -> Array:
    return field.norm / (_WIDTH * peak(field, curve)) ** 2
