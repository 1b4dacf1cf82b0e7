"""Models that are affine in a few parameters, and the exact systems that stand for a range."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from copy import copy
from dataclasses import dataclass
from functools import lru_cache
from hashlib import sha256
from itertools import product
from types import MappingProxyType
from typing import Any

import numpy as np
import scipy.linalg as la

from .._base.arrays import EPS, Array, MatrixLike, vector
from .._base.errors import ModelError
from .._base.limits import FAMILY_PARAMETERS
from .._base.rational import rational, rationals
from .field import digest, summed
from .system import Notes, QBSystem, from_blocks, from_terms, require_system
from .terms import Degrees, Entries, exact_terms

_CUT = 8 * EPS  # of a parameter's size: more than the rounding of its value at a weight


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Family:
    """The systems first + Σ w_i (other_i − first), with each weight w_i fixed in [0, 1].

    The members share their sizes, E and the time base. `ranges` names the weights in reports:
    with {"nu": (0.03, 0.1)}, w = 0 is ν = 0.03 and w = 1 is ν = 0.1.

    >>> import qbstab as qb
    >>> family = qb.Family(qb.QBSystem(-1, 1), qb.QBSystem(-3, 1), ranges={"decay": (1, 3)})
    >>> family.at(0.25).A.tolist()
    [[-1.5]]
    """

    members: tuple[QBSystem, ...]
    names: tuple[str, ...]
    ends: Array  # (p, 2): each parameter at the weights 0 and 1

    def __init__(
        self, first: QBSystem, *others: QBSystem, ranges: Mapping[str, MatrixLike] | None = None
    ) -> None:
        _require_alike(first, others)
        if ranges is None:
            ranges = {f"w{i + 1}" if others[1:] else "w": (0, 1) for i in range(len(others))}
        names = tuple(ranges) if isinstance(ranges, Mapping) else ()
        plain = all(isinstance(name, str) and name.isprintable() and name for name in names)
        if len(names) != len(others) or not plain:
            cause = f"The family has {len(others)} parameters, one for each member after the first."
            raise ModelError(cause, "Give {} a name and a pair of numbers for each.", "ranges")
        ends = np.array([vector(f"The range of {name}", ranges[name], 2) for name in names])
        if (ends[:, 0] == ends[:, 1]).any():
            raise ModelError("A range has equal ends.", "Give the parameter's value at each end.")
        ends.setflags(write=False)
        object.__setattr__(self, "members", (first, *others))
        object.__setattr__(self, "names", names)
        object.__setattr__(self, "ends", ends)

    @property
    def ranges(self) -> Mapping[str, tuple[float, float]]:
        """Each parameter's values at the weights 0 and 1."""
        return MappingProxyType(dict(zip(self.names, map(tuple, self.ends.tolist()), strict=True)))

    def __repr__(self) -> str:
        spans = ", ".join(f"{name} from {a:g} to {b:g}" for name, (a, b) in self.ranges.items())
        return f"Family({self.members[0]!r}; {spans})"

    def at(self, w: MatrixLike) -> QBSystem:
        """The system at the weights w (p,), with its coefficients rounded to floats."""
        w = vector("w", w, len(self.names))
        if ((w < 0) | (w > 1)).any():
            raise ModelError(f"w is {w.tolist()}.", "Pass weights from 0 to 1.")
        exact = member(self, w)
        return from_blocks(exact, summed(exact.terms))


def member(family: Family, w: Array) -> QBSystem:
    """Exactly the system at the weights w. What rounding would lose is in its `others`."""
    shares = [1 - sum(map(rational, w)), *map(rational, w)]
    used = [pair for pair in zip(shares, family.members, strict=True) if pair[0] != 0]
    first = used[0][1]
    varying = _varying([system for _, system in used])
    terms = [term for term in first.terms if term.degrees not in varying]
    parts = (part for share, system in used for part in _entries(system, share, varying))
    terms += exact_terms(first.n, first.m, parts)
    return from_terms(terms, first.n, first.m, first.E, first.dt, Notes(_doubts(family)))


