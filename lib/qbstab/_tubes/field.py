"""The model with E⁻¹ multiplied through, for many states at once."""

from collections import defaultdict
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
    once, since a search asks for the shift thousands of times: `_taylor[i, j][a, b]` is
    the coefficient of xᵃuᵇ in the block of degree i in the state's offset and j in the input's.
    """

    def __init__(self, system: QBSystem, norm: Array) -> None:
        self.system = system
        self.norm = norm
        self.n = system.n
        self._taylor = defaultdict[Degrees, Blocks](dict)
        for (d, k), block in summed(system.terms, dense).items():
            if not (block.any() or (d, k) in ((1, 0), (2, 0))):
                continue
            tensor = Term(solve(system, block), d, k).symmetrized().tensor()
            for i, j in np.ndindex(d + 1, k + 1):
                # Some factors take the point, and move to the front. The others are kept.
                xs = range(k + 1, k + 1 + d - i)
                points = ([*us, *xs] for us in combinations(range(1, k + 1), k - j))
                moved = sum(np.moveaxis(tensor, axes, range(len(axes))) for axes in points)
                shape = system.m ** (k - j) * self.n ** (d - i), -1
                self._taylor[i, j][d - i, k - j] = np.reshape(comb(d, i) * moved, shape)
        self._sizes = {degrees: np.abs(M) for degrees, M in self._taylor[0, 0].items()}
        self._higher = sorted(degrees for degrees in self._taylor if sum(degrees) > 1)

    def __call__(self, X: Array, U: Array) -> tuple[Array, Array]:
        """The right-hand sides (k, n) and the Jacobians (k, n, n)."""
        f, J = self._values(X, U, [self._taylor[0, 0], self._taylor[1, 0]])
        return f[..., 0], J

    def around(self, X: Array, U: Array, ubar: float) -> tuple[Array, Blocks]:
        """The Jacobians, and the remainder: what they leave out, as stacks (k, n, ·) by degree.

        The input's offset is in units of its bound ū. With ū = 0, its blocks are left out.
        """
        wanted = [(i, j) for i, j in self._taylor if (ubar if j else i)]
        values = self._values(X, U, [self._taylor[degrees] for degrees in wanted])
        blocks = {(i, j): ubar**j * b if j else b for (i, j), b in zip(wanted, values, strict=True)}
        return blocks.pop((1, 0)), blocks

    def noise(self, size: Array, u: Array) -> Array:
        """What rounding may add to the right side, for states and inputs of at most these sizes."""
        return EPS * self._values(size[None], u[None], [self._sizes])[0].ravel()

    def size(self, X: Array) -> float:
        """The norm of a state, or the largest over the rows."""
        return float(np.sqrt(np.sum(X * (X @ self.norm), axis=-1).max()))

    def _values(self, X: Array, U: Array, polynomials: list[Blocks]) -> list[Array]:
        """Each polynomial at the rows of X and U, as a stack (rows, n, ·)."""
        count = len(X)
        products = {(0, 0): np.ones((count, 1)), (1, 0): X, (0, 1): U}
        for d, k in self._higher:
            first, rest = (U, products[d, k - 1]) if k else (X, products[d - 1, 0])
            products[d, k] = (first[:, :, None] * rest[:, None]).reshape(count, -1)
        terms = ([products[degrees] @ M for degrees, M in each.items()] for each in polynomials)
        return [sum(others, first).reshape(count, self.n, -1) for first, *others in terms]
