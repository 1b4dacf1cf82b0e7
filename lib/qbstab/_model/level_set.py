"""The level set of a model's conserved quantities, on which an equilibrium can attract.

In floats a model conserves only up to rounding, and any drift at all decides its fate in the end.
So a claim for all time cannot be about the given model. It is about the restricted one, which has
no drift, and whose coefficients are rounded. Every text that states such a claim says so.
"""

from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from math import frexp
from typing import Any

import numpy as np
from flint import fmpq, fmpq_mat

from .._base.arrays import Array, Indices, freeze
from .._base.rational import Rationals, nearest, rational, rationals
from .conserved import ROUNDING, named, pivots_of
from .field import drift, expanded, solve, summed
from .system import Notes, QBSystem, from_terms
from .terms import Term, dense, substituted

_EXACT_PRODUCTS = 1_000_000  # so many of rational numbers take a few seconds
_DENOMINATOR = 10_000  # so few fractions that no weight is near one by chance
_CANCELS = 1e-3  # a state that is a smaller share of its terms has lost too many digits
_LEAKS = 1e-4  # of a quantity's terms: less would not show in four printed digits
_ON_LEVEL = 1e-12  # of its terms: what a simulation's rounding adds to a conserved quantity


@dataclass(frozen=True, eq=False)
class LevelSet:
    """The states x = origin + basis @ z, on which the quantities `conserved @ x` are constant.

    It passes through `anchor`. The states `pivots` follow from the others, which are the z.
    """

    system: QBSystem
    conserved: Array
    pivots: Indices
    anchor: Array

    def __post_init__(self) -> None:
        freeze(self)

    def __str__(self) -> str:
        parts = [f"{named(w)} ≈ {w @ self.anchor:.10g}" for w in self.conserved[:3]]
        if more := len(self.conserved) - len(parts):
            parts.append(f"{more} more")
        return " and ".join(parts)

    @property
    def origin(self) -> Array:
        return nearest(self._plane[0])

    @property
    def basis(self) -> Array:
        return nearest(self._plane[1])

    @property
    def drift(self) -> float:
        """The rate at which the given model changes the quantities, at the anchor and u = 0."""
        return float(_leak(self, self.anchor, np.zeros(self.system.m)).max())

    def coordinates(self, X: Array) -> Array:
        """z for a state (n,), or for each column."""
        return np.delete(np.asarray(X, dtype=float), self.pivots, axis=0)

    def states(self, Z: Array) -> Array:
        """The inverse of `coordinates`."""
        return ((self.basis @ Z).T + self.origin).T

    @cached_property
    def restricted(self) -> QBSystem:
        """The system for z. Unless it is large, each coefficient is the sum of two floats, since
        the rounding to one can carry the level set over a fold."""
        system = self.system
        exact = system.n * sum(np.prod(term.shape) for term in system.terms) <= _EXACT_PRODUCTS
        if exact:
            blocks = summed(system.terms, lambda matrix: rationals(dense(matrix)))
            origin, V = self._plane
            inverse = _inverse(rationals(system.E))
        else:
            blocks = summed(system.terms, dense)
            origin, V = self.origin, self.basis
            inverse = solve(system, np.eye(system.n))
        left = np.delete(inverse, self.pivots, axis=0)  # the origin is 0 in these rows
        terms = []
        for (d, k), block in expanded(blocks, origin, np.zeros(system.m)).items():
            reduced = substituted(left @ block, *[V] * d)
            first = nearest(reduced) if exact else reduced
            terms.append(Term(first, d, k))
            if exact:
                terms.append(Term(nearest(reduced - rationals(first)), d, k))
        doubt = f"This is about the model restricted to the level set {self}, in fewer states"
        doubt += " and with rounded coefficients."
        notes = Notes((*system.notes.doubts, doubt))
        return from_terms(terms, len(left), system.m, None, system.dt, notes)

    @cached_property
    def _plane(self) -> tuple[Rationals, Rationals]:
        """The origin and the basis, exactly."""
        pivots, w = self.pivots, np.array([[*map(self._meant, row)] for row in self.conserved])
        along = rationals(np.zeros(w.T.shape))  # changes the quantities, and moves only the pivots
        along[pivots] = _inverse(w[:, pivots])
        free = rationals(np.delete(np.eye(len(along)), pivots, axis=1))
        return along @ (w @ rationals(self.anchor)), free - along @ np.delete(w, pivots, axis=1)

    def _meant(self, weight: float) -> fmpq:
        """A simple fraction, such as 1 or 1/7, if the weight differs from one only by rounding."""
        mantissa, exponent = frexp(weight)
        simple = Fraction(mantissa).limit_denominator(_DENOMINATOR)
        if abs(simple - mantissa) > ROUNDING * self.system.n:
            return rational(weight)
        return fmpq(*simple.as_integer_ratio()) * fmpq(2) ** exponent


