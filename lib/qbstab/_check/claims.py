"""The numbers that a proof is about. No code here: a checker says what makes them true."""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass
from math import inf

from .._base.arrays import Array
from .._model.family import Family
from .._model.system import QBSystem


@dataclass(frozen=True, eq=False)
class Joint:
    """A sum of squares for C + reach · D ≤ bound · q on |y| = 1, or for D alone if reach = ∞."""

    factor: Array
    bound: float
    reach: float


@dataclass(frozen=True, eq=False)
class Certificate:
    """Hints that let the checker do without a solver. None of them is trusted.

    In the coordinates x = center + T y, v is nearly |y|², and the quadratic part of v' is
    nearly −Σ q_i y_i². `kind` says how `factor` bounds H's share of v' by `alpha`: "J", "sos",
    "slabs", "zero" (it vanishes) or "none" (it shows nothing). `t` holds the two weights that
    bound the drift and the input. `joint` is for a model with G, or a map.
    """

    T: Array
    q: Array
    kind: str
    factor: Array
    alpha: float
    t: Array
    joint: Joint | None = None


@dataclass(frozen=True, eq=False)
class RegionClaim:
    """With v(x) = (x − center)ᵀ EᵀPE (x − center), and balls measured by √(xᵀ norm x):

    - v' < 0 wherever rho_inner² < v ≤ rho², for every input within `input_bound` of u;
    - the ball of `ball_radius` lies in {v ≤ rho²};
    - the ball of `inner_ball_radius` contains {v ≤ rho_inner²};
    - at `witness`, rho_inner² < v ≤ rho_upper² and some such input gives v' ≥ 0.

    For a map, read v⁺ − v for v'. Then {v ≤ rho_inner²} also maps into itself.

    With a `family`, all this holds for each member whose weights lie between the two rows of
    `weights`. `corners` then has a certificate for each corner of that box, and `system` is only
    a member to look at. The defaults claim nothing, until a search has filled them in.
    """

    system: QBSystem
    center: Array
    u: Array
    input_bound: float
    P: Array
    norm: Array
    certificate: Certificate
    rho: float = 0.0
    rho_inner: float = 0.0
    ball_radius: float = 0.0
    inner_ball_radius: float = 0.0
    rho_upper: float = inf
    witness: Array | None = None
    method: str = "spectral"  # this and `converged` only say how it was found
    converged: bool = True
    _: KW_ONLY
    family: Family | None = None
    weights: Array | None = None
    corners: tuple[Certificate, ...] = ()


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
      If that is a family's region, it takes over only the runs whose weights it is for.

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
