"""Where a simulation seems to go, once its input is constant or repeats. This proves nothing."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import islice
from math import inf
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from .._base import bernstein
from .._base.arrays import Array
from .._base.errors import NotCertifiable
from .._model.signal import Signal
from .curve import HUGE, NEVER, Piece, Run, floored, monodromy

_PATIENCE = 6400  # pieces: some 400 laps, in which a weakly unstable focus reaches its cycle
_MAP_PATIENCE = 10  # times as many, since a map's pieces are single steps, and cheap
_CLOSE = 0.03  # of each state's farthest distance from an equilibrium
_LINEAR = 0.1  # how far Newton's step may miss an equilibrium, against its length
_BLUR = 1e-7  # of a state: what rounding may leave open of an ill-conditioned equilibrium
_STILL = 1e-12  # of its peak: a state that would move less in as long again has come to rest
_NOISY = 10  # times the rounding of its rate: so has one that is slower than this
_SUDDEN = 1e-6  # of the time: a last piece that is shorter shows a blow-up, not mere growth
_QUICKENING = 0.7  # growth by one factor takes at most this share of the time that it took before
_NEAR = 0.03  # of a loop's extent: a return that is worth Newton's method
_ASTRAY = 0.2  # of a loop's extent or period: Newton's method has left the run's neighbourhood
_NEWTON_STEPS = 12
_NEUTRAL = 1e-5  # a lap that shrinks offsets by less cannot be told from one that keeps them
_SUBHARMONICS = 16  # the most periods of the input that one lap may take


@dataclass(frozen=True)
class Escape:
    """The run does `what` near the time t. Unless that was `reached`, it is extrapolated."""

    t: float
    what: str
    reached: bool = True

    def __str__(self) -> str:
        return f"{self.what} near t = {self.t:.4g}"


class Cycle(NamedTuple):
    """One lap from t = 0, which ends where it starts. A lap shrinks offsets by `multiplier`."""

    pieces: list[Piece]
    period: float
    multiplier: float


@dataclass(frozen=True, eq=False)
class Fate:
    """`seen` completes "The run …". At most one of the others is there."""

    seen: str
    equilibrium: Array | None = None
    cycle: Cycle | None = None
    escape: Escape | None = None


@np.errstate(all="ignore")
def watch(run: Run) -> Fate:
    """Continue the run until it settles, cycles or escapes, or the patience runs out."""
    flows = run.field.system.dt is None
    list(run.advance(run.signal.breaks[-1]))
    first = len(run.pieces)
    patience = _PATIENCE * (1 if flows else _MAP_PATIENCE)
    while True:
        count = len(run.pieces) - first
        list(islice(run.advance(), min(4 + count // 3, patience - count)))
        if run.blow_up is not None:
            return _unsettled(run)
        rests = _rests(run)
        last = rests or len(run.pieces) >= first + patience
        center = None if run.signal.period else _attracting(run, 1.0 if last else _CLOSE)
        if center is not None:
            return Fate("settles at an equilibrium", equilibrium=center)
        if flows and (run.signal.period or not rests):
            for loop in islice(_forced_loops(run) if run.signal.period else _free_loops(run), 2):
                if cycle := _cycle_near(run, *loop):
                    return Fate(f"reaches a cycle of period {cycle.period:.5g}", cycle=cycle)
        if last:
            return _unsettled(run)


def escape(run: Run) -> Escape | None:
    """How the run ended, or how it would if its growth went on quickening as it has."""
    if run.blow_up is not None:
        last = run.t - run.pieces[-1].t0 if run.pieces else 0.0
        merely = run.field.system.dt or last > _SUDDEN * run.t and np.abs(run.x).max() > HUGE**0.9
        return Escape(run.blow_up, f"grows beyond {HUGE:g}" if merely else "blows up")
    times, peaks = _later_peaks(run)
    if len(times) < _PATIENCE / 10 or not peaks[-1] > 8 * peaks[0] > 0:  # three doublings
        return None
    levels = np.linspace(np.log(peaks[0]), np.log(peaks[-1]), 4)
    spans = np.diff(np.interp(levels, np.log(peaks), times))
    if not (ratios := spans[1:] / spans[:-1]).max() < _QUICKENING:
        return None
    rest = spans[-1] * ratios[-1] / (1 - ratios[-1])  # of a geometric series
    what = f"grows ever faster, {_growth(times, peaks)}, as if to blow up"
    return Escape(run.t + float(rest), what, reached=False)


def ends_a_period(piece: Piece, period: float | None) -> bool:
    """Any time does, of an input that has no period."""
    return not period or piece.t1 == round(piece.t1 / period) * period


def _unsettled(run: Run) -> Fate:
    """The fate of a run in which neither a stable equilibrium nor a cycle was found."""
    if found := escape(run):
        return Fate(str(found), escape=found)
    times, peaks = _later_peaks(run)
    seen = f"reaches neither rest nor an attracting cycle by t = {run.t:.4g}"
    if peaks[-1] > 2 * peaks[0] > 0 and run.t < NEVER:
        return Fate(f"has grown {_growth(times, peaks)}, and {seen}")
    if _rests(run):
        return Fate("comes to rest, but at a state that is not exponentially stable")
    return Fate(seen)


def _rests(run: Run) -> bool:
    """Whether each state has all but stopped, or moves only as rounding drives it."""
    last = run.pieces[-1]
    dt = run.field.system.dt
    speeds = np.abs(last.x[-1] - last.x[0]) / (last.t1 - last.t0)
    still = _STILL * np.abs(run.joints).max(0) / run.t + _NOISY * last.noise / (dt or 1)
    return run.t >= NEVER or bool((speeds <= still).all())


def _growth(times: Array, peaks: Array) -> str:
    return f"{float(f'{peaks[-1] / peaks[0]:.2g}'):g}-fold since t = {times[0]:.4g}"


def _later_peaks(run: Run) -> tuple[Array, Array]:
    """The times of the later half of the joints, and the run's largest norm up to each."""
    X = run.joints
    times = np.array([0.0, *(piece.t1 for piece in run.pieces)])
    peaks = np.maximum.accumulate(run.size(X))
    return times[len(X) // 2 :], peaks[len(X) // 2 :]


def _attracting(run: Run, share: float) -> Array | None:
    """A stable equilibrium so close to the last state that the model is nearly linear there."""
    field = run.field
    u = run.signal.final
    flows = run.field.system.dt is None
    try:
        center = field.system.equilibrium(run.x, u)
    except NotCertifiable:
        return None
    (f, _), (_, J) = field(np.array([run.x, center]), np.array([u, u]))
    if not np.isfinite(J).all():
        return None
    rates = np.linalg.eigvals(J)
    if not (rates.real.max() < 0 if flows else np.abs(rates).max() < 1):
        return None
    if not flows:
        f = f - run.x
        J = J - np.eye(field.n)
    units = run.units
    offset = run.x - center
    step = lapack.dgesv(J, f)[2]
    blur = _BLUR * floored(np.abs(center), units)
    farthest = floored(np.abs(run.joints - center).max(0), units)
    linear = run.size(step - offset) <= _LINEAR * run.size(offset) + run.size(blur)
    return center if linear and (np.abs(offset) <= share * farthest + blur).all() else None


def _free_loops(run: Run) -> Iterator[tuple[float, int, float]]:
    """Guesses for `_cycle_near`: returns to the plane across the path at the last state."""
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
                yield run.t - piece.t0 - crossing * (piece.t1 - piece.t0), count, extent


def _forced_loops(run: Run) -> Iterator[tuple[float, int, float]]:
    """Guesses for `_cycle_near`: returns after whole periods, once the current one has ended."""
    period = run.signal.period or 0.0
    if not (ends_a_period(run.pieces[-1], period) or run.blow_up is not None):
        next((piece for piece in run.advance() if ends_a_period(piece, period)), None)
    gaps = run.size(run.joints[:0:-1] - run.x)
    ends = [i for i, piece in enumerate(reversed(run.pieces)) if ends_a_period(piece, period)]
    for periods, count in enumerate(ends[1 : _SUBHARMONICS + 1], 1):
        extent = max(gaps[: count + 1].max(), _NEAR * gaps.max())  # the response may die out
        if gaps[count] <= _NEAR * extent:
            yield periods * period, count, extent or 1.0


def _cycle_near(run: Run, period: float, count: int, extent: float) -> Cycle | None:
    """Newton's method for a cycle's start, and for its period unless the input sets it.

    The guess is a loop: the run's last `count` pieces, which stray by `extent` from their end.
    """
    field = run.field
    units = run.units
    n = run.field.n
    forced = bool(run.signal.period)
    signal = run.signal if forced else Signal.constant(run.signal.final)
    x = run.x
    gap = inf
    for _ in range(_NEWTON_STEPS):
        lap = Run(field, x, signal, run.tick)
        pieces = list(islice(lap.advance(period), 4 * count + 50))  # or it has gone astray
        if lap.t < period or not np.isfinite(Phi := monodromy(field, pieces)).all():
            return None
        multipliers = np.linalg.eigvals(Phi)
        along = 0.0
        if not forced:  # an offset along the cycle stays, unless this is a spiral into a point
            along = np.abs(multipliers - 1).min()
            multipliers = np.delete(multipliers, np.abs(multipliers - 1).argmin())
        largest = float(np.abs(multipliers).max(initial=0))
        before = gap
        gap = float(run.size(lap.x - x)) / extent
        if gap < 1e-13 or before / 4 < gap < 1e-6:  # rounding has halted the progress
            pieces[-1] = replace(pieces[-1], x=np.vstack([pieces[-1].x[:-1], x]))
            attracts = largest < 1 - _NEUTRAL and along < 1e-3
            return Cycle(pieces, pieces[-1].t1, largest) if attracts else None
        matrix = np.eye(n + 1)
        matrix[:n, :n] = Phi * units / units[:, None] - np.eye(n)
        if not forced:  # the start moves across the path, and the period makes up the rest
            tangent = field(lap.x[None], signal.final[None])[0][0] / units
            matrix[n] = matrix[:, n] = np.r_[tangent, 0]
        *_, step, singular = lapack.dgesv(matrix, np.r_[(x - lap.x) / units, 0])
        x = x + units * step[:n]
        period = period + step[n]
        near = run.size(x - run.x) < _ASTRAY * extent and abs(step[n]) < _ASTRAY * period
        if singular or largest > 2 or gap > before or not near:
            return None
    return None
