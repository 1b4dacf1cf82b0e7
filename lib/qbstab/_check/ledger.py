"""Which claims have passed the whole check. Only `admit` makes an entry.

An entry holds a digest of the claim's numbers, so it is void once any of them is changed.
"""

import hashlib
from collections.abc import Callable
from dataclasses import dataclass, fields, is_dataclass, replace
from math import inf
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
import scipy.sparse as sp

from .._model.family import Family, corners, family_digest, lifted, lifted_norm
from .._model.field import digest
from .._model.system import QBSystem
from . import region, tube
from .claims import RegionClaim, TubeClaim
from .inside import Box, box_distance, entrance, exit_distance

Claim = RegionClaim | TubeClaim


@dataclass
class Entry:
    """What the checker learned of a claim. A tube has the `bounds` of its pieces.

    band: the latest band of its outputs, under what was asked. The search and the judge ask alike.
    """

    digest: bytes
    bounds: tube.Bounds | None
    band: tuple[object, Any] = (None, None)


_entries: WeakKeyDictionary[Claim, Entry] = WeakKeyDictionary()


def admit(
    claim: Claim, tick: Callable[[int], object] = int, memo: tube.Memo | None = None
) -> Entry | None:
    """Check all of the claim, unless exactly these numbers have passed. None if it fails."""
    if found := entry(claim):
        return found
    bounds = None
    if isinstance(claim, TubeClaim):
        bounds = tube.proof(claim, tick, memo)
        holds = bool(bounds) and _holds_its_box(claim) and _hands_over(claim)
    else:
        holds = _holds_at_corners(claim) if claim.family else region.holds(claim)
    if holds:
        _entries[claim] = Entry(claim_digest(claim), bounds)
    return _entries[claim] if holds else None


def entry(claim: Claim) -> Entry | None:
    found = _entries.get(claim)
    return found if found and found.digest == claim_digest(claim) else None


def carry(claim: Claim, carried: Entry | None) -> None:
    """An entry follows its claim into a copy, or into another process."""
    if carried:
        _entries[claim] = carried


def model_digest(model: QBSystem | Family) -> str:
    return family_digest(model) if isinstance(model, Family) else digest(model)


def _holds_at_corners(claim: RegionClaim) -> bool:
    """v' is affine in the weights, and a map's v⁺ is convex in them, so the corners settle it."""
    family, weights = claim.family, claim.weights
    assert family
    if weights is None or weights.shape != (2, len(family.names)):
        return False
    (low, high), first = weights, family.members[0]
    alike = np.array_equal(claim.system.E, first.E) and claim.system.dt == first.dt
    within = ((low >= 0) & (low <= high) & (high <= 1)).all()
    if not (alike and within and claim.witness is None and claim.rho_upper == inf):
        return False
    systems = corners(family, low, high)
    return len(systems) == len(claim.corners) and all(
        region.holds(replace(claim, system=system, certificate=certificate, family=None))
        for system, certificate in zip(systems, claim.corners, strict=True)
    )


def _holds_its_box(claim: TubeClaim) -> bool:
    if claim.spread is None:
        return True
    if not (claim.spread.shape == claim.curve[0].shape and (claim.spread >= 0).all()):
        return False
    return box_distance(entrance(claim), Box.around(claim.curve[0], claim.spread)) < 1


def _hands_over(claim: TubeClaim) -> bool:
    """Whether the last ellipsoid lies in a proved region or closed tube of its system and norm."""
    if (then := claim.then) is None:
        return True
    if claim.phase is not None or (isinstance(then, TubeClaim) and then.phase is None):
        return False
    family = then.family if isinstance(then, RegionClaim) else None
    same = digest(claim.system) == digest(lifted(family) if family else then.system)
    same &= np.array_equal(claim.norm, lifted_norm(then.norm, claim.system.n))
    return same and bool(admit(then)) and exit_distance(claim, 1.0) < entrance(then).rho


def claim_digest(value: Any) -> bytes:
    """Of the numbers as they are now, and of their types and shapes."""
    if is_dataclass(value):
        value = tuple(getattr(value, field.name) for field in fields(value))
    elif sp.issparse(value):
        value = value.data, value.indices, value.indptr, value.shape
    if isinstance(value, tuple):
        return hashlib.sha256(b"".join(map(claim_digest, value))).digest()
    array = np.asarray("None" if value is None else value, order="C")
    return hashlib.sha256(f"{array.dtype} {array.shape}".encode() + array.tobytes()).digest()
