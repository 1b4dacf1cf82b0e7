"""Bounds on the terms of v' against q(y) = Σ q_i y_i², for regions and tubes alike.

Here r = |y| and z = √q y, so that |z|² = q(y). Every function takes stacks too.
"""

from collections.abc import Iterable
from math import prod

import numpy as np

from .._base.arrays import Array
from .._model.field import accumulate
from .._model.terms import Degrees
from .eigenvalues import eigenvalue_range, length, relative_to
from .enclosure import TINY, Enclosure, Operand, enclose, gamma, quietly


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


def forcing_bound(F: Enclosure, q: Array, size: Array, t: Array | float) -> Enclosure:
    """β with 2 r |Fᵀy| ≤ β q(y), from 2 r |Fᵀy| ≤ s r² + |Fᵀy|² / s for any s = size · t > 0."""
    size, t = np.abs(size), np.abs(t)
    unit, weight = F / size[..., None, None], Enclosure(t[..., None, None])
    form = weight * np.eye(q.shape[-1]) + unit @ unit.T / weight
    return Enclosure(eigenvalue_range(relative_to(form, q))[1]) * size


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
