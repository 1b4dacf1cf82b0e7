"""What a region should be large for. Its size is ρ / extent, where the extent is the largest √v on

"ball"      the unit ball,
"volume"    the unit ball, as a geometric mean over its axes,
states      the states to cover. The size is then 1 / level.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np

from ..._base.arrays import Array
from ..bounds.alpha import by_norms
from ..bounds.bound import Settings
from ..bounds.normal_form import NormalForm
from .smooth import Cost, Neighbour, Smooth, log_extent, log_farthest

_SAMPLE = 200  # a step sees this many of the outermost states, and as many of the rest
_BALL_SHARE = 0.01  # without it, the region around one state could shrink to a needle


@dataclass(frozen=True, eq=False)
class Goal:
    """The `states` (n, k) if any, or else the `objective`, as proved under `settings`."""

    settings: Settings
    objective: str = "ball"
    states: Array | None = None

    def is_exact(self, form: NormalForm) -> bool:
        """Whether the proof will meet the witness."""
        return self.settings.uses_squares(form.n) and not by_norms(form)

    def extent(self, form: NormalForm) -> float:
        if (Y := self.offsets(form)) is not None:
            return float(np.linalg.norm(Y, axis=0).max())
        if self.objective == "volume":
            return float(np.exp(np.linalg.slogdet(form.to_ball)[1] / form.n))
        return float(np.linalg.norm(form.to_ball, 2))

    def log_extent(self, form: NormalForm, p: float) -> Cost:
        """A smooth stand-in for the neighbours of `form`."""
        if (Y := self.offsets(form)) is None:
            return partial(log_extent, objective=self.objective, p=p)
        Y = outermost(Y).T

        def stand_in(at: Neighbour) -> Smooth:
            ball = log_extent(at, "ball", p)
            return log_farthest(at, Y, 4 * p) * (1 - _BALL_SHARE) + ball * _BALL_SHARE

        return stand_in

    def offsets(self, form: NormalForm) -> Array | None:
        """The states in normal coordinates. None if they ask for nothing, being at the centre."""
        if self.states is None:
            return None
        Y = form.inverse @ (self.states - form.center[:, None])
        return Y if Y.any() else None


def outermost(Y: Array) -> Array:
    """The longest columns, and an even sample of the rest that are not zero."""
    v = np.einsum("ik,ik->k", Y, Y)
    order = np.argsort(-v)[: np.count_nonzero(v)]
    return Y[:, np.r_[order[:_SAMPLE], order[_SAMPLE :: len(order) // _SAMPLE or 1]]]
