"""Upper bounds on √v over states, boxes and ellipsoids: whether they are inside a claim."""

from typing import NamedTuple

import numpy as np

from .._base.arrays import Array
from .claims import RegionClaim, TubeClaim
from .eigenvalues import eigenvalue_range
from .enclosure import Enclosure, quietly
from .model import groups
from .precise import Precise, precise, product
from .tube_polynomials import by_piece


class Box(NamedTuple):
    """The points within `half` (d,) of `middle` (d,), entry by entry."""

    middle: Precise
    half: Array

    @classmethod
    def around(cls, x: Array, half: Array | None = None) -> "Box":
        return cls(precise(x), np.zeros(len(x)) if half is None else half)

    def first(self, n: int) -> "Box":
        """Its states, without the weights."""
        return Box(self.middle[:n], self.half[:n])


class Ellipsoid(NamedTuple):
    """v(x) = (x − center)ᵀ EᵀPE (x − center) < rho²."""

    E: Array
    center: Array
    P: Array
    rho: float


def entrance(claim: RegionClaim | TubeClaim) -> Ellipsoid:
    """Where a run may start: anywhere in a region, or in a tube's first ellipsoid."""
    if isinstance(claim, RegionClaim):
        return Ellipsoid(claim.system.E, claim.center, claim.P, claim.rho)
    return Ellipsoid(claim.system.E, claim.curve[0], claim.P[0], 1.0)


@quietly
def distances(ellipsoid: Ellipsoid, X: Array | Precise) -> Array:
    """√v for each column of X (n, k)."""
    offsets = precise(X) - ellipsoid.center[:, None]
    return _root(ellipsoid.E, precise(ellipsoid.P), offsets).upper()


@quietly
def box_distance(ellipsoid: Ellipsoid, box: Box) -> float:
    """By the triangle inequality, and eᵀMe ≤ Σ |M_ij| h_i h_j for offsets within h."""
    middle = distances(ellipsoid, box.middle[:, None]).item()
    if not box.half.any():
        return middle
    M = product(ellipsoid.E.T, ellipsoid.P, ellipsoid.E).rounded()
    corner = (abs(M) * box.half * box.half[:, None]).sum().sqrt()
    return (corner + middle).upper().item()


@quietly
def exit_distance(tube: TubeClaim, level: float) -> float:
    """√v of `tube.then` over the part of the tube's last ellipsoid that is below that level.

    The tube of a family has the weights as further states. A region takes no notice of them.
    """
    assert tube.then
    goal = entrance(tube.then)
    n, P = len(goal.P), tube.P[-1]
    ratio = eigenvalue_range(precise(np.pad(goal.P, (0, len(P) - n))), precise(P))[1]
    offset = distances(goal, tube.curve[-1, :n, None])
    return (Enclosure(ratio).sqrt() * level + offset).upper().item()


@quietly
def tube_levels(tube: TubeClaim, X: Array, places: Array) -> Array:
    """√v for each column of X (n, k), at its place (k,): a piece's number plus a share of it."""
    count, levels = len(tube.times) - 1, np.full(len(places), np.inf)
    exists = (places >= 0) & (places <= count) & (not tube.system.dt or places % 1 == 0)
    for part in groups(np.flatnonzero(exists), tube.P[0].size):
        center, P = (_at(by_piece(joined, count), places[part]) for joined in (tube.curve, tube.P))
        offsets = (X.T[part] - center).reshape(len(part), -1, 1)
        levels[part] = _root(tube.system.E, P, offsets).upper().ravel()
    return levels


def _root(E: Array, P: Precise, offsets: Precise) -> Enclosure:
    """√(eᵀEᵀPE e) for each column e. It is scaled first, since a far state's v may overflow."""
    z = product(E, offsets)
    unit = np.maximum(z.rounded().unit(-2), 1.0)
    z = z * (1 / unit)
    return (z * (P @ z)).rounded().sum(-2).sqrt() * unit[..., 0, :]


def _at(coefficients: Array, places: Array) -> Precise:
    """De Casteljau's algorithm."""
    piece = np.minimum(places.astype(int), coefficients.shape[1] - 1)
    rows = precise(coefficients[:, piece])
    share = (places - piece).reshape(-1, *[1] * (coefficients.ndim - 2))
    while len(rows) > 1:
        rows = rows[:-1] + (rows[1:] - rows[:-1]) * share
    return rows[0]
