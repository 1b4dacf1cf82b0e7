"""Where a simulation seems to go, once its input is constant or repeats. This proves nothing."""

from dataclasses import dataclass
from itertools import islice

import numpy as np
from scipy.linalg import lapack

from .._base.arrays import Array
from .._base.errors import NotCertifiable
from .curve import HUGE, NEVER, Run, floored
from .cycle import Cycle, cycle_near

_PATIENCE = 5000  # pieces
_MAP_PATIENCE = 10  # times as many, since a map's pieces are single steps, and cheap
_CLOSE = 0.03  # of each state's farthest distance from an equilibrium
_LINEAR = 0.1  # how far Newton's step may miss an equilibrium, against its length
_BLUR = 1e-7  # of a state: what rounding may leave open of an ill-conditioned equilibrium
_STILL = 1e-12  # of its peak: a state that would move less in as long again has come to rest
_NOISY = 10  # times the rounding of its rate: so has one that is slower than this
_SUDDEN = 1e-6  # of the time: a last piece that is shorter shows a blow-up, not mere growth
_QUICKENING = 0.7  # growth by one factor takes at most this share of the time that it took before


@dataclass(frozen=True)
class Escape:
    """The run does `what` near the time t. Unless that was `reached`, it is extrapolated."""

    t: float
    what: str
    reached: bool = True

    def __str__(self) -> str:
        return f"{self.what} near t = {self.t:.4g}"


@dataclass(frozen=True, eq=False)
class Fate:
    """`seen` completes "The run …". At most one of the others is there."""

    seen: str
    equilibrium: Array | None = None
    cycle: Cycle | None = None
    escape: Escape | None = None


def watch(run: Run) -> Fate:
    """Continue the run, and look at it at ever longer intervals."""
    flows = run.field.system.dt is None
    for _ in run.advance(run.signal.breaks[-1]):
        pass
    first, patience = len(run.pieces), _PATIENCE * (1 if flows else _MAP_PATIENCE)
    while True:
        count = len(run.pieces) - first
        for _ in islice(run.advance(), min(4 + count // 3, patience - count)):
            pass
        if run.blow_up is not None:
            return _unsettled(run)
        rests = _rests(run)
        last = rests or len(run.pieces) >= first + patience
        center = None if run.signal.period else _attracting(run, 1.0 if last else _CLOSE)
        if center is not None:
            return Fate("settles at an equilibrium", equilibrium=center)
        if flows and (run.signal.period or not rests) and (cycle := cycle_near(run)):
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


def _unsettled(run: Run) -> Fate:
    if found := escape(run):
        return Fate(str(found), escape=found)
    (times, peaks), seen = (
        _later_peaks(run),
        f"reaches neither rest nor an attracting cycle by t = {run.t:.4g}",
    )
    if peaks[-1] > 2 * peaks[0] > 0 and run.t < NEVER:
        return Fate(f"has grown {_growth(times, peaks)}, and {seen}")
    if _rests(run):
        return Fate("comes to rest, but at a state that is not exponentially stable")
    return Fate(seen)


def _rests(run: Run) -> bool:
    """Whether each state has all but stopped, or moves only as rounding drives it."""
    last, dt = run.pieces[-1], run.field.system.dt
    speeds = np.abs(last.x[-1] - last.x[0]) / (last.t1 - last.t0)
    still = _STILL * np.abs(run.joints).max(0) / run.t + _NOISY * last.noise / (dt or 1)
    return run.t >= NEVER or bool((speeds <= still).all())


def _growth(times: Array, peaks: Array) -> str:
    return f"{float(f'{peaks[-1] / peaks[0]:.2g}'):g}-fold since t = {times[0]:.4g}"


def _later_peaks(run: Run) -> tuple[Array, Array]:
    """The times of the later half of the joints, and the run's largest norm up to each."""
    X, times = run.joints, np.array([0.0, *(piece.t1 for piece in run.pieces)])
    peaks = np.maximum.accumulate(run.size(X))
    return times[len(X) // 2 :], peaks[len(X) // 2 :]


@np.errstate(all="ignore")
def _attracting(run: Run, share: float) -> Array | None:
    """A stable equilibrium so close to the last state that the model is nearly linear there."""
    field, u, flows = run.field, run.signal.final, run.field.system.dt is None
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
        f, J = f - run.x, J - np.eye(field.n)
    units, offset = run.units, run.x - center
    step = lapack.dgesv(J, f)[2]
    blur = _BLUR * floored(np.abs(center), units)
    farthest = floored(np.abs(run.joints - center).max(0), units)
    linear = run.size(step - offset) <= _LINEAR * run.size(offset) + run.size(blur)
    return center if linear and (np.abs(offset) <= share * farthest + blur).all() else None
