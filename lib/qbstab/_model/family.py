"""Models that are affine in a few parameters, and the exact systems that stand for a range."""

from __future__ import annotations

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

from .._base.arrays import Array, MatrixLike, vector
from .._base.errors import ModelError
from .._base.limits import FAMILY_PARAMETERS
from .._base.rational import rational, rationals
from .field import accumulate, digest, summed
from .system import Notes, QBSystem, from_terms, require_system
from .terms import Degrees, Term, exact_terms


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
        if not isinstance(ranges, Mapping) or len(ranges) != len(others):
            raise ModelError(
                f"The family has {len(others)} parameters, one for each member after the first.",
                "Give {} a name and a pair of numbers for each.",
                "ranges",
            )
        if not all(isinstance(name, str) and name.isprintable() and name for name in ranges):
            raise ModelError("A parameter's name is not plain text.", "Name it as in {'nu': …}.")
        ends = np.array([vector(f"The range of {name}", ranges[name], 2) for name in ranges])
        if (ends[:, 0] == ends[:, 1]).any():
            raise ModelError(
                "A parameter's range has equal ends.", "Give its value at each member."
            )
        ends.setflags(write=False)
        for name, value in ("members", (first, *others)), ("names", tuple(ranges)), ("ends", ends):
            object.__setattr__(self, name, value)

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
        blocks = summed(member(self, w).terms)
        return _system(self, [Term(block, *degrees) for degrees, block in blocks.items()])


def member(family: Family, w: Array) -> QBSystem:
    """Exactly the system at the weights w. What rounding would lose is in its `others`."""
    shares = [1 - sum(map(rational, w)), *map(rational, w)]
    used = [pair for pair in zip(shares, family.members, strict=True) if pair[0] != 0]
    return _system(family, list(_combined(used)))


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
    entries: dict[Degrees, list[Any]] = {}
    for term in first.terms:
        accumulate(entries, term.degrees, [term.entries()])
    for i, other in enumerate(others):
        for term in _combined([(rational(1), other), (rational(-1), first)]):
            *indices, values = term.entries()
            weight = np.full(len(values), n + i)
            accumulate(entries, (term.degree + 1, term.inputs), [(*indices, weight, values)])
    if first.dt:
        entries[1, 0].append((n + np.arange(p), n + np.arange(p), np.ones(p)))
    terms: list[Term] = []
    for degrees, parts in entries.items():
        *indices, values = map(np.concatenate, zip(*parts, strict=True))
        terms += exact_terms(n + p, first.m, degrees, tuple(indices), rationals(values))
    names = " and ".join(family.names)
    note = f"The last states are the weights of {names}, so only members in the box are covered."
    E = la.block_diag(first.E, np.eye(p))
    return from_terms(terms, n + p, first.m, E, first.dt, Notes((*_notes(family).doubts, note)))


def values_at(family: Family, w: MatrixLike) -> Array:
    """The parameters at those weights. Near either end of a range, nothing cancels."""
    return family.ends[:, 0] * (1 - np.asarray(w)) + family.ends[:, 1] * np.asarray(w)


def family_digest(family: Family) -> str:
    """As `digest`. The parameters' names and ranges count too."""
    ranges = [(name, a.hex(), b.hex()) for name, (a, b) in family.ranges.items()]
    return sha256(ascii([*map(digest, family.members), *ranges]).encode()).hexdigest()


def _combined(weighted: Sequence[tuple[Any, QBSystem]]) -> Iterator[Term]:
    """The blocks of Σ share · system. Those that all systems have in common need no arithmetic."""
    first, total = weighted[0][1], sum(share for share, _ in weighted)
    for degrees in dict.fromkeys(term.degrees for _, system in weighted for term in system.terms):
        own = [[term for term in system.terms if term.degrees == degrees] for _, system in weighted]
        if all(_same(terms, own[0]) for terms in own[1:]):
            yield from own[0] if total else ()  # the total is 1, or 0 for a difference
            continue
        parts = [
            (*indices, rationals(values) * share)
            for (share, _), terms in zip(weighted, own, strict=True)
            for *indices, values in map(Term.entries, terms)
        ]
        *indices, values = map(np.concatenate, zip(*parts, strict=True))
        yield from exact_terms(first.n, first.m, degrees, tuple(indices), values)


def _same(some: list[Term], others: list[Term]) -> bool:
    pairs = zip(some, others, strict=False)
    return len(some) == len(others) and not any((a.matrix != b.matrix).sum() for a, b in pairs)


def _system(family: Family, terms: list[Term]) -> QBSystem:
    first = family.members[0]
    return from_terms(terms, first.n, first.m, first.E, first.dt, _notes(family))


def _notes(family: Family) -> Notes:
    doubts = (doubt for system in family.members for doubt in system.notes.doubts)
    return Notes(tuple(dict.fromkeys(doubts)))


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
