"""The checker of tubes. `tube_pieces.py` gives each piece its bracket; this file joins them.

If the bracket is negative for all r between ℓ / √v_high and 1 / √v_low, then v falls wherever
ℓ² ≤ v ≤ 1 on that piece. So no trajectory leaves the tube, or any thinner one down to the level ℓ.
Nothing needs checking at a joint: the two pieces read the same coefficients there.

A comparison with a NaN is false, and each test is written so that false means not proved.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from hashlib import sha256
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._base.arrays import Array, Indices
from .._base.limits import DEGREE
from .._model.system import QBSystem
from .bracket import Bracket
from .eigenvalues import eigenvalue_range
from .enclosure import Enclosure, quietly
from .precise import precise
from .tube_claim import TubeClaim
from .tube_pieces import Constants, Pieces, flow_constants, map_constants

_ENTRIES = 240_000  # of the largest tensor, over the pieces that are checked at once

Memo = dict[object, Array]


@dataclass(frozen=True)
class Bounds:
    """The best numbers that the pieces support. They mean nothing unless all pieces hold."""

    pieces_hold: NDArray[np.bool_]
    margin: float
    error: float
    lap: tuple[float, float] | None


def holds(claim: TubeClaim, tick: Callable[[int], object] = int, memo: Memo | None = None) -> bool:
    """Whether the claim is proved. `tick` counts finished pieces."""
    if not (well_formed(claim) and ends_hold(claim)):
        return False
    best = bounds(claim, tick, memo)
    if claim.lap and not (best.lap and claim.lap[0] <= best.lap[0] <= best.lap[1] <= claim.lap[1]):
        return False
    return bool(
        best.pieces_hold.all() and 0 < claim.margin <= best.margin and best.error <= claim.error
    )


def well_formed(claim: TubeClaim) -> bool:
    system, times, closed = claim.system, claim.times, claim.phase is not None
    n, count = system.n, times.size - 1
    if system.others or not (times.ndim == 1 and count > 0 and claim.curve.ndim and claim.P.ndim):
        return False
    p, d = (len(claim.curve) - 1) // count, (len(claim.P) - 1) // count
    r = claim.inputs.shape[1] - 1 if claim.inputs.ndim == 3 else -1
    shapes = [
        (claim.norm, (n, n)),
        (times, (count + 1,)),
        (claim.curve, (p * count + 1, n)),
        (claim.inputs, (count, r + 1, system.m)),
        (claim.P, (d * count + 1, n, n)),
        *([] if claim.phase is None else [(claim.phase, (count, n))]),
    ]
    if not all(
        a.shape == shape and a.dtype == float and np.isfinite(a).all() for a, shape in shapes
    ):
        return False
    if system.dt is not None and (
        closed or (p, d, r) != (1, 1, 0) or (times != system.dt * np.arange(count + 1)).any()
    ):
        return False
    return bool(
        min(p, d, r + 1) >= 1
        and max(p, d, r) <= DEGREE
        and times[0] == 0
        and (times[:-1] < times[1:]).all()
        and (claim.P.mT == claim.P).all()
        and (claim.norm == claim.norm.T).all()
        and 0 <= claim.input_bound < np.inf
        and (system.m or not claim.input_bound)
        and closed == (claim.lap is not None)
    )


@quietly
def ends_hold(claim: TubeClaim) -> bool:
    """Whether the last ellipsoid lies in what follows it: the goal, or a closed tube's first."""
    goal, x, P = claim.goal, claim.curve[-1], claim.P[-1]
    if claim.phase is not None:
        # With the same centre and P(0) ⪯ P(period), v cannot jump up. With one û, τ need not be t.
        same = (x == claim.curve[0]).all() and (claim.inputs == claim.inputs[0, 0]).all()
        return bool(goal is None and same and _ratio(claim.P[0], P) <= 1)
    if goal is None:
        return True
    if not _same(claim.system, goal.system):
        return False
    # The triangle inequality, in the norm of the goal's P. Its own proof shows that it is one.
    z = claim.system.E @ (precise(x[:, None]) - goal.center[:, None])
    offset = (z.T @ goal.P @ z).rounded().sqrt()
    return bool((offset + Enclosure(_ratio(goal.P, P)).sqrt()).upper().item() < goal.rho)


