"""From the user's input to a `Signal`. A function's misfit is sampled, not proved."""

from collections.abc import Callable
from dataclasses import replace
from math import inf, nextafter
from typing import TypeAlias, TypeGuard, cast

import numpy as np

from .._base import bernstein
from .._base.arrays import EPS, Array, MatrixLike, number, real_array
from .._base.errors import ModelError, NotCertifiable
from .._base.limits import DEGREE
from .field import input_vector
from .signal import MOST_LAPS, Signal, lengths
from .system import QBSystem

Input: TypeAlias = MatrixLike | Callable[[float], MatrixLike] | tuple[MatrixLike, MatrixLike]
Function: TypeAlias = Callable[[float], Array]

_TOLERANCE = 1e-11  # of each input's own size
_REPEATS = 1e-8  # of its size: the most that a periodic input may differ between laps
_SAFETY = 4  # the bound on the misfit, in units of the largest that was sampled
_LEAST_PIECES = 32  # so that no short pulse falls between the samples
_MOST_PIECES = 20_000
_MOST_JUMPS = 20  # in a row, with nothing smooth between them
_NODES = (1 - np.cos(np.pi * (np.arange(DEGREE + 1) + 0.5) / (DEGREE + 1))) / 2
_PROBES = (1 - np.cos(np.pi * np.arange(2 * DEGREE + 1) / (2 * DEGREE))) / 2
_FIT = np.linalg.inv(bernstein.basis(DEGREE, _NODES))
_FAR = np.r_[0, np.geomspace(1e-9, 1e9, 4000)]  # where we look for the input to settle
_EVEN = (np.arange(1000) + 2**-0.5) / 1000  # shares of a horizon, off the round times of jumps


def is_table(u: object) -> TypeGuard[tuple[MatrixLike, MatrixLike]]:
    """Whether u is times and samples, and not a constant with two entries."""
    return isinstance(u, tuple) and len(u) == 2 and real_array("u", u[0]).ndim == 1


def signal(
    system: QBSystem,
    u: Input,
    t_end: float,
    tick: Callable[[], object],
    period: float | None = None,
    watched: float = inf,
) -> Signal:
    """From a constant, a function of time, or times and samples with straight lines between.

    A function is read up to t_end; with ∞, until it settles. It is sampled densely up to `watched`.
    """
    period = None if period is None else number("period", period, positive=True)
    if period and system.dt:
        raise ModelError("A map's input cannot be given a period.", "Leave out {}.", "period")
    if is_table(u):
        return _from_table(system, *u, t_end, period)
    if not (callable(u) and system.m):
        return Signal.constant(input_vector(system, cast(MatrixLike, u(0.0) if callable(u) else u)))
    at = checked_function(system, u)
    watched = min(watched, t_end)
    far = _FAR if period or t_end == inf else np.zeros(1)
    even = watched * _EVEN if watched < inf else np.zeros(0)
    if period:
        return _periodic(at, period, np.r_[far[far < MOST_LAPS * period], even], tick)
    times = np.sort(np.r_[far, even])
    if system.dt:
        every_step = np.arange(round(watched / system.dt) if watched < inf else 0)
        times = system.dt * np.unique(np.floor(np.r_[far, every_step, times / system.dt]))
    values = np.array([at(t) for t in times])
    end, tail = _settling(times, values) if t_end == inf else (t_end, 0.0)
    if system.dt:
        fitted = _for_map(system.dt, at, end, values[-1])
    else:
        fitted = _Fit(at, end, times, values).signal(tick)
    return replace(fitted, source="function", sampled_tail=tail, horizon=t_end)


def checked_function(system: QBSystem, u: Callable[[float], MatrixLike]) -> Function:
    def at(t: float) -> Array:
        try:
            if (value := u(float(t))) is None:
                raise ModelError("it returns None. Return the input.")
            return input_vector(system, value)
        except (ValueError, ArithmeticError, LookupError, TypeError) as error:
            raise ModelError(f"The input function fails at t = {t:g}: {error}") from None

    return at


