"""A model's terms up to degree three, in coordinates y with v = |y|². There

    y' = A y + H(y, y) + G(y, y, y)   and   v' = −Σ q_i y_i² + C(y) + D(y).

For a map, read y⁺ for y' and v⁺ − v for v'. Its D is the square of H, and leaves G out.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg.lapack import dtrtri

from ..._base.arrays import Array
from ..._check.against import pair_weights
from ..._check.quadratic import symmetrized
from .rays import Rays, contraction


@dataclass(frozen=True, eq=False)
class Frame:
    """In plain floats, and so cheap to move. H (n, n, n) is symmetric in its last two indices.

    `inverse` takes the coordinates from before all moves to its own.
    """

    q: Array
    A: Array
    H: Array
    G: Array | None
    is_map: bool
    inverse: Array

    @cached_property
    def C(self) -> Array:
        """(n, n, n), symmetric."""
        return symmetrized(2 * (np.tensordot(self.A, self.H, (0, 0)) if self.is_map else self.H))

    @cached_property
    def D(self) -> Array | None:
        """(n², n²), whose product with y three times is a quarter of the gradient of D(y)."""
        if self.is_map:
            D = np.tensordot(self.H, self.H, (0, 0))
        elif self.G is not None:
            D = np.sum([np.moveaxis(self.G, axis, 0) for axis in range(4)], axis=0) / 2
        else:
            return None
        return D.reshape(len(D) ** 2, -1)

    @cached_property
    def rays(self) -> Rays:
        return Rays(self.q, contraction(self.C), self.D)

    def rough_rays(self) -> Rays:
        """With the same peaks, in single precision, and scaled to stay within its range."""
        q, D = self.q / self.q[0], self.D
        unit = np.abs(self.C / np.sqrt(pair_weights(q))).max()
        if D is not None:
            unit = max(unit, np.sqrt(np.abs(D).max() * self.q[0] / q[-1]))
            D = (D * (self.q[0] / unit**2)).astype(np.float32)
        return Rays(q.astype(np.float32), contraction((self.C / unit).astype(np.float32)), D)

    @cached_property
    def pair(self) -> tuple[Array, Array]:
        """The a and b with which v = yᵀMy has the decay matrix Q = −(aᵀMb + bᵀMa)."""
        identity = np.eye(len(self.q))
        return (self.A - identity, (self.A + identity) / 2) if self.is_map else (self.A, identity)

    def decay(self, M: Array) -> Array:
        half = self.pair[0].T @ M @ self.pair[1]
        return -(half + half.T)

    def moved(self, X: Array) -> tuple["Frame", Array]:
        """The frame of M = I + X, and the matrix that takes this one's coordinates to its own."""
        T, q = diagonalize(M := np.eye(len(X)) + X, np.diag(self.q) + self.decay(X))
        back = T.T @ M
        H, G = (
            transformed(self.H, back, T),
            None if self.G is None else transformed(self.G, back, T),
        )
        return Frame(q, back @ self.A @ T, H, G, self.is_map, back @ self.inverse), back


def transformed(tensor: Array, left: Array, right: Array) -> Array:
    """The tensor of z ↦ left · tensor(right z, …, right z)."""
    for factor in (left.T, *[right] * (tensor.ndim - 1)):
        tensor = (tensor.reshape(len(factor), -1).T @ factor).reshape(tensor.shape)
    return tensor


def diagonalize(M: Array, Q: Array) -> tuple[Array, Array]:
    """T and ascending q with TᵀMT = I and TᵀQT = diag(q). Factors keep the small q accurate."""
    inverse = dtrtri(np.linalg.cholesky(M).T)[0]
    _, roots, Vt = np.linalg.svd(np.linalg.cholesky(Q).T @ inverse)
    return inverse @ Vt[::-1].T, roots[::-1] ** 2
