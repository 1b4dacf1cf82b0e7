"""A tube around one simulation, for a finite time or for ever."""

from contextlib import suppress
from itertools import chain
from math import inf

import numpy as np

from .._base import bernstein
from .._base.arrays import Array, MatrixLike, number, symmetric_part
from .._base.errors import ModelError, NotCertifiable
from .._base.limits import most_pieces
from .._model.inputs import Input
from .._model.system import QBSystem
from .._regions.bounds.lyapunov import lyapunov_pair
from .._regions.trap import trap
from .._results.claim import down
from .._results.region import Region
from .._results.tube import Tube, entrance
from .curve import HUGE, Piece
from .load import Collapse, Crowded, whitening
from .orbit import closed_tube
from .shape import Shaper
from .steps import backward_steps
from .task import NoTube, RunTask, too_many_pieces, tube_work

_WIDTH = 0.01  # of the run's peak norm
_DEPTH = 0.2  # the level at which a run is handed over
_HORIZONS = 5  # how many are tried for the longest tube
_ENTRY_PIECES = 10_000  # that a run may take to reach its goal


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


def finite_tube(task: RunTask, t_end: float, width: float | None = None) -> Tube:
    """Raises `NoTube`, with the longest tube that could be proved instead."""
    run, most = task.run, most_pieces(task.system.n)
    for _ in run.advance(t_end):
        if (count := len(run.pieces)) % 500 == 0:
            pace = max(run.t / count, (run.t - run.pieces[-100].t0) / 100)
            doubt = 10 if count < 2000 else 1  # the first pieces may be a fast transient
            if count + (t_end - run.t) / pace > doubt * most or count > most:
                raise too_many_pieces(task.system.n, t_end)
    if run.t < t_end:
        raise _blow_up(task, width)
    try:
        return _ending_in_a_ball(task, t_end, width)
    except Collapse as collapse:
        limit = "the input bound" if task.input_bound else "rounding errors"
        remedy = "Lower input_bound or shorten t_end" if task.input_bound else "Shorten t_end"
        tube = longest_tube(task, t_end, 0.9 * (t_end - collapse.t), width)
        raise NoTube(
            f"No tube found up to t = {t_end:g}: it would have to be too thin for {limit} at "
            f"t = {collapse.t:.4g}. {_reach(tube)}{remedy}{', or raise width' if width else ''}.",
            tube=tube,
        ) from None


def endless_tube(task: RunTask) -> Tube:
    """Into a region or closed tube around the run's fate. Raises `NoTube`."""
    fate = task.fate
    if fate.equilibrium is not None:
        return tube_into(task, region_around(task, fate.equilibrium))
    if fate.cycle is not None:
        return tube_into(task, closed_tube(task, fate.cycle))
    if fate.kind == "blows_up":
        raise _blow_up(task, None)
    cycles = "cycles" if task.system.dt is None else "can have a closed tube, being a map's"
    raise NoTube(
        f"No tube for all time: by t = {fate.t:.4g} the run neither settles nor {cycles}. Pass a "
        "finite t_end, or call `trap` for a region that bounds it."
    )


def region_around(task: RunTask, equilibrium: Array) -> Region:
    """For the input's final value: with Q = the norm if that serves, which needs no search."""
    system, u, ubar = task.system, task.signal.final, task.bound(task.signal.tail)
    with suppress(NotCertifiable):
        P = lyapunov_pair(system.shifted(equilibrium, u), task.norm).P
        return trap(system, ubar, u, equilibrium, P, norm=task.norm, method="spectral", tol=0.05)
    try:
        return trap(system, ubar, u, norm=task.norm, near=equilibrium, time_limit=task.clock.left)
    except NotCertifiable as error:
        raise NoTube(f"The run settles, but its tube has nowhere to end. {error}") from None


def tube_into(task: RunTask, then: Region | Tube) -> Tube:
    """A tube that ends inside a proved region or closed tube. Raises `NoTube`."""
    goal, E = entrance(then), task.system.E
    M = symmetric_part(E.T @ goal.P @ E)
    kind = "region" if isinstance(then, Region) else "closed tube"
    _require_final_input(task, then)
    inner = then.rho_inner / then.rho if isinstance(then, Region) else 0.0
    entry = _entry(task, goal.center, M / goal.rho**2, _DEPTH, (1 + inner) / 2)
    if entry is None:
        raise NoTube(
            f"No tube for all time: by t = {task.run.t:.4g} the run has not entered the {kind} "
            "that was proved for it. Pass a finite t_end."
        )
    curve, room = _until(task, entry[0]), 0.999 * (1 - entry[1]) * goal.rho
    V = whitening(M)
    shortest, longest = np.sqrt(np.abs(np.linalg.eigvalsh(V.T @ task.norm @ V)))[[0, -1]]
    inside = 2 * then.rho_inner if isinstance(then, Region) else 0.0
    size = _peak(task, curve, goal.center)
    room = min(room, max(10 * size / shortest, inside))  # since ρ may be ∞
    try:
        return _tube(task, curve, M / room**2, room * longest, then)
    except Collapse as collapse:
        raise NoTube(
            f"No tube for all time: the run enters a proved {kind} at t = {entry[0]:.4g}, but a "
            f"tube that ends there is too thin at t = {collapse.t:.4g}. Pass a finite t_end"
            f"{', or lower input_bound' if task.input_bound else ''}."
        ) from None


