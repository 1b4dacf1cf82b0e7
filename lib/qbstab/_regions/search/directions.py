"""The directions in which v stops falling soonest, followed while the Lyapunov function changes.

Along y, v changes by −r² q(y) + r³ C(y) + r⁴ D(y), and α(y) is one over √v at the first root. All
of v, q, C and D are linear in the matrix M of v. D is zero for a quadratic flow. A map here has
no cubic term.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..._base.arrays import Array
from ..._check.cubic import pair_weights, symmetrized
from ..bounds.normal_form import NormalForm, diagonalize
from ..bounds.witness import contraction, random_directions
from .newton import Model

_KEPT, _CLIMBED, _FRESH = 300, 60, 60  # directions: of the pool, of those kept, and at random
_CLIMB_STEPS, _STRIDE, _MOMENTUM = 20, 0.8, 0.6
_SOFT = 0.1
_SAME = 1 - 1e-3  # the cosine at which two directions count as one


@dataclass(frozen=True, eq=False)
class Frame:
    """A normal form in plain floats, which is cheap to move. `inverse` takes the coordinates of
    the form that it came from to its own."""

    q: Array
    A: Array
    H: Array
    G: Array | None
    is_map: bool
    inverse: Array

    @classmethod
    def of(cls, form: NormalForm) -> "Frame":
        return cls(form.q, form.A, form.H, form.G, bool(form.system.dt), np.eye(form.n))

    @cached_property
    def pair(self) -> tuple[Array, Array]:
        """The a and b with Q = −(aᵀMb + bᵀMa)."""
        identity = np.eye(len(self.q))
        return (self.A - identity, (self.A + identity) / 2) if self.is_map else (self.A, identity)

    def decay(self, M: Array) -> Array:
        half = self.pair[0].T @ M @ self.pair[1]
        return -(half + half.T)

    def moved(self, X: Array) -> tuple["Frame", Array]:
        """The frame of M = I + X, and the matrix that takes this one's coordinates to its own."""
        T, q = diagonalize(M := np.eye(len(X)) + X, np.diag(self.q) + self.decay(X))
        back = T.T @ M
        H = T.T @ np.tensordot(back, self.H, 1) @ T
        G = self.G
        for factor in () if G is None else (back.T, T, T, T):
            G = np.tensordot(np.asarray(G), factor, (0, 0))
        return Frame(q, back @ self.A @ T, H, G, self.is_map, back @ self.inverse), back

    @cached_property
    def C(self) -> Array:
        return symmetrized(2 * (np.tensordot(self.A, self.H, (0, 0)) if self.is_map else self.H))

    @cached_property
    def D(self) -> Array | None:
        """(n², n²), with D(·, y, y, y) as its product with y three times."""
        if self.G is not None:
            D = np.sum([np.moveaxis(self.G, axis, 0) for axis in range(4)], axis=0) / 2
        elif self.is_map:
            D = np.tensordot(self.H, self.H, (0, 0))
        else:
            return None
        return D.reshape(len(D) ** 2, -1)

    def cubic_metric(self, alpha: float) -> Array:
        """The curvature Z of ‖ΔC / √weights‖², relative to that of C. It bounds the change of α(y)
        in every direction, known or not."""
        n, H, inverse = len(self.q), self.H, 1 / pair_weights(self.q)
        inverse /= max(float(np.vdot(self.C * inverse, self.C)), alpha**2)
        Z = (2 * H.swapaxes(0, 1) * inverse[:, :, None]) @ H.transpose(1, 2, 0)[:, None]
        H = H.reshape(n, -1)
        Z[range(n), range(n)] += (H * inverse.reshape(n, 1, -1)) @ H.T
        return Z.swapaxes(1, 2)


class Directions:
    """The unit columns Y of a frame, with the `decay` q(y) and the `alpha` of each."""

    def __init__(self, frame: Frame, Y: Array) -> None:
        self.frame, self.Y = frame, (Y := Y / np.linalg.norm(Y, axis=0))
        self.ahead, self.h = frame.A @ Y if frame.is_map else Y, contraction(frame.H)(Y)
        self.g = None if frame.G is None else _cubed(frame.G, Y)
        self.decay, (self.C, self.D) = frame.q @ (Y * Y), self._nonlinear(np.eye(len(Y)))
        self.alpha = _inverse_root(self.decay, self.C, self.D)

    def along(self, X: Array) -> Callable[[float], Array]:
        """s ↦ log α(y) at M = I + s X."""
        Y, (C, D) = self.Y, self._nonlinear(X)
        v, decay = _dots(Y, X @ Y), _dots(Y, self.frame.decay(X) @ Y)

        def log_alpha(s: float) -> Array:
            root = _inverse_root(self.decay + s * decay, self.C + s * C, self.D + s * D)
            return np.log(root / np.sqrt(1 + s * v) + 1e-300)

        return log_alpha

    def gradients(self, model: Model) -> Array:
        """Of each log α(y)."""
        Y, C, (a, b) = self.Y, self.C, self.frame.pair
        (root, size), total = _soft_root(self.decay, C, self.D), 2 * self.decay * self.alpha
        by_square = root / (2 * size * total)
        by_C = np.sign(C) / total + C * (2 * by_square + (_SOFT * C / root) ** 2 * by_square)
        by_D, by_decay = 4 * self.decay * by_square, 4 * self.D * by_square - 1 / self.decay
        linear, nonlinear = -2 * by_decay * (a @ Y), 2 * by_C * self.h
        if self.g is not None:
            nonlinear += 2 * by_D * self.g
        if not self.frame.is_map:
            return model.packed_products(Y, linear + nonlinear - Y / 2)
        pairs = (b @ Y, linear), (self.ahead, nonlinear), (self.h, by_D * self.h), (Y, -Y / 2)
        return np.sum([model.packed_products(*pair) for pair in pairs], axis=0)

    def _nonlinear(self, M: Array) -> tuple[Array, Array | float]:
        """C(y) and D(y) for the matrix M."""
        pulled = 2 * M @ self.ahead
        D = 0.0 if self.g is None else _dots(pulled, self.g)
        return _dots(pulled, self.h), D + _dots(self.h, M @ self.h) if self.frame.is_map else D


