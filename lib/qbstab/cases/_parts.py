"""What the paper's three test cases are built from."""

from numbers import Integral

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from .._base.arrays import Array, freeze
from .._base.errors import ModelError
from .._model import terms as stored

Term = tuple[ArrayLike, ArrayLike, ArrayLike, ArrayLike]


class ReadOnly:
    """For dataclasses whose arrays are shared between all the ROMs of a case."""

    def __post_init__(self) -> None:
        freeze(self)


def count(name: str, value: int, least: int, most: float = np.inf, multiple: int = 1) -> int:
    """A whole number from `least` to `most`."""
    whole = isinstance(value, Integral) and not isinstance(value, bool)
    if not (whole and least <= value <= most and value % multiple == 0):
        kind = {1: "a whole number", 2: "an even number"}.get(multiple, f"a multiple of {multiple}")
        span = f"of at least {least}" if most == np.inf else f"from {least} to {most}"
        raise ModelError(f"{name} is {value!r}.", f"Pass {kind} {span}.")
    return int(value)


def sparse_quadratic(n: int, terms: list[Term]) -> sp.csr_array:
    """The symmetric (n, n²) matrix H in which each (i, j, k, a) adds a x_j x_k to equation i."""
    i, j, k, a = np.hstack([np.broadcast_arrays(*term) for term in terms])
    places = (i.astype(np.int64), (j * n + k).astype(np.int64))
    return stored.Term(sp.csr_array((a, places), (n, n * n))).symmetrized().matrix


def signs(vectors: Array) -> Array:
    """For each column, the sign of its first large entry.

    The largest entry would not do: in an antisymmetric mode, rounding picks it from two.
    """
    large = np.abs(vectors) > 0.6 * np.abs(vectors).max(axis=0)
    return np.sign(vectors[large.argmax(axis=0), np.arange(vectors.shape[1])])


def pod(snapshots: Array) -> tuple[Array, Array]:
    """V and σ of the uncentred snapshots = V diag(σ) Wᵀ, without forming W."""
    V, sigma, _ = np.linalg.svd(np.transpose(np.linalg.qr(snapshots.T, "r")), full_matrices=False)
    return V * signs(V), sigma
