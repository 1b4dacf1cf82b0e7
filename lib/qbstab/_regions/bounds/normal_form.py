"""A system, a centre and a P, in the coordinates x = center + T y in which v = |y|². There

    y' = A y + H(y, y) + d + (B + N y) δu   and   v' = −Σ q_i y_i² + C(y) + the forcing's share,

with C symmetric. These coordinates exist for every Lyapunov pair, and (q, C) does not depend on
the user's units or basis. The bounds and all searches see a model only in this form.

A cubic model adds G(y, y, y) to y', and a quartic form D(y) to v'. For a map, read y⁺ for y' and
v⁺ − v for v': it has a D too, from the square of H.
"""

from functools import cached_property
from itertools import permutations

import numpy as np
import scipy.linalg as la

from ..._base.arrays import Array
from ..._check.cubic import CubicForm, symmetrized
from ..._check.precise import product, symmetric_product
from ..._check.quartic import QuarticForm
from ..._model.system import QBSystem
from .lyapunov import decay_in


class NormalForm:
    """T (n, n), the ascending q (n,), and `left` = TᵀEᵀP, which takes E x' to y'.

    `local` is the system for the deviations from `center` and from the nominal input u. Balls
    are measured by `norm`. Raises LinAlgError unless P is a Lyapunov matrix at the centre.

    A cubic term can bound a model whose linear part grows. For that, `uniform` makes every q_i 1,
    and the linear part's share of v' is at most −`decay` q(y), where `decay` has either sign.
    """

    def __init__(
        self,
        system: QBSystem,
        u: Array,
        norm: Array,
        center: Array,
        P: Array,
        uniform: bool = False,
    ) -> None:
        self.system, self.u, self.norm, self.center, self.P = system, u, norm, center, P
        self.local, self.n = system.shifted(center, u), system.n
        E, self.uniform, self.decay = system.E, uniform, 1.0
        M, Q = symmetric_product(E.T, P, E), decay_in(self.local, P)
        q: Array
        if uniform:
            (rates, T), q = la.eigh(Q, M), np.ones(self.n)
            self.decay = float(rates[0])
        else:
            T, q = diagonalize(M, Q)
        size = np.abs(T)
        loss = max((size.T @ abs(M) @ size).max(), (np.diag(size.T @ abs(Q) @ size) / q).max())
        if loss > 1e5 and not uniform:
            # Rounding M and Q cost digits. In the new basis both are well-conditioned.
            M = symmetric_product(T.T, E.T, P, E, T)
            correction, q = diagonalize(M, decay_in(self.local, P, T))
            T = T @ correction
        self.T, self.q, self.left = T, q, product(T.T, E.T, P).mid
        self.d, self.B = self.left @ self.local.c, self.left @ self.local.B
        self.N = self.left @ self.local.N @ T
        require_finite(q, 1 / q, self.d, self.B, self.N)

    @cached_property
    def A(self) -> Array:
        return product(self.left, self.local.A, self.T).mid

    @cached_property
    def H(self) -> Array:
        """(n, n, n), symmetric in its last two indices."""
        H = self.local._quadratic.transformed(self.left, self.T)
        return (H + H.transpose(0, 2, 1)) / 2

    @cached_property
    def single_H(self) -> tuple[Array, float]:
        """H / unit in single precision, and the unit."""
        unit = float(np.abs(self.H).max()) or 1.0
        return (self.H / unit).astype(np.float32), unit

    @cached_property
    def C(self) -> Array:
        return symmetrized(2 * (np.tensordot(self.A, self.H, (0, 0)) if self.system.dt else self.H))

    @cached_property
    def G(self) -> Array | None:
        """(n, n, n, n), not symmetric. None for a quadratic model."""
        cubic = self.local._cubic
        return None if cubic is None else cubic.transformed(self.left, self.T)

    @cached_property
    def D(self) -> Array:
        """(n, n, n, n), symmetric. Only for a cubic model or a map."""
        D = np.tensordot(self.H, self.H, (0, 0)) if self.system.dt else 2 * np.asarray(self.G)
        return sum(map(D.transpose, permutations(range(4))), np.zeros(D.shape)) / 24

    @cached_property
    def checked(self) -> CubicForm:
        """C as the checker forms it: with a bound on its errors, and more digits if need be."""
        if self.system._is_quadratic_flow:
            return CubicForm(self.system, self.P, self.T, self.q)
        return QuarticForm(self.system, self.center, self.u, self.P, self.T, self.q)

    def change(self, y: Array, input_bound: float) -> float:
        """v' at y under the worst input. For a map, at most v⁺ − v."""
        move = self.left @ self.local._forcing(self.T @ y, np.zeros(self.system.m))
        ahead = move if self.system.dt else y
        push = 2 * input_bound * np.linalg.norm(ahead @ self.B + (self.N @ y) @ ahead)
        return float(push + (move @ move - y @ y if self.system.dt else 2 * y @ move))

    @cached_property
    def inverse(self) -> Array:
        """Of T."""
        return product(self.left, self.system.E).mid

    @cached_property
    def from_ball(self) -> Array:
        """|from_ball y| is the norm of the state y."""
        return la.cholesky(self.norm) @ self.T

    @cached_property
    def to_ball(self) -> Array:
        """The inverse of `from_ball`."""
        return self.inverse @ la.lapack.dtrtri(la.cholesky(self.norm))[0]

    def size_per_radius(self, objective: str) -> float:
        """At ρ = 1: the radius of the largest "ball" inside, or of the ball of equal "volume"."""
        if objective == "volume":
            return float(np.exp(np.linalg.slogdet(self.from_ball)[1] / self.n))
        return float(1 / la.norm(self.to_ball, 2))

    def seems_lossless(self) -> bool:
        """Whether C(y) is lost in rounding, at a few fixed directions."""
        if not self.system._is_quadratic_flow:
            return False
        Y = np.random.default_rng(0).standard_normal((self.n, 4)) / np.sqrt(self.q)[:, None]
        C = 2 * np.sum(Y * (self.left @ self.local._quadratic(self.T @ Y)), axis=0)
        return bool((abs(C) <= self.checked.rounding * la.norm(Y, axis=0) * (self.q @ Y**2)).all())


def require_finite(*results: Array | float) -> None:
    """They and their squares. Floating-point flags would not do: some BLAS raise false ones."""
    if not all(np.isfinite(np.square(result)).all() for result in results):
        raise OverflowError


def diagonalize(M: Array, Q: Array) -> tuple[Array, Array]:
    """T and ascending q with TᵀMT = I and TᵀQT = diag(q). Factors keep the small q accurate."""
    inverse = la.lapack.dtrtri(np.linalg.cholesky(M).T)[0]
    _, roots, Vt = np.linalg.svd(np.linalg.cholesky(Q).T @ inverse)
    return inverse @ Vt[::-1].T, roots[::-1] ** 2
