"""Bounds on the outputs y = C x + offset, and whether they keep or break their limits.

Where √v ≤ ℓ, a row c has |cᵀ(x − center)| ≤ ℓ √(cᵀM⁻¹c). That root is convex in M = EᵀPE. So over
a piece of a tube, it stays below the polynomial whose Bernstein coefficients are the roots at those
of M.
"""

from functools import cache
from math import comb, inf
from typing import NamedTuple

import numpy as np

from .._base.arrays import EPS, Array
from .claims import RegionClaim, TubeClaim
from .eigenvalues import gershgorin, whitening
from .enclosure import Enclosure, quietly
from .inside import exit_distance
from .ledger import Claim, admit
from .model import groups
from .precise import product
from .question import Cell, Outputs, Question
from .tube_polynomials import Polynomial, by_piece

_TYPED = 1e-9  # of a box's side: the most by which a printed corner is off
_PARTS = 8  # of a piece, bounded one by one: that leaves 1/64 of its hull's overshoot


class Band(NamedTuple):
    """Over each of K stretches of time, low ≤ y ≤ high. At its end, last_low ≤ y ≤ last_high.

    Those are (K, q). The stretches begin no sooner than `starts`, and end no later than `ends`.
    A region or closed tube is one stretch without an end, whose last bounds hold in the limit.
    """

    starts: Array
    ends: Array
    low: Array
    high: Array
    last_low: Array
    last_high: Array

    @classmethod
    def single(cls, end: float, during: Array, last: Array) -> "Band":
        """One stretch from t = 0, with bounds (q, 2)."""
        return cls(np.zeros(1), np.full(1, end), *during.T[:, None], *last.T[:, None])

    def first(self, count: int) -> "Band":
        return Band(*(side[:count] for side in self))

    @property
    def bounds(self) -> Array:
        return np.c_[self.low.min(axis=0), self.high.max(axis=0)]


class Breach(NamedTuple):
    """Every run of the cell has this output beyond `value` at about that time, or in the limit."""

    cell: Cell
    output: int
    time: float
    value: float
    limit: float


@quietly
def outputs_of(
    claim: Claim, outputs: Outputs, distance: float, t_end: float
) -> tuple[Array | None, Band | None]:
    """For runs that start within that √v: bounds (q, 2) up to t_end, and the band.

    The bounds are None unless the claim is proved, and lasts that long.
    """
    if not (entry := admit(claim)):
        return None, None
    asked = outputs.C.tobytes(), outputs.offset.tobytes(), distance, t_end
    answered, band = entry.band
    if answered != asked:
        band = _band(claim, outputs, distance, t_end)
        entry.band = asked, band
    return band.bounds if band.ends[-1] >= t_end else None, band


def within(question: Question, bounds: Array | None, breach: Breach | None) -> bool | None:
    """True if the limits are proved to hold, False if they are proved broken, and else None."""
    outputs = question.outputs
    if breach or bounds is None or not (outputs and outputs.limited):
        return False if breach else None
    return bool(((outputs.low <= bounds[:, 0]) & (bounds[:, 1] <= outputs.high)).all()) or None


def breach_at_start(question: Question, cell: Cell) -> Breach | None:
    if not (outputs := question.outputs) or cell.start is None:
        return None
    box = question.box(cell).first(len(question.spread))
    # A box that was typed to end on a limit must not break it by the rounding of its corner.
    rounding = _TYPED * question.spread + 4 * EPS * np.abs(box.middle.mid) * (question.spread > 0)
    starts = box.middle.rounded() + Enclosure(np.zeros(len(box.half)), box.half + rounding)
    y = (outputs.C * starts).sum(-1) + outputs.offset
    bounds = np.c_[y.lower(), y.upper()]
    return breach_in(question, cell, Band.single(0.0, bounds, bounds))


def breach_in(question: Question, cell: Cell, band: Band) -> Breach | None:
    """The worst end of a stretch, within the horizon, at which all runs are beyond a limit."""
    outputs, due = question.outputs, band.ends <= question.t_end
    assert outputs
    times, low, high = band.ends[due], band.last_low[due], band.last_high[due]
    for sign, values, limits in (1, low, outputs.high), (-1, high, outputs.low):
        for output in np.flatnonzero((sign * values > sign * limits).any(axis=0)).tolist():
            row = np.argmax(sign * values[:, output])
            numbers = times[row], values[row, output], limits[output]
            return Breach(cell, output, *map(float, numbers))
    return None


