"""Where a simulation seems to go, once its input is constant. This proves nothing."""

from dataclasses import dataclass
from itertools import islice
from typing import Literal

import numpy as np

from .._base.arrays import Array
from .._base.errors import NotCertifiable
from .curve import Run
from .cycle import Cycle, cycle_near

_PATIENCE = 4000  # pieces; a map's are single steps, and it gets ten times as many
_CLOSE = 0.03  # of the run's farthest distance from an equilibrium


@dataclass(frozen=True, eq=False)
class Fate:
    """What was seen by the time t."""

    kind: Literal["settles", "cycles", "neither", "blows_up"]
    t: float
    equilibrium: Array | None = None
    cycle: Cycle | None = None


def watch(run: Run) -> Fate:
    """Continue the run, and look at it at ever longer intervals."""
    flows = run.field.system.dt is None
    for _ in run.advance(run.signal.breaks[-1]):
        pass
    first, patience = len(run.pieces), _PATIENCE * (1 if flows else 10)
    while True:
        seen = len(run.pieces) - first
        for _ in islice(run.advance(1e100), 4 + seen // 3):
            pass
        if run.blow_up is not None:
            return Fate("blows_up", run.blow_up)
        last = seen > patience or run.t >= 1e100
        if (equilibrium := _attracting(run, 1.0 if last else _CLOSE)) is not None:
            return Fate("settles", run.t, equilibrium=equilibrium)
        if flows and (cycle := cycle_near(run)):
            return Fate("cycles", run.t, cycle=cycle)
        if last:
            return Fate("neither", run.t)


@np.errstate(all="ignore")
def _attracting(run: Run, share: float) -> Array | None:
    """A stable equilibrium so close to the last state that the model is nearly linear there."""
    field, u, flows = run.field, run.signal.final, run.field.system.dt is None
    try:
        center = field.system.equilibrium(run.x, u)
    except NotCertifiable:
        return None
    (f, _), (_, J) = field(np.array([run.x, center]), np.array([u, u]))
    if not np.isfinite(J).all():
        return None
    rates = np.linalg.eigvals(J)
    if not (rates.real.max() < 0 if flows else np.abs(rates).max() < 1):
        return None
    if not flows:
        f, J = f - run.x, J - np.eye(field.n)
    offset = run.x - center
    distance, rounding = field.size(offset), 1e-7 * field.size(center)
    farthest = field.size(np.array([piece.x[0] for piece in run.pieces]) - center)
    linear = field.size(np.linalg.lstsq(J, f, rcond=0)[0] - offset) <= 0.1 * distance + rounding
    return center if linear and distance <= share * farthest + rounding else None
