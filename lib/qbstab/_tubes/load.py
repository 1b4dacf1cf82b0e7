"""How much of the decay the other terms of v' use up. These are the checker's bounds, in floats.

v = eᵀMe for the offset e from the curve, and the linear model gives v' = −eᵀQe. θ scales that
decay. A `remainder` has the other terms by their degrees in (e, input); `defect` is the curve's.
"""

from collections.abc import Callable
from math import inf

import numpy as np
from scipy.linalg import lapack

from .._base.arrays import Array, symmetric_part
from .._model.field import Blocks
from .._model.terms import substituted

MAP_TARGET = 0.9  # nothing changes within a step, so the load may use most of the decay
MAP_DECAY = 1e-4  # of v in a step, which outweighs the rounding of M
_NEAR = 0.05  # of its target: a load that is close enough
_TRIALS = 60  # each divides θ's error by about two, so these span the floats' precision


class Collapse(Exception):
    """At time t, no ellipsoid outweighs the nonlinear terms, the inputs and the rounding."""

    def __init__(self, t: float) -> None:
        self.t = t


class Load:
    """The share of the decay Q = diag(q) that is used on each of a stack of ellipsoids eᵀMe = 1.

    The frames T make each M the identity and each Q diagonal, and L = 2 TᵀM.
    """

    def __init__(self, remainder: Blocks, defect: Array, T: Array, L: Array) -> None:
        self.terms = {(i, j): L @ substituted(b, *[T] * i) for (i, j), b in remainder.items()}
        self.defect = np.abs(L) @ defect[..., None]

    def __call__(self, q: Array) -> Array:
        """Sum a bound for each term, as `_check/tube_pieces.py` does. Below 1, v falls."""
        count, n = q.shape
        root = np.sqrt(q)[..., None]
        pairs = root * root.mT
        least = root.min(1, keepdims=True)
        total = np.linalg.norm(self.defect / root / least, axis=(1, 2))
        for (degree, inputs), term in self.terms.items():
            if (degree, inputs) == (2, 0):
                C = term.reshape(count, n, n, n)
                products = pairs**2
                sums = products[..., None] + products[:, None] + products[:, :, None]
                C = (C + C.transpose(0, 2, 3, 1) + C.transpose(0, 3, 1, 2)) * pairs[:, None] / sums
                total += spectral(C.reshape(count, n * n, n))
            elif not degree:
                a = spectral(term / root)[:, None, None] * least / 2 + 1e-300
                total += spectral((a * np.eye(n) + term @ term.mT / (4 * a)) / pairs)
            elif degree == 1:
                N = term.reshape(count, n, -1, n).swapaxes(1, 2) / pairs[:, None]
                total += spectral((N + N.mT).reshape(count, -1, n) / 2)
            else:
                squares = np.square(term).reshape(count, n, -1, n, n).sum(2)
                weighted = (squares.sum(axis) / pairs**2 for axis in (1, 2))
                total += np.sqrt(np.min([each.sum((1, 2)) for each in weighted], axis=0))
        return total


def map_load(
    remainder: Blocks, defect: Array, following: Array, pulled: Array, W: Array
) -> Callable[[float], float]:
    """The load of a map's step by θ, where M = pulled + θ W leads to M⁺ = `following`."""
    n = len(W)
    R = 2 * np.linalg.cholesky(following).T
    V = whitening(W)
    sizes, rotation = np.linalg.eigh(V.T @ pulled @ V)
    sizes, T = np.abs(sizes), V @ rotation  # Q and M are diagonal in this basis, and W = I
    terms = [(i, R @ substituted(block[0], *[T] * i)) for (i, _), block in remainder.items()]
    terms.append((0, np.abs(R) @ defect[:, None]))

    def load(theta: float) -> float:
        Q = np.sqrt(MAP_DECAY * sizes + theta)
        M = np.sqrt(sizes + theta)
        total = 0.0
        for degree, term in terms:  # two factors x go to q(y), and the others to r
            weights = np.ones(1) if degree > 1 else (Q / M).min(keepdims=True) ** 2
            for scale in [M] * (degree - 2) + [Q, Q] if degree > 1 else [M] * degree:
                weights = np.outer(weights, scale).ravel()
            total += spectral((term.reshape(n, -1, weights.size) / weights).reshape(n, -1)).item()
        return total

    return load


def pulled_back(J: Array, following: Array) -> Array:
    """The M that a map's linear part takes to M⁺, with the least decay."""
    return (1 + MAP_DECAY) * symmetric_part(J.T @ following @ J)


def least_theta(load: Callable[[float], float], target: float, theta: float, floor: float) -> float:
    """The θ above the floor whose load is near the target, from a first guess."""
    theta = max(theta, floor)
    for _ in range(_TRIALS):
        ratio = load(theta) / target
        theta = max(theta * ratio, floor)
        if not abs(ratio - 1) > _NEAR or theta == floor:
            break
    return theta


def whitening(M: Array) -> Array:
    """V with VᵀMV = I. Raises LinAlgError unless M is definite."""
    factor, failed = lapack.dpotrf(M)
    if failed or not np.isfinite(factor).all():
        raise np.linalg.LinAlgError("not definite")
    return lapack.dtrtri(factor)[0]


def spectral(X: Array) -> Array:
    """The spectral norm of a matrix, or of each of a stack."""
    gram = X.mT @ X if X.shape[-2] >= X.shape[-1] else X @ X.mT
    if not np.isfinite(gram).all():
        return np.full(X.shape[:-2], inf)
    return np.sqrt(np.abs(np.linalg.eigvalsh(gram)[..., -1]))
