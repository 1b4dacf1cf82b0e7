"""A system's fingerprint, and the same system in other units."""

from hashlib import sha256

import numpy as np

from .._base.arrays import Array
from .._base.errors import ModelError
from .system import QBSystem, from_terms
from .terms import Term


def digest(system: QBSystem) -> str:
    """64 hex digits that depend on every number of the model, and not on how it is stored."""
    found = sha256(f"{system.n} {system.m} {(system.dt or 0.0).hex()}".encode())
    for term in (Term(system.E, 1), *system.terms):
        places, values = term.places()
        found.update(f" {term.degree} {term.inputs} {len(values)} ".encode())
        found.update(places.astype("<i8").tobytes() + values.astype("<f8").tobytes())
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