def _from_table(
    system: QBSystem, t: MatrixLike, samples: MatrixLike, t_end: float, period: float | None
) -> Signal:
    times, values = real_array("u's times", t), real_array("u's samples", samples)
    if not times.size or times[0] != 0 or (np.diff(times) < 0).any():
        raise ModelError("u's times must start at 0 and never fall.", "Repeat a time for a jump.")
    if np.atleast_2d(values).shape != (system.m, len(times)):
        raise ModelError(
            f"u's samples have shape {values.shape}.",
            f"Pass {(system.m, len(times))}: a row for each input, and a column for each time.",
        )
    if period and abs(times[-1] - period) > _REPEATS * period:
        raise ModelError(
            f"The input's table ends at t = {times[-1]:g}, and the period is {period:g}.",
            "Give the samples of one whole period, or leave out {}.",
            "period",
        )
    if dt := system.dt:  # 3 × 0.3 < 0.9 in floats, yet a jump at 0.9 is meant for step 3
        steps = np.round(times / dt)
        times = np.where(np.abs(times / dt - steps) <= 1e-6, dt * steps, times)
    values = np.atleast_2d(values).T
    lines = np.stack([values[:-1], values[1:]], axis=1)[np.diff(times) > 0]
    table = Signal(np.unique(times), lines, values[-1], "table")
    if not dt:
        return _repeated(table) if period else table
    last = table.breaks[-1] + dt
    held = _for_map(dt, table.at, min(t_end, last), table.final)
    horizon = t_end if t_end < last else inf
    return replace(held, source="table", sampled_misfit=table.misfit, horizon=horizon)


def _for_map(dt: float, at: Function, end: float, final: Array) -> Signal:
    """A map reads its input only at its steps, so these values are exact."""
    _require_few(end / dt / 5, end)  # a step is cheaper than a polynomial
    steps = round(end / dt)
    times = dt * np.arange(steps + 1)
    values = np.array([at(t) for t in times[:-1]]).reshape(steps, 1, len(final))
    return Signal(times, values, final)


def _settling(times: Array, values: Array) -> tuple[float, float]:
    """The time after which every input seems constant, and a bound on what is left of it."""
    gaps = np.abs(values - values[-1])
    moving = np.flatnonzero((gaps > _TOLERANCE * np.abs(values).max(axis=0)).any(axis=1))
    first = moving[-1] + 1 if moving.size else 0
    # What is left must die out, however small it is beside the input's peak.
    earlier, last = (gaps[times > times[-1] / span].max(axis=0) for span in (1000, 10))
    lingers = (last > earlier / 2) & (last > 16 * EPS * np.abs(values[-1]))
    if times[first] > times[-1] / 100 or lingers.any():
        raise NotCertifiable(
            "The input does not settle to a constant.",
            "Pass its {} if it repeats, or a finite {}, or a constant u with an {} that covers it.",
            *("period", "t_end", "input_bound"),
        )
    return float(times[first]), _SAFETY * float(lengths(gaps[first:]).max())


def _periodic(at: Function, period: float, times: Array, tick: Callable[[], object]) -> Signal:
    times = np.sort(np.r_[times, period * _EVEN])
    values = np.array([at(t) for t in times])
    lap = _repeated(_Fit(at, period, times, values).signal(tick))
    gaps = np.abs(values - [lap.at(t) for t in times])[1:]  # t = 0 may be a jump
    gaps /= np.fmax(times[1:, None] / (MOST_LAPS * period), 1)  # later times are rounded more
    if (wrong := (gaps > _REPEATS * np.abs(values).max(axis=0)).any(axis=1)).any():
        raise ModelError(
            f"The input does not repeat with period {period!r}: at t = {times[1:][wrong][0]:g} it "
            f"differs from the first lap by {gaps[wrong][0].max():.2g}.",
            "Pass the {} with all its digits, or leave it out.",
            "period",
        )
    misfit = max(lap.sampled_misfit, _SAFETY * float(lengths(gaps).max()))
    return replace(lap, source="function", sampled_misfit=misfit)


