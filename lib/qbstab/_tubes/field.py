"""The model with E⁻¹ multiplied through, for many states at once."""

import numpy as np

from .._base.arrays import Array
from .._model.system import QBSystem


class Field:
    """x' or x⁺, and its derivatives, for the states and inputs in the rows of X and U."""

    def __init__(self, system: QBSystem, norm: Array) -> None:
        self.system, self.norm, self.n = system, norm, system.n

        def solved(term: Array) -> Array:
            return (
                system._solve(term.reshape(self.n, -1)).reshape(term.shape) if term.size else term
            )

        self.A, self.B, self.c = solved(system.A), solved(system.B), solved(system.c)
        self.N = solved(system.N.swapaxes(0, 1)).swapaxes(0, 1).reshape(system.m, self.n**2)
        self.H = np.ascontiguousarray(solved(system._quadratic.symmetrized().tensor()))
        cubic = system._cubic
        self.G = np.ascontiguousarray(solved(cubic.symmetrized().tensor())) if cubic else None

    def __call__(self, X: Array, U: Array) -> tuple[Array, Array]:
        """The right-hand sides (k, n) and the Jacobians (k, n, n)."""
        count, n = X.shape
        linear = self.A + (U @ self.N).reshape(count, n, n)
        Hx = (X @ self.H.reshape(n * n, n).T).reshape(count, n, n)
        secant, J = linear + Hx, linear + 2 * Hx
        if self.G is not None:
            squares = (X[:, :, None] * X[:, None, :]).reshape(count, n * n)
            Gxx = (squares @ self.G.reshape(n * n, n * n).T).reshape(count, n, n)
            secant, J = secant + Gxx, J + 3 * Gxx
        return (secant @ X[:, :, None])[:, :, 0] + U @ self.B.T + self.c, J

    def curvature(self, x: Array) -> Array:
        """The tensor of the quadratic term around x."""
        return self.H if self.G is None else self.H + 3 * self.G @ x

    def gains(self, x: Array) -> tuple[Array, Array]:
        """The input matrix (n, m) around x, and the N_i (m, n, n)."""
        N = self.N.reshape(-1, self.n, self.n)
        return self.B + (N @ x).T, N

    def size(self, X: Array) -> float:
        """The norm of a state, or the largest over the rows."""
        return float(np.sqrt(np.sum(X * (X @ self.norm), axis=-1).max()))
