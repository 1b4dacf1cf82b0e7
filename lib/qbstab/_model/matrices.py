"""Check the matrices that a user passes, and copy them into a system's layout."""

from collections.abc import Iterable
from math import comb

import numpy as np
import scipy.linalg as la
import scipy.sparse as sp

from .._base.arrays import EPS, Array, MatrixLike, freeze, misshapen, real_array
from .._base.errors import ModelError
from .._base.limits import CUBIC_STATES
from .terms import REDUCE, Block, Term, real_matrix, require_room


def as_block(name: str, value: MatrixLike, n: int, degree: int, columns: int = 1) -> Block:
    """A read-only copy of shape (n, columns · n^degree), from that or from the tensor.

    Only a block like H stays sparse.
    """
    M = real_matrix(name, value)
    shape = n, columns * n**degree
    if M.shape == (n,) * (degree + 1) or n == columns == np.prod(M.shape) == 1:
        M = M.reshape((n, n**degree))
    if M.shape != shape and M.shape == (n, comb(n + degree - 1, degree)):
        raise ModelError(
            f"{name} has shape {M.shape}, one column for each distinct product.",
            f"Expand it with qbstab.expand_compressed({name}, ordering), where ordering is "
            "'lower' or 'upper'.",
        )
    if M.shape != shape:
        raise misshapen(name, M, f"With {n} states, pass shape {shape}.")
    if isinstance(M, np.ndarray):
        return M
    if (degree, columns) != (2, 1):
        return real_array(name, M)
    rows = sp.csr_array(M, copy=True)
    rows.data = real_array(name, rows.data).copy()
    rows.sum_duplicates()
    rows.data = real_array(name, rows.data)  # a sum can overflow
    freeze(rows)
    return rows


def as_nonlinear(H: MatrixLike, G: MatrixLike, n: int) -> tuple[Block, Block | None]:
    """H, which may be zero, and G, which is None then."""
    if H is None:
        H = np.zeros((n, n * n)) if n <= CUBIC_STATES else sp.csr_array((n, n * n))
    if G is not None and n > CUBIC_STATES:
        cause = f"The model has {n} states. With a cubic term the limit is {CUBIC_STATES}."
        raise ModelError(cause, REDUCE)
    cubic = None if G is None else as_block("G", G, n, 3)
    return as_block("H", H, n, 2), cubic if cubic is not None and Term(cubic).count else None


def as_others(terms: Iterable[Term], n: int, m: int) -> tuple[Term, ...]:
    """Read-only copies of the blocks that no attribute holds, without those that are zero."""
    terms = [term for term in terms if term.count]
    require_room(n, m, *(term.degrees for term in terms))
    return tuple(
        Term(as_block("A block", t.matrix, n, t.degree, m**t.inputs), *t.degrees) for t in terms
    )


def as_inputs(B: MatrixLike, N: MatrixLike, n: int) -> tuple[Array, Array]:
    """B (n, m) and N (m, n, n), with zeros for one that is missing."""
    if B is not None:
        B = real_array("B", B)
        B = B.reshape(n, -1) if B.ndim < 2 and (B.size == n or n == 1) else B
        if B.ndim != 2 or len(B) != n:
            raise misshapen("B", B, f"Pass {n} rows, and a column per input.")
    if N is not None:
        if isinstance(N, list | tuple):
            N = [item.toarray() if sp.issparse(item) else item for item in N]
        N = real_array("N", N)
        N = N.reshape(-1, n, n) if N.shape == (n, n) or n == 1 or not N.size else N
        if N.shape[1:] != (n, n):
            raise misshapen("N", N, f"Pass a list of {n} × {n} matrices.")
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