def _require_final_input(task: RunTask, then: Region | Tube) -> None:
    """Or what follows the tube would be about other inputs than the user's."""
    u = then.u if isinstance(then, Region) else then.inputs[0, 0]
    offset = float(np.linalg.norm(u - task.signal.final)) * (1 + 1e-9)
    if not task.bound(task.signal.tail + offset) <= then.input_bound:
        raise NoTube("No tube for all time: what it should end in holds for other inputs.")


def longest_tube(task: RunTask, failed: float, guess: float, width: float | None) -> Tube | None:
    """Bisect on the horizon, below one that failed, for as long as the clock allows."""
    best, dt, t_end = None, task.system.dt, guess
    with suppress(NoTube):
        for attempt in range(3 * _HORIZONS):
            t_end = t_end if dt is None else dt * np.floor(t_end / dt + 1e-9)
            reached = best.t_end if best else 0.0
            if t_end <= reached or reached > 0.9 * failed or (best and attempt >= _HORIZONS):
                break
            try:
                best = _ending_in_a_ball(task, t_end, width)
            except Collapse:
                failed = t_end
            t_end = (best.t_end + failed) / 2 if best else failed * 0.8 ** (2**attempt)
    return best


def _blow_up(task: RunTask, width: float | None) -> NoTube:
    t = task.run.t
    tube = longest_tube(task, t, 0.99 * t, width)
    text = f"No tube found: the run blows up near t = {t:.4g}. {_reach(tube)}Shorten t_end."
    return NoTube(text, t, tube)


def _reach(tube: Tube | None) -> str:
    return f"A proved tube reaches t = {down(tube.t_end)}. " if tube else ""


def _ending_in_a_ball(task: RunTask, t_end: float, width: float | None) -> Tube:
    curve = _until(task, t_end)
    radius = width or _WIDTH * _peak(task, curve)
    for _ in range(6 if task.input_bound and not width else 0):
        with suppress(Collapse):
            return _tube(task, curve, task.norm / radius**2, radius)
        radius *= 3
    return _tube(task, curve, task.norm / radius**2, radius)


def _tube(
    task: RunTask, curve: list[Piece], M: Array, radius: float, then: Region | Tube | None = None
) -> Tube:
    """With M as its last ellipsoid, whose longest axis is `radius`. Raises `Collapse`."""
    ubar, widest = task.bound(task.signal.misfit), max(_peak(task, curve), radius)
    if task.system.dt is not None:
        return task.proved(
            backward_steps(task.field, ubar, widest, task.tick, curve, M), ubar, then
        )
    shaper = Shaper(task.field, ubar, 0.5 / curve[-1].t1, widest, task.tick)
    try:
        return task.proved(shaper.backward(curve, M), ubar, then)
    except Crowded:
        raise too_many_pieces(task.system.n, curve[-1].t1) from None
    except (ArithmeticError, np.linalg.LinAlgError):  # M is beyond the range of the floats
        raise Collapse(curve[-1].t1) from None


def _entry(
    task: RunTask, center: Array, M: Array, deep: float, enough: float
) -> tuple[float, float] | None:
    """A time after the input has settled at which the run's level is low, and that level."""
    run, best = task.run, (inf, inf)
    s = np.linspace(0, 1, 17)[1:] if task.system.dt is None else np.ones(1)

    def levels(piece: Piece, s: Array) -> Array:
        offsets = bernstein.values(piece.x, s) - center
        return np.sqrt(np.abs(np.sum(offsets * (offsets @ M), axis=1)))

    for index, piece in enumerate(chain(list(run.pieces), run.advance(1e100))):
        if piece.t0 >= run.signal.breaks[-1]:
            at, found = s, levels(piece, s)
            for zoom in range(1, 6 if len(s) > 1 else 0):  # a closed tube is passed quickly
                at = np.clip(at[found.argmin()] + np.linspace(-1, 1, 17) / 2 / 8**zoom, 1e-9, 1)
                found = levels(piece, at)
            time = piece.t1 - (1 - at[found.argmin()]) * (piece.t1 - piece.t0)
            best = min(best, (float(found.min()), time))
        if best[0] <= deep or index > min(
            _ENTRY_PIECES + len(run.signal.breaks), most_pieces(len(M))
        ):
            break
    return best[::-1] if best[0] < enough else None


def _until(task: RunTask, t_end: float) -> list[Piece]:
    *curve, last = (piece for piece in task.run.pieces if piece.t0 < t_end)
    return [*curve, last.part(last.t0, t_end)]


def _peak(task: RunTask, curve: list[Piece], *later: Array) -> float:
    """The run's largest norm, or 1 if it rests at the origin."""
    ends = np.array([task.x0, *(piece.x[-1] for piece in curve), *later])
    return task.field.size(ends) or 1.0
