"""One block of a polynomial right side, dense or sparse.

The columns of a block of degree d in x and k in u are those of u⊗…⊗u⊗x⊗…⊗x, as `np.kron` orders
them. So column j n + k of H multiplies x_j x_k. Only blocks like H may be sparse.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import combinations_with_replacement
from math import prod
from typing import Any, TypeAlias

import numpy as np
import scipy.sparse as sp

from .._base.arrays import Array, Indices, MatrixLike, choice, misshapen, real_array
from .._base.errors import ModelError
from .._base.limits import BLOCK_ENTRIES, CUBIC_STATES, MODEL_BLOCKS, MODEL_DEGREE, MODEL_ENTRIES
from .._base.rational import Rationals, collected, nearest, rationals

Degrees: TypeAlias = tuple[int, int]  # in x, and in u
Block: TypeAlias = Array | sp.csr_array
Entries: TypeAlias = tuple[Degrees, tuple[Indices, ...], Rationals]  # indices for each axis
_SPARSE_SHARE = 0.1  # of its places; a fuller H is quicker to use dense
REDUCE = "Reduce the model first."

# The blocks that a system has an attribute for.
NAMED = {(0, 0): "c", (1, 0): "A", (2, 0): "H", (3, 0): "G", (0, 1): "B", (1, 1): "N"}
_WRITTEN = {"c": "c", "A": "A x", "B": "B u", "N": "Σ u_i N_i x"}


@dataclass(frozen=True, eq=False)
class Term:
    """(x, u) ↦ matrix (u⊗…⊗u⊗x⊗…⊗x), with `inputs` factors u and `degree` factors x."""

    matrix: Block
    degree: int = 2
    inputs: int = 0

    @property
    def degrees(self) -> Degrees:
        return self.degree, self.inputs

    @property
    def n(self) -> int:
        return self.matrix.shape[0]

    @property
    def shape(self) -> tuple[int, ...]:
        """Of the tensor: the equations, an axis for each factor u, and one for each factor x."""
        m = round((self.matrix.shape[1] // self.n**self.degree) ** (1 / max(self.inputs, 1)))
        return tensor_shape(self.n, m, self.degrees)

    @property
    def sparse(self) -> bool:
        return not isinstance(self.matrix, np.ndarray)

    @property
    def count(self) -> int:
        """The number of entries that are not zero."""
        return int(np.count_nonzero(self.matrix.data if self.sparse else self.matrix))

    def __call__(self, x: Array, u: Array | None = None) -> Array:
        """At x (n,), or at each column of x (n, k). u is (m,), or has as many columns."""
        H = self.matrix
        if not isinstance(H, np.ndarray):
            j, k = np.divmod(H.indices, len(x))
            by_entry = sp.csr_array((H.data, np.arange(H.nnz), H.indptr), (len(x), H.nnz))
            return by_entry @ (x[j] * x[k])
        products = x if self.degree else np.ones((1, *x.shape[1:]))
        for factor in [x] * (self.degree - 1) + [np.asarray(u)] * self.inputs:
            column = factor[:, None] if factor.ndim == x.ndim else factor[:, None, None]
            products = (column * products).reshape(len(factor) * len(products), *x.shape[1:])
        return H @ products

    def __str__(self) -> str:
        name = NAMED.get(self.degrees, "")
        product = "⊗".join("u" * self.inputs + "x" * self.degree)
        return _WRITTEN.get(name, f"{name} ({product})".strip())

    def __abs__(self) -> Term:
        return Term(abs(self.matrix), *self.degrees)

    def tensor(self) -> Array:
        """Dense, of that `shape`."""
        return dense(self.matrix).reshape(self.shape)

    def places(self) -> tuple[Indices, Array]:
        """Where the flattened tensor is not zero, in order, and its values there."""
        H = self.matrix
        if isinstance(H, np.ndarray):
            places = np.flatnonzero(H)
            return places, H.ravel()[places]
        places = np.repeat(np.arange(self.n), np.diff(H.indptr)) * H.shape[1] + H.indices
        return places[H.data != 0], H.data[H.data != 0]

    def entries(self) -> tuple[Any, ...]:
        """An array of indices for each axis of the tensor, and then the values, none of them 0.

        For H that is (i, j, k, value): equation i has the term value · x_j x_k.
        """
        places, values = self.places()
        return *np.unravel_index(places, self.shape), values

    def fingerprint(self) -> bytes:
        """All that defines the block, however it is stored."""
        places, values = self.places()
        head = f" {self.degree} {self.inputs} {len(values)} ".encode()
        return head + places.astype("<i8").tobytes() + values.astype("<f8").tobytes()

    def symmetrized(self) -> Term:
        """The same function, with a tensor that is symmetric in the factors x."""
        return Term(symmetric(self.matrix, self.n, self.degree), *self.degrees)

    def transformed(self, left: Array, right: Array) -> Array:
        """The tensor of (z, u) ↦ left · term(right z, u), without forming a Kronecker product."""
        n, r = right.shape
        if self.sparse:
            rows = sp.csr_array(left) @ self.matrix
            slabs = [(rows[i : i + 1].reshape((n, n)) @ right).T @ right for i in range(len(left))]
            return np.array(slabs).transpose(0, 2, 1)
        result = substituted(left @ self.matrix, *[right] * self.degree)
        return result.reshape(len(left), *self.shape[1 : 1 + self.inputs], *(r,) * self.degree)


def tensor_shape(n: int, m: int, degrees: Degrees) -> tuple[int, ...]:
    return n, *(m,) * degrees[1], *(n,) * degrees[0]


def dense(matrix: Block) -> Array:
    return matrix if isinstance(matrix, np.ndarray) else matrix.toarray()


def symmetric(matrix: Any, n: int, degree: int) -> Any:
    """The mean over the orders of a block's factors x, in floats or enclosures.

    If the first k − 1 factors are symmetric, swapping each with factor k gives all orders of k.
    """
    columns = np.arange(matrix.shape[1]).reshape(-1, *(n,) * degree)
    for k in range(2, degree + 1):
        swapped = (matrix[:, columns.swapaxes(axis, k).ravel()] for axis in range(1, k))
        matrix = sum(swapped, matrix) / float(k)
    return matrix


def substituted(block: Any, *factors: Any) -> Any:
    """block (I ⊗ F_1 ⊗ F_2 ⊗ …), in any arithmetic. The block and each F may be a stack."""
    trailing = 1
    for factor in reversed(factors):
        *stack, rows, _ = block.shape
        n, r = factor.shape[-2:]
        if trailing == 1:
            result = block.reshape(*stack, -1, n) @ factor
            stack = result.shape[:-2]
        else:
            turned = factor.mT if isinstance(factor, np.ndarray) else factor.T
            result = turned[..., None, :, :] @ block.reshape(*stack, -1, n, trailing)
        block = result.reshape(*stack, rows, -1)
        trailing *= r
    return block


def fed_back(term: Term, K: Array, untreated: int) -> Iterator[Term]:
    """The blocks that u = K x + w makes of a term. Its last factor u becomes K x, or moves up."""
    if not untreated:
        yield term
        return
    n, (d, k) = term.n, term.degrees
    tensor = term.tensor().reshape(n, -1, len(K), n**d)
    yield from fed_back(Term((K.T @ tensor).reshape(n, -1), d + 1, k - 1), K, untreated - 1)
    yield from fed_back(Term(tensor.swapaxes(1, 2).reshape(n, -1), d, k), K, untreated - 1)


def require_room(n: int, m: int, *kinds: Degrees) -> None:
    """Refuse blocks of these degrees that are past the limits, before they are made."""
    total = 0
    for d, k in kinds:
        if d + k > MODEL_DEGREE:
            raise ModelError(
                f"The model has a term of degree {d + k}, and the limit is {MODEL_DEGREE}.",
                "Give a high power a state of its own.",
            )
        if (d, k) == (2, 0) and n > CUBIC_STATES:
            continue  # it may be sparse
        if (entries := n * m**k * n**d) > BLOCK_ENTRIES:
            raise ModelError(
                f"The terms of degree {d} in {n} states and {k} in {m} inputs take {entries:,} "
                f"entries, and the limit is {BLOCK_ENTRIES:,}.",
                REDUCE,
            )
        total += sum(n * m**j * n**d for j in range(k + 1))
    if total > MODEL_ENTRIES or len(kinds) > MODEL_BLOCKS:
        raise ModelError(
            f"The model takes {total:,} entries in {len(kinds):,} blocks, and the limits are "
            f"{MODEL_ENTRIES:,} and {MODEL_BLOCKS:,}.",
            REDUCE,
        )


def from_places(n: int, m: int, degrees: Degrees, places: Indices, values: Array) -> Term:
    """The block with these values at distinct places of its flattened tensor."""
    width = prod(tensor_shape(n, m, degrees)[1:])
    matrix = sp.csr_array((values, np.divmod(places, width)), (n, width))
    sparse = degrees == (2, 0) and n > CUBIC_STATES and len(values) < _SPARSE_SHARE * n**3
    return Term(matrix if sparse else dense(matrix), *degrees)


def exact_terms(n: int, m: int, parts: Iterable[Entries]) -> Iterator[Term]:
    """Blocks that add up to these entries exactly: the nearest floats, then what they leave."""
    by_degrees = defaultdict(list)
    for degrees, indices, values in parts:
        require_room(n, m, degrees)
        flat = np.ravel_multi_index(indices, tensor_shape(n, m, degrees))
        by_degrees[degrees].append((values, flat))
    for degrees, own in by_degrees.items():
        places, rest = collected(*map(np.concatenate, zip(*own, strict=True)))
        while (left := rest != 0).any():
            places, rest = places[left], rest[left]
            try:
                part = nearest(rest)
            except OverflowError:
                part = np.zeros(1)
            if not part.all():
                raise ModelError("A coefficient is beyond the range of the floats.", "Rescale it.")
            yield from_places(n, m, degrees, places, part)
            rest = rest - rationals(part)


def expand_compressed(H: MatrixLike, ordering: str) -> Block:
    """The (n, n²) matrix with the same H (x⊗x) as a compressed H of shape (n, n(n+1)/2).

    `ordering` names the columns: "lower" is x1², x1x2, x2², x1x3, … and "upper" is
    x1², x1x2, x1x3, …. Entries are moved, never rounded, and a sparse H stays sparse.

    A compressed cubic term, of width n(n+1)(n+2)/6, becomes (n, n³). Its "lower" order (opinf) is
    x1³, x1²x2, x1x2², x2³, x1²x3, … and its "upper" order (pysindy) is x1³, x1²x2, x1²x3, ….

    >>> import qbstab as qb
    >>> qb.expand_compressed([[1, 2, 3], [4, 5, 6]], "upper").tolist()
    [[1.0, 2.0, 0.0, 3.0], [4.0, 5.0, 0.0, 6.0]]
    """
    choice("ordering", ordering, ("lower", "upper"))
    matrix = real_matrix("H", H)
    n = matrix.shape[0] if matrix.ndim == 2 else 0
    degrees = {(n, n * (n + 1) * (n + 2) // 6): 3, (n, n * (n + 1) // 2): 2}
    if matrix.shape not in degrees:
        remedy = "A compressed H has shape (n, n(n+1)/2), and a compressed G (n, n(n+1)(n+2)/6)."
        raise misshapen("H", matrix, remedy)
    return uncompressed(matrix, degrees[matrix.shape], ordering)


def uncompressed(matrix: Block, degree: int, ordering: str) -> Block:
    """From a column for each distinct product of `degree` ≥ 1 states to a Kronecker power's."""
    n = matrix.shape[0]
    factors = np.array(list(combinations_with_replacement(range(n), degree))).T
    if ordering == "lower":
        factors = factors[:, np.lexsort(factors)]
    count = factors.shape[1]
    columns = np.ravel_multi_index(tuple(factors), (n,) * degree)
    return matrix @ sp.csr_array((np.ones(count), (np.arange(count), columns)), (count, n**degree))


def real_matrix(name: str, value: MatrixLike) -> Block:
    return value if sp.issparse(value) else real_array(name, value)