def corners(family: Family, low: Array, high: Array) -> list[QBSystem]:
    """The exact members at the corners of a box of weights. The last weight changes fastest."""
    sides = [sorted({a, b}) for a, b in zip(low.tolist(), high.tolist(), strict=True)]
    return [member(family, np.array(w)) for w in product(*sides)]


def lifted(family: Family) -> QBSystem:
    """Exactly all members as one system for [x; w], in which the weights do not change."""
    return copy(_lifted(family, family_digest(family)))


@lru_cache(maxsize=1)
def _lifted(family: Family, _digest: str) -> QBSystem:
    """Kept for the cells of one question. The digest voids it if an array is written to."""
    first, *others = family.members
    n, p = first.n, len(others)
    parts = list(_entries(first, 1, {term.degrees for term in first.terms}))
    for weight, other in enumerate(others, n):
        varying = _varying([first, other])
        for (d, k), indices, values in *_entries(other, 1, varying), *_entries(first, -1, varying):
            factor = np.full(len(values), weight)
            parts.append(((d + 1, k), (*indices, factor), values))
    if first.dt:
        weights = n + np.arange(p)
        parts.append(((1, 0), (weights, weights), rationals(np.ones(p))))
    terms = exact_terms(n + p, first.m, parts)
    names = " and ".join(family.names)
    note = f"The last states are the weights of {names}, so only members in the box are covered."
    E = la.block_diag(first.E, np.eye(p))
    return from_terms(terms, n + p, first.m, E, first.dt, Notes((*_doubts(family), note)))


def lifted_norm(norm: Array, size: int) -> Array:
    """For states that are followed by weights, up to that size. No distance in x is shorter."""
    return la.block_diag(norm, np.eye(max(size - len(norm), 0)))


def values_within(family: Family, low: MatrixLike, high: MatrixLike) -> Array:
    """(p, 2): the parameters at two rows of weights. A cut within a range moves inwards by more
    than its rounding, since a model can be stable right up to the value at which it is not."""
    w, (first, last) = np.array([low, high]), family.ends.T
    is_cut = (w > 0) & (w < 1) & (w[0] < w[1])
    step = np.sign(last - first) * _CUT * np.abs(family.ends).max(axis=1)
    return (first * (1 - w) + last * w + is_cut * np.array([step, -step])).T


def family_digest(family: Family) -> str:
    """As `digest`. The parameters' names and ranges count too."""
    ranges = [(name, a.hex(), b.hex()) for name, (a, b) in family.ranges.items()]
    return sha256(ascii([*map(digest, family.members), *ranges]).encode()).hexdigest()


def _varying(systems: Sequence[QBSystem]) -> set[Degrees]:
    """The degrees in which the systems differ. Blocks of any other need no arithmetic."""
    if len(systems) == 1:
        return set()
    first, *others = (Counter((t.degrees, t.fingerprint()) for t in s.terms) for s in systems)
    return {degrees for other in others for degrees, _ in (first - other) + (other - first)}


def _entries(system: QBSystem, share: Any, degrees: set[Degrees]) -> Iterator[Entries]:
    """The system's terms of these degrees, times a rational number."""
    for term in system.terms:
        if term.degrees in degrees:
            *indices, values = term.entries()
            yield term.degrees, tuple(indices), rationals(values) * share


def _doubts(family: Family) -> tuple[str, ...]:
    return tuple(dict.fromkeys(doubt for each in family.members for doubt in each.notes.doubts))


def _require_alike(first: QBSystem, others: Sequence[QBSystem]) -> None:
    for system in (first, *others):
        require_system(system)
    if not 0 < len(others) <= FAMILY_PARAMETERS:
        raise ModelError(
            f"The family has {len(others)} parameters, and it may have 1 to {FAMILY_PARAMETERS}.",
            "Pass a first system, and one more for the far end of each parameter's range.",
        )
    for other in others:
        if (other.n, other.m, other.dt) != (first.n, first.m, first.dt):
            raise ModelError(
                f"The members differ in their states, inputs or time step: {first!r}, {other!r}.",
                "Build them on one basis, with the same inputs and dt.",
            )
        if (other.E != first.E).any():
            raise ModelError(
                "The members differ in E, so the family is not affine in its parameters.",
                "Give them one E, or pass them as a list to assess each member alone.",
            )
