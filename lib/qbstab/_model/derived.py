"""A system's fingerprint, the same system in other units, and its restriction to a plane."""

from hashlib import sha256

import numpy as np
import scipy.linalg as la

from .._base.arrays import Array
from .._base.errors import ModelError
from .._base.rational import nearest, rationals
from .field import exactly_expanded, remembered, solve
from .system import QBSystem, changed, from_terms
from .terms import Term

_EXACT_ENTRIES = 200_000  # rational arithmetic on so many takes about a second


@remembered
def digest(system: QBSystem) -> str:
    """64 hex digits that depend on every number of the model, and not on how it is stored."""
    found = sha256(f"{system.n} {system.m} {(system.dt or 0.0).hex()}".encode())
    for term in (Term(system.E, 1), *system.terms):
        *indices, values = term.entries()
        found.update(f" {term.degree} {term.inputs} {len(values)} ".encode())
        found.update(np.array(indices, "<i8").tobytes() + values.astype("<f8").tobytes())
    return found.hexdigest()


@np.errstate(all="ignore")
def rescaled(system: QBSystem, scales: Array) -> QBSystem:
    """Exactly the same model for z = x / scales, where the scales (n,) are powers of two.

    Each equation is divided by its state's scale. So with D = diag(scales), the Lyapunov
    function of P becomes that of D P D, and a norm W becomes D W D.
    """
    fractions, powers = np.frexp(scales)
    if np.shape(scales) != (system.n,) or (fractions != 0.5).any():
        raise ModelError("The scales are not powers of two.", "Pass one for each state.")

    def scaled(term: Term) -> Term:
        row, *factors, values = term.entries()
        shift = sum((powers[x] - 1 for x in factors[term.inputs :]), 1 - powers[row])
        if (np.ldexp(moved := np.ldexp(values, shift), -shift) != values).any():
            raise ModelError("In these scales a coefficient leaves the range of the floats.")
        matrix = term.matrix.copy()
        stored = matrix if isinstance(matrix, np.ndarray) else matrix.data
        stored[stored != 0] = moved
        return Term(matrix, *term.degrees)

    E = scaled(Term(system.E, 1)).matrix
    return from_terms(map(scaled, system.terms), system.n, system.m, E, system.dt, system.notes)


def on_level_set(system: QBSystem, x: Array) -> tuple[QBSystem, Array]:
    """The system for z in x + V z, the level set of `conserved` through x, and the basis V."""
    V = la.null_space(system.conserved())
    return restricted(system, x, V, V), V


def restricted(system: QBSystem, origin: Array, V: Array, W: Array) -> QBSystem:
    """The system for z in origin + V z, with E = I. That plane must be invariant, and WᵀV = I.

    Far from zero the terms can cancel, so the drift and the Jacobian are rounded only at the end.
    """
    local, n = system.shifted(origin), system.n
    if origin.any() and sum(term.count for term in system.terms) <= _EXACT_ENTRIES:
        standing = [Term(-system.E, 1)] if system.dt else []
        c, A = (
            _rounded_once([*system.terms, *more], origin, np.zeros(system.m), degree)
            for degree, more in enumerate([standing, []])
        )
        local = changed(local, c=c, A=A.reshape(n, n))
    return changed(local.projected(V, solve(system, np.eye(n)).T @ W), E=None)


def _rounded_once(terms: list[Term], x: Array, u: Array, degree: int) -> Array:
    total = rationals(np.zeros(len(x) ** (degree + 1)))
    for term in terms:
        places, values = exactly_expanded(term, x, u, (degree, 0))
        total[places] += values
    return nearest(total)
