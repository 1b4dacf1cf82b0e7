"""A state just outside a region at which v does not fall. It caps the radius for this P."""

from dataclasses import replace

import numpy as np

from .._base.arrays import Array
from .._check import region as check
from .._check.claims import RegionClaim
from .._model.field import forcing
from .bounds.bound import AlphaRange
from .bounds.normal_form import NormalForm

_FARTHEST = 1e6  # times the distance at which v stops falling without forcing
_MARGINS = 1e-9, 1e-6, 1e-4, 1e-2, 1.0  # beyond the root, until the checker can see the sign


def with_witness(claim: RegionClaim, form: NormalForm, alpha: AlphaRange) -> RegionClaim:
    """Follow the worst direction out to where v' changes sign, and check that state."""
    if alpha.lower <= 0 or claim.rho == np.inf:
        return claim

    def rises(r: float) -> bool:
        return _change(form, r * alpha.direction, alpha.lower, claim.input_bound) >= 0

    # With a cubic term v may fall again farther out, so no step skips the unforced root.
    low, high, root = claim.rho, claim.rho, (1 + _MARGINS[1]) / alpha.lower
    while not rises(high):
        low, high = high, min(2 * high, root) if high < root else 2 * high
        if high > _FARTHEST * root:
            return claim
    while high - low > _MARGINS[0] * low / 1000:
        middle = (low + high) / 2
        low, high = (low, middle) if rises(middle) else (middle, high)
    for margin in _MARGINS:
        witness = claim.center + form.T @ alpha.direction * (r := high * (1 + margin))
        if check.witness_holds(
            found := replace(claim, witness=witness, rho_upper=r * (1 + margin))
        ):
            return found
    return claim


def _change(form: NormalForm, y: Array, lower: float, input_bound: float) -> float:
    """v' under the worst input, at a y along the worst direction. For a map, at most v⁺ − v."""
    if form.has_only_H:  # by `lower`, which keeps the digits of a nearly lossless model
        ahead, change = y, form.q @ (y * y) * (lower * np.linalg.norm(y) - 1) + 2 * y @ form.d
    else:
        move = form.left @ forcing(form.local, form.T @ y, 0 * form.model.u)
        ahead, change = (move, move @ move - y @ y) if form.is_map else (y, 2 * y @ move)
    return change + 2 * input_bound * np.linalg.norm(ahead @ form.B + (form.N @ y) @ ahead)