def level_set_through(system: QBSystem, x: Array, end: Array | None = None) -> LevelSet | None:
    """None if nothing is conserved, or all is. `end` is a guess of where the run from x ends."""
    if not 0 < len(rows := system.conserved()) < system.n:
        return None
    sizes = np.abs(x if end is None else end)
    return LevelSet(system, rows, pivots_of(rows * (sizes + 1e-12 * (sizes.max() or 1))), x)


def are_off(level_set: LevelSet, X: Array) -> Any:
    """Which columns of X lie off the level set by more than rounding."""
    w, anchor = level_set.conserved, level_set.anchor[:, None]
    allowed = _ON_LEVEL * np.abs(w) @ (np.abs(X) + np.abs(anchor))
    return ~(np.abs(w @ (X - anchor)) <= allowed).all(axis=0)


def is_resolved(level_set: LevelSet, z: Array, u: Array, reach: float) -> bool:
    """Whether the restricted model near z says more than the rounding of the conserved weights.

    The states that follow from z must not be differences of far larger numbers. Nor may the
    Jacobian be so nearly singular that their rounding, within `reach` of z, could make it so.
    """
    system, pivots, V = level_set.system, level_set.pivots, np.abs(level_set.basis)
    sizes = np.abs(level_set.origin) + V @ np.abs(z)
    if not (np.abs(level_set.states(z)) >= _CANCELS * sizes).all():
        return False
    left = np.abs(np.delete(solve(system, np.eye(system.n)), pivots, axis=0))
    blocks = summed(map(abs, system.terms), dense)
    slopes = expanded(blocks, sizes + reach, np.abs(u), most=(1, 0))[1, 0]
    noise = ROUNDING * system.n * left @ slopes[:, pivots] @ V[pivots]
    J = _slopes(level_set, z, u)
    try:
        return not noise.any() or abs(np.linalg.eigvals(abs(np.linalg.inv(J)) @ noise)).max() < 1
    except np.linalg.LinAlgError:
        return False


def is_kept(level_set: LevelSet, z: Array, u: Array, swing: float, t_end: float) -> bool:
    """Whether the given model is too slow to leave the level set by t_end, or in the time of the
    slowest motion near z. It is tried at the anchor and at z, with each input `swing` away from u.
    """
    dt, states = level_set.system.dt, (level_set.anchor, level_set.states(z))
    slowest = np.abs(np.linalg.eigvals(_slopes(level_set, z, u))).min() / (dt or 1)
    rate = slowest if t_end == np.inf else min(slowest, 1 / t_end)
    allowed = _LEAKS * rate * np.abs(level_set.conserved) @ np.abs(states).sum(axis=0)
    inputs = u, *(u + swing * np.eye(len(u)))
    return all((_leak(level_set, x, v) <= allowed).all() for x in states for v in inputs)


def _leak(level_set: LevelSet, x: Array, u: Array) -> Array:
    system = level_set.system
    return np.abs(level_set.conserved @ solve(system, drift(system, x, u))) / (system.dt or 1)


def _slopes(level_set: LevelSet, z: Array, u: Array) -> Array:
    """The Jacobian of z', or of z⁺ − z."""
    return level_set.restricted.jacobian(z, u) - (np.eye(len(z)) if level_set.system.dt else 0)


def _inverse(matrix: Rationals) -> Rationals:
    return np.array(fmpq_mat(matrix.tolist()).inv().tolist(), dtype=object)
