"""Proved bounds on quadratic forms, for one matrix or a stack of them.

Floating-point eigenvectors make the forms nearly diagonal, and Gershgorin's discs then bound them.
The eigenvectors are only a hint: bad ones give wide bounds, never false ones.
"""

import numpy as np

from .._base.arrays import Array
from .enclosure import TINY, Enclosure, Operand, enclose, gamma, outwards, quietly
from .precise import Precise, precise, rounded


@quietly
def eigenvalue_range(
    S: Precise | Operand, D: Precise | Operand | None = None
) -> tuple[Array, Array]:
    """low and high with low yᵀDy ≤ yᵀSy ≤ high yᵀDy for all y. D is the identity by default.

    They are ∓∞ unless D ≻ 0 is proved, and otherwise sharp to about n² u of the larger in size.
    Pass an ill-conditioned D as `Precise`.
    """
    if isinstance(D, Precise):
        V = precise(whitening(D.mid))
        S, D = (V.T @ S @ V).rounded(), (V.T @ D @ V).rounded()
    S = rounded(S)
    if D is None:
        basis, D = _eigh(S.mid)[1], np.eye(S.shape[-1])
    else:
        W = whitening(enclose(D).mid)
        basis = W @ _eigh(W.swapaxes(-1, -2) @ S.mid @ W)[1]
    # A positive `least` also shows that the basis is one.
    (low, high), (least, most) = gershgorin(S, basis), gershgorin(enclose(D), basis)
    low = np.where(low, np.nextafter(low / np.where(low < 0, least, most), -np.inf), 0.0)
    high = np.where(high, np.nextafter(high / np.where(high > 0, least, most), np.inf), 0.0)
    return np.where(least > 0, low, -np.inf), np.where(least > 0, high, np.inf)


@quietly
def gershgorin(S: Enclosure, V: Array | None = None) -> tuple[Array, Array]:
    """low and high with low |y|² ≤ yᵀVᵀSVy ≤ high |y|². Sharp if VᵀSV is nearly diagonal.

    V is the identity by default. The discs need only the row sums of the errors, which cost n².
    """
    n, mid, errors = S.shape[-1], S.mid, S.rad
    if V is None:
        spread = (errors + errors.swapaxes(-1, -2)).sum(-1)
    else:
        size, errors = np.abs(V), errors + gamma(2 * n) * np.abs(mid) + TINY
        # An underflow in a first product is at worst multiplied by every entry of V.
        rows = (errors + errors.swapaxes(-1, -2)) @ size.sum(-1, keepdims=True) + TINY
        spread = (size * rows).sum(-2) + TINY * (1 + size.sum((-2, -1))[..., None])
        spread = spread * np.expand_dims((np.abs(mid) + S.rad).any((-2, -1)), -1)
        mid = V.swapaxes(-1, -2) @ mid @ V
    others = np.where(np.eye(n, dtype=bool), 0.0, np.abs(mid + mid.swapaxes(-1, -2)))
    twice = others.sum(-1) + spread
    discs = Enclosure(mid.diagonal(0, -2, -1), outwards(twice / 2, 3 * n + 8, lambda: twice != 0))
    return discs.lower().min(-1), discs.upper().max(-1)


def relative_to(S: Enclosure, q: Operand) -> Enclosure:
    """S_ij / √(q_i q_j): its eigenvalues are those of S relative to diag(q), for q > 0."""
    scale = enclose(q).sqrt().reciprocal()
    return S * scale[..., :, None] * scale[..., None, :]


def spectral_norm(X: Operand) -> Array:
    """An upper bound on ‖X‖₂."""
    X = enclose(X)
    unit = X.unit((-2, -1))
    X = X * (1 / unit)
    gram = X.T @ X if X.shape[-2] >= X.shape[-1] else X @ X.T
    return (Enclosure(eigenvalue_range(gram)[1]).sqrt() * unit[..., 0, 0]).upper()


@quietly
def length(X: Array, axis: int | None = None) -> Array:
    """An upper bound on the root of the sum of squares, for many floats at little cost.

    It has room for each of them to have been rounded 30 times, or to have underflowed.
    """
    unit = np.ldexp(0.5, np.frexp(np.abs(X).max(axis, keepdims=True, initial=TINY))[1])
    squares = np.square(X / unit).sum(axis)
    bound = np.sqrt(squares) * (1 + gamma(X.size + 40)) * unit.squeeze(axis) + TINY
    return np.where(np.isnan(bound), np.inf, bound)


def _eigh(S: Array) -> tuple[Array, Array]:
    S = S / 2 + S.swapaxes(-1, -2) / 2
    return np.linalg.eigh(np.where(np.isfinite(S), S, 0.0))


def whitening(D: Array) -> Array:
    """V with VᵀDV ≈ I, if D is definite."""
    scale = 1 / np.sqrt(D.diagonal(0, -2, -1))[..., None]
    values, vectors = _eigh(scale * D * scale.swapaxes(-1, -2))
    return scale * vectors / np.sqrt(np.maximum(np.abs(values), 1e-17))[..., None, :]
