"""The level set of a model's conserved quantities, on which an equilibrium can attract.

In floats a model conserves only up to rounding, and any drift at all decides its fate in the end.
So a claim for all time cannot be about the given model. It is about the restricted one, which has
no drift, and every text that states it says so.
"""

from dataclasses import dataclass

import numpy as np

from .._base.arrays import Array, freeze
from .._model.conserved import named


@dataclass(frozen=True, eq=False)
class LevelSet:
    """The states x = origin + basis @ z, on which the quantities `conserved @ x` are constant.

    drift: the fastest rate at which the given model changes them, at the states asked about.
    """

    conserved: Array
    origin: Array
    basis: Array
    drift: float

    def __post_init__(self) -> None:
        freeze(self)

    def __str__(self) -> str:
        parts = [f"{named(w)} ≈ {w @ self.origin:.4g}" for w in self.conserved[:3]]
        more = len(self.conserved) - len(parts)
        return " and ".join(parts) + f" and {more} more" * bool(more)

    def coordinates(self, X: Array) -> Array:
        """z for a state (n,), or for each column."""
        return self.basis.T @ (np.asarray(X).T - self.origin).T

    def states(self, Z: Array) -> Array:
        """The inverse of `coordinates`."""
        return ((self.basis @ Z).T + self.origin).T
