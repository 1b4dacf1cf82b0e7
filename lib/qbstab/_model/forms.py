"""Systems from two other forms: a table of monomials, and a mechanical model of second order."""

from __future__ import annotations

import numpy as np
import scipy.linalg as la
import scipy.sparse as sp

from .._base.arrays import Array, MatrixLike, misshapen, number, real_array, square
from .._base.errors import ModelError
from .._base.limits import CUBIC_STATES
from .._base.rational import rationals
from .matrices import require_invertible
from .system import QBSystem, from_terms
from .terms import REDUCE, Entries, Term, exact_terms, require_room


def from_monomials(
    exponents: MatrixLike, coefficients: MatrixLike, inputs: int = 0, dt: float | None = None
) -> QBSystem:
    """The system x_i' = Σ_j coefficients[i, j] Π z ** exponents[j], where z = [x; u].

    With n states and k monomials, `exponents` is (k, n + inputs) and `coefficients` is (n, k).
    With a time step `dt`, the left side is the next state. No coefficient is rounded.

    The terms of degree d in x and k in u are stored as n · inputsᵏ · nᵈ entries, of which there
    may be 2,560,000: 40 states at degree 3, 19 at degree 4 and 11 at degree 5. Quadratic terms
    are exempt. No degree may exceed 16.

    >>> import qbstab as qb
    >>> qb.from_monomials([[1, 0], [5, 0], [0, 2]], [[-1, 1, 3]], inputs=1)  # −x + x⁵ + 3u²
    QBSystem(x' = A x + (u⊗u) + (x⊗x⊗x⊗x⊗x); n = 1, m = 1)
    """
    powers, values, m = _checked(exponents, coefficients, inputs)
    n = len(values)
    used = values.any(axis=0)
    powers, values = powers[used], values[:, used]
    degrees = np.c_[powers[:, :n].sum(axis=1), powers[:, n:].sum(axis=1)]
    kinds = [(int(d), int(k)) for d, k in np.unique(degrees, axis=0)]
    require_room(n, m, *{(1, 0), (1, 1), *kinds})  # every system holds A and N
    variables = np.r_[np.arange(m), np.arange(n)]  # as a block orders its factors
    parts: list[Entries] = []
    for kind in kinds:
        which = (degrees == kind).all(axis=1)
        counts = np.roll(powers[which], m, axis=1).astype(int)
        factors = np.array([np.repeat(variables, count) for count in counts])
        row, column = np.nonzero(block := values[:, which])
        parts.append((kind, (row, *factors[column].T), rationals(block[row, column])))
    return from_terms(exact_terms(n, m, parts), n, m, dt=dt)


def _checked(
    exponents: MatrixLike, coefficients: MatrixLike, inputs: int
) -> tuple[Array, Array, int]:
    powers = real_array("exponents", exponents)
    values = np.atleast_2d(real_array("coefficients", coefficients))
    if (count := number("inputs", inputs)) % 1:
        raise ModelError(f"inputs is {inputs!r}.", "Pass the number of inputs.")
    if values.ndim != 2 or not values.size:
        remedy = "Pass a row for each state, and a column for each monomial."
        raise misshapen("coefficients", values, remedy)
    shape = values.shape[1], len(values) + int(count)
    if powers.ndim < 2 and min(shape) == 1 and powers.size == max(shape):
        powers = powers.reshape(shape)
    if powers.shape != shape:
        remedy = f"Pass {shape}: a row for each monomial, and count the inputs in {{}}."
        raise misshapen("exponents", powers, remedy, "inputs")
    if ((powers < 0) | (powers % 1 != 0) | (powers > 2**53)).any():
        raise ModelError(
            "An exponent is negative or not a whole number, so the model is not a polynomial.",
            "Give each root or quotient a state of its own.",
        )
    return powers, values, int(count)


def from_second_order(
    M: MatrixLike,
    D: MatrixLike,
    K: MatrixLike,
    H: MatrixLike = None,
    G: MatrixLike = None,
    B: MatrixLike = None,
) -> QBSystem:
    """M z'' + D z' + K z + H (z⊗z) + G (z⊗z⊗z) = B u, as a system for the state x = [z; z'].

    With k coordinates z: M, D and K are (k, k), H is (k, k²), G is (k, k³) and B is (k, m).
    M goes into E, so no entry is rounded. The system has 2k states.

    >>> import qbstab as qb
    >>> duffing = qb.from_second_order(M=1, D=0.5, K=1, G=1)  # z'' + z'/2 + z + z³ = 0
    >>> duffing.rhs([1, 0]).tolist()
    [0.0, -2.0]
    """
    k = len(np.atleast_2d(real_array("M", M)))
    M, D, K = square("M", M, k), square("D", D, k), square("K", K, k)
    if G is not None and 2 * k > CUBIC_STATES:
        cause = f"With a cubic term the limit is {CUBIC_STATES // 2} coordinates, and M has {k}."
        raise ModelError(cause, REDUCE)
    require_invertible("M", M)
    forces = QBSystem(K, H, B=B, G=G)  # checks the shapes
    i, j, l, value = Term(forces.H).entries()
    rows = sp.csr_array((-value, (k + i, 2 * k * j + l)), (2 * k, 4 * k * k))
    if k <= CUBIC_STATES and not sp.issparse(forces.H):
        rows = rows.toarray()
    G = None if forces.G is None else np.pad(-Term(forces.G, 3).tensor(), [(k, 0), *[(0, k)] * 3])
    A = np.block([[np.zeros((k, k)), np.eye(k)], [-K, -D]])
    E = la.block_diag(np.eye(k), M)
    B = np.vstack([0 * forces.B, forces.B])
    return QBSystem(A, rows, E, B, G=G)
