"""Turn what users pass into read-only float arrays, or say what is wrong with it."""

from dataclasses import is_dataclass
from typing import Any, Protocol, TypeAlias, cast

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike, NDArray

from .errors import ModelError


class _Sparse(Protocol):
    def toarray(self) -> Any: ...


Array: TypeAlias = NDArray[np.floating]
Indices: TypeAlias = NDArray[np.integer]
MatrixLike: TypeAlias = ArrayLike | _Sparse | None  # what users pass; only this module reads it

EPS = float(np.finfo(float).eps)


def real_array(name: str, value: MatrixLike) -> Array:
    """A finite, dense, read-only float64 copy of `value`."""
    if np.ma.is_masked(value):
        raise ModelError(f"{name} has masked entries.", "Fill them in.")
    try:
        array = np.asarray(cast(_Sparse, value).toarray() if sp.issparse(value) else value)
    except ValueError:
        raise ModelError(f"{name} is ragged.", "Give every row the same length.") from None
    if array.dtype.kind == "c":
        if array.imag.any():
            raise ModelError(f"{name} has complex entries.", "Write the model in real coordinates.")
        array = array.real
    if array.dtype.kind not in "biuf":
        kind = "text" if isinstance(value, str) else f"of the type {array.dtype}"
        remedy = "Pass numbers as {}; np.load reads a file's."
        raise ModelError(f"{name} is not numeric, but {kind}.", remedy, name)
    array = np.array(array, dtype=float, order="C")
    if not np.isfinite(array).all():
        where = np.argwhere(~np.isfinite(np.atleast_1d(array)))[0].tolist()
        raise ModelError(
            f"{name} has a NaN or infinite entry at {where}.", "Check how {} was made.", name
        )
    array.setflags(write=False)
    return array


def misshapen(name: str, array: Any, remedy: str, *options: str) -> ModelError:
    return ModelError(f"{name} has shape {array.shape}.", remedy, *options)


def vector(name: str, value: MatrixLike, size: int) -> Array:
    """Shape (size,), from a flat array, a row or a column."""
    array = real_array(name, value)
    if array.size != size or np.squeeze(array).ndim > 1:
        raise misshapen(name, array, f"Pass a vector of length {size} as {{}}.", name)
    return array.reshape(size)


def states(name: str, value: MatrixLike, size: int) -> Array:
    """One state (size,), or k of them as the columns of (size, k)."""
    array = real_array(name, value)
    if array.ndim == 2 and len(array) == size:
        return array
    if np.squeeze(array).ndim > 1:
        remedy = f"Pass ({size}, k), with a column for each state, as {{}}."
        raise misshapen(name, array, remedy, name)
    return vector(name, array, size)


def square(name: str, value: MatrixLike, size: int) -> Array:
    """Shape (size, size)."""
    array = real_array(name, value)
    if array.shape != (size, size) and not array.size == size == 1:
        raise misshapen(name, array, f"Pass a {size} × {size} matrix.")
    return array.reshape(size, size)


def definite(name: str, value: MatrixLike, size: int) -> Array:
    """A symmetric positive definite matrix. Asymmetry from rounding is averaged away."""
    matrix = square(name, value, size)
    root = np.sqrt(np.abs(np.diag(matrix)))
    asymmetry = np.abs(matrix - matrix.T)
    if (asymmetry > 1e-8 * np.outer(root, root) + 8 * EPS * np.abs(matrix).max()).any():
        raise ModelError(
            f"{name} is not symmetric: it differs from its transpose by {asymmetry.max():.3g}.",
            f"Pass ({name} + {name}.T) / 2 if that is what you mean.",
        )
    matrix = real_array(name, symmetric_part(matrix))
    if not is_definite(matrix):
        raise ModelError(
            f"{name} is not positive definite: its smallest eigenvalue is "
            f"{np.linalg.eigvalsh(matrix)[0]:.3g}.",
            f"Pass a positive definite {name}.",
        )
    return matrix


def number(name: str, value: MatrixLike, *, positive: bool = False) -> float:
    """One finite number that is not negative, or positive if asked."""
    array = real_array(name, value)
    if array.size != 1 or array.item() < 0 or (positive and array.item() == 0):
        kind = "above zero" if positive else "that is zero or more"
        raise ModelError(f"{name} is {value!r}.", f"Pass one number {kind} as {{}}.", name)
    return float(array.item())


def choice(name: str, value: str, allowed: tuple[str, ...]) -> str:
    """One of the `allowed` words."""
    if not isinstance(value, str) or value not in allowed:
        raise ModelError(
            f"{name} is {value!r}.", f"Choose from {', '.join(map(repr, allowed))} for {{}}.", name
        )
    return value


def freeze(record: object) -> None:
    """Make the arrays in a dataclass read-only, at any depth."""
    for value in vars(record).values():
        if isinstance(value, np.ndarray):
            value.setflags(write=False)
        elif is_dataclass(value) or sp.issparse(value):
            freeze(value)


def symmetric_part(matrix: Array) -> Array:
    return (matrix + matrix.T) / 2


def is_definite(matrix: Array) -> bool:
    """Whether a symmetric matrix is positive definite beyond rounding, whatever its units."""
    diagonal = np.diag(matrix)
    if not (np.isfinite(matrix).all() and (diagonal >= np.finfo(float).tiny).all()):
        return False
    root = np.sqrt(diagonal)
    return bool(np.linalg.eigvalsh(matrix / np.outer(root, root))[0] > 2 * len(matrix) * EPS)
