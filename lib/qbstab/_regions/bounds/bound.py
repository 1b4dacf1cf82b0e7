"""What each radius method takes, and what it returns."""

from dataclasses import dataclass
from math import inf

from ..._base.arrays import Array
from ..._base.progress import UNTIMED, Clock
from ..._check.claims import Joint

_AUTO_SOS_STATES = 30  # beyond, the sum of squares takes minutes


@dataclass(frozen=True, eq=False, kw_only=True)
class Settings:
    """The options of `certify`. `effort` bounds each search and each solver by counted work, in
    units of about a millisecond."""

    method: str = "auto"
    tol: float = 1e-3
    max_steps: int | None = None
    effort: float = inf
    clock: Clock = UNTIMED

    def uses_squares(self, n: int) -> bool:
        return self.method == "sos" or (self.method == "auto" and n <= _AUTO_SOS_STATES)

    def steps(self, most: int, cost: float) -> int:
        """For a solver that would stop after `most` steps, each of which takes that effort."""
        return self.max_steps or int(min(most, self.effort / cost))


@dataclass(frozen=True, eq=False)
class Bound:
    """C(y) ≤ (alpha + rounding) |y| q(y), as shown by `factor`. `kind` and `joint` are as in a
    `Certificate`. `seeds` (n, k) are directions in which the bound is likely to be nearly attained.

    Along the unit vector `direction`, v stops falling at 1 / `lower`, if that is positive.
    """

    method: str
    alpha: float
    kind: str
    factor: Array
    converged: bool = True
    steps: int = 0
    seeds: tuple[Array, ...] = ()
    rounding: float = 0.0
    joint: Joint | None = None
    lower: float = 0.0
    direction: Array | None = None
