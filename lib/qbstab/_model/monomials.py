"""Any polynomial in the states and inputs, from a table of exponents."""

from __future__ import annotations

import numpy as np

from .._base.arrays import Array, MatrixLike, number, real_array
from .._base.errors import ModelError
from .._base.rational import rationals
from .system import QBSystem, from_terms
from .terms import Term, exact_terms, require_room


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
    n, used = len(values), values.any(axis=0)
    powers, values = powers[used], values[:, used]
    degrees = np.c_[powers[:, :n].sum(axis=1), powers[:, n:].sum(axis=1)]
    kinds = [(int(d), int(k)) for d, k in np.unique(degrees, axis=0)]
    require_room(n, m, *{(1, 0), (1, 1), *kinds})  # every system holds A and N
    variables = np.r_[np.arange(m), np.arange(n)]  # as a block orders its factors
    terms: list[Term] = []
    for kind in kinds:
        which = (degrees == kind).all(axis=1)
        counts = np.roll(powers[which], m, axis=1).astype(int)
        factors = np.array([np.repeat(variables, count) for count in counts])
        row, column = np.nonzero(block := values[:, which])
        terms += exact_terms(n, m, kind, (row, *factors[column].T), rationals(block[row, column]))
    return from_terms(terms, n, m, dt=dt)


def _checked(
    exponents: MatrixLike, coefficients: MatrixLike, inputs: int
) -> tuple[Array, Array, int]:
    powers = real_array("exponents", exponents)
    values = np.atleast_2d(real_array("coefficients", coefficients))
    if (count := number("inputs", inputs)) % 1:
        raise ModelError(f"inputs is {inputs!r}.", "Pass the number of inputs.")
    if values.ndim != 2 or not values.size:
        raise ModelError(
            f"coefficients has shape {values.shape}.",
            "Pass a row for each state, and a column for each monomial.",
        )
    shape = values.shape[1], len(values) + int(count)
    if powers.shape != shape and not (
        powers.ndim < 2 and powers.size == max(shape) == np.prod(shape)
    ):
        raise ModelError(
            f"exponents has shape {powers.shape}, but {len(values)} states, {count:g} inputs and "
            f"{shape[0]} monomials need {shape}.",
            "Pass a row for each monomial, and count the inputs in {}.",
            "inputs",
        )
    if ((powers < 0) | (powers % 1 != 0) | (powers > 2**53)).any():
        raise ModelError(
            "An exponent is negative or not a whole number, so the model is not a polynomial.",
            "Give each root or quotient a state of its own.",
        )
    return powers.reshape(shape), values, int(count)
