"""The outputs of the runs that a claim holds, and whether they keep or break their limits."""

from math import inf

import numpy as np

from .._base.arrays import Array
from .claims import RegionClaim
from .enclosure import Enclosure
from .facts import Breach
from .inside import exit_distance
from .ledger import Claim, admit
from .matching import chain, is_open
from .outputs import Band, region_bounds, tube_band
from .question import Cell, Outputs, Question


def outputs_of(
    claim: Claim, outputs: Outputs, distance: float, t_end: float
) -> tuple[Array | None, Band | None]:
    """For runs that start within that √v: bounds (q, 2) up to t_end, and an open tube's band.

    The bounds are None unless the claim is proved, and lasts that long.
    """
    if not (entry := admit(claim)):
        return None, None
    if isinstance(claim, RegionClaim):
        return region_bounds(claim, outputs.C, outputs.offset, distance), None
    assert entry.bounds
    levels = entry.bounds.levels(distance)
    band = tube_band(claim, outputs.C, outputs.offset, levels)
    if not is_open(claim):
        return band.bounds, None
    band = band.until(t_end)
    if claim.times[-1] >= t_end:
        return band.bounds, band
    later = claim.then and outputs_of(claim.then, outputs, exit_distance(claim, levels[-1]), inf)[0]
    if later is None:
        return None, band
    both = np.array([band.bounds, later])
    return np.c_[both.min(axis=0)[:, 0], both.max(axis=0)[:, 1]], band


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
    starts = box.middle.rounded() + Enclosure(np.zeros(len(box.half)), box.half)
    y = (outputs.C * starts).sum(-1) + outputs.offset
    return _worst(outputs, cell, np.zeros(1), y.lower()[None], y.upper()[None])


def breach_by(question: Question, cell: Cell, claim: Claim, band: Band | None) -> Breach | None:
    """Where a whole cross-section lies beyond a limit, or the inner set that the runs approach."""
    outputs, last = question.outputs, chain(claim)[-1]
    assert outputs
    if band:
        due = band.ends <= question.t_end
        if found := _worst(outputs, cell, band.ends[due], band.last_low[due], band.last_high[due]):
            return found
    if question.t_end < inf or not isinstance(last, RegionClaim):
        return None
    low, high = region_bounds(last, outputs.C, outputs.offset, 0.0).T
    return _worst(outputs, cell, np.full(1, inf), low[None], high[None])


def _worst(outputs: Outputs, cell: Cell, times: Array, low: Array, high: Array) -> Breach | None:
    """Of the bounds low ≤ y ≤ high, with a row for each time."""
    for sign, values, limits in (1, low, outputs.high), (-1, high, outputs.low):
        for output in np.flatnonzero((sign * values > sign * limits).any(axis=0)).tolist():
            row = np.argmax(sign * values[:, output])
            numbers = times[row], values[row, output], limits[output]
            return Breach(cell, output, *map(float, numbers))
    return None
