"""A system, a centre and a P, in the coordinates x = center + T y in which v = |y|². There

    y' = A y + H(y, y) + … + d + (B + N y) δu   and   v' = −Σ q_i y_i² + ….

That sum is q(y), and C(y) is H's share of v'. Before the change, v and q have the matrices M and Q.
These coordinates exist for every Lyapunov pair, and what they show does not depend on the user's
units or basis. The bounds and all searches see a model only in this form.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy.linalg as la

from ..._base.arrays import Array, symmetric_part
from ..._check.nonlinear import NonlinearTerms, QuadraticTerm, is_lossless
from ..._check.precise import product, symmetric_product
from ..._model.field import summed
from ..._model.system import QBSystem, is_quadratic_flow
from ..._model.terms import Term
from .rays import Frame, diagonalize

_CANCELLATION = 1e5  # from here on, rounding M and Q costs digits that the proof needs
_LOG_WEIGHTS = -25, 1  # the best t is at most 1, and at least √(min q / max q)


@dataclass(frozen=True, eq=False)
class Model:
    """A system at its nominal input u, and the norm of balls. For a range of a family, the system
    is the middle member, and `corners` has those at the corners of the range."""

    system: QBSystem
    u: Array
    norm: Array
    corners: tuple[QBSystem, ...] = ()


class Beta(NamedTuple):
    """|y| ‖Fᵀy‖ ≤ beta q(y), as the weight t shows."""

    beta: float
    t: float


class NormalForm:
    """T (n, n), the ascending q (n,), and `left` = TᵀEᵀP, which takes E x' to y'.

    `local` is the system for the deviations from `center` and from the nominal input. Raises
    LinAlgError unless P is a Lyapunov matrix at the centre, for the system and at every corner.

    A cubic term can bound a model whose linear part grows. For that, `uniform` makes every q_i 1,
    and the linear part's share of v' is at most −`decay` q(y), where `decay` has either sign.
    """

    def __init__(self, model: Model, center: Array, P: Array, uniform: bool = False) -> None:
        self.model, self.center, self.P, self.uniform = model, center, P, uniform
        self.system = model.system
        self.local = model.system.shifted(center, model.u)
        self.n, self.is_map, self.decay, E = len(P), bool(self.system.dt), 1.0, self.system.E
        M, Q = symmetric_product(E.T, P, E), self._decay_matrix()
        q: Array
        if uniform:
            (rates, T), q = la.eigh(Q, M), np.ones(self.n)
            self.decay = float(rates[0])
        else:
            T, q = diagonalize(M, Q)
            size = np.abs(T)
            in_M, in_Q = size.T @ abs(M) @ size, size.T @ abs(Q) @ size
            loss = max(in_M.max(), (np.diag(in_Q) / q).max())
            if loss > _CANCELLATION:  # in the new basis both are well-conditioned
                again, q = diagonalize(symmetric_product(T.T, E.T, P, E, T), self._decay_matrix(T))
                T = T @ again
        self.T, self.q = T, q
        self.left = product(T.T, E.T, P).mid
        self.d, self.B = self.left @ self.local.c, self.left @ self.local.B
        self.N = self.left @ self.local.N @ T
        require_finite(q, 1 / q, self.d, self.B, self.N)
        models = (replace(model, system=system, corners=()) for system in model.corners)
        self._corners = [NormalForm(corner, center, P, uniform) for corner in models]

    @property
    def corners(self) -> list["NormalForm"]:
        """The forms at which v must fall. v' is affine in the system, so it then falls between."""
        return self._corners or [self]

    @cached_property
    def frame(self) -> Frame:
        H = Term(self.local.H).transformed(self.left, self.T)
        H = (H + H.transpose(0, 2, 1)) / 2
        A = product(self.left, self.local.A, self.T).mid
        return Frame(self.q, A, H, self.beyond_H.get(3), self.is_map, np.eye(self.n))

    @cached_property
    def beyond_H(self) -> dict[int, Array]:
        """The terms in y of degree three and more, by degree, as symmetric as H."""
        blocks = summed(term for term in self.local.terms if term.degree > 2 and not term.inputs)
        terms = (Term(block, d).symmetrized() for (d, _), block in blocks.items())
        return {term.degree: term.transformed(self.left, self.T) for term in terms}

    @cached_property
    def single_H(self) -> tuple[Array, float]:
        """H / unit in single precision, and the unit."""
        unit = float(np.abs(self.frame.H).max()) or 1.0
        return (self.frame.H / unit).astype(np.float32), unit

    @property
    def has_only_H(self) -> bool:
        """Whether it is a flow with no other nonlinear term at the nominal input."""
        return not (self.is_map or self.beyond_H)

    @cached_property
    def checked(self) -> QuadraticTerm:
        """C as the checker forms it: with a bound on its errors, and more digits if need be."""
        if is_quadratic_flow(self.system):
            return QuadraticTerm(self.system, self.P, self.T, self.q)
        return NonlinearTerms(self.system, self.center, self.model.u, self.P, self.T, self.q)

    @cached_property
    def drift(self) -> Beta:
        """The bound on 2 yᵀd."""
        return _least_beta(self.q, 2 * self.d)

    @cached_property
    def gain(self) -> Beta:
        """The bound on 2 yᵀB δu, for ‖δu‖ ≤ 1."""
        return _least_beta(self.q, 2 * self.B)

    @cached_property
    def nu(self) -> float:
        """The ν with |2 Σ δu_i yᵀN_i y| ≤ ν ‖δu‖ q(y)."""
        S = (self.N + self.N.mT) / np.sqrt(np.outer(self.q, self.q))
        return float(np.linalg.norm(S.reshape(-1, self.n), 2)) if S.any() else 0.0

    @cached_property
    def inverse(self) -> Array:
        """Of T."""
        return product(self.left, self.system.E).mid

    @cached_property
    def from_ball(self) -> Array:
        """|from_ball y| is the norm of the state y."""
        return la.cholesky(self.model.norm) @ self.T

    @cached_property
    def to_ball(self) -> Array:
        """The inverse of `from_ball`."""
        return self.inverse @ la.lapack.dtrtri(la.cholesky(self.model.norm))[0]

    @cached_property
    def seems_lossless(self) -> bool:
        """Whether C(y) is all there is, and is lost in rounding at a few fixed directions."""
        if not self.has_only_H:
            return False
        Y = np.random.default_rng(0).standard_normal((self.n, 4)) / np.sqrt(self.q)[:, None]
        C = 2 * np.sum(Y * (self.left @ Term(self.local.H)(self.T @ Y)), axis=0)
        return bool((abs(C) <= self.checked.rounding * la.norm(Y, axis=0) * (self.q @ Y**2)).all())

    @cached_property
    def is_lossless(self) -> bool:
        """Whether C is exactly zero."""
        system = self.system
        return is_quadratic_flow(system) and self.seems_lossless and is_lossless(system, self.P)

    def _decay_matrix(self, *T: Array) -> Array:
        """Q, or TᵀQT, rounded only at the end, since a stiff model cancels its digits."""
        A, E, P, back = self.local.A, self.local.E, self.P, [basis.T for basis in T]
        if not self.is_map:
            return -2 * symmetric_product(*back, A.T, P, E, *T)
        now, then = (product(*back, X.T, P, X, *T) for X in (E, A))
        return symmetric_part((now - then).mid)


def require_finite(*results: Array | float) -> None:
    """They and their squares. Floating-point flags would not do: some BLAS raise false ones."""
    if not all(np.isfinite(np.square(result)).all() for result in results):
        raise OverflowError


def _least_beta(q: Array, F: Array) -> Beta:
    """The `Beta` of F: the least λmax(q^(−½) (s I + FFᵀ / s) q^(−½)) / 2, over s = t ‖F‖_F."""
    size = float(np.linalg.norm(F))
    if size == 0:
        return Beta(0.0, 1.0)
    from scipy.optimize import minimize_scalar

    scaled = F.reshape(len(q), -1) / (size * np.sqrt(q)[:, None])
    outer = scaled @ scaled.T

    def beta(log_t: float) -> float:
        return np.linalg.eigvalsh(np.diag(np.exp(log_t) / q) + outer * np.exp(-log_t))[-1] / 2

    best = minimize_scalar(beta, bounds=_LOG_WEIGHTS, method="bounded", options={"xatol": 1e-9})
    return Beta(size * float(best.fun), float(np.exp(best.x)))