def _repeated(lap: Signal) -> Signal:
    middle = (lap.coefficients.min(axis=(0, 1)) + lap.coefficients.max(axis=(0, 1))) / 2
    return replace(lap, final=middle, period=float(lap.breaks[-1]))


class _Fit:
    """Polynomials up to `end` that agree with every sample that was ever taken of the function."""

    def __init__(self, at: Function, end: float, times: Array, values: Array) -> None:
        self.at, self.end, self.final = at, end, values[-1]
        self.times, self.values = times[times < end], values[times < end]
        self.size = np.abs(self.values).max(axis=0, initial=np.finfo(float).tiny)

    def signal(self, tick: Callable[[], object]) -> Signal:
        end = self.end
        # Where half of the horizon defeats pieces this short, there is no need to count them.
        short = end / (2 * _MOST_PIECES)
        starts = np.linspace(0, end, _LEAST_PIECES + 1)[:-1]
        rough = np.mean([end and self._trial(t, t + short)[1] > 1 for t in starts + short])
        _require_few(float(rough) * 2 * _MOST_PIECES, end)

        breaks, pieces = [0.0], []
        worst, step, jumps = 0.0, inf, 0
        while (start := breaks[-1]) < end:
            tick()
            step = min(step, end / _LEAST_PIECES)
            stop = end if end - start < 1.01 * step else start + step
            stop, (coefficients, load, gap) = self._longest(start, stop)
            jumps += stop - start <= 1e-13 * start
            _require_few(len(breaks) + jumps * _MOST_PIECES // _MOST_JUMPS, stop)
            breaks.append(max(stop, nextafter(start, inf)))
            pieces.append(coefficients)
            worst = max(worst, gap)
            ahead = self.times > stop
            self.times, self.values = self.times[ahead], self.values[ahead]
            step = 0.9 * (stop - start) * load ** (-1 / (DEGREE + 1)) if load > 1e-3 else inf
        stack = np.array(pieces).reshape(-1, DEGREE + 1, len(self.final))
        return Signal(np.array(breaks), stack, self.final, sampled_misfit=_SAFETY * worst)

    def _longest(self, start: float, stop: float) -> tuple[float, tuple[Array, float, float]]:
        """Bisect until the misfit is near the tolerance. At a jump it never is: we end there."""
        good, bad = start, None
        best = np.tile(self.at(start), (DEGREE + 1, 1)), 0.0, 0.0
        while good < stop != bad and stop > EPS**2 * self.end:
            trial = self._trial(start, stop)
            if trial[1] > 1:
                bad = stop
            else:
                good, best = stop, trial
                if bad is None or trial[1] > 1e-3:
                    break
            stop = (good + bad) / 2
        return good, best

    def _trial(self, start: float, stop: float) -> tuple[Array, float, float]:
        """The coefficients, and their misfit: in units of the tolerance, and as it is."""
        # The ends are probed from inside, so that a jump may belong to either piece.
        inside = nextafter(start, inf), nextafter(stop, -inf)
        times = np.clip(start + (stop - start) * np.r_[_NODES, _PROBES], *inside)
        values = np.array([self.at(t) for t in times])
        self.size = np.maximum(self.size, np.abs(values).max(axis=0))
        coefficients = bernstein.combine(_FIT, values[: DEGREE + 1])
        known = (start < self.times) & (self.times < stop)
        s = (np.r_[times, self.times[known]] - start) / (stop - start)
        gaps = bernstein.values(coefficients, s) - np.r_[values, self.values[known]]
        load = float((np.abs(gaps) / self.size).max(initial=0)) / _TOLERANCE
        if load > 1:  # a shorter piece must not lose what these samples saw
            self.times, self.values = np.r_[self.times, times], np.r_[self.values, values]
        return coefficients, load, float(lengths(gaps).max())


def _require_few(count: float, t: float) -> None:
    if count > _MOST_PIECES:
        raise NotCertifiable(
            f"The input needs too many pieces by t = {t:g}.",
            "Shorten {}, or pass samples, or a smoother u, with an {} that covers the rest.",
            *("t_end", "input_bound"),
        )
