"""A tube that is built forward from a box of starts, for as long as it can be proved."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import chain, islice
from math import inf
from typing import NamedTuple

import numpy as np

from .._base import bernstein
from .._base.arrays import Array
from .._check.inside import entrance
from .._check.tube_work import most_pieces
from .._results.region import Region
from .._results.tube import Tube
from .curve import HUGE, Piece
from .growth import Grower
from .load import Collapse, Crowded, whitening
from .outlook import Outlook, outlook
from .steps import forward_steps
from .task import NoTube, RunTask, too_many_pieces

_ENTRY_PIECES = 10_000  # that a run may take to reach its goal
_LATER = 4  # times the forecast's arrival: the tube is wider, and so takes longer
_FURTHER = 1000  # pieces of the run beyond a tube that ends early, in which to see a blow-up
_ZOOMS = 5  # each looks 8 times closer, since a run passes a closed tube's entrance quickly


class Reach(NamedTuple):
    """The longest tube that was proved, and what stopped it if that is not all that was asked."""

    tube: Tube | None
    obstacle: NoTube | None
    outlook: Outlook


@np.errstate(all="ignore")
def forward_tube(
    task: RunTask,
    t_end: float,
    spread: Array | None = None,
    then: Region | Tube | None = None,
    *,
    most: float = inf,
    partial: bool = True,
) -> Reach:
    """A tube up to t_end that holds the box x0 ± spread, in at most so many pieces.

    With `then`, the tube goes on beyond t_end, which may be 0, until it lies in that. Without
    `partial`, no work is spent on proving one that ends early. Raises only `OutOfTime`.
    """
    ubar, count = task.bound(task.signal.misfit), int(min(most, most_pieces(task.system)))
    goal = then and _Goal(task, then, t_end)
    curve = islice(_curve(task, HUGE if goal else t_end), count)
    spread = np.zeros(task.system.n) if spread is None else spread
    box = spread if spread.any() else None
    view = outlook(task.field, ubar, goal.curve(curve) if goal else curve, spread, goal or _never)
    pieces, crowded = list[Piece](), len(view.curve) == count
    grow = Grower if task.system.dt is None else forward_steps
    try:
        for piece in grow(task.field, ubar, view, task.tick) if view.curve else ():
            if len(pieces) == count:
                raise Crowded(piece.t0)
            last = goal and goal.arrival(piece)
            pieces.append(last or piece)
            if last or (not goal and piece.t1 == t_end):
                return Reach(task.proved(pieces, ubar, then, spread=box), None, view)
    except Collapse as collapse:
        crowded = isinstance(collapse, Crowded)
        stopped = collapse.t
    else:
        stopped = pieces[-1].t1 if pieces else 0.0
        if goal and view.curve and stopped == goal.horizon:
            cause = f"By t = {stopped:.4g} the tube has not entered the {goal.kind} found for it."
            return Reach(None, NoTube(cause, "Pass a finite {}.", "t_end"), view)
    tube = None
    with suppress(Collapse):
        tube = task.proved(pieces, ubar, spread=box, partial=True) if pieces and partial else None
    obstacle = _obstacle(task, max(t_end, stopped), stopped, spread, count * crowded)
    obstacle.tube = tube
    return Reach(tube, obstacle, view)


def _curve(task: RunTask, t_end: float) -> Iterator[Piece]:
    """The run's pieces up to t_end, which are simulated only when they are needed."""
    for piece in chain(list(task.run.pieces), task.run.advance(t_end)):
        if piece.t0 >= t_end:
            return
        yield piece if piece.t1 <= t_end else piece.part(piece.t0, t_end)


def _never(piece: Piece, S: Array) -> bool:
    return False


