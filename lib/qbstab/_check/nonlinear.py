"""The nonlinear terms in a region's proof, and the α of C(y) ≤ α r q(y).

Around the centre the model is A e + H (e⊗e) + G (e⊗e⊗e) + …, with e = T y. Then

    for a flow, v'      holds  C = yᵀW H (e⊗e)         and  D = yᵀW G (e⊗e⊗e);
    for a map,  v⁺ − v  holds  C = 2 (A e)ᵀP H (e⊗e)   and  D = H (e⊗e)ᵀP H (e⊗e).

The certificate may bound these sharply. Every block that it does not cover goes by its norm.
"""

from functools import cached_property
from math import inf
from typing import Any

import numpy as np

from .._base.arrays import Array
from .._base.limits import CUBIC_STATES, MAP_STATES, MODEL_DEGREE
from .._model.field import Blocks
from .._model.system import QBSystem, is_quadratic_flow
from .._model.terms import Degrees, Term, substituted, symmetric
from .against import bound_by_squares, decay_weights, error_bound, pair_weights, sharp_bound
from .bracket import Strength
from .claims import Certificate, RegionClaim
from .eigenvalues import length, spectral_norm
from .enclosure import TINY, Enclosure, gamma, quietly
from .model import around, coefficients, enclosed, enclosed_blocks
from .precise import Precise, product
from .slabs import Slabs

QUICK = 1e-6  # the share of a constant that rounding may take, at first
_H, _G = (2, 0), (3, 0)
_PRECISE_STATES = 100  # beyond, a precise tensor takes too much memory
_LARGEST_RATE = 1e153  # so that no product of two q leaves the range of the floats


class QuadraticTerm:
    """C of a quadratic flow, with W = 2 TᵀEᵀP. Rounding may take the share `tolerance` of α.

    The work of order n⁴ is done in plain floats, and one bound that is known beforehand covers all
    its rounding errors. Only where that bound matters is C formed again with more digits.
    """

    def __init__(
        self, system: QBSystem, P: Array, T: Array, q: Array, tolerance: float = QUICK
    ) -> None:
        self.system, self.P, self.T, self.q, self.tolerance = system, P, T, q, tolerance
        self._precise_W = product(2 * T.T, system.E.T, P)
        self.W = self._precise_W.rounded()

    def strength(self, certificate: Certificate) -> Strength:
        """What the certificate shows. Raises ValueError if it is malformed."""
        return Strength(self.bound(certificate))

    @quietly
    def bound(self, certificate: Certificate) -> float:
        """The α that the certificate shows."""
        kind, q = certificate.kind, self.q
        if kind == "zero":
            return 0.0 if is_lossless(self.system, self.P) else inf
        if not ((q > 1 / _LARGEST_RATE) & (q < _LARGEST_RATE)).all():
            raise ValueError("the decay rates are beyond the range of double precision")
        if kind == "slabs":
            return float((Enclosure(self.slabs.bound(certificate.factor)) + self.rounding).upper())
        if kind not in ("J", "sos"):
            return inf
        C, error = self.tensor
        if kind == "sos":
            alpha = bound_by_squares(q, certificate.factor, certificate.alpha, C)
        else:
            alpha = _bound_by_J(C, certificate.factor, q)
        return float((alpha + error).upper())

    @cached_property
    def slabs(self) -> Slabs:
        return Slabs(self.W.mid, Term(self.system.H), self.T, self.q)

    @cached_property
    @quietly
    def rounding(self) -> float:
        """What the errors of C in plain floats, whole or by slabs, can add to α.

        No term of an entry is rounded more than 6 n + 10 times. So the errors are at most γ times
        the form with absolute values throughout, and Cauchy–Schwarz bounds its factors:
        |W|ᵀ|y| ≤ r `equations`, and |T||y| ≤ √q(y) `states`.
        """
        n, W, inverse_roots = len(self.q), self.W, 1 / Enclosure(self.q).sqrt()
        equations = length((Enclosure(abs(W.mid)) * gamma(6 * n + 10) + W.rad).upper(), axis=0)
        states = np.maximum(length((inverse_roots * self.T).magnitude(), axis=1), 1e-150)
        terms = abs(Term(self.system.H))(states)
        errors = Enclosure(terms, 2 * gamma(n * n + 1) * terms + TINY) @ equations
        # An underflow is at worst multiplied by two more factors, and the entries are n³.
        reach = 1 + states.sum() + inverse_roots.upper().sum()
        return float((errors + TINY * n * (1 + abs(W.mid).sum()) * reach * reach).upper())

    @cached_property
    @quietly
    def tensor(self) -> tuple[Array, float]:
        """C (n, n, n) in floats, and what its errors can add to α."""
        n, T, H = len(self.q), self.T, Term(self.system.H).tensor()
        C, error = symmetrized(_transformed(self.W.mid, H, T)), self.rounding
        if n > _PRECISE_STATES:
            return C, error
        weights = np.sqrt(pair_weights(self.q))
        for exactly in (False, True):
            if error <= self.tolerance * np.abs(C / weights).max():
                break
            left, form = (Precise(2 * T.T), self._collected()) if exactly else (self._precise_W, H)
            C, error = self._split(_transformed(left, form, T))
        return C, error

    def _split(self, tensor: Precise) -> tuple[Array, float]:
        """The symmetric part in floats, and what its errors can add to α."""
        C = _all_orders(tensor).rounded() / 6
        return C.mid, float(error_bound(C.rad, self.q))

    def _collected(self) -> Precise:
        """The tensor of xᵀEᵀP H (x⊗x), from which all that conserves v has cancelled exactly."""
        found = coefficients(self.system.E.T, self.P, self.system.H, degree=3)
        tensor = Precise(np.zeros((len(self.q),) * 3))
        if found:
            values = np.array(list(found.values()), dtype=object)
            tensor.fill(tuple(np.transpose(list(found))), enclosed(values))
        return tensor


