"""Check the matrices that a user passes, and copy them into a system's layout."""

from collections.abc import Iterable

import numpy as np
import scipy.linalg as la
import scipy.sparse as sp

from .._base.arrays import EPS, Array, MatrixLike, freeze, real_array
from .._base.errors import ModelError
from .._base.limits import CUBIC_STATES
from .terms import Term, real_matrix, require_room

_EXPAND = "Expand it with qbstab.expand_compressed({}, ordering), with ordering 'lower' or 'upper'."


def as_quadratic(value: MatrixLike, n: int) -> Array | sp.csr_array:
    """A read-only copy of H, from shape (n, n²) or (n, n, n) with the output axis first."""
    if value is None:
        value = np.zeros((n, n * n)) if n <= CUBIC_STATES else sp.csr_array((n, n * n))
    H = real_matrix("H", value)
    if H.shape == (n, n, n) or (n == 1 and np.prod(H.shape) == 1):
        H = H.reshape((n, n * n))
    if H.shape == (n, n * (n + 1) // 2) and n > 1:
        raise ModelError(
            f"H has shape {H.shape}, one column for each distinct product.",
            _EXPAND.format("H"),
        )
    if H.shape != (n, n * n):
        raise ModelError(f"H has shape {H.shape}.", f"With {n} states, pass shape {(n, n * n)}.")
    if isinstance(H, np.ndarray):
        return H
    rows = sp.csr_array(H, copy=True)
    rows.data = real_array("H", rows.data).copy()
    rows.sum_duplicates()
    rows.data = real_array("H", rows.data)  # a sum can overflow
    freeze(rows)
    return rows


def as_cubic(value: MatrixLike, n: int) -> Array | None:
    """A read-only G of shape (n, n³), from that or from (n, n, n, n). None if it is zero."""
    if value is None:
        return None
    if n > CUBIC_STATES:
        raise ModelError(
            f"The model has {n} states. With a cubic term the limit is {CUBIC_STATES}.",
            "Reduce the model first.",
        )
    G = real_matrix("G", value)
    if G.shape == (n, n * (n + 1) * (n + 2) // 6) and n > 1:
        raise ModelError(
            f"G has shape {G.shape}, one column for each distinct product.",
            _EXPAND.format("G"),
        )
    if G.shape not in ((n, n**3), (n,) * 4) and not n == np.prod(G.shape) == 1:
        raise ModelError(f"G has shape {G.shape}.", f"With {n} states, pass shape {(n, n**3)}.")
    G = real_array("G", G).reshape(n, n**3)
    return G if G.any() else None


def as_others(terms: Iterable[Term], n: int, m: int) -> tuple[Term, ...]:
    """Read-only copies of the blocks that no attribute holds, without those that are zero."""
    terms = [term for term in terms if term.count]
    require_room(n, m, *(term.degrees for term in terms))
    for term in terms:
        if term.matrix.shape != (shape := (n, m**term.inputs * n**term.degree)):
            raise ModelError(f"A block has shape {term.matrix.shape}.", f"Pass shape {shape}.")
    return tuple(
        Term(
            as_quadratic(t.matrix, n) if t.degrees == (2, 0) else real_array("A block", t.matrix),
            *t.degrees,
        )
        for t in terms
    )


def as_inputs(B: MatrixLike, N: MatrixLike, n: int) -> tuple[Array, Array]:
    """B (n, m) and N (m, n, n), with zeros for one that is missing."""
    if B is not None:
        B = real_array("B", B)
        B = B.reshape(n, -1) if B.ndim < 2 and (B.size == n or n == 1) else B
        if B.ndim != 2 or len(B) != n:
            raise ModelError(f"B has shape {B.shape}.", f"Pass {n} rows, and a column per input.")
    if N is not None:
        if isinstance(N, list | tuple):
            N = [item.toarray() if sp.issparse(item) else item for item in N]
        N = real_array("N", N)
        N = N.reshape(-1, n, n) if N.shape == (n, n) or n == 1 or not N.size else N
        if N.shape[1:] != (n, n):
            raise ModelError(f"N has shape {N.shape}.", f"Pass a list of {n} × {n} matrices.")
    if B is None:
        B = real_array("B", np.zeros((n, 0 if N is None else len(N))))
    if N is None:
        N = real_array("N", np.zeros((B.shape[1], n, n)))
    if len(N) != B.shape[1]:
        raise ModelError(
            f"B has {B.shape[1]} columns but N has {len(N)} matrices.",
            "Pass one of each per input, with zeros where an input has no such term.",
        )
    return B, N


def require_invertible(name: str, E: Array) -> None:
    if np.count_nonzero(E) == np.count_nonzero(E.diagonal()) == len(E):
        return
    if E.any(axis=0).all() and E.any(axis=1).all():
        for _ in range(20):  # so that the units of states and equations do not count
            E = E / np.abs(E).sum(axis=1, keepdims=True)
            E = E / np.abs(E).sum(axis=0, keepdims=True)
        singular_values = la.svdvals(E)
        if singular_values[-1] > len(E) * EPS * singular_values[0]:
            return
    raise ModelError(
        f"{name} is singular, so the model has algebraic constraints.",
        "Eliminate them first, for instance by projecting on a basis that satisfies them.",
    )
