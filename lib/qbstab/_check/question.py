"""What the user asked, as a plain record of numbers, and the cells that it is divided into."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from math import inf, prod
from typing import Any

import numpy as np

from .._base.arrays import Array, freeze
from .._model.family import Family
from .._model.signal import Signal, widened
from .._model.system import QBSystem
from .inside import Box
from .precise import precise

Model = QBSystem | Family


def first_of(model: Model) -> QBSystem:
    """A system that has the model's sizes, E and time base."""
    return model.members[0] if isinstance(model, Family) else model


@dataclass(frozen=True)
class Cell:
    """A part of a question: one of its models, one of its starts or None, and a part of their box.

    `low` and `high` are shares from 0 to 1: of the n sides of the box around the start, and then
    of a family's p weights.
    """

    model: int
    start: int | None
    low: tuple[float, ...]
    high: tuple[float, ...]

    @property
    def sides(self) -> list[int]:
        """The axes along which it is not flat."""
        return [axis for axis, share in enumerate(self.low) if share < self.high[axis]]

    def holds(self, cell: "Cell") -> bool:
        if (cell.model, cell.start, len(cell.low)) != (self.model, self.start, len(self.low)):
            return False
        shares = zip(self.low, cell.low, cell.high, self.high, strict=True)
        return all(least <= low <= high <= most for least, low, high, most in shares)

    def halves(self, axis: int) -> tuple["Cell", "Cell"]:
        def cut(shares: tuple[float, ...]) -> tuple[float, ...]:
            return (*shares[:axis], (self.low[axis] + self.high[axis]) / 2, *shares[axis + 1 :])

        return replace(self, high=cut(self.high)), replace(self, low=cut(self.low))

    def point(self, shares: Sequence[float]) -> "Cell":
        """One run. It covers nothing, but can show that a limit is broken."""
        return replace(self, low=tuple(map(float, shares)), high=tuple(map(float, shares)))


@dataclass(frozen=True, eq=False)
class Outputs:
    """y = C x + offset for C (q, n), and the limits low ≤ y ≤ high, which may be infinite."""

    C: Array
    offset: Array
    low: Array
    high: Array

    @property
    def limited(self) -> bool:
        return bool(np.isfinite(np.r_[self.low, self.high]).any())


@dataclass(frozen=True, eq=False, kw_only=True)
class Question:
    """What becomes of each model, from each start, under each input within `input_bound` of û?

    starts (n, k), spread (n,): the middles and half-widths of the boxes of starts. k may be 0.
    t_end, forever: the horizon that matters, which may be ∞, and whether to look beyond it.
    states (n, j): further states that each claim must hold.
    norm: the matrix W of distances √(xᵀWx).
    only: the one cell that is asked about, in a part of a larger question.
    """

    models: tuple[Model, ...]
    starts: Array
    spread: Array
    signal: Signal
    input_bound: float
    t_end: float
    forever: bool
    states: Array
    norm: Array
    outputs: Outputs | None = None
    only: Cell | None = None

    def __post_init__(self) -> None:
        freeze(self)

    @classmethod
    def about(cls, model: Model, x0: Array | None = None, **given: Any) -> "Question":
        """One model and at most one start. What is not given asks for as little as it can."""
        n, m = first_of(model).n, first_of(model).m
        least: dict[str, Any] = {"spread": np.zeros(n), "signal": Signal.constant(np.zeros(m))}
        least |= {"input_bound": 0.0, "t_end": inf, "forever": True}
        least |= {"states": np.zeros((n, 0)), "norm": np.eye(n)}
        starts = np.zeros((n, 0)) if x0 is None else x0[:, None]
        chosen = {name: value for name, value in given.items() if value is not None}
        return cls(models=(model,), starts=starts, **least | chosen)

    @property
    def endless(self) -> bool:
        """Whether all time is asked about, and the input is known for it."""
        return self.forever and self.signal.horizon == inf

    @property
    def system(self) -> QBSystem:
        """The model of a question about one run. Of any other, only its sizes and dt hold."""
        return first_of(self.models[0])

    @property
    def x0(self) -> Array | None:
        """The first start."""
        return self.starts[:, 0] if self.starts.size else None

    @property
    def doubts(self) -> list[str]:
        """What the loader could not settle, of any of the models."""
        members = (model.members if isinstance(model, Family) else [model] for model in self.models)
        return list(dict.fromkeys(d for group in members for s in group for d in s.notes.doubts))

    def alone(self, cell: Cell) -> "Question":
        """The question about the cell's model and start, with all of their box."""
        starts = self.starts if cell.start is None else self.starts[:, [cell.start]]
        return replace(self, models=(self.models[cell.model],), starts=starts, only=None)

    def bound(self, misfit: float) -> float:
        return widened(self.input_bound, misfit)

    def cells(self) -> list[Cell]:
        """One for each model and start. Together they are the whole question."""
        if self.only:
            return [self.only]
        starts: Sequence[int | None] = range(self.starts.shape[1]) or [None]
        weights = [len(model.names) if isinstance(model, Family) else 0 for model in self.models]
        sides = [len(self.spread) + count for count in weights]
        return [Cell(i, j, (0.0,) * d, (1.0,) * d) for i, d in enumerate(sides) for j in starts]

    def includes(self, cell: Cell) -> bool:
        """Whether all of the cell is asked about."""
        return any(whole.holds(cell) for whole in self.cells())

    def box(self, cell: Cell) -> Box:
        """The cell's starts, followed by its weights. Without a start, the origin stands in."""
        n, low, high = len(self.spread), np.array(cell.low), np.array(cell.high)
        x0 = np.zeros(n) if cell.start is None else self.starts[:, cell.start]
        weights = np.full(len(low) - n, 0.5)  # from 0 to 1
        middle, half = np.r_[x0, weights], np.r_[self.spread, weights]
        widths = (precise(high) - low) * half
        return Box((precise(low) + high - 1.0) * half + middle, widths.rounded().magnitude())

    def is_run(self, cell: Cell) -> bool:
        """Whether the cell is one model from exactly one of the starts, or from none."""
        return isinstance(self.models[cell.model], QBSystem) and not self.spread.any()


def is_covered(whole: Cell, parts: Sequence[Cell]) -> bool:
    """Closed boxes in the whole that do not overlap, and have its volume, leave nothing out."""
    sides = whole.sides

    def volume(cell: Cell) -> Fraction | int:
        return prod(Fraction(cell.high[axis]) - Fraction(cell.low[axis]) for axis in sides)

    if sum(map(volume, parts)) != volume(whole):
        return False
    low, high = np.array([(cell.low, cell.high) for cell in parts])[..., sides].swapaxes(0, 1)
    return not any(
        (np.maximum(low[:i], low[i]) < np.minimum(high[:i], high[i])).all(axis=1).any()
        for i in range(len(parts))
    )
