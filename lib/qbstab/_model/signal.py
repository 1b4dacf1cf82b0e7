"""The input that proofs are about: polynomials between breaks."""

from dataclasses import dataclass
from functools import cached_property
from math import inf
from typing import Literal

import numpy as np

from .._base import bernstein
from .._base.arrays import EPS, Array, freeze

MOST_LAPS = 10_000  # of a periodic input that one tube may follow; later times are too coarse
_CUT = 64 * EPS  # of its size: how far cutting a polynomial twice can move it
_UP = 1 + 1e-9  # outweighs the rounding of a norm


@dataclass(frozen=True, eq=False)
class Signal:
    """û: coefficients (K, r + 1, m) between the `breaks` (K + 1,), and `final` (m,) after them.

    With a `period`, which is the last break, the pieces repeat instead, and `final` is their
    middle. û says nothing about times after `horizon`.

    source: what the user gave. A function is only sampled.
    sampled_misfit, sampled_tail: how far that function strayed from û, and from `final` at last.
    """

    breaks: Array
    coefficients: Array
    final: Array
    source: Literal["constant", "table", "function"] = "constant"
    sampled_misfit: float = 0.0
    sampled_tail: float = 0.0
    horizon: float = inf
    period: float | None = None

    def __post_init__(self) -> None:
        freeze(self)

    @classmethod
    def constant(cls, u: Array) -> "Signal":
        return cls(np.zeros(1), np.zeros((0, 1, len(u))), u)

    @property
    def steady(self) -> bool:
        """Whether û is `final` for all time."""
        return self.horizon == inf and len(self.breaks) == 1

    @property
    def settled(self) -> float:
        """The time from which the input stays within `tail` of `final`."""
        return inf if self.horizon < inf else 0.0 if self.period else float(self.breaks[-1])

    @cached_property
    def slack(self) -> Array:
        """How far rounding may move each input (m,) when `on` cuts a piece. A constant stays."""
        spans = np.ptp(self.coefficients, axis=1)
        sizes = np.abs(self.coefficients).max(axis=1) * (spans > 0)
        if self.period:  # a later lap's breaks are rounded, which shifts its pieces in time
            shift = 4 * EPS * MOST_LAPS * self.period
            speed = self.coefficients.shape[1] / np.diff(self.breaks)[:, None]
            sizes = sizes + spans * np.minimum(shift * speed, 1) / _CUT
        return _CUT * sizes.max(axis=0, initial=0)

    @property
    def misfit(self) -> float:
        """The user's input is this close to any that is within `slack` of what `on` returns."""
        rounding = 2 * float(lengths(self.slack))
        return _UP * (max(self.sampled_misfit, self.sampled_tail) + rounding)

    @property
    def tail(self) -> float:
        if not self.period:
            return self.sampled_tail
        swing = lengths(self.coefficients - self.final).max()
        return _UP * (float(swing) + self.misfit)

    def next_break(self, t: float) -> float:
        breaks = self._breaks_around(t)
        index = np.searchsorted(breaks, t, side="right")
        return float(breaks[index]) if index < len(breaks) else inf

    def on(self, start: float, end: float) -> Array:
        """The coefficients on an interval with no break inside."""
        breaks = self._breaks_around(start)
        index = np.searchsorted(breaks, start, side="right") - 1
        if index == len(self.coefficients):
            return np.tile(self.final, (self.coefficients.shape[1], 1))
        first, last = breaks[index : index + 2]
        ends = ((t - first) / (last - first) for t in (start, end))
        return bernstein.restricted(self.coefficients[index], *ends)

    def at(self, t: float) -> Array:
        """û(t), of shape (m,)."""
        return self.on(t, t)[0]

    def _breaks_around(self, t: float) -> Array:
        """Lap k of a periodic input starts at the float k · period."""
        if not self.period:
            return self.breaks
        lap = round(t / self.period)
        lap -= t < lap * self.period
        end = (lap + 1) * self.period
        return np.r_[np.minimum(lap * self.period + self.breaks[:-1], end), end]


def widened(input_bound: float, misfit: float) -> float:
    """The user's input bound, plus the misfit of the stored input."""
    return float(np.nextafter(input_bound + misfit, inf)) if misfit else input_bound


def lengths(inputs: Array) -> Array:
    """Along the last axis, and without squares: a tiny input's would underflow to none at all."""
    return np.hypot.reduce(inputs, axis=-1, initial=0.0)
