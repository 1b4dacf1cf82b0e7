"""The checker of tubes. `tube_pieces.py` gives each piece its bracket; this file joins them.

If the bracket is negative for all r between ℓ / √v_high and 1 / √v_low, then v falls wherever
ℓ² ≤ v ≤ 1 on that piece. So no trajectory leaves the tube, or any thinner one down to the level ℓ.
Nothing needs checking at a joint: the two pieces read the same coefficients there.

A comparison with a NaN is false, and each test is written so that false means not proved.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from hashlib import sha256
from math import nextafter, prod

import numpy as np
from numpy.typing import NDArray

from .._base import limits
from .._base.arrays import Array
from .._base.errors import ModelError
from .._model.field import digest
from .._model.system import QBSystem
from .._model.terms import tensor_shape
from .bracket import Bracket
from .claims import TubeClaim
from .eigenvalues import eigenvalue_range, whitening
from .enclosure import Enclosure, quietly
from .precise import precise
from .tube_pieces import Constants, Pieces, flow_constants, map_constants, model_blocks
from .tube_polynomials import by_piece

_BATCH_WORK = 240_000  # keeps the arrays of the pieces that are checked at once near the cache
_BATCH_PIECES = 256
_FLOOR_ROOM = 1 + 1e-6  # so that a root found in floats lies inside the exact one
_SECTIONS = 64  # of a closed tube, among which we look for one that is clear of the first

Memo = dict[object, Array]


@dataclass(frozen=True, eq=False)
class Bounds:
    """The best numbers that the pieces support. They mean nothing unless all pieces hold.

    floors (K,): each piece's ℓ. gains (K,): what the forcing can add to √v over the piece.
    moves: whether a closed tube's runs are proved to keep moving, and never to come to rest.
    """

    pieces_hold: NDArray[np.bool_]
    floors: Array
    gains: Array
    margin: float = 0.0
    error: float = np.inf
    lap: tuple[float, float] | None = None
    moves: bool = False

    def levels(self, start: float = 0.0) -> Array:
        """Bounds (K,) on √v over each piece, for the runs that begin with √v ≤ start ≤ 1.

        √v cannot rise while it is above the piece's floor. Nor can it gain more than the forcing's
        push, since the rest of the bracket is negative throughout the tube. On a closed tube one
        level holds for all laps.
        """
        if not 0 <= start <= 1:
            return np.full(len(self.floors), np.inf)
        if self.lap:
            return np.full(len(self.floors), max(start, self.floors.max()))
        level, levels = start, []
        for floor, gain in zip(self.floors.tolist(), self.gains.tolist(), strict=True):
            level = min(max(level, floor), nextafter(level + gain, np.inf))
            levels.append(level)
        return np.array(levels)


def proof(
    claim: TubeClaim, tick: Callable[[int], object] = int, memo: Memo | None = None
) -> Bounds | None:
    """The bounds if the tube is proved, apart from what follows it. `tick` counts finished pieces.

    A closed tube is one of two claims. Under a constant û, its runs go round: they stay in it,
    and keep moving between two parts of it that do not meet. If û varies, the phase must be 0, so
    that τ = t. Then û repeats after the tube's length, and a run that is in the tube at any time
    stays in it under that input, and ends up within `error` of the curve, which repeats too. That
    alone does not say that the state moves: `Bounds.moves` does.
    """
    if not (well_formed(claim) and ends_hold(claim)):
        return None
    best = bounds(claim, tick, memo)
    if claim.lap and not (best.lap and claim.lap[0] <= best.lap[0] <= best.lap[1] <= claim.lap[1]):
        return None
    if claim.lap and not (best.moves or is_forced(claim)):
        return None
    fits = 0 < claim.margin <= best.margin and best.error <= claim.error
    return best if fits and best.pieces_hold.all() else None


def well_formed(claim: TubeClaim) -> bool:
    system, times, closed = claim.system, claim.times, claim.phase is not None
    n, count = system.n, times.size - 1
    if not (times.ndim == 1 and count > 0 and claim.curve.ndim and claim.P.ndim):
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
        and max(p, d, r) <= limits.DEGREE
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
    """Whether a closed tube's last ellipsoid lies in its first, so that v cannot jump up."""
    if claim.phase is None:
        return True
    # τ drifts from t unless the phase is 0, and only a constant û is the same at both.
    in_step = not (is_forced(claim) and claim.phase.any())
    same = (claim.curve[-1] == claim.curve[0]).all()
    ratio = eigenvalue_range(precise(claim.P[0]), precise(claim.P[-1]))[1]
    return bool(same and in_step and ratio <= 1)


