"""Bounds on y = C x + offset. Where √v ≤ ℓ, a row c has |cᵀ(x − center)| ≤ ℓ √(cᵀM⁻¹c).

That root is convex in M = EᵀPE. So over a piece of a tube, it stays below the polynomial whose
Bernstein coefficients are the roots at those of M.
"""

from functools import cache
from math import comb
from typing import NamedTuple

import numpy as np

from .._base.arrays import EPS, Array
from .claims import RegionClaim
from .eigenvalues import gershgorin, whitening
from .enclosure import Enclosure, quietly
from .precise import Precise, product
from .tube_claim import TubeClaim

_PARTS = 8  # of a piece, bounded one by one: that leaves 1/64 of its hull's overshoot
_ENTRIES = 100_000  # of the matrices that are whitened at once


class Band(NamedTuple):
    """Over each of K stretches of time, low ≤ y ≤ high. At its end, last_low ≤ y ≤ last_high.

    Those are (K, q). The stretches begin no sooner than `starts`, and end no later than `ends`.
    """

    starts: Array
    ends: Array
    low: Array
    high: Array
    last_low: Array
    last_high: Array

    def until(self, t_end: float) -> "Band":
        return Band(*(side[self.starts < t_end] for side in self))

    @property
    def bounds(self) -> Array:
        return np.c_[self.low.min(axis=0), self.high.max(axis=0)]


@quietly
def region_bounds(region: RegionClaim, C: Array, offset: Array, distance: float) -> Array:
    """(q, 2), for runs that start within that √v of the centre. They may rise to the inner set."""
    E, center = region.system.E, Enclosure(region.center)
    half = _reach(product(E.T, region.P, E)[None], C)[0]
    half = Enclosure(half) * max(distance, region.rho_inner)
    middle = (C * center).sum(-1) + offset
    return np.c_[(middle - half).lower(), (middle + half).upper()]


@quietly
def tube_band(tube: TubeClaim, C: Array, offset: Array, levels: Array) -> Band:
    """For runs that stay below `levels` (K,) on each piece. A family's weights are not in C."""
    count, E = len(tube.times) - 1, tube.system.E
    C, parts = np.pad(C, ((0, 0), (0, len(E) - C.shape[1]))), 1 if tube.system.dt else _PARTS
    blocks = np.array_split(tube.P, 1 + tube.P.size // _ENTRIES)
    reach = np.concatenate([_reach(product(E.T, P, E), C) for P in blocks if len(P)])
    middle, half = Enclosure(tube.curve) @ C.T + offset, Enclosure(reach)
    degree = max((len(joined) - 1) // count for joined in (middle, half))
    middle, half = (_cut(joined, count, degree, parts) for joined in (middle, half))
    half = half * np.broadcast_to(levels, count)[:, None, None]
    low = (middle - half).lower().reshape(count * parts, degree + 1, len(C))
    high = (middle + half).upper().reshape(low.shape)
    places = np.arange(count * parts + 1) / parts
    times = np.interp(places, np.arange(count + 1), tube.times)
    rounding = 8 * EPS * times * (places % 1 > 0)  # a joint's time is exact
    starts, ends = (times - rounding)[:-1], (times + rounding)[1:]
    return Band(starts, ends, low.min(axis=1), high.max(axis=1), low[:, -1], high[:, -1])


def _reach(M: Precise, C: Array) -> Array:
    """√(cᵀM⁻¹c) for each matrix and each row: it is at most |Vᵀc| / √λ, if λ I ⪯ VᵀMV."""
    V = whitening(M.mid)
    least = gershgorin(V.mT @ M.rounded() @ V)[0]
    if not (least > 0.999).all():  # M is so ill-conditioned that its rounding counts
        least = gershgorin((V.mT @ M @ V).rounded())[0]
    reach = (Enclosure(C) @ V).norm(-1) / Enclosure(least[:, None]).sqrt()
    return np.where(least[:, None] > 0, reach.upper(), np.inf)


def _cut(joined: Enclosure, count: int, degree: int, parts: int) -> Enclosure:
    """(count, parts · (degree + 1), q): the coefficients on each part, at that degree."""
    own = (len(joined) - 1) // count
    return _cutting(own, degree, parts) @ joined[own * np.arange(count)[:, None] + range(own + 1)]


@cache
def _cutting(own: int, degree: int, parts: int) -> Enclosure:
    """The matrix that raises the degree, and then halves until there are that many parts."""
    rows, extra = range(degree + 1), degree - own
    ways = [
        [comb(own, j) * comb(extra, i - j) if i >= j else 0 for j in range(own + 1)] for i in rows
    ]
    totals = np.array([[comb(degree, i)] for i in rows], dtype=float)
    # De Casteljau's matrices for the two halves. Their entries and products are exact in floats.
    left = np.array([[comb(i, j) / 2**i for j in rows] for i in rows])
    cuts = [np.eye(degree + 1)]
    while len(cuts) < parts:
        cuts = [half @ cut for cut in cuts for half in (left, left[::-1, ::-1])]
    return np.vstack(cuts) @ (Enclosure(np.array(ways, dtype=float)) / totals)
