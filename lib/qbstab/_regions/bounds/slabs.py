"""A bound for large sparse models: the choice of the n weights that `_check.slabs` takes."""

from dataclasses import replace

import numpy as np

from ..._base.arrays import Array
from ..._check.slabs import Slabs
from .bound import Bound, Settings
from .rays import Contraction

# Each reweighting costs n⁴, and a fifth gains under 1%. With a fixed damping the loads oscillate.
_DAMPINGS = 0.8, 0.7, 0.6, 0.5
_WORTHWHILE = 0.98  # of the first α: a reweighting that gains less is the last
_POWER = 16  # softens the largest singular value, as each column of J sees it
_SEEDS = 8
_PRODUCTS = 2**22  # that a contraction holds at a time


def slab_bound(slabs: Slabs, settings: Settings) -> Bound:
    """Start from the spectral bound's first iterate, m = q. Then take shares of C away from the
    columns of J that carry its largest singular values."""
    m, found = slabs.q, []
    for step, damping in enumerate((*_DAMPINGS[: settings.max_steps], 0.0)):
        alpha, gram = slabs.norm_and_gram(m)
        squares, vectors = np.linalg.eigh(gram)
        seeds = vectors[:, -_SEEDS:] / np.sqrt(slabs.q)[:, None]
        found.append(Bound("slabs", alpha, "slabs", m, seeds, True, step))
        if squares[-1] <= 0 or (step and alpha > _WORTHWHILE * found[0].alpha):
            break
        if damping and settings.clock.expired:
            return replace(min(found, key=lambda bound: bound.alpha), converged=False)
        load = (vectors**2 @ (squares / squares[-1]).clip(0.1) ** _POWER) ** (1 / _POWER)
        m = m / load**damping
    return min(found, key=lambda bound: bound.alpha)


def sparse_contraction(slabs: Slabs) -> Contraction:
    above = np.flatnonzero(slabs.first <= slabs.second)
    first, second = slabs.first[above], slabs.second[above]
    K = slabs.K[above].T.multiply((1 + (first < second)) / 6).tocsr()

    def contract(Y: Array) -> Array:
        parts = np.array_split(slabs.X @ Y, 1 + len(above) * Y.shape[1] // _PRODUCTS, axis=1)
        return slabs.X.T @ np.hstack([K @ (Z[first] * Z[second]) for Z in parts])

    return contract
