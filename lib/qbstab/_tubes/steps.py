"""The ellipsoids of a map, found backward from the last one: M = (1 + σ) JᵀM⁺J + θ W."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from .._base.arrays import Array, symmetric_part
from .._model.terms import Term
from .curve import Piece
from .field import Field
from .load import ROUNDING, Collapse, least_theta, spectral, whitening

_TARGET = 0.9  # nothing changes within a step, so the load may use most of the decay
_SIGMA = 1e-4  # outweighs the rounding of M


@np.errstate(all="ignore")
def backward_steps(
    field: Field,
    ubar: float,
    widest: float,
    tick: Callable[[], object],
    curve: list[Piece],
    M: Array,
) -> list[Piece]:
    """The steps, each with M before and after it. Raises `Collapse`."""
    shaped, floor = [], 1 / (len(curve) * widest**2)
    theta = floor
    for piece in reversed(curve):
        tick()
        try:
            load, pulled = _load(field, ubar, piece, M)
            theta = least_theta(load, _TARGET, theta, floor)
            if not load(theta) < 1:
                raise Collapse(piece.t1)
        except np.linalg.LinAlgError:
            raise Collapse(piece.t1) from None
        before = (1 + _SIGMA) * pulled + theta * field.norm
        shaped.append(replace(piece, M=np.array([before, M])))
        M = before
    return shaped[::-1]


def _load(
    field: Field, ubar: float, piece: Piece, following: Array
) -> tuple[Callable[[float], float], Array]:
    """α + γ + β + ν ū as a function of θ, and JᵀM⁺J."""
    n, x = field.n, piece.x[0]
    J, R = field(x[None], piece.u)[1][0], 2 * np.linalg.cholesky(following).T
    pulled, V = symmetric_part(J.T @ following @ J), whitening(field.norm)
    sizes, rotation = np.linalg.eigh(V.T @ pulled @ V)
    sizes, T = np.abs(sizes), V @ rotation  # Q and M are diagonal in this basis, and W = I
    H = Term(field.curvature(x).reshape(n, -1)).transformed(R, T)
    G = None if field.G is None else Term(field.G.reshape(n, -1), 3).transformed(R, T)
    B, N = field.gains(x)
    push = ROUNDING * np.linalg.norm(np.abs(R) @ piece.noise)
    push += ubar and ubar * spectral(R @ B)
    bilinear = (R @ N @ T).mT if ubar and N.any() else None

    def load(theta: float) -> float:
        Q, M = np.sqrt(_SIGMA * sizes + theta), np.sqrt((1 + _SIGMA) * sizes + theta)
        forcing = push + (0 if bilinear is None else ubar * spectral(bilinear / M[:, None]))
        total = spectral((H / np.outer(Q, Q)).T) + forcing * (M / Q).max() ** 2
        return total + (0 if G is None else spectral((G / np.outer(Q, Q) / M[:, None, None]).T))

    return load, pulled
