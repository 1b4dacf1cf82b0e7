"""When a tube passes given states. These are guesses, which `_check/inside.py` confirms."""

import numpy as np

from .._base.arrays import Array
from .._base.progress import Clock
from .._check.matching import chain
from .._results.claim import Region, Tube

_NEIGHBOURS = [1, 4, 8, 16, 32, 64]  # the later ones lie on other passes of the curve
_ZOOM, _ZOOMS = np.linspace(-1, 1, 9), 12  # each looks 4 times closer
_POINTS, _PER_PIECE = 2000, 8  # of the curve, at least, among which the nearest is looked for
_FLAT = 1e-3  # of the curve's widest range: a state that varies less does not count for more
_INSIDE = 0.9  # a level that leaves the proof room
_ENTRIES = 100_000  # of the matrices P that are evaluated at once


def times_in(claim: Region | Tube, X: Array, clock: Clock) -> tuple[Array, ...]:
    """For each tube of the claim, and each column of X (n, k), a time at which its level is low."""
    tubes = [part for part in chain(claim) if isinstance(part, Tube) and part.system.n == len(X)]
    return tuple(_passing(tube, X, clock) for tube in tubes if X.size)


def _passing(tube: Tube, X: Array, clock: Clock) -> Array:
    """For each column of X, a time of low level: zoom in from the curve's nearest points."""
    from scipy.spatial import KDTree

    times = tube.times
    pieces = len(tube.times) - 1
    steps = tube.system.dt is not None
    each = 1 if steps else max(_PER_PIECE, _POINTS // pieces)
    places = np.linspace(0, pieces, pieces * each + 1)
    curve = tube.center(np.interp(places, np.arange(pieces + 1), times))
    units = np.maximum(np.ptp(curve, axis=1), _FLAT * np.ptp(curve, axis=1).max()) + 1e-300
    tree = KDTree(curve.T / units)
    best = np.zeros(X.shape[1])
    lowest = np.full(X.shape[1], np.inf)
    for part in np.array_split(np.arange(len(best)), 1 + X.size * len(X) // _ENTRIES):
        for rank in _NEIGHBOURS:
            if not (part := part[~(lowest[part] < _INSIDE)]).size or clock.expired:
                break
            points = np.clip(X[:, part].T / units, -1e100, 1e100)
            at = places[np.minimum(tree.query(points, [rank])[1][:, 0], len(places) - 1)]
            for zoom in range(1 if steps else _ZOOMS):
                trials = np.clip(at[:, None] + _ZOOM * 4 * places[1] / 4**zoom, 0, pieces)
                t = np.interp(trials, np.arange(pieces + 1), times)
                levels = tube.level(X[:, part].repeat(len(_ZOOM), 1), t.ravel()).reshape(t.shape)
                chosen = np.arange(len(part)), levels.argmin(axis=1)
                at = trials[chosen]
                better = levels[chosen] < lowest[part]
                best[part[better]] = t[chosen][better]
                lowest[part[better]] = levels[chosen][better]
                if (lowest[part] < _INSIDE).all():
                    break
    return best
