"""A tube that is built forward from a box of starts, for as long as it can be proved."""

from contextlib import suppress
from itertools import islice
from math import inf

import numpy as np

from .._base import bernstein
from .._base.arrays import Array
from .._check.inside import entrance
from .._results.claim import Region, Tube
from .curve import NEVER, Piece
from .fate import ends_a_period, escape
from .growth import grown
from .load import Collapse
from .outlook import outlook
from .task import NoTube, RunTask, too_many_pieces

ENTRY_PIECES = 10_000  # that a run may take to reach its goal
_LATER = 4  # times the forecast's arrival: the tube is wider, and so takes longer
_FURTHER = 1000  # pieces of the run beyond a tube that ends early, in which to see a blow-up
_ZOOMS = 5  # each looks 8 times closer, since a run passes a closed tube's entrance quickly


@np.errstate(all="ignore")
def forward_tube(
    task: RunTask,
    t_end: float,
    then: Region | Tube | None = None,
    most: float = inf,
    partial: bool = True,
) -> Tube:
    """A tube up to t_end that holds the question's box, in at most so many pieces.

    With `then`, the tube goes on beyond t_end, which may be 0, until it lies in that.
    Raises `NoTube`, with the tube as far as it got if that is wanted as a `partial` answer.
    """
    spread = task.question.spread
    count = int(min(most, task.most))
    goal = then and Goal(task, then, t_end)
    pieces = list[Piece]()
    end, length = (NEVER, min(count, ENTRY_PIECES)) if goal else (t_end, count)
    curve = (p.part(p.t0, min(p.t1, end)) for p in islice(task.run.follow(end), length))
    enough = goal.is_behind if goal else None
    view = task.outlook = outlook(task.field, task.ubar, curve, spread, enough)
    hopeful = view.curve and not (goal and goal.horizon == inf)
    t = 0.0 if hopeful else view.t_end
    with suppress(Collapse, np.linalg.LinAlgError):
        for piece in islice(grown(task, view), count if hopeful else 0):
            last = goal.arrival(piece) if goal else None
            pieces.append(last or piece)
            t = piece.t1
            if last or t == end:
                return task.proved(pieces, then=then, spread=spread)
    crowded = len(pieces) == count and not then
    obstacle = too_many_pieces(t_end, count) if crowded else _obstacle(task, t_end, then, t)
    with suppress(Collapse, NoTube):
        if pieces and partial:
            obstacle = obstacle.beside(task.proved(pieces, partial=True, spread=spread))
    raise obstacle


class Goal:
    """The region or closed tube that a tube is to end in. Further states are a family's weights.

    A state at the offset e from `center` has the level √(eᵀMe), which is at most 1 in the entrance.
    S is a tube's ellipsoid eᵀS⁻¹e ≤ 1, and `horizon` ends the forecast once that has arrived.
    The entrance is the whole region, or a closed tube's first ellipsoid, and it leaves the weights
    free. Only the ends of pieces are tried (`at_joints`), but a free cycle, whose lap takes
    `period`, is entered wherever the run passes.
    """

    def __init__(self, task: RunTask, then: Region | Tube, earliest: float) -> None:
        first = entrance(then)
        extra = (0, task.system.n - then.system.n)
        self.center = np.pad(first.center, extra)
        self.M = np.pad(first.E.T @ first.P @ first.E / first.rho**2, extra)
        self.signal = task.signal
        self.earliest = earliest
        self.horizon = inf
        self.at_joints = isinstance(then, Region) or bool(task.signal.period)
        self.period = then.t_end if isinstance(then, Tube) and not self.at_joints else inf
        self.last_lap = inf  # offsets along a cycle never shrink, so a few laps are enough

    def passing(self, piece: Piece) -> tuple[float, float]:
        """The lowest level at which the piece can be handed over, which may be ∞, and its time."""
        if piece.t0 < self.signal.settled or not ends_a_period(piece, self.signal.period):
            return inf, inf
        s = np.ones(1)
        for zoom in range(0 if self.at_joints else _ZOOMS):
            s = s[self._levels(piece, s).argmin()] + np.linspace(-1, 1, 17) / 8**zoom
            s = np.clip(s, 1e-3, 1)
        levels = self._levels(piece, s)
        return float(levels.min()), piece.t1 - (1 - s[levels.argmin()]) * (piece.t1 - piece.t0)

    def is_behind(self, piece: Piece, S: Array) -> bool:
        """Whether the forecast, now at S, arrived long enough ago, or has had its chance."""
        if self.horizon == inf and (level := self.passing(piece)[0]) < 1:
            self.last_lap = min(self.last_lap, _LATER * (piece.t1 + self.period))
            if level + self._reach(S) < 1:
                self.horizon = max(_LATER * piece.t1, self.earliest)
        return piece.t1 >= (self.last_lap if self.horizon == inf else self.horizon)

    def arrival(self, piece: Piece) -> Piece | None:
        """The piece up to a time at which its ellipsoid lies in the goal, if there is one."""
        level, t = self.passing(piece) if piece.t1 >= self.earliest else (inf, inf)
        if not (level < 1 and t >= self.earliest):
            return None
        last = piece.part(piece.t0, t)
        return last if level + self._reach(np.linalg.inv(last.M[-1])) < 0.999 else None

    def _levels(self, piece: Piece, s: Array) -> Array:
        offsets = bernstein.values(piece.x, s) - self.center
        return np.sqrt(np.abs(np.sum(offsets * (offsets @ self.M), axis=1)))

    def _reach(self, S: Array) -> float:
        return float(np.sqrt(np.abs(np.linalg.eigvals(np.nan_to_num(self.M @ S))).max()))


def kind_of(goal: Region | Tube) -> str:
    return "region" if isinstance(goal, Region) else "closed tube"


def _obstacle(task: RunTask, t_end: float, then: Region | Tube | None, t: float) -> NoTube:
    """Why a tube ended at t."""
    list(islice(task.run.advance(t_end), _FURTHER))
    if task.run.blow_up is not None and (then or task.run.t < t_end):
        return NoTube(f"The run {escape(task.run)}.", "Shorten {}.", "t_end")
    held, remedy = "the rounding errors", ["Shorten {}.", "t_end"]
    if task.question.spread.any():
        held = "all starts"
        remedy = ["Lower {}, or shorten {}.", "spread", "t_end"]
    elif task.input_bound:
        held = "all inputs"
        remedy = ["Lower {}, or shorten {}.", "input_bound", "t_end"]
    aim = f"to enter the {kind_of(then)}" if then else "for the nonlinear terms"
    return NoTube(f"By t = {t:.4g} the tube that holds {held} is too wide {aim}.", *remedy)
