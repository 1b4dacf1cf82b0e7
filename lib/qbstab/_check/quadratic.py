"""H's share of v', C(y) = yᵀ W H (Ty⊗Ty) with W = 2 TᵀEᵀP, and the α of C(y) ≤ α r q(y).

The work of order n⁴ is done in plain floats, and one bound that is known beforehand covers all its
rounding errors. Only where that bound matters is C formed again with more digits.
"""

from functools import cached_property
from math import inf
from typing import Any

import numpy as np

from .._base.arrays import Array
from .._model.system import QBSystem
from .._model.terms import Term
from . import exact
from .against import error_bound, pair_weights, sharp_bound
from .claims import Certificate
from .eigenvalues import length
from .enclosure import TINY, Enclosure, gamma, quietly
from .model import enclosed_blocks, substituted
from .precise import Precise, product
from .slabs import Slabs
from .squares import bound_by_squares

_PRECISE_STATES = 100  # beyond, a precise tensor takes too much memory
_LARGEST_RATE = 1e153  # so that no product of two q leaves the range of the floats


class QuadraticTerm:
    """C for one system, P, T and q. `tolerance` is the share of α that rounding may take."""

    def __init__(
        self, system: QBSystem, P: Array, T: Array, q: Array, tolerance: float = 1e-6
    ) -> None:
        self.system, self.P, self.T, self.q, self.tolerance = system, P, T, q, tolerance
        self._precise_W = product(2 * T.T, system.E.T, P)
        self.W = self._precise_W.rounded()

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
            return float(
                (bound_by_squares(q, certificate.factor, certificate.alpha, C) + error).upper()
            )
        return float((_bound_by_J(C, certificate.factor, q) + error).upper())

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
        C, error = all_orders(_transformed(self.W.mid, H, T)) / 6, self.rounding
        if n > _PRECISE_STATES:
            return C, error
        weights = np.sqrt(pair_weights(self.q))
        for exactly in (False, True):
            if error <= self.tolerance * np.abs(C / weights).max():
                break
            left, form = (Precise(2 * T.T), self._collected()) if exactly else (self._precise_W, H)
            enclosed = all_orders(_transformed(left, form, T)).rounded() / 6
            C, error = enclosed.mid, float(error_bound(enclosed.rad, self.q))
        return C, error

    def _collected(self) -> Precise:
        """The tensor of xᵀEᵀP H (x⊗x), from which all that conserves v has cancelled exactly."""
        found = _coefficients(self.system, self.P)
        tensor = Precise(np.zeros((len(self.q),) * 3))
        if found:
            values = np.array(list(found.values()), dtype=object)
            tensor.fill(tuple(np.transpose(list(found))), exact.enclosed(values))
        return tensor


def is_lossless(system: QBSystem, P: Array) -> bool:
    """Whether xᵀEᵀP H (x⊗x) is zero for all x, exactly."""
    x = np.sin(np.arange(1.0, system.n + 1))  # one state refutes most, and far sooner
    terms = enclosed_blocks([Term(system.H)], x, np.empty(0), most=(0, 0))[0, 0]
    value = product(x, system.E.T, P, terms).rounded()[0]
    return bool(value.lower() <= 0 <= value.upper()) and not _coefficients(system, P)


def symmetrized(X: Array) -> Array:
    """The mean of an (n, n, n) tensor over the six orders of its indices."""
    return all_orders(X) / 6


def _bound_by_J(C: Array, factor: Array, q: Array) -> Enclosure:
    """For a J that the certificate gives. What it misses of C is added.

    `sharp_bound` has room for the roundings in that difference: they are those of a nearby J.
    """
    J, root, unit = factor.reshape(C.shape), np.sqrt(q), Enclosure(np.abs(factor).max()).unit()
    missed = error_bound(C - symmetrized(J * np.outer(root, root)), q)
    underflow = TINY / float(q.min())
    return Enclosure(sharp_bound(J / unit)[0]) * unit + missed + underflow


def _coefficients(system: QBSystem, P: Array) -> dict[tuple[int, ...], Any]:
    return exact.coefficients(system.E.T, P, system.H, degree=3)


def _transformed(left: Any, H: Any, T: Array) -> Any:
    n = len(T)
    return substituted(left @ H.reshape(n, n * n), T, T).reshape(n, n, n)


def all_orders(X: Any) -> Any:
    """The sum over the six orders of three indices."""
    X = X + X.transpose(0, 2, 1)
    return X + X.transpose(1, 0, 2) + X.transpose(2, 1, 0)
