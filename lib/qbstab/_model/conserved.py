"""Conserved linear quantities: wᵀx, where w annihilates every term of x', or of x⁺ − x.

In floats that holds only up to rounding. Each monomial is judged against the very products that
cancel in it, so the units of states, equations and time do not count.
"""

from collections.abc import Iterator
from itertools import starmap
from typing import Any

import numpy as np
import scipy.linalg as la
from flint import fmpq_mat

from .._base.arrays import EPS, Array, Indices
from .._base.errors import NotCertifiable
from .._base.rational import nearest, rationals
from .field import Model, summed
from .terms import Term, dense

ROUNDING = 100 * EPS  # per state: what a projection or a fit leaves of an exact cancellation
_MOST_ENTRIES = 4_000_000  # of a block whose columns are all searched
_SWEEPS = 30  # of equilibration, each of which about halves the spread of the exponents
_REFINEMENTS = 8  # each gains two digits or more, as the singular values left exceed ROUNDING


def are_conserved(system: Model, rows: Array) -> Any:
    """For each w of `rows` (k, n), whether it is a combination of the model's, up to rounding."""
    if not len(basis := conserved_by(system)):
        return np.zeros(len(rows), dtype=bool)
    own_states = ((basis == 1) & (np.count_nonzero(basis, axis=0) == 1)).argmax(axis=1)
    shares = rows[:, own_states]
    allowed = ROUNDING * basis.shape[1] * (np.abs(shares) @ np.abs(basis))
    return (np.abs(rows - shares @ basis) <= allowed).all(axis=1)


def conserved_by(system: Model) -> Array:
    """All such w, as rows in reduced echelon form, so that each has a state to itself."""
    sums = _cancelling(system)
    if not len(sums):
        return sums
    rows, sizes = sums @ system.E, np.abs(sums) @ np.abs(system.E)
    pivots = pivots_of(rows)
    mixing = np.linalg.inv(rows[:, pivots])
    rows, sizes = mixing @ rows, np.abs(mixing) @ sizes
    rows = np.where(np.abs(rows) > ROUNDING * len(system.E) * sizes, rows, 0.0)
    rows[:, pivots] = np.eye(len(rows))
    return rows


def _cancelling(system: Model) -> Array:
    """The weights (k, n) of the sums of equations in which every term cancels.

    E⁻¹ plays no part, since its size would pass a slow growth off as rounding.
    """
    n = len(system.E)
    terms, sizes = map(np.hstack, zip(*starmap(_few, _monomials(system)), strict=True))
    terms, scales = _equilibrated(terms, sizes)
    if not np.isfinite(terms).all():
        return np.zeros((0, n))
    _, values, Vt = np.linalg.svd(np.vstack([np.zeros((n, n)), terms.T]), full_matrices=False)
    null = Vt[values <= ROUNDING * n * max(values[0], 1)]
    if not len(null):
        return null
    pivots = pivots_of(null)
    sums = _refined(np.linalg.solve(null[:, pivots], null), pivots, terms)
    sums = np.where(np.abs(sums) > ROUNDING * n, sums, 0.0) * scales / scales[pivots, None]
    for term, size in _monomials(system):
        bound = ROUNDING * n * (np.abs(sums) @ size)
        sums = sums[((np.abs(sums @ term) <= bound) & np.isfinite(bound)).all(axis=1)]
    return sums


def _refined(sums: Array, pivots: Indices, terms: Array) -> Array:
    """By exact residuals. A stiff model costs the SVD's weights digits, and tilts the level set."""
    if not len(free := np.delete(np.arange(len(terms)), pivots)):
        return sums
    deciding = terms[:, pivots_of(terms[free])]
    inverse, exact = np.linalg.inv(deciding[free]), fmpq_mat(rationals(deciding).tolist())
    for _ in range(_REFINEMENTS):
        residual = fmpq_mat(rationals(sums).tolist()) * exact
        sums[:, free] -= nearest(np.array(residual.tolist())) @ inverse
    return sums


def blame_conserved(system: Model, cause: str) -> None:
    """Refuse if something is conserved, as no equilibrium attracts then."""
    if names := " and ".join(map(named, conserved_by(system)[:3])):
        cause += f" The model conserves {names}, so no equilibrium attracts all its neighbours."
        remedy = "Use {} with a start: it certifies on that start's level set."
        raise NotCertifiable(cause, remedy, "assess")


def pivots_of(rows: Array) -> Any:
    """A state for each row, such that they can be solved for with the least cancellation."""
    unit = rows / np.abs(rows).max(axis=1, keepdims=True)
    return np.sort(la.qr(unit, pivoting=True, mode="r")[1][: len(rows)]).astype(int)


def named(w: Array) -> str:
    """The quantity wᵀx in words, as in x1 − 0.5 x3."""
    used = np.flatnonzero(w)
    parts = (f"{'−' if w[i] < 0 else '+'} {abs(w[i]):.10g} x{i + 1}" for i in used[:6])
    text = " ".join(parts).replace(" 1 x", " x").removeprefix("+ ")
    return f"{text} …" if len(used) > 6 else text


def _monomials(system: Model) -> Iterator[tuple[Any, Any]]:
    """For each degree: a column for each monomial, and the sizes of what was added up in it."""
    terms = [*system.terms, *([Term(-system.E, 1)] if system.dt else [])]
    blocks, sizes = (summed(t.symmetrized() for t in ts) for ts in (terms, map(abs, terms)))
    return zip(blocks.values(), sizes.values(), strict=True)


def _equilibrated(terms: Array, sizes: Array) -> tuple[Array, Array]:
    """The terms, scaled so that each row and column of `sizes` peaks near 1, and the rows'
    scales. They are powers of two, which round nothing."""
    scales = np.ones(len(terms))
    for _ in range(_SWEEPS):
        peaks = (sizes.max(axis, keepdims=True, initial=0) for axis in (1, 0))
        across, down = (2.0 ** (np.frexp(peak)[1] // 2) for peak in peaks)
        terms = terms / across / down
        sizes = sizes / across / down
        scales /= across[:, 0]
    return terms, scales


def _few(term: Any, size: Any) -> tuple[Array, Array]:
    """The columns that are not zero. Of a huge block, an even sample: the rest is checked later."""
    used = np.flatnonzero(size.sum(axis=0))
    used = used[:: 1 + len(used) * term.shape[0] // _MOST_ENTRIES]
    return dense(term[:, used]), dense(size[:, used])
