"""A tube up to a finite time. If that is out of reach: the obstacle, and the longest tube."""

from contextlib import suppress
from math import inf

import numpy as np

from .._base.arrays import Array
from .._check.tube_work import most_pieces, piece_work
from .._results.tube import Tube
from .._results.words import down
from .backward import backward_tube, in_any_units, peak
from .curve import Piece
from .fate import escape
from .field import Field
from .forward import Reach, forward_tube
from .outlook import outlook
from .task import NoTube, OutOfTime, RunTask, too_many_pieces

SHORT, LONG = 250, 2000  # pieces of a small model's run that are proved at once, and in seconds
_SMALL = 4000  # the `piece_work` at which a piece takes twice as long as the smallest
_WIDTH = 0.01  # of the run's peak norm
_TRIPLINGS = 6  # of that width, if an input bound needs them
_SHARP = 1e-5  # of the run's size: while its foretold errors are less, a tube has room for them
_BLURRED = 1e-3  # and up to this it mostly has, since the forecast errs on the high side
_PACE = 6  # pieces of a cheap tube for each of the run's
_DENSER = 1.5  # a long tube has less decay to spend on each piece than a short one, and needs more
_KEPT = 1, 2 / 3, 1 / 4  # the shares of a curve on which a cheap tube is tried
_ESCAPE = 4, 1000  # how many times its size an escaping run is followed, at least and at most
_ESCAPE_WORK = 10_000  # between these, that factor times the `piece_work`


def finite_tube(task: RunTask, t_end: float, width: float | None = None) -> Tube:
    """Backward from a ball, which gives the widest margin, or else forward, which bears more input.

    Raises `NoTube`, with the longest tube that could be proved instead.
    """
    _follow(task, t_end)
    try:
        return _into_a_ball(task, t_end, width)
    except OutOfTime:
        raise
    except NoTube as error:
        _require_sharp(task, curve := task.run.until(t_end), _SHARP)
        if width:
            raise NoTube(error.cause, "Raise {}, or leave it out.", "width") from None
        if len(curve) > LONG and not task.input_bound:  # a forward tube would take minutes
            obstacle = NoTube(error.cause, "Shorten {}.", "t_end")
            raise _with(obstacle, longest_tube(task, curve)) from None
    return reached(forward_tube(task, t_end))


def longest_tube(task: RunTask, curve: list[Piece], thorough: bool = False) -> Tube | None:
    """Along as much of the curve as is cheap to prove, or if `thorough`, as takes some seconds."""
    curve = _sharp(task, curve[: _affordable(task, LONG)], _BLURRED if thorough else _SHARP)
    spare = max(SHORT, thorough * _affordable(task, LONG))  # a stiff start takes many pieces
    if task.input_bound and curve:
        return forward_tube(task, curve[-1].t1, most=_affordable(task, LONG)).tube
    for count in filter(None, (int(share * len(curve)) for share in _KEPT)):
        try:
            return _into_a_ball(task, curve[count - 1].t1, most=spare + _PACE * count)
        except OutOfTime:
            raise
        except NoTube:
            continue
    return None


def escaping_tube(task: RunTask, most: float = inf) -> Tube | None:
    """To far beyond the size that an escaping run kept for the first half of its time.

    None if that takes more work than so many pieces of a small model's run.
    """
    run, factor = task.run, np.clip(_ESCAPE_WORK / piece_work(task.system), *_ESCAPE)
    peaks = np.maximum.accumulate(run.size(run.joints))
    usual = peaks[sum(piece.t0 < run.t / 2 for piece in run.pieces)]
    curve = run.pieces[: np.searchsorted(peaks, factor * usual)]
    if most == inf:
        return longest_tube(task, curve, thorough=True)
    return longest_tube(task, curve) if len(curve) <= _affordable(task, most) else None


def escaped(task: RunTask) -> NoTube:
    obstacle = NoTube(f"The run {escape(task.run)}.", "Shorten {}.", "t_end")
    return _with(obstacle, escaping_tube(task))


def reached(reach: Reach) -> Tube:
    """The forward tube, if it is all that was asked."""
    if reach.obstacle:
        raise _with(reach.obstacle, reach.tube) from None
    assert reach.tube
    return reach.tube


def _affordable(task: RunTask, pieces: float) -> int:
    """As many of this model's pieces as take the time of so many of a small model's."""
    return int(pieces / (1 + piece_work(task.system) / _SMALL)) + 1


def _follow(task: RunTask, t_end: float) -> None:
    """Simulate up to t_end. Raises `NoTube` as soon as that is seen to be out of reach."""
    run, most = task.run, most_pieces(task.system)
    for count, piece in enumerate(run.follow(t_end), 1):
        if count % (2 * SHORT) and count <= most:
            continue
        curve, tube = run.pieces[:count], None
        lately = curve[-SHORT:]
        pace = max(piece.t1 / count, (piece.t1 - lately[0].t0) / len(lately))
        needed = count + (t_end - piece.t1) / pace
        if count % LONG == 0 and (count // LONG).bit_count() == 1:  # whenever the run has doubled
            _require_sharp(task, curve, _WIDTH)
        doubtful = count == LONG and most / 10 < needed < most and not escape(run)
        if doubtful and (tube := longest_tube(task, curve)):
            needed *= _DENSER * len(tube.times) / len(run.until(tube.t_end))
        if count > most or needed > most * (1 if count >= LONG else 10):  # it may be a transient
            if escape(run):
                raise escaped(task)
            raise _with(too_many_pieces(t_end, most), tube or longest_tube(task, curve[:SHORT]))
    if run.t < t_end:
        raise escaped(task)


def _sharp(task: RunTask, curve: list[Piece], share: float) -> list[Piece]:
    """The curve, until the linear model foretells errors of this share of its size."""
    run, size = task.run, float(task.run.size(task.x0))

    def is_blurred(piece: Piece, S: Array) -> bool:
        nonlocal size
        task.tick()
        size = max(size, float(run.size(piece.x[-1])))
        return bool(run.size(np.sqrt(np.abs(S.diagonal()))) > share * (size or inf))

    return outlook(task.field, 0.0, curve, np.zeros(task.system.n), is_blurred).curve


def _require_sharp(task: RunTask, curve: list[Piece], share: float) -> None:
    if 0 < len(sharp := _sharp(task, curve, share)) < len(curve):
        cause = (
            f"The run is too sensitive to be followed: by t = {sharp[-1].t1:.4g} it has magnified "
            f"a simulation's errors to {share:g} of its norm, {peak(task.field, sharp):.3g}."
        )
        raise _with(NoTube(cause, "Shorten {}.", "t_end"), longest_tube(task, sharp)) from None


def _into_a_ball(
    task: RunTask, t_end: float, width: float | None = None, most: float = inf
) -> Tube:
    """The last ellipsoid, eᵀMe ≤ 1, is a ball. Without a `width`, it grows to fit the input."""
    curve = task.run.until(t_end)

    def search(field: Field) -> Tube:
        M = task.norm / width**2 if width else field.norm / (_WIDTH * peak(field, curve)) ** 2
        for _ in range(_TRIPLINGS if task.input_bound and not width else 0):
            with suppress(NoTube):
                return backward_tube(task, field, curve, M)
            M = M / 3**2
        return backward_tube(task, field, curve, M, most=most)

    return in_any_units(task, search, t_end)


def _with(obstacle: NoTube, tube: Tube | None) -> NoTube:
    reach = f" A proved tube reaches t = {down(tube.t_end)}." if tube else ""
    refusal = NoTube(obstacle.cause + reach, obstacle.remedy, *obstacle.options)
    refusal.tube = tube
    return refusal
