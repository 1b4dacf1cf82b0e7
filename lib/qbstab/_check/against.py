"""Bounds on the terms of v' against q(y) = Σ q_i y_i², for regions and tubes alike.

Here r = |y| and z = √q y, so that |z|² = q(y). All but the sums of squares take stacks too.
"""

from collections.abc import Iterable
from math import prod

import numpy as np

from .._base.arrays import Array, Indices
from .._model.field import accumulate
from .._model.terms import Degrees
from .eigenvalues import eigenvalue_range, length
from .enclosure import TINY, Enclosure, Operand, concatenate, enclose, gamma, quietly

_Terms = tuple[Enclosure, tuple[Indices, ...]]  # coefficients, and the i, j, … of their y_i y_j …


def pair_weights(q: Array) -> Array:
    """(q_i q_j + q_j q_k + q_k q_i) / 3: how much of y_i y_j y_k the decay can absorb."""
    pairs = q[..., :, None] * q[..., None, :]
    return (pairs[..., :, :, None] + pairs[..., None, :, :] + pairs[..., :, None, :]) / 3


def error_bound(errors: Array, q: Array) -> Array:
    """δ with |Σ X_ijk y_i y_j y_k| ≤ δ r q(y) whenever |X| ≤ errors, by Cauchy–Schwarz."""
    weighted = errors / np.sqrt(pair_weights(q))
    return length(weighted.reshape(*weighted.shape[:-3], -1), axis=-1)


@quietly
def sharp_bound(slabs: Iterable[Array]) -> tuple[Array, Array]:
    """α with Σ J_ijk y_i z_j z_k ≤ α r q(y), and JᵀJ, for the J (n², n) whose rows the slabs hold.

    That sum is (y⊗z)ᵀ J z, so α bounds ‖J‖₂. No term of JᵀJ is rounded more than k times, for a
    slab's rows plus the number of slabs. So its errors are at most γ_k |J|ᵀ|J|, whose norm is at
    most its trace. α has room for each entry of J to have been rounded 30 times, or to underflow.
    """
    gram, rows, count = np.zeros(()), 0, 0
    for slab in slabs:
        gram, rows, count = gram + slab.mT @ slab, max(rows, slab.shape[-2]), count + 1
    trace = Enclosure(gram).diagonal().sum(-1) * 2 + TINY
    square = trace * gamma(rows + count) + TINY + eigenvalue_range(gram)[1]
    return (square.sqrt() + trace.sqrt() * gamma(30)).upper(), gram


def decay_weights(q: Array, degree: int, columns: int) -> list[tuple[Array, Array]]:
    """Ways to weight a block X of that degree in y, each as two factors of its entries.

    For each, |yᵀ X (δ⊗y⊗…⊗y)| ≤ ‖weighted X‖₂ |δ| r^(degree − 1) q(y): two of the y become z.
    A block without y has only one y to give, and pays for the other with r ≤ |z| / √(least q).
    """
    n, scale = q.shape[-1], (1 / Enclosure(q).sqrt()).upper()
    rows, column = scale[..., :, None], np.arange(columns)
    if not degree:
        return [(rows, scale.max(-1)[..., None, None])]
    last, before = scale[..., None, column % n], scale[..., None, column // n % n]
    return [(rows, last), (before, last)][:degree]


def by_power(sizes: Iterable[tuple[Degrees, Operand]], ubar: float) -> Array:
    """Upper bounds on the coefficients of Σ size · ūᵏ r^d, from sizes with their degrees (d, k).

    Axis 0 is the power of r, from 0 to at least 1.
    """
    sums: dict[int, Enclosure] = {}
    for (d, k), size in sizes:
        if ubar or not k:
            accumulate(sums, d, prod([ubar] * k, start=enclose(size)))
    powers = (sums[d].upper() if d in sums else 0.0 for d in range(max(1, *sums) + 1))
    return np.array(np.broadcast_arrays(*powers))


def bound_by_squares(
    q: Array, factor: Array, bound: float, C: Array, D: Enclosure | None = None
) -> Enclosure:
    """The factor's rows give a(y), linear, and b(y), quadratic, and 2 r aᵀb ≤ r²|a|² + |b|².

    Up to what is left over, 2 aᵀb is C(y) and the right side is α r² q(y) − D(y).
    """
    n, alpha = len(q), Enclosure(bound)
    gram, (j, k) = Enclosure(factor) @ factor.T, np.triu_indices(n)
    a, b, c = np.indices((n, n, n), sparse=True)
    missed = _leftover(q, (Enclosure(C), (a, b, c)), (-2 * gram[:n, n:], (a[:, 0], j, k)))
    excess = _leftover(
        q,
        (gram[n:, n:], (j[:, None], k[:, None], j, k)),
        ((gram[:n, :n] - alpha * np.diag(q)) * np.ones((n, 1, 1)), (a, a, b, c)),
        *([] if D is None else [(D, np.indices(D.shape, sparse=True))]),
    )
    return alpha + missed + excess


def _leftover(q: Array, *parts: _Terms) -> Enclosure:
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
