"""Conserved linear quantities: wᵀx, where w annihilates every term of x', or of x⁺ − x.

In floats that holds only up to rounding. Each monomial is judged against the very products that
cancel in it, so the units of states, equations and time do not count.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
import scipy.linalg as la

from .._base.arrays import EPS, Array
from .field import Model, solve, summed
from .terms import Term, dense

_ROUNDING = 100 * EPS  # per state: what a projection or a fit leaves of an exact cancellation
_MOST_ENTRIES = 4_000_000  # of a block whose columns are all searched
_SWEEPS = 30  # of equilibration, each of which about halves the spread of the exponents


def are_conserved(system: Model, rows: Array) -> Any:
    """For each w of `rows` (k, n), whether every term cancels in wᵀx' up to rounding."""
    inverse = solve(system, np.eye(len(system.E)))
    of_equations, sizes = rows @ inverse, np.abs(rows) @ np.abs(inverse)
    tolerance, found = _ROUNDING * len(inverse), np.isfinite(sizes).all(axis=1)
    for term, size in _monomials(system):
        bound = tolerance * (sizes @ size)
        found &= ((np.abs(of_equations @ term) <= bound) & np.isfinite(bound)).all(axis=1)
    return found


def conserved_by(system: Model) -> Array:
    """All such w, as rows in reduced echelon form, so that each has a state to itself."""
    n = len(system.E)
    inverse, pairs = solve(system, np.eye(n)), [_few(*pair) for pair in _monomials(system)]
    terms = inverse @ np.hstack([term for term, _ in pairs])
    sizes, scales = np.abs(inverse) @ np.hstack([size for _, size in pairs]), np.ones(n)
    for _ in range(_SWEEPS):
        across, down = (np.sqrt(sizes.max(axis, keepdims=True, initial=0)) for axis in (1, 0))
        across, down = np.where(across > 0, across, 1.0), np.where(down > 0, down, 1.0)
        terms, sizes, scales = terms / across / down, sizes / across / down, scales / across[:, 0]
    if not np.isfinite(terms).all():
        return np.zeros((0, n))
    _, values, Vt = np.linalg.svd(np.vstack([np.zeros((n, n)), terms.T]), full_matrices=False)
    if not len(null := Vt[values <= _ROUNDING * n * max(values[0], 1)]):
        return null
    rows = np.linalg.solve(null[:, (pivots := pivots_of(null))], null)
    rows = np.where(np.abs(rows) > _ROUNDING * n, rows, 0.0) * scales / scales[pivots, None]
    return np.ascontiguousarray(rows[are_conserved(system, rows)])


def pivots_of(rows: Array) -> Any:
    """A state for each row, such that they can be solved for with the least cancellation."""
    unit = rows / np.abs(rows).max(axis=1, keepdims=True)
    return np.sort(la.qr(unit, pivoting=True, mode="r")[1][: len(rows)]).astype(int)


def named(w: Array) -> str:
    """The quantity wᵀx in words, as in x1 − 0.5 x3."""
    used = np.flatnonzero(w)
    parts = (f"{'−' if w[i] < 0 else '+'} {abs(w[i]):.3g} x{i + 1}" for i in used[:6])
    text = " ".join(parts).replace(" 1 x", " x").removeprefix("+ ")
    return text + " …" * (len(used) > 6)


def _monomials(system: Model) -> Iterator[tuple[Any, Any]]:
    """For each degree: a column for each monomial, and the sizes of what was added up in it."""
    terms = [*system.terms, *([Term(-system.E, 1)] if system.dt else [])]
    blocks, sizes = (summed(t.symmetrized() for t in ts) for ts in (terms, map(abs, terms)))
    return zip(blocks.values(), sizes.values(), strict=True)


def _few(term: Any, size: Any) -> tuple[Array, Array]:
    """The columns that are not zero. Of a huge block, an even sample: the rest is checked later."""
    used = np.flatnonzero(size.sum(axis=0))
    used = used[:: 1 + len(used) * term.shape[0] // _MOST_ENTRIES]
    return dense(term[:, used]), dense(size[:, used])
