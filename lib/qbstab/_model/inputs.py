"""The user's input as polynomials between breaks. Their misfit is sampled, not proved."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from math import inf, nextafter
from typing import TypeAlias, TypeGuard, cast

import numpy as np

from .._base import bernstein
from .._base.arrays import EPS, Array, MatrixLike, real_array
from .._base.errors import ModelError, NotCertifiable
from .._base.limits import DEGREE
from .system import QBSystem

Input: TypeAlias = MatrixLike | Callable[[float], MatrixLike] | tuple[MatrixLike, MatrixLike]

_TOLERANCE = 1e-11  # of the input's size
_SAFETY = 4  # the bound on the misfit, in units of the largest that was sampled
_LEAST_PIECES = 32  # so that no short pulse falls between the samples
_MOST_PIECES = 20_000
_NODES = (1 - np.cos(np.pi * (np.arange(DEGREE + 1) + 0.5) / (DEGREE + 1))) / 2
_PROBES = (1 - np.cos(np.pi * np.arange(2 * DEGREE + 1) / (2 * DEGREE))) / 2
_FIT = np.linalg.inv(bernstein.basis(DEGREE, _NODES))
_FAR = np.r_[0, np.geomspace(1e-9, 1e9, 4000)]  # where we look for the input to settle


@dataclass(frozen=True, eq=False)
class Signal:
    """û: coefficients (K, r + 1, m) between the `breaks` (K + 1,), and `final` (m,) after them.

    The user's input seems to stay within `misfit` of û, and within `tail` after the last break.
    It has been read up to `horizon`, and û says nothing about later times.
    """

    breaks: Array
    coefficients: Array
    final: Array
    misfit: float = 0.0
    tail: float = 0.0
    horizon: float = inf

    @classmethod
    def constant(cls, u: Array) -> "Signal":
        return cls(np.zeros(1), np.zeros((0, 1, len(u))), u)

    def next_break(self, t: float) -> float:
        index = np.searchsorted(self.breaks, t, side="right")
        return float(self.breaks[index]) if index < len(self.breaks) else inf

    def on(self, start: float, end: float) -> Array:
        """The coefficients on an interval with no break inside."""
        index = np.searchsorted(self.breaks, start, side="right") - 1
        if index == len(self.coefficients):
            return np.tile(self.final, (self.coefficients.shape[1], 1))
        first, last = self.breaks[index : index + 2]
        ends = ((t - first) / (last - first) for t in (start, end))
        return bernstein.restricted(self.coefficients[index], *ends)


def is_table(u: object) -> TypeGuard[tuple[MatrixLike, MatrixLike]]:
    """Whether u is times and samples, and not a constant with two entries."""
    return isinstance(u, tuple) and len(u) == 2 and real_array("u", u[0]).ndim == 1


def signal(system: QBSystem, u: Input, t_end: float, tick: Callable[[], object]) -> Signal:
    """From a constant, a function of time, or times and samples with straight lines between."""
    if is_table(u):
        table = _from_samples(system, *u)
        if system.dt is None:
            return table
        last = min(t_end, table.breaks[-1] + system.dt)
        steps = _for_map(system.dt, lambda t: table.on(t, t)[0], last, table.final)
        return replace(steps, misfit=table.misfit, horizon=t_end)
    if not callable(u):
        return Signal.constant(system._input(cast(MatrixLike, u)))

    def at(t: float) -> Array:
        try:
            if (value := u(float(t))) is None:
                raise ModelError("it returns None. Return the input.")
            return system._input(value)
        except (ModelError, OverflowError) as error:
            raise ModelError(f"The input function fails at t = {t:g}: {error}") from None

    end, final, tail = _settling(at, system.dt) if t_end == inf else (t_end, at(0), 0.0)
    if system.dt is not None:
        return replace(_for_map(system.dt, at, end, final, tail), horizon=t_end)
    return replace(_fitted(at, end, final, tail, tick), horizon=t_end)


def _from_samples(system: QBSystem, t: MatrixLike, samples: MatrixLike) -> Signal:
    times, values = real_array("u's times", t), real_array("u's samples", samples)
    if not times.size or times[0] != 0 or (np.diff(times) < 0).any():
        raise ModelError("u's times must start at 0 and never fall. Repeat a time for a jump.")
    if np.atleast_2d(values).shape != (system.m, len(times)):
        raise ModelError(
            f"u's samples have shape {values.shape}. Pass {(system.m, len(times))}: a row for "
            "each input, and a column for each time."
        )
    if dt := system.dt:  # 3 × 0.3 < 0.9 in floats, yet a jump at 0.9 is meant for step 3
        steps = np.round(times / dt)
        times = np.where(np.abs(times / dt - steps) <= 1e-6, dt * steps, times)
    values, kept = np.atleast_2d(values).T, np.diff(times) > 0
    lines = np.stack([values[:-1], values[1:]], axis=1)[kept]
    rounding = 64 * EPS * np.linalg.norm(values, axis=1).max()
    return Signal(np.unique(times), lines, values[-1], float(rounding))


def _for_map(
    dt: float, at: Callable[[float], Array], end: float, final: Array, tail: float = 0.0
) -> Signal:
    """A map reads its input only at its steps, so these values are exact."""
    steps = round(end / dt)
    _require_few(steps // 5, end)
    times = dt * np.arange(steps + 1)
    values = np.array([at(t) for t in times[:-1]]).reshape(steps, 1, len(final))
    return Signal(times, values, final, tail, tail)


def _settling(at: Callable[[float], Array], dt: float | None) -> tuple[float, Array, float]:
    """The time after which the input seems constant, that constant, and a bound on the rest."""
    times = _FAR if dt is None else dt * np.unique(np.round(_FAR))
    with np.errstate(over="ignore", under="ignore"):
        values = np.array([at(t) for t in times])
    gaps = np.linalg.norm(values - values[-1], axis=1)
    moving = np.flatnonzero(gaps > _TOLERANCE * np.linalg.norm(values, axis=1).max())
    first = moving[-1] + 1 if moving.size else 0
    if times[first] > times[-1] / 100:
        raise NotCertifiable(
            "No tube for all time: the input does not settle to a constant. Pass a finite t_end, "
            "or a constant u with an input_bound that covers the rest."
        )
    return float(times[first]), values[-1], _SAFETY * float(gaps[first:].max())


def _fitted(
    at: Callable[[float], Array], end: float, final: Array, tail: float, tick: Callable[[], object]
) -> Signal:
    size = max(np.linalg.norm(at(t)) for t in np.linspace(0, end, 257))

    def fit(start: float, stop: float) -> tuple[Array, float]:
        nonlocal size
        # The ends are probed from inside, so that a jump may belong to either piece.
        inside = nextafter(start, inf), nextafter(stop, -inf)
        times = np.clip(start + (stop - start) * np.r_[_NODES, _PROBES], *inside)
        nodes, probes = np.split(np.array([at(t) for t in times]), [DEGREE + 1])
        size = max(size, np.linalg.norm(probes, axis=1).max())
        coefficients = bernstein.combine(_FIT, nodes)
        gaps = bernstein.values(coefficients, _PROBES) - probes
        return coefficients, float(np.linalg.norm(gaps, axis=1).max())

    # Where half of the horizon defeats pieces this short, there is no need to count them.
    short, starts = end / (2 * _MOST_PIECES), np.linspace(0, end, _LEAST_PIECES, endpoint=False)
    rough = np.mean([end and fit(t, t + short)[1] > _TOLERANCE * size for t in starts + short])
    _require_few(float(rough) * 2 * _MOST_PIECES, end)

    breaks, pieces, worst, step, slivers = [0.0], [], 0.0, inf, 0
    while (start := breaks[-1]) < end:
        tick()
        step = min(step, end / _LEAST_PIECES)
        good, bad, stop = start, None, end if end - start < 1.01 * step else start + step
        best = np.tile(at(start), (DEGREE + 1, 1)), 0.0
        # Bisect until the misfit is near the tolerance. At a jump it never is, and we end there.
        while good < stop != bad and stop > EPS**2 * end:
            trial = fit(start, stop)
            if trial[1] > _TOLERANCE * size:
                bad = stop
            else:
                good, best = stop, trial
                if bad is None or trial[1] > 1e-3 * _TOLERANCE * size:
                    break
            stop = (good + bad) / 2
        slivers += good - start < 1e-13 * start or good == start
        _require_few(len(breaks) + slivers * _MOST_PIECES // 20, good)
        breaks.append(max(good, nextafter(start, inf)))
        pieces.append(best[0])
        worst = max(worst, best[1])
        smooth = best[1] > 1e-3 * _TOLERANCE * size
        step = (
            (good - start) * 0.9 * float(_TOLERANCE * size / best[1]) ** (1 / 8) if smooth else inf
        )
    coefficients = np.array(pieces).reshape(-1, DEGREE + 1, len(final))
    misfit = _SAFETY * worst + 64 * EPS * size if pieces else 0.0
    return Signal(np.array(breaks), coefficients, final, max(float(misfit), tail), tail)


def _require_few(count: float, t: float) -> None:
    if count > _MOST_PIECES:
        raise NotCertifiable(
            f"No tube found: the input needs too many pieces by t = {t:g}. Shorten t_end, or "
            "pass samples, or a smoother u, with an input_bound that covers the rest."
        )