def _band(claim: Claim, outputs: Outputs, distance: float, t_end: float) -> Band:
    """Of a proved claim and of what it ends in, without the stretches after t_end."""
    if isinstance(claim, RegionClaim):
        middle = (outputs.C * Enclosure(claim.center)).sum(-1) + outputs.offset
        reach = _reach(claim.system.E, claim.P[None], outputs.C)[0]
        radii = max(distance, claim.rho_inner), claim.rho_inner  # runs may rise to the inner set
        halves = (Enclosure(reach) * rho for rho in radii)
        during, last = (np.c_[(middle - h).lower(), (middle + h).upper()] for h in halves)
        return Band.single(inf, during, last)
    entry = admit(claim)
    assert entry and entry.bounds
    levels = entry.bounds.levels(distance)
    band = _along(claim, outputs, levels)
    if claim.phase is not None:
        return Band.single(inf, band.bounds, band.bounds)
    if claim.then is None or claim.times[-1] >= t_end:
        return band.first(np.flatnonzero(band.starts < t_end)[-1] + 1)
    later = _band(claim.then, outputs, exit_distance(claim, levels[-1]), inf)
    return Band(*map(np.concatenate, zip(band, later, strict=True)))


def _along(tube: TubeClaim, outputs: Outputs, levels: Array) -> Band:
    """For runs that stay below `levels` (K,) on each piece. A family's weights are not in C."""
    count, E, parts = len(levels), tube.system.E, 1 if tube.system.dt else _PARTS
    C = np.pad(outputs.C, ((0, 0), (0, len(E) - outputs.C.shape[1])))
    batches = groups(np.arange(len(tube.P)), E.size)
    reach = np.concatenate([_reach(E, tube.P[some], C) for some in batches])
    middle = Enclosure(by_piece(tube.curve, count)) @ C.T + outputs.offset
    half = Enclosure(by_piece(reach, count)) * levels[:, None]
    center, width = Polynomial.of(middle[..., None]), Polynomial.of(half[..., None])
    low, high = _cut(center - width, parts).lower(), _cut(center + width, parts).upper()
    places = np.arange(count * parts + 1) / parts
    times = np.interp(places, np.arange(count + 1), tube.times)
    rounding = 8 * EPS * times * (places % 1 > 0)  # a joint's time is exact
    starts, ends = (times - rounding)[:-1], (times + rounding)[1:]
    return Band(starts, ends, low.min(axis=1), high.max(axis=1), low[:, -1], high[:, -1])


def _reach(E: Array, P: Array, C: Array) -> Array:
    """√(cᵀM⁻¹c) for each P of a stack and each row: it is at most |Vᵀc| / √λ, if λ I ⪯ VᵀMV."""
    M = product(E.T, P, E)
    V = whitening(M.mid)
    least = gershgorin(V.mT @ M.rounded() @ V)[0]
    if not (least > 0.999).all():  # M is so ill-conditioned that its rounding counts
        least = gershgorin((V.mT @ M @ V).rounded())[0]
    reach = (Enclosure(C) @ V).norm(-1) / Enclosure(least[:, None]).sqrt()
    return np.where(least[:, None] > 0, reach.upper(), np.inf)


def _cut(y: Polynomial, parts: int) -> Enclosure:
    """(K · parts, degree + 1, q): the Bernstein coefficients on each part of each piece."""
    coefficients = y.hull()[..., 0].transpose(1, 0, 2)
    return (_halving(y.degree, parts) @ coefficients).reshape(-1, *coefficients.shape[1:])


@cache
def _halving(degree: int, parts: int) -> Array:
    """De Casteljau's matrices for the parts. Their entries and products are exact in floats."""
    rows = range(degree + 1)
    left = np.array([[comb(i, j) / 2**i for j in rows] for i in rows])
    cuts = [np.eye(degree + 1)]
    while len(cuts) < parts:
        cuts = [half @ cut for cut in cuts for half in (left, left[::-1, ::-1])]
    return np.vstack(cuts)
