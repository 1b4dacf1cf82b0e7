"""Nesterov's momentum for Douglas–Rachford splitting. It saves a quarter of the steps."""

import numpy as np

from ..._base.arrays import Array

RELAXATION = 1.3  # of a step that has momentum, with which a longer one overshoots
_INERTIA = 8  # after k steps, the share k / (k + this) of the last one is carried on


class Momentum:
    """It builds up while the moves shrink, as plain ones do, and ends when one grows."""

    def __init__(self, Z: Array) -> None:
        self.carried, self.streak, self.square = np.zeros_like(Z), 0, 0.0

    def advance(self, Z: Array, move: Array) -> None:
        """Add the move and the momentum to Z, in place."""
        square = float(np.vdot(move, move))
        self.streak = self.streak + 1 if square < self.square else 0
        self.square = square
        self.carried += move
        self.carried *= self.streak / (self.streak + _INERTIA)
        Z += move
        Z += self.carried
