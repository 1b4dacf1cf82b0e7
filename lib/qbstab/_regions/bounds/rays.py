"""Directions in which v stops falling early. Each one caps the radius from above.

At the distance r along a unit y, v changes by r² (−q(y) + r C(y) + r² D(y)).
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._base.arrays import Array

Contraction = Callable[[Array], Array]  # columns y ↦ columns C(·, y, y)

_STARTS, _SHORT_CLIMB = 100, 25  # enough to tell the peaks apart
_FINALISTS, _LONG_CLIMB = 8, 200  # enough to reach their tops
_FIRST_STRIDE, _LONGER, _SHORTER = 0.7, 1.3, 0.3  # a stride of 1 is the fixed-point iteration
_GAIN, _PATIENCE = 1e-8, 5  # a climb ends after that many steps in which no column gains that


def larger_root(a: Any, b: Any, c: Any) -> Any:
    """Of a s² = b s + c, for a, b ≥ 0, where nothing cancels. NaN if it is not real."""
    with np.errstate(all="ignore"):
        return (b + np.sqrt(b * b + 4 * a * c)) / (2 * a)


@dataclass(frozen=True, eq=False)
class Rays:
    """q (n,), C through its contraction, and the symmetric D as (n², n²) if there is one."""

    q: Array
    contract: Contraction
    D: Array | None = None

    def best(
        self, *seeds: Array, reach: float | None = None, randoms: int = _STARTS
    ) -> tuple[float, Array]:
        """The highest value of `climbed` from the seeds and from fixed random starts, and its y."""
        starts = np.hstack([*seeds, random_directions(self.q, randoms, np.random.default_rng(0))])
        values, Y = self.climbed(starts, _SHORT_CLIMB, reach)
        values, Y = self.climbed(Y[:, np.argsort(-values)[:_FINALISTS]], _LONG_CLIMB, reach)
        return float(values.max()), Y[:, values.argmax()]

    def climbed(self, Y: Array, steps: int, reach: float | None = None) -> tuple[Array, Array]:
        """The values and unit directions after a climb from each column of Y.

        The value is 1 / r at the first root, and not positive without one. Given a `reach`, it is
        (C + reach D) / q instead, or D / q at reach = ∞. A step that fails is retried shorter.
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
        by_C, decay = self.contract(Y) if reach != np.inf else 0 * Y, self.q @ (Y * Y)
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
    return lambda Y: half @ (Y[j] * Y[k])


def cubed(G: Array, Y: Array) -> Array:
    """The columns G(·, y, y, y)."""
    n = len(Y)
    halfway = G.reshape(n * n, -1) @ (Y[:, None] * Y).reshape(n * n, -1)
    return np.einsum("ijk,jk->ik", halfway.reshape(n, n, -1), Y)


def dots(U: Array, V: Array) -> Array:
    return np.einsum("ik,ik->k", U, V)


def random_directions(q: Array, count: int, rng: np.random.Generator) -> Array:
    """Directions (n, count) on every scale between the slowest and the fastest decay."""
    cutoff = np.exp(rng.uniform(np.log(q.min()), np.log(q.max()), count))
    return rng.standard_normal((len(q), count)) / np.sqrt(q[:, None] + cutoff)