@quietly
def bounds(
    claim: TubeClaim, tick: Callable[[int], object] = int, memo: Memo | None = None
) -> Bounds:
    """For a well-formed claim."""
    k, E = _constants(claim, tick, {} if memo is None else memo), claim.system.E
    decay, alpha, beta, gamma, v_low, v_high, reach, push, slip = k  # whole, so none is passed over
    lowest, highest = (1 / Enclosure(v).sqrt() for v in (v_high, v_low))  # r per √v
    outer = highest.upper()
    slope = alpha + gamma * outer
    root = 2 * beta / (decay + np.sqrt(decay**2 - 4 * slope * beta))  # only a guess
    floors = root * np.sqrt(v_high) * (1 + 1e-6)
    shells = zip(decay, alpha, beta, gamma, (floors * lowest).lower(), outer, strict=True)
    falls = np.array([Bracket(*terms).is_negative(low, high) for *terms, low, high in shells])
    lag = slip * highest  # bounds |τ' − 1|
    pieces_hold = falls & (v_low > 0) & (floors < 1) & (lag.upper() < 1)

    lap = None
    if claim.phase is None:
        levels = _inner_levels(floors, (push * highest * 0.5).upper())
    else:
        levels, lengths = floors.max(keepdims=True), Enclosure(claim.times[1:]) - claim.times[:-1]
        quickest, slowest = ((lengths / (1 + side * lag)).sum() for side in (1.0, -1.0))
        lap = quickest.lower().item(), slowest.upper().item()
    error = (highest * reach * levels).upper().max()
    if claim.system.dt is not None:  # a map's last ellipsoid starts no piece
        last = eigenvalue_range(claim.norm, E.T @ precise(claim.P[-1]) @ E)[1]
        error = max(error, (Enclosure(last).sqrt() * levels[-1]).upper())
    first = eigenvalue_range(E.T @ precise(claim.P[0]) @ E, precise(claim.norm))[1]
    margin = (1 / Enclosure(first).sqrt()).lower()
    return Bounds(pieces_hold, float(margin), float(error), lap)


def _inner_levels(floors: Array, gains: Array) -> Array:
    """Bounds on √v over each piece, for the trajectory that starts on the curve.

    It cannot rise above the piece's floor ℓ. Nor can it gain more than the forcing's push, since
    the rest of the bracket is negative throughout the tube.
    """
    level, levels = 0.0, []
    for floor, gain in zip(floors, gains, strict=True):
        level = min(max(level, floor), np.nextafter(level + gain, np.inf))
        levels.append(level)
    return np.array(levels)


def _constants(claim: TubeClaim, tick: Callable[[int], object], memo: Memo) -> Constants:
    """`memo` spares the work on a piece whose very numbers have been seen before."""
    system, count = claim.system, len(claim.times) - 1
    degrees = [(len(joined) - 1) // count for joined in (claim.curve, claim.P)]
    setting = system, claim.norm.tobytes(), claim.input_bound, *degrees
    derive = flow_constants if system.dt is None else map_constants

    def pieces(which: Indices) -> Pieces:
        def of(joined: Array) -> Array:
            degree = (len(joined) - 1) // count
            return joined[np.arange(degree + 1)[:, None] + degree * which]

        phase = np.zeros((len(which), system.n)) if claim.phase is None else claim.phase[which]
        inputs = claim.inputs[which].swapaxes(0, 1)
        return Pieces(of(claim.times), of(claim.curve), inputs, of(claim.P), phase[None])

    def key(index: int) -> object:
        numbers = b"".join(part.tobytes() for part in pieces(np.array([index])))
        return setting, sha256(numbers).digest()

    keys = list(map(key, range(count)))
    new = np.flatnonzero([key not in memo for key in keys])
    entries = system.n ** (3 if system._cubic is None else 4) + system.m * system.n**2
    size = max(1, min(256, _ENTRIES // entries))
    for start in range(0, len(new), size):
        which = new[start : start + size]
        rows = np.transpose(derive(system, claim.norm, claim.input_bound, pieces(which)))
        memo.update(zip((keys[i] for i in which), rows, strict=True))
        tick(len(which))
    return Constants(*np.transpose([memo[key] for key in keys]))


def _ratio(S: Array, D: Array) -> Array:
    """λ with S ⪯ λ D. It is ∞ unless D is definite."""
    return eigenvalue_range(precise(S), precise(D))[1]


def _same(one: QBSystem, other: QBSystem) -> bool:
    def numbers(system: QBSystem) -> Iterable[Any]:
        return (system._parts | {"H": system._quadratic.tensor()}).values()

    if one.n != other.n:
        return False  # before a large sparse H is made dense
    return all(map(np.array_equal, numbers(one), numbers(other)))
