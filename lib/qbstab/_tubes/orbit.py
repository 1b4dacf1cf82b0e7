"""A closed tube around a cycle."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace
from math import inf

import numpy as np
import scipy.linalg as la

from .._base.arrays import Array, MatrixLike, is_definite, symmetric_part
from .._base.errors import NotCertifiable
from .._check.question import Question
from .._model.system import QBSystem, require_system
from .._results.answer import answer
from .._results.tube import Tube
from .backward import in_any_units
from .curve import Piece
from .cycle import Cycle, monodromy
from .field import Field
from .load import Collapse, whitening
from .shape import Shaper
from .task import NoTube, RunTask, tube_work

_TURNS = (1.0, 0.2, 5.0)  # κ times the period, in the order in which they are tried
_LAPS = 30
_SURPLUS = 1.2  # more closes the tube in fewer laps, and makes it thinner
_WIDTH = 0.1  # of the cycle's extent: the ball that the first lap starts from
_DECAY = 0.1  # the share of the cycle's contraction that the tube spends on its least decay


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
        raise NotCertifiable(
            "Closed tubes are for continuous time only, and this system is a map (it has dt).",
            "Use {} with a finite t_end, or {}.",
            "certify_run",
            "trap",
        )
    with tube_work("Certifying the cycle", system, time_limit) as clock:
        task = RunTask.checked(system, x0, inf, u, input_bound, norm, clock)
        if cycle := (fate := task.fate).cycle:
            tube = in_any_units(task, lambda field: closed_tube(task, cycle, field))
            asked = Question.about(system, signal=task.signal, norm=task.norm)
            return answer(replace(asked, input_bound=task.input_bound), tube)
    raise NoTube(
        f"The run {fate.seen}.",
        "A closed tube needs a cycle that attracts: there is none in chaos, or where nothing "
        "contracts. Try another {}, or use {} or {}.",
        *("x0", "certify_run", "trap"),
    )


def closed_tube(task: RunTask, cycle: Cycle, field: Field) -> Tube:
    """Around a cycle that `watch` found. Raises `NoTube`."""
    ubar = task.bound(task.signal.misfit if task.signal.period else task.signal.tail)
    extent = field.size(np.array([piece.x[0] for piece in cycle.pieces]) - cycle.pieces[0].x[0])
    if task.signal.period:  # the response may be a point
        extent = max(extent, _WIDTH * field.size(task.run.joints - task.run.x)) or 1.0
    for turn in _TURNS:
        rate = min(-np.log(cycle.multiplier + 1e-300), turn) / cycle.period
        kappa = 0.0 if task.signal.period else turn / cycle.period  # an input keeps the time
        with suppress(Collapse, np.linalg.LinAlgError):
            shaper = Shaper(field, ubar, _DECAY * rate, extent, task.tick, kappa)
            return task.proved(_closed_shape(shaper, cycle.pieces), ubar)
    raise NoTube(
        f"The run reaches a cycle of period {cycle.period:.6g}, but no tube closes around it (a "
        f"lap shrinks offsets to {cycle.multiplier:.3g}).",
        *(("Lower {}.", "input_bound") if task.input_bound else ("Try another {}.", "norm")),
    )


def _closed_shape(shaper: Shaper, curve: list[Piece]) -> list[Piece]:
    """Pieces with M(0) ⪯ M(period), by backward laps. Raises `Collapse`."""
    field = shaper.field
    shaped = shaper.backward(curve, field.norm / (_WIDTH * shaper.widest) ** 2)
    joints = {piece.t0: piece.shape[0] for piece in shaped}
    start = 0
    if shaper.kappa:  # the phase is free, so start where the tube is widest, and easiest to enter
        sizes = [_largest(joints[piece.t0], field.norm) for piece in curve]
        start = int(np.argmin(sizes[: len(sizes) * 2 // 3 + 1]))  # later ones recall the ball
    M, curve = joints[curve[start].t0], _rotated(curve, start) if start else curve
    for _ in range(_LAPS):
        shaped = shaper.backward(curve, M)
        if _largest(shaped[0].shape[0], M) < 1 - 1e-6:
            return [p if shaper.kappa else replace(p, k=np.zeros(field.n)) for p in shaped]
        M = _periodic(shaped[0].shape[0], M, monodromy(field, shaped))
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


def _largest(S: Array, D: Array) -> float:
    return float(la.eigh(S, D, eigvals_only=True)[-1])