def explored(frame: Frame, pool: Array, rng: np.random.Generator) -> Directions:
    """The worst of the pool, joined by the peaks above some of it, the axes and random starts."""
    n, q = len(frame.q), frame.q
    if pool.size:
        pool = pool[:, np.argsort(-Directions(frame, pool).alpha)[:_KEPT]]
    picks = pool[:, n + rng.permutation(max(pool.shape[1] - n, 0))[:_CLIMBED]]
    axes = np.eye(n) + 1e-3 * np.sqrt(q[0]) * random_directions(q, n, rng)
    starts = np.hstack([pool[:, :n], picks, axes, random_directions(q, _FRESH, rng)])
    found = Directions(frame, np.hstack([climbed(frame, starts), pool]))
    Y = found.Y[:, np.argsort(-found.alpha)[: np.sum(found.alpha > 0)]]  # NaN is sorted last
    # In a stiff model, directions that are alike for v may be far apart for q.
    Z = np.vstack([Y, Y * np.sqrt(q[:, None] / (q @ Y**2))]).astype(np.float32) / 2**0.5
    return Directions(frame, Y[:, ~np.triu(abs(Z.T @ Z) > _SAME, 1).any(axis=0)])


def climbed(frame: Frame, Y: Array) -> Array:
    """The columns, moved towards the peaks of α(y), with momentum and in single precision.

    At a peak y is parallel to (1 + 2 q / q(y))⁻¹ C(·, y, y), as in `_bounds.witness`. D adds to
    that pull in proportion to the root.
    """
    n, q, C, D = len(frame.q), frame.q / frame.q[0], frame.C, frame.D
    unit = np.abs(C / np.sqrt(pair_weights(q))).max()
    if D is not None:
        unit = max(unit, np.sqrt(np.abs(D).max() * frame.q[0] / q[-1]))
        D = (D * (frame.q[0] / unit**2)).astype(np.float32)
    i, j = np.triu_indices(n)
    C = (C[:, i, j] * (np.where(i == j, 1, 2) / unit)).astype(np.float32)
    q, ones = q.astype(np.float32), np.ones(n, np.float32)
    Y = before = (Y / np.linalg.norm(Y, axis=0)).astype(np.float32)
    for _ in range(_CLIMB_STEPS):
        v, decay, pull = ones @ (Y * Y), q @ (Y * Y), C @ (Y[i] * Y[j])
        cubic = ones @ (pull * Y)
        pull *= np.sign(cubic)
        if D is not None:
            quartic = ones @ ((by_D := _cubed(D, Y)) * Y)
            rooted = cubic**2 + 4 * decay * quartic > 0
            root = np.where(rooted, 1 / _inverse_root(decay, cubic, quartic), 0)
            pull += root / 3 * (4 * by_D - quartic / v * Y)
        target = pull / (1 / v + 2 * q[:, None] / decay)
        target *= _STRIDE * np.sqrt(3 / (ones @ (target * pull)))
        Y, before = (1 - _STRIDE + _MOMENTUM) * Y + target - _MOMENTUM * before, Y
    return Y.astype(float)


def _inverse_root(decay: Array, C: Array, D: Array | float) -> Array:
    """Of −decay + r |C| + r² D. Without a root, |C| / (2 decay): the proof reaches no farther."""
    return (abs(C) + _soft_root(decay, C, D)[0]) / (2 * decay)


def _soft_root(decay: Array, C: Array, D: Array | float) -> tuple[Array, Array]:
    """Roughly √max(s, 0) and |s|, for the discriminant s. A kink there would stall the steps."""
    square, blur = C * C + 4 * decay * D, _SOFT * C * C
    size = np.hypot(square, blur)
    larger = np.sqrt((size + abs(square)) / 2)
    return np.where(square > 0, larger, blur / (2 * larger)), size


def _cubed(G: Array, Y: Array) -> Array:
    """The columns G(y, y, y)."""
    n = len(Y)
    halfway = G.reshape(n * n, -1) @ (Y[:, None] * Y).reshape(n * n, -1)
    return np.einsum("ijk,jk->ik", halfway.reshape(n, n, -1), Y)


def _dots(U: Array, V: Array) -> Array:
    return np.einsum("ik,ik->k", U, V)
