"""The bound on C, or on C + D, that a sum of squares shows."""

import numpy as np

from .._base.arrays import Array, Indices
from .enclosure import TINY, Enclosure, concatenate, gamma

_Terms = tuple[Enclosure, tuple[Indices, ...]]  # coefficients, and the i, j, … of their y_i y_j …


def bound_by_squares(
    q: Array, factor: Array, bound: float, C: Array, D: Enclosure | None = None
) -> Enclosure:
    """The factor's rows give a(y), linear, and b(y), quadratic, and 2 r aᵀb ≤ r²|a|² + |b|².

    Up to what is left over, 2 aᵀb is C(y) and the right side is α r² q(y) − D(y).
    """
    n, alpha = len(q), Enclosure(bound)
    gram, (j, k) = Enclosure(factor) @ factor.T, np.triu_indices(n)
    a, b, c = np.indices((n, n, n), sparse=True)
    missed = leftover(q, (Enclosure(C), (a, b, c)), (-2 * gram[:n, n:], (a[:, 0], j, k)))
    excess = leftover(
        q,
        (gram[n:, n:], (j[:, None], k[:, None], j, k)),
        ((gram[:n, :n] - alpha * np.diag(q)) * np.ones((n, 1, 1)), (a, a, b, c)),
        *([] if D is None else [(D, np.indices(D.shape, sparse=True))]),
    )
    return alpha + missed + excess


def leftover(q: Array, *parts: _Terms) -> Enclosure:
    """δ with |sum of the terms| ≤ δ r^(degree − 2) q(y), by Cauchy–Schwarz over the monomials."""
    terms = concatenate([coefficients.reshape(-1) for coefficients, _ in parts])
    indices = np.hstack([np.reshape(np.broadcast_arrays(*of), (len(of), -1)) for _, of in parts])
    shape = (len(q),) * len(indices)
    keys = np.ravel_multi_index(tuple(np.sort(indices, axis=0)), shape)
    counts = np.bincount(keys)
    monomials, rounding = np.flatnonzero(counts), gamma(int(counts.max()))
    errors = (abs(terms) * rounding + terms.rad).upper()
    mid, rad = (np.bincount(keys, part)[monomials].astype(float) for part in (terms.mid, errors))
    *_, second, last = np.unravel_index(monomials, shape)
    scale = 1 / Enclosure(q).sqrt()
    return (Enclosure(mid, rad * (1 + 4 * rounding) + TINY) * scale[second] * scale[last]).norm()
