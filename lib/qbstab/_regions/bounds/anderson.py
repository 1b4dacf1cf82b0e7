"""Anderson's acceleration of an iteration x ← x + move(x) whose moves never grow."""

import numpy as np

from ..._base.arrays import Array

_DEPTH = 6
_ENTRIES = 2**24  # that the remembered moves may take; large problems remember fewer


class Anderson:
    """Goes to the mixture of the last few results whose mixed move is shortest."""

    def __init__(self, size: int) -> None:
        self.depth = min(_DEPTH, _ENTRIES // size)
        self.moves, self.results = np.empty((2, self.depth, size))
        self.products, self.count = np.empty((self.depth, self.depth)), 0

    def forget(self) -> None:
        self.count = 0

    def advance(self, x: Array, move: Array) -> None:
        """Overwrite x, which is contiguous, with the next iterate."""
        x, move = x.reshape(-1), move.reshape(-1)
        x += move
        if self.depth < 2 or not (square := move @ move) > 0:
            return
        last = (self.count - 1) % self.depth
        if self.count and square > self.products[last, last]:
            self.forget()  # the last mixture did worse than a plain step would have
        slot, known = self.count % self.depth, min(self.count + 1, self.depth)
        self.moves[slot], self.results[slot], self.count = move, x, self.count + 1
        self.products[slot, :known] = self.products[:known, slot] = self.moves[:known] @ move
        gram = self.products[:known, :known] / square
        gram.flat[:: known + 1] *= 1 + 1e-8
        weights = np.linalg.solve(gram, np.ones(known))
        np.matmul(weights / weights.sum(), self.results[:known], out=x)
