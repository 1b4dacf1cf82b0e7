"""What each radius method takes, and what it returns."""

from dataclasses import dataclass
from math import inf

from ..._base.arrays import Array
from ..._base.progress import UNTIMED, Clock
from ..._check.claims import Joint

UNDERFLOW = 1e-140  # a smaller α has a square that underflows, and may come out too small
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
    """C(y) ≤ alpha |y| q(y), as shown by `factor`, whose `kind` is that of a `Certificate`.

    `seeds` (n, k) are directions in which the bound is likely to be nearly attained.
    """

    method: str
    alpha: float
    kind: str
    factor: Array
    seeds: Array
    converged: bool = True
    steps: int = 0


@dataclass(frozen=True, eq=False)
class AlphaRange:
    """The bound on C, with its `rounding`, and that on D if there is one. Along the unit vector
    `direction`, v stops falling at the distance 1 / `lower`, if that is positive."""

    bound: Bound
    lower: float
    direction: Array
    rounding: float = 0.0
    quartic: Joint | None = None

    @property
    def upper(self) -> float:
        return self.bound.alpha + self.rounding

    def is_within(self, tol: float) -> bool:
        return self.bound.alpha <= self.lower * (1 + tol)
