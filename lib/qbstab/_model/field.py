"""The right side of a model: its value, and its Taylor shift in any arithmetic."""

from collections.abc import Callable, Iterable
from hashlib import sha256
from math import inf
from typing import Any, Protocol, TypeAlias
from weakref import WeakKeyDictionary

import numpy as np
import scipy.linalg as la
import scipy.sparse as sp
from scipy.linalg.lapack import dgetrs

from .._base.arrays import Array, MatrixLike, real_array, vector
from .._base.errors import ModelError
from .terms import Degrees, Term, dense

# One matrix for each pair of degrees: of floats, of enclosures or of polynomials in time.
Blocks: TypeAlias = dict[Degrees, Any]
Contraction: TypeAlias = Callable[[Any, Any, int], Any]
_KEPT: "WeakKeyDictionary[Model, _Prepared]" = WeakKeyDictionary()  # while the model lives


class Model(Protocol):
    """E x' = the sum of the terms. With a time step dt, read x⁺ for x'."""

    @property
    def terms(self) -> tuple[Term, ...]: ...
    @property
    def E(self) -> Array: ...
    @property
    def dt(self) -> float | None: ...
    @property
    def m(self) -> int: ...


class _Prepared:
    """What every evaluation of a model needs: the terms that are not zero, and E's factors.

    No proof may rest on this: it would not notice an array that was made writable and changed.
    """

    def __init__(self, system: Model) -> None:
        linear, *others = system.terms
        self.terms = [linear, *(term for term in others if term.count)]
        E = system.E
        self.rows, self.factors = E.diagonal(), None
        if np.count_nonzero(E) > np.count_nonzero(self.rows):
            self.rows = np.abs(E).max(axis=1)  # pivoting must not depend on the equations' units
            self.factors = la.lu_factor(E / self.rows[:, None])


def _prepared(system: Model) -> _Prepared:
    if (found := _KEPT.get(system)) is None:
        found = _KEPT[system] = _Prepared(system)
    return found


def digest(system: Model) -> str:
    """64 hex digits that depend on every number of the model, and not on how it is stored."""
    found = sha256(f"{len(system.E)} {system.m} {(system.dt or 0.0).hex()}".encode())
    for term in (Term(system.E, 1), *system.terms):
        found.update(term.fingerprint())
    return found.hexdigest()


def input_vector(system: Model, u: MatrixLike) -> Array:
    """The user's constant input (m,). None is zero."""
    if u is None:
        return np.zeros(system.m)
    if system.m == 0 and real_array("u", u).size:
        raise ModelError("The system has no inputs (no B and no N).", "Leave out {}.", "u")
    return vector("u", u, system.m)


def solve(system: Model, right: Array) -> Array:
    """E⁻¹ right."""
    E = _prepared(system)
    scaled = (right.T / E.rows).T
    return scaled if E.factors is None or not right.size else dgetrs(*E.factors, scaled)[0]


def forcing(system: Model, x: Array, u: Array) -> Array:
    """E x', at x (n,) or at each column of x (n, k)."""
    forced = np.count_nonzero(u)
    first, *others = [term(x, u) for term in _prepared(system).terms if forced or not term.inputs]
    return sum(others, first)


def linear_part(system: Model, x: Array, u: Array) -> Array:
    """E ∂x'/∂x."""
    return expanded(summed(_prepared(system).terms), x, u, most=(1, 0))[1, 0]


def drift(system: Model, x: Array, u: Array) -> Array:
    """E x', or E (x⁺ − x): zero at an equilibrium."""
    return forcing(system, x, u) - system.E @ x if system.dt else forcing(system, x, u)


def summed(terms: Iterable[Term], number: Callable[[Any], Any] = lambda matrix: matrix) -> Blocks:
    """The blocks of each degree added up, in the arithmetic that `number` takes a matrix to."""
    blocks: Blocks = {}
    for term in terms:
        accumulate(blocks, term.degrees, number(term.matrix))
    return blocks


def accumulate(blocks: dict[Any, Any], key: object, block: Any) -> None:
    blocks[key] = blocks[key] + block if key in blocks else block


def contracted(block: Any, point: Any, trailing: int) -> Any:
    """The block with the vector `point` put in for the factor that `trailing` columns follow."""
    rows, size = block.shape[0], point.shape[0]
    if sp.issparse(block):
        entries = block.tocoo()
        before, after = np.divmod(entries.col, trailing)
        places = entries.row, before // size * trailing + after
        shape = rows, block.shape[1] // size
        return dense(sp.coo_array((entries.data * point[before % size], places), shape))
    if trailing == 1:
        return (block.reshape(-1, size) @ point.reshape(size, 1)).reshape(rows, -1)
    return (point.reshape(1, 1, size) @ block.reshape(-1, size, trailing)).reshape(rows, -1)


def expanded(
    blocks: Blocks,
    x: Any,
    u: Any,
    most: tuple[float, float] = (inf, inf),
    contract: Contraction = contracted,
) -> Blocks:
    """The blocks of (e, δu) ↦ the right side at (x + e, u + δu), up to the degrees `most`.

    So (0, 0) is the value, (1, 0) the Jacobian, and (0, 1) the input matrix. The blocks may hold
    only some of the equations. Degrees that are missing are zero.
    """
    by_input: Blocks = {}
    for d in sorted({d for d, _ in blocks}):
        powers = {k: block for (degree, k), block in blocks.items() if degree == d}
        shifted = _shifted(powers, u, x.shape[0] ** d, most[1], contract)
        by_input |= {(d, k): block for k, block in shifted.items()}
    result: Blocks = {}
    for k in sorted({k for _, k in by_input}):
        powers = {d: block for (d, inputs), block in by_input.items() if inputs == k}
        result |= {(d, k): block for d, block in _shifted(powers, x, 1, most[0], contract).items()}
    return result


def _shifted(
    powers: dict[int, Any], point: Any, trailing: int, most: float, contract: Contraction
) -> dict[int, Any]:
    """Horner's scheme in one variable. From the last, each factor is kept or takes the point."""
    if isinstance(point, np.ndarray) and not point.any():
        return {degree: block for degree, block in powers.items() if degree <= most}
    by_kept = {0: powers[max(powers)]}
    for remaining in reversed(range(max(powers))):
        following = {0: powers[remaining]} if remaining in powers else {}
        for kept, block in by_kept.items():
            accumulate(following, kept, contract(block, point, trailing * point.shape[0] ** kept))
            if kept < most:
                accumulate(following, kept + 1, block)
        by_kept = following
    return by_kept
