"""What each radius method returns."""

from dataclasses import dataclass

from ..._base.arrays import Array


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
    converged: bool
    steps: int
