"""Units for the states that come from the run and the model, and not from the user."""

import numpy as np

from .._base.arrays import Array

_BY_SIZE = 1e-4  # the weight of a state's size, against that of its strongest coupling
_AT_REST = 1e-4  # the weight of the user's unit for a state that has no size, against a size
_FLOOR = 1e-2  # of the largest state: a smaller one needs no more digits than one of this size


def balanced_units(jacobians: Array, sizes: Array, given: Array) -> Array:
    """A unit for each state, from Jacobians (k, n, n) along a run and the states' peak `sizes`.

    In these units, two states that drive each other do so about equally. So a model whose
    couplings only pass an energy around gets the units of that energy. What this leaves open is
    settled by the sizes, or else by the `given` units. The largest size is 1 in the result.
    """
    coupling = np.abs(jacobians).mean(0)
    mutual = np.sqrt(coupling) * np.sqrt(coupling.T) * (1 - np.eye(len(sizes)))
    if not (np.isfinite(mutual).all() and sizes.any()):
        return given
    # Least squares for the logarithms: d_i / d_j = √(coupling_ij / coupling_ji), and d_i = size_i.
    strength = np.log(np.where(mutual > 0, coupling, 1.0))
    weights = mutual / (mutual.max() or 1.0)
    pull = _BY_SIZE * np.where(sizes > 0, 1.0, _AT_REST)
    wanted = np.log(np.where(sizes > 0, sizes, given * (sizes / given).max()))
    laplacian = np.diag(weights.sum(1) + pull) - weights
    logs = np.linalg.solve(
        laplacian, (weights * (strength - strength.T)).sum(1) / 2 + pull * wanted
    )
    return np.exp(logs + (wanted - logs)[sizes > 0].max())


def floored(sizes: Array, units: Array) -> Array:
    """Each state's size, but not far below the others' in these units, and never 0."""
    return np.maximum(sizes, _FLOOR * (sizes / units).max() * units + 1e-280)