@quietly
def bounds(
    claim: TubeClaim, tick: Callable[[int], object] = int, memo: Memo | None = None
) -> Bounds:
    """For a well-formed claim. Raises `ModelError` at once if it would take too much work."""
    require_checkable(claim.system, len(claim.times) - 1)
    k, E = _constants(claim, tick, {} if memo is None else memo), claim.system.E
    v_low, v_high, reach, push, slip, powers = k  # whole, so that none is passed over
    lowest, highest = (1 / Enclosure(v).sqrt() for v in (v_high, v_low))  # r per √v
    outer = highest.upper()
    floors = _inner_root(powers, outer) * np.sqrt(v_high) * _FLOOR_ROOM
    shells = zip(powers.T.tolist(), (floors * lowest).lower(), outer, strict=True)
    falls = np.array([Bracket(terms).is_negative(low, high) for terms, low, high in shells])
    lag = slip * highest  # bounds |τ' − 1|
    pieces_hold = falls & (v_low > 0) & (floors < 1) & (lag.upper() < 1)
    best = Bounds(pieces_hold, floors, (push * highest * 0.5).upper())

    if claim.phase is not None:
        lengths = Enclosure(claim.times[1:]) - claim.times[:-1]
        quickest, slowest = ((lengths / (1 + side * lag)).sum() for side in (1.0, -1.0))
        lap = quickest.lower().item(), slowest.upper().item()
        best = replace(best, lap=lap, moves=_moves(claim, floors.max()))
    levels = best.levels()
    error = (highest * reach * levels).upper().max()
    if claim.system.dt is not None:  # a map's last ellipsoid starts no piece
        last = eigenvalue_range(claim.norm, E.T @ precise(claim.P[-1]) @ E)[1]
        error = max(error, (Enclosure(last).sqrt() * levels[-1]).upper())
    first = eigenvalue_range(E.T @ precise(claim.P[0]) @ E, precise(claim.norm))[1]
    return replace(best, margin=float((1 / Enclosure(first).sqrt()).lower()), error=float(error))


def piece_work(system: QBSystem) -> int:
    """The entries of the model's blocks around a curve, counted once for each power of time."""
    times: dict[tuple[int, int], int] = {}
    for term in system.terms:
        for d in range(term.degree + 1):
            for k in range(term.inputs + 1):
                count = 1 + limits.DEGREE * (term.degree - d + term.inputs - k)
                times[d, k] = max(times.get((d, k), 0), count)
    return sum(count * prod(tensor_shape(system.n, system.m, key)) for key, count in times.items())


def most_pieces(system: QBSystem) -> int:
    """Of one tube."""
    return min(limits.most_pieces(system.n), limits.TUBE_WORK // piece_work(system))


def require_checkable(system: QBSystem, pieces: int = 1) -> None:
    """Refuse a tube that is past the limits, before any work is done."""
    if (work := piece_work(system)) > limits.TUBE_PIECE_WORK:
        raise ModelError(
            f"With {system.n} states and {system.m} inputs, each piece of a tube takes {work:,} "
            f"numbers to prove, and the limit is {limits.TUBE_PIECE_WORK:,}.",
            "Reduce the model's states or inputs first.",
        )
    if pieces > (most := most_pieces(system)):
        raise ModelError(
            f"The tube has {pieces:,} pieces, and the limit for this model is {most:,}.",
            "Prove a shorter run.",
        )


def _inner_root(powers: Array, outer: Array) -> Array:
    """A guess at where each bracket turns negative. Nonlinear terms are steepest at `outer`."""
    beta, decay, slope = powers[0], -powers[1], np.polyval(powers[:1:-1], outer)
    return 2 * beta / (decay + np.sqrt(decay**2 - 4 * slope * beta))


def is_forced(claim: TubeClaim) -> bool:
    """Whether û varies."""
    return bool((claim.inputs != claim.inputs[0, 0]).any())


def _moves(claim: TubeClaim, level: float) -> bool:
    """Whether a plane parts two sections of a closed tube, at the level that all runs end below.

    A run passes both in every lap. In z = E x, a section reaches level · √(cᵀP⁻¹c) along c.
    """
    count = len(claim.times) - 1
    places = np.unique(np.linspace(0, count, _SECTIONS, endpoint=False).astype(int))
    curve, P = (by_piece(joined, count)[0, places] for joined in (claim.curve, claim.P))
    gaps = claim.system.E @ (Enclosure(curve) - curve[0])[..., None]
    first, others = whitening(P[0]), whitening(P)
    V = whitening(first @ first.T + others @ others.mT)
    c = V @ V.mT @ gaps.mid  # nearly the best direction
    squares = Enclosure(c) @ c.mT
    ends = np.array(np.broadcast_arrays(P[0], P))
    reaches = Enclosure(eigenvalue_range(squares, ends)[1]).sqrt().sum(0) * level
    return bool((((c.mT @ gaps)[:, 0, 0] - reaches).lower() > 0).any())


def _constants(claim: TubeClaim, tick: Callable[[int], object], memo: Memo) -> Constants:
    """`memo` spares the work on a piece whose very numbers have been seen before."""
    system, count = claim.system, len(claim.times) - 1
    times, curve, P = (by_piece(joined, count) for joined in (claim.times, claim.curve, claim.P))
    phase = np.zeros((count, system.n)) if claim.phase is None else claim.phase
    pieces = Pieces(times, curve, claim.inputs.swapaxes(0, 1), P, phase[None])
    shared = digest(system), claim.norm.tobytes(), claim.input_bound, len(curve), len(P)
    numbers = (b"".join(part[:, i].tobytes() for part in pieces) for i in range(count))
    keys = [(shared, sha256(piece).digest()) for piece in numbers]

    derive, model = map_constants if system.dt else flow_constants, model_blocks(system)
    new = [i for i, key in enumerate(keys) if key not in memo]
    size = max(1, min(_BATCH_PIECES, _BATCH_WORK // piece_work(system)))
    for start in range(0, len(new), size):
        which = new[start : start + size]
        batch = Pieces(*(np.ascontiguousarray(part[:, which]) for part in pieces))
        rows = np.vstack(derive(claim, model, batch)).T
        memo.update(zip((keys[i] for i in which), rows, strict=True))
        tick(len(which))
    v_low, v_high, reach, push, slip, *powers = np.transpose([memo[key] for key in keys])
    return Constants(v_low, v_high, reach, push, slip, np.array(powers))
