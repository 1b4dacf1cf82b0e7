"""An attracting cycle near the end of a run: a limit cycle, or a response to a periodic input."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import reduce
from itertools import islice
from math import inf

import numpy as np

from .._base import bernstein
from .._base.arrays import Array
from .._model.signal import Signal
from .curve import Piece, Run, transition
from .field import Field

_NEAR = 0.03  # of a loop's extent: a return that is worth Newton's method
_ASTRAY = 0.2  # of a loop's extent or period: Newton's method has left the run's neighbourhood
_NEWTON_STEPS = 12
_NEUTRAL = 1e-5  # a lap that shrinks offsets by less cannot be told from one that keeps them
_SUBHARMONICS = 16  # the most periods of the input that one lap may take


@dataclass(frozen=True, eq=False)
class Cycle:
    """One lap from t = 0, which ends where it starts. A lap shrinks offsets by `multiplier`."""

    pieces: list[Piece]
    multiplier: float

    @property
    def period(self) -> float:
        return self.pieces[-1].t1


@dataclass(frozen=True)
class _Loop:
    """The run's last `count` pieces, which nearly close, and stray by `extent` from their end."""

    period: float
    count: int
    extent: float


@np.errstate(all="ignore")
def cycle_near(run: Run) -> Cycle | None:
    """The attracting cycle that the run's latest returns suggest, if Newton's method finds one."""
    loops = _forced_loops(run, run.signal.period) if run.signal.period else _free_loops(run)
    return next(filter(None, (_shot(run, loop) for loop in islice(loops, 2))), None)


def monodromy(field: Field, pieces: list[Piece]) -> Array:
    """The derivative of the last offset by the first."""
    return reduce(lambda total, piece: transition(field, piece) @ total, pieces, np.eye(field.n))


def ends_a_period(piece: Piece, period: float | None) -> bool:
    """Any time does, of an input that has no period."""
    return not period or piece.t1 == round(piece.t1 / period) * period


def _free_loops(run: Run) -> Iterator[_Loop]:
    """Back to where the run crossed the plane through its last state, across its path."""
    normal = run.field(run.x[None], run.signal.final[None])[0][0] / run.units**2
    extents = np.maximum.accumulate(run.size(run.joints[-2::-1] - run.x))
    for count, (piece, extent) in enumerate(zip(reversed(run.pieces), extents, strict=True)):
        if piece.t0 < run.signal.breaks[-1]:
            return
        before, after = (piece.x[[0, -1]] - run.x) @ normal
        if count and before < 0 <= after:
            s = np.linspace(0, 1, 33)
            crossing = np.interp(0, (bernstein.values(piece.x, s) - run.x) @ normal, s)
            if run.size(bernstein.values(piece.x, crossing) - run.x) < _NEAR * extent:
                yield _Loop(run.t - piece.t0 - crossing * (piece.t1 - piece.t0), count, extent)


def _forced_loops(run: Run, period: float) -> Iterator[_Loop]:
    """Back by whole periods of the input, once the run has finished the one that it is in."""
    if not (ends_a_period(run.pieces[-1], period) or run.blow_up is not None):
        next((piece for piece in run.advance() if ends_a_period(piece, period)), None)
    gaps = run.size(run.joints[:0:-1] - run.x)
    ends = [i for i, piece in enumerate(reversed(run.pieces)) if ends_a_period(piece, period)]
    for periods, count in enumerate(ends[1 : _SUBHARMONICS + 1], 1):
        extent = max(gaps[: count + 1].max(), _NEAR * gaps.max())  # the response may die out
        if gaps[count] <= _NEAR * extent:
            yield _Loop(periods * period, count, extent or 1.0)


def _shot(run: Run, loop: _Loop) -> Cycle | None:
    """Newton's method for the start, and for the period unless the input sets it."""
    field, units, n, forced = run.field, run.units, run.field.n, bool(run.signal.period)
    signal = run.signal if forced else Signal.constant(run.signal.final)
    x, period, gap = run.x, loop.period, inf
    for _ in range(_NEWTON_STEPS):
        lap = Run(field, x, signal, run.tick)
        pieces = list(islice(lap.advance(period), 4 * loop.count + 50))  # or it has gone astray
        if lap.t < period or not np.isfinite(Phi := monodromy(field, pieces)).all():
            return None
        multipliers, along = np.linalg.eigvals(Phi), 0.0
        if not forced:  # an offset along the cycle stays, unless this is a spiral into a point
            along = np.abs(multipliers - 1).min()
            multipliers = np.delete(multipliers, np.abs(multipliers - 1).argmin())
        largest = float(np.abs(multipliers).max(initial=0))
        before, gap = gap, float(run.size(lap.x - x)) / loop.extent
        if gap < 1e-13 or before / 4 < gap < 1e-6:  # rounding has halted the progress
            pieces[-1] = replace(pieces[-1], x=np.vstack([pieces[-1].x[:-1], x]))
            return Cycle(pieces, largest) if largest < 1 - _NEUTRAL and along < 1e-3 else None
        matrix = np.eye(n + 1)
        matrix[:n, :n] = Phi * units / units[:, None] - np.eye(n)
        if not forced:  # the start moves across the path, and the period makes up the rest
            tangent = field(lap.x[None], signal.final[None])[0][0] / units
            matrix[n] = matrix[:, n] = np.r_[tangent, 0]
        try:
            step = np.linalg.solve(matrix, np.r_[(x - lap.x) / units, 0])
        except np.linalg.LinAlgError:
            return None
        x, period = x + units * step[:n], period + step[n]
        near = run.size(x - run.x) < _ASTRAY * loop.extent and abs(step[n]) < _ASTRAY * period
        if largest > 2 or gap > before or not near:
            return None
    return None
