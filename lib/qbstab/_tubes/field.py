"""The model with E⁻¹ multiplied through, for many states at once."""

from collections import defaultdict
from collections.abc import Iterable
from itertools import combinations
from math import comb

import numpy as np

from .._base.arrays import EPS, Array
from .._model.field import Blocks, solve, summed
from .._model.system import QBSystem
from .._model.terms import Degrees, Term, dense


class Field:
    """x' or x⁺, and its derivatives, for the states and inputs in the rows of X and U.

    Each block of the model's Taylor shift is a polynomial in x and u. Its coefficients are laid out
    once, since a search asks for the shift thousands of times.
    """

    def __init__(self, system: QBSystem, norm: Array) -> None:
        self.system, self.norm, self.n = system, norm, system.n
        self._sizes, self._taylor = [], defaultdict[Degrees, dict[Degrees, Array]](dict)
        for (d, k), block in summed(system.terms, dense).items():
            if not (block.any() or (d, k) in ((1, 0), (2, 0))):
                continue
            term = Term(solve(system, block), d, k).symmetrized()
            self._sizes.append(abs(term))
            for i, j in np.ndindex(d + 1, k + 1):
                # Some factors take the point, and move to the front. The others are kept.
                points = (
                    [*us, *range(k + 1, k + 1 + d - i)]
                    for us in combinations(range(1, k + 1), k - j)
                )
                moved = sum(np.moveaxis(term.tensor(), axes, range(len(axes))) for axes in points)
                shape = system.m ** (k - j) * self.n ** (d - i), -1
                self._taylor[i, j][d - i, k - j] = np.reshape(comb(d, i) * moved, shape)

    def __call__(self, X: Array, U: Array) -> tuple[Array, Array]:
        """The right-hand sides (k, n) and the Jacobians (k, n, n)."""
        f, J = self._shift(X, U, [(0, 0), (1, 0)]).values()
        return f[..., 0], J

    def around(self, X: Array, U: Array, ubar: float) -> tuple[Array, Blocks]:
        """The Jacobians, and the remainder: what they leave out, as stacks (k, n, ·) by degree.

        The input's offset is in units of ū. With ū = 0, its blocks are left out.
        """
        blocks = self._shift(X, U, [(i, j) for i, j in self._taylor if (ubar if j else i)])
        return blocks.pop((1, 0)), {(i, j): ubar**j * b if j else b for (i, j), b in blocks.items()}

    def _shift(self, X: Array, U: Array, wanted: Iterable[Degrees]) -> Blocks:
        count, products = len(X), {(0, 0): np.ones((len(X), 1)), (1, 0): X, (0, 1): U}

        def product(d: int, k: int) -> Array:
            if (d, k) not in products:
                first, rest = (U, product(d, k - 1)) if k else (X, product(d - 1, 0))
                products[d, k] = (first[:, :, None] * rest[:, None]).reshape(count, -1)
            return products[d, k]

        sums: Blocks = {
            key: sum(product(*of) @ M for of, M in self._taylor[key].items()) for key in wanted
        }
        return {key: block.reshape(count, self.n, -1) for key, block in sums.items()}

    def noise(self, size: Array, u: Array) -> Array:
        """What rounding may add to the right side, for states and inputs of at most these sizes."""
        return EPS * np.sum([term(size, u) for term in self._sizes], axis=0)

    def size(self, X: Array) -> float:
        """The norm of a state, or the largest over the rows."""
        return float(np.sqrt(np.sum(X * (X @ self.norm), axis=-1).max()))


def substituted(blocks: Array, degree: int, T: Array) -> Array:
    """Stacked blocks with T y in place of each of their `degree` factors x."""
    (count, n, r), rows = T.shape, blocks.shape[1]
    for done in range(degree):  # the factor that was replaced moves to the front
        others = n ** (degree - 1 - done) * r**done
        blocks = (blocks.reshape(count, -1, n) @ T).reshape(count, -1, others, r).mT
    return blocks.reshape(count, rows, -1)
