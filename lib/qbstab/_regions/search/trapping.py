"""The centre and P of a trapping region, by descents on a formula of its `estimate`.

`widened` minimises the load, and the region exists while that is below 1. `improved` then makes the
outer set large, or the ball around the inner set small while a penalty defends the outer ball.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from ..._base.progress import Budget
from ..bounds.normal_form import NormalForm
from .descent import Neighbourhood
from .estimate import Estimate, Formula, Terms

# The stand-in for α is only the spectral bound's first iterate, and a large p fits that, not α. So
# the search uses a small one. At a fixed centre a cheap finish with a large one gains up to 2%.
_ALPHA_P, _FINISHING_P = 4, 16
_MOST_DESCENTS, _SETTLED = 30, 4e-3  # it ends with a descent in which the formula falls by less
# Steps of one descent. Short ones reach an input limit at a fixed centre soonest. A moving centre
# follows a curved valley, in which each restart forgets the curvature and stalls.
_SHORT, _LONG, _LONG_STATES = 25, 150, 75  # beyond those states a step is too dear for long ones
_REACH = 0.3  # the unit in which the centre moves, as a share of the inner radius
_ENOUGH_ROOM = 100  # an outer ball this many times the inner one needs no defending
_PENALTY = 30  # keeps nine tenths of the defended ball


@dataclass(frozen=True, kw_only=True)
class TrapSearch:
    """A search from the best of `starts`, for inputs up to `ubar`. A lossless P is always kept,
    since it gives ρ = ∞. Only the centre of a quadratic flow can move."""

    starts: list[Estimate]
    budget: Budget
    ubar: float = 0.0
    keep_center: bool = True
    keep_P: bool = False

    def widened(self, inputs: bool = True, enough: float = 0.0) -> Estimate:
        """Lowering the load at the input limit raises that limit. Without `inputs`, it is the
        load at `ubar` that is lowered, until it is `enough`."""

        def merit(estimate: Estimate) -> tuple[float, float]:
            return estimate.terms.input_limit() if inputs else 0, -estimate.terms.load(self.ubar)

        def load(last: Estimate) -> Formula:
            return partial(_log_load, last.terms.input_limit() if inputs else self.ubar)

        best = max(self.starts, key=merit)
        for estimate in self._path(best, load, balls=False):
            if (best := max(best, estimate, key=merit)).terms.load(self.ubar) < enough:
                break
        return best

    def improved(self, outer: bool) -> list[NormalForm]:
        """The best result, and what to fall back on if its proof fails. It has the largest `outer`
        set, as the goal measures it. Otherwise, and where ρ = ∞, it has the least inner ball."""
        ubar, safest = self.ubar, min(self.starts, key=lambda start: start.terms.load(self.ubar))
        if ubar or not safest.terms.load(0.0) < 1:
            safest = self.widened(inputs=ubar > 0)
        if not (working := [e for e in (safest, *self.starts) if e.terms.load(ubar) < 1]):
            return [safest.form]
        if outer and not any(estimate.lossless for estimate in working):
            start = max(working, key=lambda e: e.terms.balls(ubar)[1])
            formula = partial(_log_level, ubar)
        else:
            start = min(working, key=lambda e: (not e.lossless, e.terms.balls(ubar)[0]))
            inner_ball, outer_ball = start.terms.balls(ubar)
            formula = partial(_log_inner_ball, ubar, min(outer_ball, _ENOUGH_ROOM * inner_ball))
        best = min(self._path(start, lambda _: formula), key=lambda e: formula(e.terms))
        return list(dict.fromkeys([best.form, start.form, safest.form]))

    def _path(
        self, last: Estimate, formula_at: Callable[[Estimate], Formula], balls: bool = True
    ) -> Iterator[Estimate]:
        """The start, and the result of each descent."""
        yield last
        moves = last.form.has_only_H and not self.keep_center
        steps = _LONG if (moves or balls) and last.form.n <= _LONG_STATES else _SHORT
        p = _ALPHA_P
        for _ in self.budget.within(range(_MOST_DESCENTS)):
            formula, keep_P = formula_at(last), self.keep_P or last.lossless
            if (keep_P and not moves) or not np.isfinite(before := formula(last.terms)):
                return
            around = Neighbourhood(last.form, _REACH * last.terms.drift * moves, keep_P)
            form = around.descend(last.cost(formula, p, balls), steps, self.budget)[0]
            last = last if form is last.form else Estimate(form, last.goal)
            if not np.isfinite(after := formula(last.terms)):
                return
            yield last
            # A load above 1 is worth lowering only at a pace that will get it there.
            if before - after < max(_SETTLED, 0 if balls else after / _MOST_DESCENTS):
                if moves or p == _FINISHING_P:
                    return
                p = _FINISHING_P


def _log_load(ubar: float, terms: Terms) -> float:
    return np.log(terms.load(ubar))


def _log_level(ubar: float, terms: Terms) -> float:
    return -np.log(terms.balls(ubar)[1])


def _log_inner_ball(ubar: float, wanted: float, terms: Terms) -> float:
    """Plus a penalty on an outer ball below `wanted`."""
    inner, outer = np.log(terms.balls(ubar))
    return inner + _PENALTY * np.fmax(np.log(wanted) - outer, 0.0) ** 2
