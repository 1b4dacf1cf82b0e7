"""The inequality behind every claim. In coordinates y with r = |y| and q(y) = Σ q_i y_i² > 0,

    v' ≤ q(y) (β / r − decay + α r + γ r² + …).

A term of degree d in the state adds to the power r^(d − 1). So β stands for the drift and the
inputs, α for H, and γ for G. The sign of the bracket is decided in exact rational arithmetic.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import pairwise
from math import inf, isfinite
from typing import NamedTuple

from flint import fmpq, fmpq_poly

from .._base.rational import rational
from .._model.terms import Degrees


class Strength(NamedTuple):
    """For r ≤ reach, what is bounded sharply adds at most q(y) (α r + γ r²) to the change of v.

    Each other block beyond c, A, B and N has a size in `norms`. If its degrees are (d, k), it adds
    at most size · ūᵏ r^(d − 1) q(y) to a flow's v', or size · ūᵏ r^d to a map's |y⁺|.
    """

    alpha: float
    gamma: float = 0.0
    reach: float = inf
    norms: Mapping[Degrees, float] = {}


@dataclass(frozen=True)
class Bracket:
    """r times the bracket is Σ powers[d] r^d. Each number is already rounded to its safe side."""

    powers: tuple[float, ...]
    reach: float = inf  # the inequality holds up to this r

    @property
    def beta(self) -> float:
        return self.powers[0]

    @property
    def decay(self) -> float:
        return -self.powers[1]

    @property
    def alpha(self) -> float:
        return sum(self.powers[2:3])

    def is_negative(self, low: float, high: float) -> bool:
        """Whether the bracket is below zero for all r > 0 with low ≤ r ≤ high ≤ ∞."""
        placed = 0 <= low <= high <= self.reach and high > 0
        if not (placed and all(map(isfinite, (low, *self.powers))) and any(self.powers)):
            return False
        lowest = next(d for d, power in enumerate(self.powers) if power)  # r^lowest has no sign
        p = fmpq_poly([rational(power) for power in self.powers[lowest:]])
        ends = rational(low), None if high == inf else rational(high)
        if not all(_value(p, end) < 0 for end in ends):
            return False
        convex = min(self.powers[lowest + 2 :], default=0) >= 0
        return convex or not _roots_between(p, *ends)


@dataclass(frozen=True)
class Step:
    """The bracket of a map, which can jump across a boundary, so that v⁺ itself must be bounded.

    Split the next state in two. The first part changes v by at most −κ(r) q(y), where −κ is a
    `Bracket` with β = 0, and q(y) ≥ rate · v. The length of the rest is at most w(r) √v. So

        √v⁺ ≤ (√(1 − rate κ(r)) + w(r)) √v,   r w(r) = Σ w[d] r^d,   at r = √(v / v_low).

    r times that factor is convex and rises. If the factor is below 1 at both ends of a shell, v
    falls throughout it, and the set inside the shell maps into itself.
    """

    bracket: Bracket
    rate: float
    w: tuple[float, ...]

    @property
    def reach(self) -> float:
        return self.bracket.reach

    def is_negative(self, low: float, high: float) -> bool:
        """Whether the factor is below 1 for all r > 0 with low ≤ r ≤ high ≤ ∞."""
        k = self.bracket
        numbers = self.rate, k.decay, *k.powers[2:], *self.w
        if not (all(0 <= x < inf for x in numbers) and k.beta == 0 and k.is_negative(low, high)):
            return False
        if (low == 0 and self.w[0]) or (high == inf and any(self.w[2:])):
            return False
        change, rest = (fmpq_poly([*map(rational, powers[1:])]) for powers in (k.powers, self.w))

        def contracts(r: fmpq) -> bool:
            w = rest(r) + (rational(self.w[0]) / r if r else 0)
            return w < 1 and w * (2 - w) + rational(self.rate) * change(r) < 0

        return contracts(rational(low)) and (high == inf or contracts(rational(high)))


def _value(p: fmpq_poly, r: fmpq | None) -> fmpq:
    """p(r). None stands for ∞, where only the sign is right."""
    return p[p.degree()] if r is None else p(r)


def _roots_between(p: fmpq_poly, low: fmpq, high: fmpq | None) -> int:
    """By Sturm's theorem, the number of distinct roots between two ends that are not roots."""
    chain = [p, p.derivative()]
    while chain[-1] != 0:
        chain.append(-(chain[-2] % chain[-1]))

    def changes(r: fmpq | None) -> int:
        signs = [value > 0 for link in chain[:-1] if (value := _value(link, r)) != 0]
        return sum(one != other for one, other in pairwise(signs))

    return changes(low) - changes(high)
