"""The model with E⁻¹ multiplied through, for many states at once."""

from math import inf
from typing import Any

import numpy as np

from .._base.arrays import EPS, Array
from .._model.field import Blocks, expanded, solve, summed
from .._model.system import QBSystem
from .._model.terms import Term, dense, symmetric


class Field:
    """x' or x⁺, and its derivatives, for the states and inputs in the rows of X and U."""

    def __init__(self, system: QBSystem, norm: Array) -> None:
        self.system, self.norm, self.n = system, norm, system.n
        self._blocks = {
            degrees: np.ascontiguousarray(symmetric(solve(system, block), self.n, degrees[0]))[None]
            for degrees, block in summed(system.terms, dense).items()
            if block.any() or degrees in ((1, 0), (2, 0))
        }
        self._sizes = [Term(np.abs(block[0]), *key) for key, block in self._blocks.items()]
        # A symmetric block is a matrix times x, and its Jacobian is d times that matrix.
        self._matrices = []
        for (d, k), block in self._blocks.items():
            by_last = block.reshape(self.n, -1, self.n if d else 1).swapaxes(1, 2)
            self._matrices.append(
                (d, Term(by_last.reshape(-1, by_last.shape[2]), max(d - 1, 0), k))
            )

    def __call__(self, X: Array, U: Array) -> tuple[Array, Array]:
        """The right-hand sides (k, n) and the Jacobians (k, n, n)."""
        f: Any = 0.0
        secant = J = f
        for degree, term in self._matrices:
            value = term(X.T, U.T).T
            if degree:
                secant, J = secant + value, J + degree * value
            else:
                f = f + value
        shape = -1, self.n, self.n
        return f + (secant.reshape(shape) @ X[..., None])[..., 0], J.reshape(shape)

    def around(self, X: Array, U: Array, ubar: float) -> tuple[Array, Blocks]:
        """The Jacobians, and the remainder: what they leave out, as stacks (k, n, ·) by degree.

        The input's offset is in units of ū.
        """
        found = expanded(self._blocks, X.T, U.T, (inf, inf if ubar else 0), _contracted)
        blocks = {key: b if len(b) == len(X) else b.repeat(len(X), 0) for key, b in found.items()}
        remainder = {(i, j): ubar**j * b if j else b for (i, j), b in blocks.items() if i > 1 or j}
        return blocks[1, 0], remainder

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


def _contracted(blocks: Array, points: Array, trailing: int) -> Array:
    """The model's contraction, for a stack of blocks and a point in each column."""
    size, count = points.shape
    factors = blocks.reshape(len(blocks), -1, size, trailing).mT.reshape(len(blocks), -1, size)
    products = points.T @ factors[0].T if len(blocks) == 1 else factors @ points.T[..., None]
    return products.reshape(count, blocks.shape[1], -1)
