"""How much of the decay the other terms of v' use up, at one instant."""

from collections.abc import Callable
from math import inf

import numpy as np
from scipy.linalg import lapack

from .._base.arrays import Array
from .._check.cubic import pair_weights
from .._model.terms import Term
from .curve import Piece
from .field import Field

ROUNDING = 200  # the checker's allowance, in units of a piece's noise


class Collapse(Exception):
    """The tube has become too thin for the defect, the inputs or floating point, at time t."""

    def __init__(self, t: float) -> None:
        self.t = t


class Crowded(Collapse):
    """The tube has reached the limit on its pieces."""


class Load:
    """α + γ + β + ν ū on the ellipsoid eᵀMe = 1 around x, if Q = θ W + σ M. It falls with θ.

    The basis T that makes Q and M diagonal is the same for every θ. `widths` are the squares of
    the ellipsoid's semi-axes.
    """

    def __init__(
        self,
        field: Field,
        ubar: float,
        sigma: float,
        piece: Piece,
        x: Array,
        M: Array,
        M_rate: Array | None = None,
    ) -> None:
        self.sigma, n = sigma, field.n
        V = whitening(M)
        widths, rotation = np.linalg.eigh(V.T @ field.norm @ V)
        self.widths, T = np.abs(widths), V @ rotation
        L = 2 * T.T @ M
        C = Term(field.curvature(x).reshape(n, -1)).transformed(L, T)
        if piece.k is not None and M_rate is not None:
            C += np.multiply.outer(piece.k @ T, T.T @ M_rate @ T)
        self.C = (C + C.transpose(1, 2, 0) + C.transpose(2, 0, 1)) / 3
        self.D = None if field.G is None else Term(field.G.reshape(n, -1), 3).transformed(L, T)
        self.defect = np.abs(L @ piece.defect) + ROUNDING * np.abs(L) @ piece.noise
        B, N = field.gains(x)
        self.B = ubar * L @ B if ubar else None
        self.N = ubar * L @ N @ T if ubar and N.any() else None

    def __call__(self, theta: float) -> float:
        q = theta * self.widths + self.sigma
        root = np.sqrt(q)
        pairs = np.outer(root, root)
        total = spectral(self.C * (pairs / pair_weights(q)))
        total += np.linalg.norm(self.defect / root) / root.min()
        if self.D is not None:
            total += np.linalg.norm(self.D / pairs)
        if self.B is not None:
            total += spectral(self.B / root[:, None]) / root.min()
        if self.N is not None:
            total += spectral((self.N + self.N.mT) / (2 * pairs))
        return float(total)


def least_theta(load: Callable[[float], float], target: float, theta: float, floor: float) -> float:
    """The θ above the floor whose load is near the target, from a first guess."""
    theta = max(theta, floor)
    for _ in range(60):
        ratio = load(theta) / target
        theta = max(theta * ratio, floor)
        if not abs(ratio - 1) > 0.05 or theta == floor:
            break
    return theta


def whitening(M: Array) -> Array:
    """V with VᵀMV = I. Raises LinAlgError unless M is definite."""
    factor, failed = lapack.dpotrf(M)
    if failed or not np.isfinite(factor).all():
        raise np.linalg.LinAlgError("not definite")
    return lapack.dtrtri(factor)[0]


def spectral(tensor: Array) -> float:
    """The spectral norm, with the last index against all others."""
    matrix = tensor.reshape(-1, tensor.shape[-1])
    gram = matrix.T @ matrix
    return float(np.sqrt(abs(np.linalg.eigvalsh(gram)[-1]))) if np.isfinite(gram).all() else inf
