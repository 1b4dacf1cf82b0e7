"""A model's terms up to degree three, and the directions in which they stop v from falling.

In coordinates with v = |y|², y' = A y + H(y, y) + G(y, y, y), and v' = −q(y) + C(y) + D(y) with
q(y) = Σ q_i y_i². For a map, read y⁺ for y' and v⁺ − v for v': its D is the square of H, and
leaves G out. Each direction in which that reaches zero caps the radius from above.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.linalg.lapack import dtrtri

from ..._base.arrays import Array
from ..._check.against import pair_weights
from ..._check.nonlinear import symmetrized
from ..._model.terms import Term

Contraction = Callable[[Array], Array]  # columns y ↦ columns C(·, y, y)

_STARTS, _SHORT_CLIMB = 100, 25  # enough to tell the peaks apart
_FINALISTS, _LONG_CLIMB = 8, 200  # enough to reach their tops
_FIRST_STRIDE, _LONGER, _SHORTER = 0.7, 1.3, 0.3  # a stride of 1 is the fixed-point iteration
_GAIN, _PATIENCE = 1e-8, 5  # a climb ends after that many steps in which no column gains that


def larger_root(a: Any, b: Any, c: Any) -> Any:
    """Of a s² = b s + c, for a, b ≥ 0, where nothing cancels. NaN if it is not real."""
    return (b + np.sqrt(b * b + 4 * a * c)) / (2 * a)


@dataclass(frozen=True, eq=False)
class Rays:
    """q (n,), C through its contraction, and the symmetric D as (n², n²) if there is one."""

    q: Array
    contract: Contraction
    D: Array | None = None

    def best(self, *seeds: Array, reach: float | None = None) -> tuple[float, Array]:
        """The highest value of `climbed` from the seeds and from fixed random starts, and its y."""
        starts = np.hstack([*seeds, random_directions(self.q, _STARTS, np.random.default_rng(0))])
        values, Y = self.climbed(starts, _SHORT_CLIMB, reach)
        values, Y = self.climbed(Y[:, np.argsort(-values)[:_FINALISTS]], _LONG_CLIMB, reach)
        return float(values.max()), Y[:, values.argmax()]

    def climbed(self, Y: Array, steps: int, reach: float | None = None) -> tuple[Array, Array]:
        """The values and unit directions after a climb from each column of Y.

        The value is 1 / r at the first root of −q + r C + r² D, and not positive without one. With
        a `reach`, it is (C + reach D) / q, or D / q at ∞. A step that fails is retried shorter.
        """
        with np.errstate(all="ignore"):  # where C(y) = 0 there is no step, and NaN never wins
            values, Y, move = self._measured(Y, reach)
            stride, stalled = np.full_like(values, _FIRST_STRIDE), 0
            for _ in range(steps):
                new_values, new_Y, new_move = self._measured(Y + stride * move, reach)
                better = new_values > values
                stalled = 0 if (new_values > values + _GAIN * abs(values)).any() else stalled + 1
                if stalled > _PATIENCE:
                    break
                values = np.where(better, new_values, values)
                Y, move = np.where(better, new_Y, Y), np.where(better, new_move, move)
                stride *= np.where(better, _LONGER, _SHORTER)
        return np.where(np.isnan(values), -np.inf, values), Y

    def _measured(self, Y: Array, reach: float | None) -> tuple[Array, Array, Array]:
        """The values, the unit y with C(y) ≥ 0, and gradient steps whose scaling suits stiff q.

        Without D, a step leads to 3 (1 + 2 q / q(y))⁻¹ C(·, y, y) / C(y), which is y at a peak.
        """
        Y = Y / np.sqrt(dots(Y, Y))
        by_C = self.contract(Y) if reach != np.inf else 0 * Y
        decay = self.q @ (Y * Y)
        C, stiffness = dots(by_C, Y), 1 + self.q[:, None] * (2 / decay)
        Y, C = Y * np.copysign(1, C), abs(C)
        if self.D is None:
            return C / decay, Y, by_C / (C / 3 * stiffness) - Y
        D = dots(by_D := cubed(self.D, Y), Y)
        if reach is None:  # without a root, raise the peak of r C + r² D towards q
            values = larger_root(decay, C, D)
            r = np.where(values > 0, 1 / values, -C / (2 * D))
            values = np.where(values > 0, values, r * C / (2 * decay) - 1)
        else:
            r = np.array(1.0 if reach == np.inf else reach)
            values = (C + r * D) / decay
        slope = 3 * by_C + 4 * r * by_D - (C + r * D) * (stiffness - 1) * Y
        return values, Y, (slope - Y * dots(slope, Y)) / ((C + r * abs(D)) * stiffness)


def contraction(C: Array) -> Contraction:
    """For a C that is symmetric in its last two indices, so that half of it is enough."""
    j, k = np.nonzero(np.tri(len(C), dtype=bool))
    half = C[:, j, k] * np.where(j == k, 1, 2).astype(C.dtype)
    return lambda Y: half @ (Y.take(j, axis=0) * Y.take(k, axis=0))


def cubed(G: Array, Y: Array) -> Array:
    """The columns G(·, y, y, y)."""
    n = len(Y)
    halfway = G.reshape(n * n, -1) @ (Y[:, None] * Y).reshape(n * n, -1)
    return np.einsum("ijk,jk->ik", halfway.reshape(n, n, -1), Y)


def dots(U: Array, V: Array) -> Array:
    return (U * V).sum(axis=0)


def random_directions(q: Array, count: int, rng: np.random.Generator) -> Array:
    """Directions (n, count) on every scale between the slowest and the fastest decay."""
    cutoff = np.exp(rng.uniform(np.log(q.min()), np.log(q.max()), count))
    return rng.standard_normal((len(q), count)) / np.sqrt(q[:, None] + cutoff)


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
    def quadratic(self) -> Contraction:
        """Columns y ↦ columns H(y, y)."""
        return contraction(self.H)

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
        """The frame of v = yᵀ(I + X)y, and the matrix that takes y to its coordinates."""
        M = np.eye(len(X)) + X
        T, q = diagonalize(M, np.diag(self.q) + self.decay(X))
        back = T.T @ M
        n, G = len(X), self.G
        H = Term(self.H.reshape(n, -1)).transformed(back, T)
        if G is not None:
            G = Term(G.reshape(n, -1), 3).transformed(back, T)
        return Frame(q, back @ self.A @ T, H, G, self.is_map, back @ self.inverse), back


def diagonalize(M: Array, Q: Array) -> tuple[Array, Array]:
    """T and ascending q with TᵀMT = I and TᵀQT = diag(q). Factors keep the small q accurate."""
    inverse = dtrtri(np.linalg.cholesky(M).T)[0]
    _, roots, Vt = np.linalg.svd(np.linalg.cholesky(Q).T @ inverse)
    return inverse @ Vt[::-1].T, roots[::-1] ** 2
