"""An attracting limit cycle near the end of a run, and ellipsoids that close around it."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import reduce
from itertools import islice
from math import inf

import numpy as np
import scipy.linalg as la

from .._base import bernstein
from .._base.arrays import Array, is_definite, symmetric_part
from .._model.inputs import Signal
from .curve import Piece, Run, transition
from .field import Field
from .load import Collapse, whitening
from .shape import Shaper

_NEAR = 0.03  # of a loop's extent: a return that is worth Newton's method
_LAPS = 30
_SURPLUS = 1.2  # more closes the tube in fewer laps, and makes it thinner


@dataclass(frozen=True, eq=False)
class Cycle:
    """One lap from t = 0, which ends where it starts. A lap shrinks offsets by `multiplier`."""

    pieces: list[Piece]
    multiplier: float

    @property
    def period(self) -> float:
        return self.pieces[-1].t1


def cycle_near(run: Run) -> Cycle | None:
    """The attracting cycle that the run's latest returns suggest, if Newton's method finds one."""
    for period, count, extent in islice(_returns(run), 2):
        with np.errstate(all="ignore"):
            if cycle := _shot(run, period, 4 * count + 50, extent):
                return cycle
    return None


def _returns(run: Run) -> Iterator[tuple[float, int, float]]:
    """How long ago the run passed its last state, how many pieces ago, and that loop's extent."""
    field, extent = run.field, 0.0
    normal = field.norm @ field(run.x[None], run.signal.final[None])[0][0]
    for count, piece in enumerate(reversed(run.pieces)):
        if piece.t0 < run.signal.breaks[-1]:
            return
        offsets = piece.x[[0, -1]] - run.x
        extent, (before, after) = max(extent, field.size(offsets[0])), offsets @ normal
        if count and before < 0 <= after:
            s = np.linspace(0, 1, 33)
            crossing = np.interp(0, (bernstein.values(piece.x, s) - run.x) @ normal, s)
            if field.size(bernstein.values(piece.x, crossing) - run.x) < _NEAR * extent:
                yield run.t - piece.t0 - crossing * (piece.t1 - piece.t0), count, extent


def _shot(run: Run, period: float, most: int, extent: float) -> Cycle | None:
    """Newton's method for the start and the period. It stops when rounding halts its progress."""
    field, x, u, gap, n = run.field, run.x, run.signal.final, inf, run.field.n
    for _ in range(12):
        lap = Run(field, x, Signal.constant(u), run.tick, run.tolerance)
        pieces = list(islice(lap.advance(period), most))
        if lap.t < period:
            return None
        monodromy = _monodromy(field, pieces)
        if not np.isfinite(monodromy).all():
            return None
        multipliers = np.linalg.eigvals(monodromy)
        others = np.abs(np.delete(multipliers, np.abs(multipliers - 1).argmin())).max(initial=0)
        before, gap = gap, field.size(lap.x - x) / extent
        if gap < 1e-13 or before / 4 < gap < 1e-6:
            # A run that spirals into an equilibrium also comes back, but not along a neutral line.
            if others > 1 - 1e-5 or np.abs(multipliers - 1).min() > 1e-3:
                return None
            pieces[-1] = replace(pieces[-1], x=np.vstack([pieces[-1].x[:-1], x]))
            return Cycle(pieces, float(others))
        if others > 2:
            return None
        tangent = field(lap.x[None], u[None])[0][0]
        matrix = np.block([[monodromy - np.eye(n), tangent[:, None]], [field.norm @ tangent, 0]])
        try:
            step = np.linalg.solve(matrix, np.r_[x - lap.x, 0])
        except np.linalg.LinAlgError:
            return None
        x, period = x + step[:-1], period + step[-1]
        if not (field.size(x - run.x) < 0.2 * extent and abs(step[-1]) < 0.3 * period):
            return None
    return None


def closed_shape(
    field: Field, ubar: float, tick: Callable[[], object], cycle: Cycle, turn: float
) -> list[Piece]:
    """Pieces with M(0) ⪯ M(period), by backward laps. A lap shrinks phase errors by e^(−turn).

    The first lap shows where the tube is widest, and the others start there. Raises `Collapse`.
    """
    curve, period = cycle.pieces, cycle.period
    rate = min(-np.log(cycle.multiplier + 1e-300), turn)
    extent = max(field.size(piece.x[0] - curve[0].x[0]) for piece in curve)
    shaper = Shaper(field, ubar, 0.1 * rate / period, extent, tick, turn / period)
    M = field.norm / (0.1 * extent) ** 2
    for lap in range(_LAPS):
        shaped = shaper.backward(curve, M)
        if not lap:
            joints = {piece.t0: piece.shape[0] for piece in shaped}
            sizes = [_largest(joints[piece.t0], field.norm) for piece in curve]
            start = int(np.argmin(sizes[: len(sizes) * 2 // 3 + 1]))
            M, curve = joints[curve[start].t0], _rotated(curve, start)
        elif _largest(shaped[0].shape[0], M) < 1 - 1e-6:
            return shaped
        else:
            M = _periodic(shaped[0].shape[0], M, _monodromy(field, shaped))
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


def _monodromy(field: Field, pieces: list[Piece]) -> Array:
    return reduce(lambda total, piece: transition(field, piece) @ total, pieces, np.eye(field.n))


def _rotated(curve: list[Piece], start: int) -> list[Piece]:
    order = curve[start:] + curve[:start]
    times = np.cumsum([0.0] + [piece.t1 - piece.t0 for piece in order]).tolist()
    return [replace(p, t0=t0, t1=t1) for p, t0, t1 in zip(order, times, times[1:], strict=False)]


def _largest(S: Array, D: Array) -> float:
    return float(la.eigh(S, D, eigvals_only=True)[-1])
