"""The nonlinear terms in a region's proof, for every model but a quadratic flow.

Around the centre the model is A e + H (e⊗e) + G (e⊗e⊗e) + …, with e = T y. Then

    for a flow, v'      holds  C = yᵀW H (e⊗e)         and  D = yᵀW G (e⊗e⊗e);
    for a map,  v⁺ − v  holds  C = 2 (A e)ᵀP H (e⊗e)   and  D = H (e⊗e)ᵀP H (e⊗e).

The certificate may bound these sharply. Every block that it does not cover goes by its norm.
"""

from functools import cached_property
from math import inf

import numpy as np

from .._base.arrays import Array
from .._base.limits import CUBIC_STATES, MAP_STATES, MODEL_DEGREE
from .._model.field import Blocks
from .._model.system import QBSystem
from .._model.terms import Degrees, symmetric
from .against import decay_weights, error_bound
from .bracket import Strength
from .claims import Certificate
from .eigenvalues import spectral_norm
from .enclosure import Enclosure, quietly
from .model import around, substituted
from .precise import Precise, product
from .quadratic import QuadraticTerm, all_orders
from .squares import bound_by_squares

_H, _G = (2, 0), (3, 0)


class NonlinearTerms(QuadraticTerm):
    """C, D and the norms, for one system, centre, input, P, T and q."""

    def __init__(
        self, system: QBSystem, center: Array, u: Array, P: Array, T: Array, q: Array
    ) -> None:
        if system.n > MAP_STATES:
            raise ValueError(f"only a quadratic flow may have more than {MAP_STATES} states")
        super().__init__(system, P, T, q)
        self.center, self.u, self.left = center, u, product(T.T, system.E.T, P)
        self._substituted: Blocks = {}
        self._sizes: dict[Degrees, float] = {}

    @quietly
    def strength(self, certificate: Certificate) -> Strength:
        """What the certificate shows. Raises ValueError if it is malformed."""
        is_map, joint = bool(self.system.dt), certificate.joint
        has_C = certificate.kind in ("J", "sos")
        if joint is None and (is_map or not has_C):  # a map's C is of no use without its D
            return Strength(0.0, norms=self.norms)
        if joint is None:
            return Strength(self.bound(certificate), norms=self._norms_but(_H))
        if not (has_C and joint.reach > 0 and self.system.n <= CUBIC_STATES):
            raise ValueError("the certificate does not bound the terms that it names")
        (C, error), alpha, reach = self.tensor, self.bound(certificate), joint.reach
        squares = self.q, joint.factor, joint.bound
        if reach == inf:
            gamma = bound_by_squares(*squares, np.zeros(C.shape), self.D)
        else:
            # On the unit sphere C + r D is linear in r, and is bounded at r = 0 and r = reach.
            both = (bound_by_squares(*squares, C, self.D * reach) + error).upper()
            alpha = min(alpha, float(both)) if is_map else alpha  # a map has D ≥ 0
            gamma = (Enclosure(both) - alpha) / reach
        if is_map:
            return Strength(alpha, max(float(gamma.upper()), 0), reach, self._norms_but(_H))
        return Strength(alpha, float(gamma.upper()), reach, self._norms_but(_H, _G))

    @property
    def norms(self) -> dict[Degrees, float]:
        """As in `Strength`, when nothing is bounded sharply."""
        return self._norms_but()

    @cached_property
    @quietly
    def tensor(self) -> tuple[Array, float]:
        """C (n, n, n) in floats, and what its errors can add to α."""
        n, left = len(self.q), self.left
        if self.system.dt:
            left = product(self.T.T, self._blocks[1, 0].T, self.P)
        enclosed = all_orders((left @ self._in_y(_H)).reshape(n, n, n)).rounded() / 3
        return enclosed.mid, float(error_bound(enclosed.rad, self.q))

    @cached_property
    @quietly
    def D(self) -> Enclosure:
        """(n, n, n, n), and not symmetric."""
        shape = (len(self.q),) * 4
        if self.system.dt:
            return (self._in_y(_H).T @ (self.P @ self._in_y(_H))).rounded().reshape(*shape)
        if _G not in self._blocks:
            return Enclosure(np.zeros(shape))
        return (self.left @ self._in_y(_G)).rounded().reshape(*shape) * 2.0

    @cached_property
    def _blocks(self) -> Blocks:
        return around(self.system, self.center, self.u, (MODEL_DEGREE, MODEL_DEGREE))

    def _in_y(self, degrees: Degrees) -> Precise:
        """The block as a matrix that multiplies δu⊗…⊗δu⊗y⊗…⊗y."""
        if degrees not in self._substituted:
            self._substituted[degrees] = substituted(self._blocks[degrees], *[self.T] * degrees[0])
        return self._substituted[degrees]

    def _norms_but(self, *sharp: Degrees) -> dict[Degrees, float]:
        wanted = [degrees for degrees in self._blocks if max(degrees) > 1 and degrees not in sharp]
        self._sizes |= {key: self._size(key) for key in wanted if key not in self._sizes}
        return {degrees: self._sizes[degrees] for degrees in wanted if self._sizes[degrees]}

    @quietly
    def _size(self, degrees: Degrees) -> float:
        X = symmetric((self.left @ self._in_y(degrees)).rounded(), len(self.q), degrees[0])
        if X.is_zero():
            return 0.0
        if self.system.dt:
            return float(spectral_norm(X))
        weights = decay_weights(self.q, degrees[0], X.shape[1])
        return 2 * min(float(spectral_norm(X * one * other)) for one, other in weights)
