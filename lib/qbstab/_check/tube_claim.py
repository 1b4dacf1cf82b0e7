"""The numbers that the proof of a tube is about. `tube.py` says what makes them true."""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass

from .._base.arrays import Array
from .._model.system import QBSystem
from .claims import RegionClaim


@dataclass(frozen=True, eq=False)
class TubeClaim:
    """A curve x̂(t), an input û(t), and the ellipsoids v = (x − x̂)ᵀ EᵀP(t)E (x − x̂) ≤ 1.

    Between the K + 1 `times` each is a polynomial, stored as Bernstein coefficients. `curve`
    (pK + 1, n) and `P` (dK + 1, n, n) hold a joint's coefficient once, so they are continuous.
    `inputs` (K, r + 1, m) may jump. A map has p = d = 1 and r = 0, and only the joints count.

    For every input within `input_bound` of û, and with balls measured by √(xᵀ norm x):

    - a trajectory that is in the tube at some time stays in it until the last of the times;
    - the ball of radius `margin` around x̂(0) lies in the first ellipsoid, and so does the box of
      half-widths `spread`, if there is one;
    - the trajectory from x̂(0) stays within `error` of x̂;
    - the last ellipsoid lies in `then`, if there is one: a region or closed tube of this system.

    A closed tube has a `phase` (K, n), and no `then`. Its curve and û are read at a time τ with
    τ' = 1 + phase · (x − x̂(τ)), which starts again after each lap. Trajectories stay in it for
    ever, each lap takes a time within `lap`, and in the limit all come within `error` of x̂.
    """

    system: QBSystem
    norm: Array
    input_bound: float
    times: Array
    curve: Array
    inputs: Array
    P: Array
    phase: Array | None
    then: RegionClaim | TubeClaim | None
    margin: float
    error: float
    lap: tuple[float, float] | None
    _: KW_ONLY
    spread: Array | None = None