def _obstacle(task: RunTask, t_end: float, t: float, spread: Array, crowded: int) -> NoTube:
    """Why a tube ends at t. `crowded` is the limit on pieces, if that was reached."""
    if crowded:
        return too_many_pieces(task.system.n, t_end, crowded)
    for _ in islice(task.run.advance(t_end), _FURTHER):
        pass
    if (blow_up := task.run.blow_up) is not None and blow_up < t_end:
        refusal = NoTube(f"The run blows up near t = {blow_up:.4g}.", "Shorten {}.", "t_end")
        refusal.blow_up = blow_up
        return refusal
    cause = "By t = {:.4g} the tube that holds {} has grown too wide for the nonlinear terms."
    if spread.any():
        return NoTube(cause.format(t, "all starts"), "Lower {}, or shorten {}.", "spread", "t_end")
    if task.input_bound:
        remedy = "Lower {}, or shorten {}."
        return NoTube(cause.format(t, "all inputs"), remedy, "input_bound", "t_end")
    return NoTube(cause.format(t, "the rounding errors"), "Shorten {}.", "t_end")


@dataclass
class _Goal:
    """The region or closed tube that a tube is to end in. Further states are a family's weights."""

    task: RunTask
    then: Region | Tube
    earliest: float
    horizon: float = inf  # until the forecast has arrived

    def __post_init__(self) -> None:
        self.entrance, n = entrance(self.then), self.task.system.n
        E, extra = self.then.system.E, (0, n - self.then.system.n)
        self.center, self.M = np.pad(self.entrance.center, extra), E.T @ self.entrance.P @ E
        self.M = np.pad(self.M / self.entrance.rho**2, extra)
        self.kind = "region" if isinstance(self.then, Region) else "closed tube"

    def curve(self, pieces: Iterator[Piece]) -> Iterator[Piece]:
        """For as long as there is hope of arriving."""
        for count, piece in enumerate(pieces):
            if count >= _ENTRY_PIECES or piece.t1 >= HUGE:
                self.horizon = min(self.horizon, piece.t1)
            yield piece

    def __call__(self, piece: Piece, S: Array) -> bool:
        """Whether the forecast has gone far enough."""
        if self.horizon == inf and (passing := self._passing(piece)):
            level = passing[1] + np.sqrt(np.abs(np.linalg.eigvals(self.M @ S)).max())
            self.horizon = max(_LATER * piece.t1, self.earliest) if level < 1 else inf
        if piece.t1 >= self.horizon:
            self.horizon = piece.t1
        return piece.t1 == self.horizon

    def arrival(self, piece: Piece) -> Piece | None:
        """The piece up to a time at which its ellipsoid lies in the goal, if there is one."""
        if piece.t1 < self.earliest or not (passing := self._passing(piece)):
            return None
        last = piece.part(piece.t0, passing[0])
        V = whitening(last.shape[-1])
        level = passing[1] + np.sqrt(np.abs(np.linalg.eigvalsh(V.T @ self.M @ V)).max())
        return last if level < 0.999 and last.t1 >= self.earliest else None

    def _passing(self, piece: Piece) -> tuple[float, float] | None:
        """A time for the hand-over at which the curve is inside, and its level."""
        signal, period, s = self.task.signal, self.task.signal.period, np.ones(1)
        if piece.t1 != round(piece.t1 / period) * period if period else piece.t0 < signal.settled:
            return None
        for zoom in range(_ZOOMS if isinstance(self.then, Tube) and not period else 0):
            s = s[self._levels(piece, s).argmin()] + np.linspace(-1, 1, 17) / 8**zoom
            s = np.clip(s, 1e-3, 1)
        levels = self._levels(piece, s)
        t = piece.t1 - (1 - s[levels.argmin()]) * (piece.t1 - piece.t0)
        return (t, levels.min()) if levels.min() < 1 else None

    def _levels(self, piece: Piece, s: Array) -> Array:
        offsets = bernstein.values(piece.x, s) - self.center
        return np.sqrt(np.abs(np.sum(offsets * (offsets @ self.M), axis=1)))
