"""Whether an input function looks periodic. This is a hint for the user, and proves nothing."""

import numpy as np

from .._model.inputs import Function

_SAMPLES = 2048  # over the horizon: enough for a hundred laps
_PROBES = 64
_ALIKE = 1e-6  # of the input's variance: the mean square change from one lap to the next


def apparent_period(u: Function, t_end: float) -> float | None:
    """The first lag, up to two thirds of the horizon, after which u repeats."""
    from scipy.optimize import minimize_scalar

    times = t_end * np.arange(_SAMPLES) / _SAMPLES
    values = np.array([u(t) for t in times])
    if not (moves := values.std(axis=0) > 0).any():
        return None
    spread, lags = values.std(axis=0)[moves], np.arange(1, 2 * _SAMPLES // 3)
    values = values[:, moves] / spread
    change = np.array([np.mean((values[lag:] - values[:-lag]) ** 2) for lag in lags])
    # The first dip, once the input has moved away from itself.
    dips = (change[1:-1] <= np.minimum(change[:-2], change[2:])) & (change[1:-1] < 0.1)
    if not (dips := dips & (np.maximum.accumulate(change)[1:-1] > 1)).any():
        return None
    lag = lags[1 + dips.argmax()]
    probes = np.linspace(0, _SAMPLES - lag - 2, _PROBES).astype(int)

    def mismatch(period: float) -> float:
        later = np.array([u(t + period) for t in times[probes]])[:, moves] / spread
        return float(np.mean((later - values[probes]) ** 2))

    bounds, options = times[[lag - 1, lag + 1]], {"xatol": 1e-10 * t_end}
    best = minimize_scalar(mismatch, bounds=bounds, method="bounded", options=options)
    return float(best.x) if best.fun < _ALIKE else None
