"""The directions in which v stops falling soonest, followed while the Lyapunov function changes.

Along y, v changes by −r² q(y) + r³ C(y) + r⁴ D(y), and α(y) is one over √v at the first root. All
of v, q, C and D are linear in the matrix M of v. D is zero for a quadratic flow. A map here has
no cubic term. A `Frame` has the model's linear, quadratic and cubic terms A, H and G, where M = I.
"""

from collections.abc import Callable

import numpy as np

from ..._base.arrays import Array
from ..bounds.rays import Frame, cubed, dots, larger_root, random_directions
from .newton import packed_products

_KEPT, _CLIMBED, _FRESH = 300, 40, 30  # directions: of the pool, of those kept, and at random
_CLIMB_STEPS = 20  # a peak that these do not reach is climbed further at the next step
_NUDGE = 1e-3  # off the axes, on which a sparse C vanishes
_SAME = 1 - 1e-3  # the cosine at which two directions count as one


class Directions:
    """The unit columns Y of a frame, with the `decay` q(y) and the `alpha` of each."""

    def __init__(self, frame: Frame, Y: Array) -> None:
        Y = Y / np.linalg.norm(Y, axis=0)
        self.frame, self.Y = frame, Y
        self.ahead = frame.A @ Y if frame.is_map else Y
        self.h = frame.quadratic(Y)
        self.g = None if frame.G is None else cubed(frame.G, Y)
        self.decay = frame.q @ (Y * Y)
        self.C, self.D = self._nonlinear(np.eye(len(Y)))
        self.alpha = _inverse_root(self.decay, self.C, self.D)

    def along(self, X: Array) -> Callable[[float], Array]:
        """s ↦ α(y) at M = I + s X. It is kept above 0, so that it has a logarithm."""
        Y, (C, D) = self.Y, self._nonlinear(X)
        v, decay = dots(Y, X @ Y), dots(Y, self.frame.decay(X) @ Y)

        def alpha(s: float) -> Array:
            root = _inverse_root(self.decay + s * decay, self.C + s * C, self.D + s * D)
            return root / np.sqrt(1 + s * v) + 1e-300

        return alpha

    def gradients(self) -> Array:
        """Of log α(y) by the packed entries of M, at M = I, with a column for each y."""
        Y, C, (a, b) = self.Y, self.C, self.frame.pair
        root = 2 * self.decay * self.alpha - abs(C)  # of the discriminant
        by_D = np.where(C * C + 4 * self.decay * self.D > 0, 1 / (root * self.alpha), 0.0)
        by_C = np.where(by_D > 0, np.sign(C) / root, 1 / C)
        by_decay = np.where(by_D > 0, -self.alpha / root, -1 / self.decay)
        linear, nonlinear = -2 * by_decay * (a @ Y), 2 * by_C * self.h
        if self.g is not None:
            nonlinear += 2 * by_D * self.g
        if not self.frame.is_map:
            return packed_products(Y, linear + nonlinear - Y / 2)
        pairs = (b @ Y, linear), (self.ahead, nonlinear), (self.h, by_D * self.h), (Y, -Y / 2)
        return np.sum([packed_products(*pair) for pair in pairs], axis=0)

    def _nonlinear(self, M: Array) -> tuple[Array, Array | float]:
        """C(y) and D(y) for M, where h = H(y⊗y), g = G(y⊗y⊗y), and `ahead` is y, or a map's A y."""
        pulled = 2 * M @ self.ahead
        D = 0.0 if self.g is None else dots(pulled, self.g)
        if self.frame.is_map:
            D = dots(self.h, M @ self.h)
        return dots(pulled, self.h), D


def explored(frame: Frame, pool: Array, rng: np.random.Generator) -> Directions:
    """The worst of the pool, joined by the peaks above some of it, the axes and random starts."""
    n, q = len(frame.q), frame.q
    if pool.size:
        pool = pool[:, np.argsort(-Directions(frame, pool).alpha)[:_KEPT]]
    picks = pool[:, n + rng.permutation(max(pool.shape[1] - n, 0))[:_CLIMBED]]
    axes = np.eye(n) + _NUDGE * np.sqrt(q[0]) * random_directions(q, n, rng)
    starts = np.hstack([pool[:, :n], picks, axes, random_directions(q, _FRESH, rng)])
    starts = (starts / np.linalg.norm(starts, axis=0)).astype(np.float32)
    peaks = frame.rough_rays().climbed(starts, _CLIMB_STEPS)[1]
    found = Directions(frame, np.hstack([peaks, pool]))
    Y = found.Y[:, np.argsort(-found.alpha)[: np.sum(found.alpha > 0)]]  # NaN is sorted last
    # In a stiff model, directions that are alike for v may be far apart for q.
    for_q = Y * np.sqrt(q[:, None] / (q @ Y**2))
    Z = np.vstack([Y, for_q]).astype(np.float32) / 2**0.5
    repeated = np.triu(abs(Z.T @ Z) > _SAME, 1).any(axis=0)
    return Directions(frame, Y[:, ~repeated])


def _inverse_root(decay: Array, C: Array, D: Array | float) -> Array:
    """Of −decay + r |C| + r² D. Without a root, |C| / (2 decay): the proof reaches no farther."""
    return np.fmax(larger_root(decay, abs(C), D), abs(C) / (2 * decay))
