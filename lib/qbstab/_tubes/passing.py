"""When a tube passes given states. These are guesses, which `_check/inside.py` confirms."""

from collections.abc import Callable

import numpy as np

from .._base.arrays import Array

_NEIGHBOURS = [1, 4, 8, 16, 32, 64]  # the later ones lie on other passes of the curve
_ZOOM = np.linspace(-1, 1, 9)


def passing_times(
    times: Array,
    center: Callable[[Array], Array],
    level: Callable[[Array, Array], Array],
    X: Array,
    steps: bool,
    expired: Callable[[], bool],
) -> Array:
    """For each column of X (n, k), a time at which its level is low. A map has only `steps`."""
    from scipy.spatial import KDTree

    pieces = len(times) - 1
    places = np.linspace(0, pieces, pieces * (1 if steps else max(8, 2000 // pieces)) + 1)
    grid = np.interp(places, np.arange(pieces + 1), times)
    curve = center(grid)
    units = np.maximum(np.ptp(curve, axis=1), 1e-3 * np.ptp(curve, axis=1).max()) + 1e-300
    tree = KDTree(curve.T / units)
    best, lowest = np.zeros(X.shape[1]), np.full(X.shape[1], np.inf)
    for part in np.array_split(np.arange(len(best)), 1 + X.size * len(X) // 100_000):
        for rank in _NEIGHBOURS:
            if not (part := part[~(lowest[part] < 0.9)]).size or expired():
                break
            points = np.clip(X[:, part].T / units, -1e100, 1e100)
            at = places[np.minimum(tree.query(points, [rank])[1][:, 0], len(grid) - 1)]
            for zoom in range(1 if steps else 12):
                trials = np.clip(at[:, None] + _ZOOM * 4 * places[1] / 4**zoom, 0, pieces)
                t = np.interp(trials, np.arange(pieces + 1), times)
                levels = level(X[:, part].repeat(len(_ZOOM), axis=1), t.ravel()).reshape(t.shape)
                chosen = np.arange(len(part)), levels.argmin(axis=1)
                at, better = trials[chosen], levels[chosen] < lowest[part]
                best[part[better]], lowest[part[better]] = t[chosen][better], levels[chosen][better]
                if (lowest[part] < 0.9).all():
                    break
    return best