class NonlinearTerms(QuadraticTerm):
    """C, D and the norms of any other model, around one centre and input."""

    def __init__(
        self, system: QBSystem, center: Array, u: Array, P: Array, T: Array, q: Array
    ) -> None:
        if system.n > MAP_STATES:
            raise ValueError(f"only a quadratic flow may have more than {MAP_STATES} states")
        super().__init__(system, P, T, q)
        self.center, self.u, self.left = center, u, product(T.T, system.E.T, P)

    @quietly
    def strength(self, certificate: Certificate) -> Strength:
        is_map, joint = bool(self.system.dt), certificate.joint
        has_C = certificate.kind in ("J", "sos")
        if joint is None and (is_map or not has_C):  # a map's C is of no use without its D
            return Strength(0.0, norms=self._norms_but())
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

    @cached_property
    @quietly
    def tensor(self) -> tuple[Array, float]:
        n, left = len(self.q), self._precise_W
        if self.system.dt:
            left = product(2 * self._in_y[1, 0].T, self.P)
        return self._split((left @ self._in_y[_H]).reshape(n, n, n))

    @cached_property
    @quietly
    def D(self) -> Enclosure:
        """(n, n, n, n), and not symmetric."""
        shape, H = (len(self.q),) * 4, self._in_y[_H]
        if self.system.dt:
            return (H.T @ (self.P @ H)).rounded().reshape(*shape)
        if _G not in self._in_y:
            return Enclosure(np.zeros(shape))
        return (self._precise_W @ self._in_y[_G]).rounded().reshape(*shape)

    @cached_property
    def _in_y(self) -> Blocks:
        """Each block as a matrix that multiplies δu⊗…⊗δu⊗y⊗…⊗y."""
        blocks = around(self.system, self.center, self.u, (MODEL_DEGREE, MODEL_DEGREE))
        return {key: substituted(block, *[self.T] * key[0]) for key, block in blocks.items()}

    def _norms_but(self, *sharp: Degrees) -> dict[Degrees, float]:
        """The `norms` of a `Strength`, without the blocks that are bounded sharply."""
        sizes = {key: self._size(key) for key in self._in_y if max(key) > 1 and key not in sharp}
        return {degrees: size for degrees, size in sizes.items() if size}

    def _size(self, degrees: Degrees) -> float:
        X = symmetric((self.left @ self._in_y[degrees]).rounded(), len(self.q), degrees[0])
        if X.is_zero():
            return 0.0
        if self.system.dt:
            return float(spectral_norm(X))
        weights = decay_weights(self.q, degrees[0], X.shape[1])
        return 2 * min(float(spectral_norm(X * one * other)) for one, other in weights)


def terms_of(claim: RegionClaim, tolerance: float = QUICK) -> QuadraticTerm:
    system, P, T, q = claim.system, claim.P, claim.certificate.T, claim.certificate.q
    if is_quadratic_flow(system):
        return QuadraticTerm(system, P, T, q, tolerance)
    return NonlinearTerms(system, claim.center, claim.u, P, T, q)


def is_lossless(system: QBSystem, P: Array) -> bool:
    """Whether xᵀEᵀP H (x⊗x) is zero for all x, exactly."""
    x = np.sin(np.arange(1.0, system.n + 1))  # one state refutes most, and far sooner
    terms = enclosed_blocks([Term(system.H)], x, np.empty(0), most=(0, 0))[0, 0]
    value = product(x, system.E.T, P, terms).rounded()[0]
    may_vanish = bool(value.lower() <= 0 <= value.upper())
    return may_vanish and not coefficients(system.E.T, P, system.H, degree=3)


def symmetrized(X: Array) -> Array:
    """The mean of an (n, n, n) tensor over the six orders of its indices."""
    return _all_orders(X) / 6


def _bound_by_J(C: Array, factor: Array, q: Array) -> Enclosure:
    """For a J that the certificate gives. What it misses of C is added.

    `sharp_bound` has room for the roundings in that difference: they are those of a nearby J.
    """
    J, root, unit = factor.reshape(C.shape), np.sqrt(q), Enclosure(np.abs(factor).max()).unit()
    missed = error_bound(C - symmetrized(J * np.outer(root, root)), q)
    underflow = TINY / float(q.min())
    return Enclosure(sharp_bound(J / unit)[0]) * unit + missed + underflow


def _transformed(left: Any, H: Any, T: Array) -> Any:
    n = len(T)
    return substituted(left @ H.reshape(n, n * n), T, T).reshape(n, n, n)


def _all_orders(X: Any) -> Any:
    """The sum over the six orders of three indices."""
    X = X + X.transpose(0, 2, 1)
    return X + X.transpose(1, 0, 2) + X.transpose(2, 1, 0)
