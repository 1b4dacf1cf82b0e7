"""Whether an input function looks periodic. This is a hint for the user, and proves nothing."""

import numpy as np

from .._model.inputs import Function

_SAMPLES, _PROBES = 2048, 64  # over the horizon, for a hundred laps; and to confirm a period
_NEAR, _ALIKE = 0.1, 1e-6  # of the variance: the mean square change over a lag, and over a period


def apparent_period(u: Function, t_end: float) -> float | None:
    """The first lag, up to two thirds of the horizon, after which u repeats."""
    from scipy.optimize import minimize_scalar

    times = np.linspace(0, t_end, _SAMPLES)
    values = np.array([u(t) for t in times])
    scale = np.maximum(values.std(axis=0), np.finfo(float).tiny)
    lags = range(1, 2 * _SAMPLES // 3)
    change = np.array([np.square((values[k:] - values[:-k]) / scale).mean(0).max() for k in lags])
    has_left = np.maximum.accumulate(change) > 1
    dips = np.flatnonzero(has_left & (change < _NEAR) & (np.diff(change, append=0) > 0))
    if not dips.size:
        return None
    shortest, longest = times[dips[0]], times[dips[0] + 2]
    probes = np.linspace(0, t_end - longest, _PROBES, endpoint=False)

    def mismatch(period: float) -> float:
        return float(np.square([(u(t + period) - u(t)) / scale for t in probes]).mean())

    best = minimize_scalar(mismatch, bounds=(shortest, longest), options={"xatol": 1e-10 * t_end})
    return float(best.x) if best.fun < _ALIKE else None
