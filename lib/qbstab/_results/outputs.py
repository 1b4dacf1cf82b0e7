"""The user's outputs y = C x + offset and their limits, checked."""

from typing import Any, TypeAlias

import numpy as np

from .._base.arrays import Array, MatrixLike, real_array, vector
from .._base.errors import ModelError
from .._base.limits import OUTPUTS
from .._check.question import Outputs

OutputsLike: TypeAlias = MatrixLike | tuple[MatrixLike, MatrixLike]
Limits: TypeAlias = tuple[MatrixLike, MatrixLike] | None


def checked_outputs(n: int, outputs: OutputsLike, limits: Any = None) -> Outputs:
    """From C or (C, offset), and (low, high). Without C, the outputs are the states."""
    C: Any = np.eye(n) if outputs is None else outputs
    is_pair = isinstance(C, tuple) and len(C) == 2 and (n == 1 or real_array("C", C[0]).ndim > 0)
    C, offset = C if is_pair else (C, 0.0)
    C = np.atleast_2d(real_array("C", C))
    if C.ndim != 2 or C.shape[1] != n or not 0 < len(C) <= OUTPUTS:
        remedy = f"Pass (q, {n}), with a row for each of 1 to {OUTPUTS:,} outputs."
        raise ModelError(f"The outputs' C has shape {C.shape}.", remedy)
    offset = _each("The outputs' offset", offset, len(C))
    try:
        low, high = (None, None) if limits is None else limits
    except (TypeError, ValueError):
        raise ModelError("limits is not a pair.", "Pass (low, high), with ±inf for none.") from None
    low, high = _limit(low, -np.inf, len(C)), _limit(high, np.inf, len(C))
    if not (low <= high).all():
        raise ModelError("A lower limit is above the upper.", "Give {} the lower first.", "limits")
    return Outputs(C, offset, low, high)


def _limit(given: Any, none: float, count: int) -> Array:
    try:
        values = np.asarray(none if given is None else given, dtype=float)
    except (TypeError, ValueError):
        raise ModelError("A limit is not numeric.", "Pass numbers, with ±inf for none.") from None
    finite = _each("A limit", np.where(values == none, 0, values), count)
    return np.where(values.reshape(-1) == none, none, finite)


def _each(name: str, value: MatrixLike, count: int) -> Array:
    """One number serves for all."""
    array = real_array(name, value)
    return np.full(count, array.item()) if array.size == 1 else vector(name, array, count)
