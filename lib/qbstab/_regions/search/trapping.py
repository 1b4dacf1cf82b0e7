"""The centre and P of a trapping region. v falls between the roots of α r² − (1 − ν ū) r + β.

`widened`     minimises the load ν ū + 2 √(α β). The roots exist while it is below 1.
`tightened`   minimises spread · inner root, the ball around the inner set. A penalty defends the
              ball inside the outer set.
`covering`    minimises extent / outer root, the level of the goal's states.

The last two need roots, and so start from the first.
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.linalg import norm

from ..._base.arrays import Array
from ..._base.progress import Budget
from ..bounds.forcing import Forcing, largest_input, shell
from ..bounds.normal_form import NormalForm
from . import smooth
from .descent import Cost, Neighbourhood
from .goal import Goal
from .largest import estimated_alpha
from .smooth import Neighbour, Smooth

# Each p, and the fall in one descent at which it is done. The stand-in for α is only a first
# iterate, and which p suits it best differs from model to model. So the best of all stages counts.
_STAGES = (2, 2e-2), (4, 5e-3), (8, 5e-3), (16, 2e-3)
_MOST_DESCENTS = 15
# Steps of one descent. Short ones reach an input limit at a fixed centre soonest. A moving centre
# follows a curved valley, in which each restart forgets the curvature and stalls.
_SHORT, _LONG = 25, 150
_ENOUGH_ROOM = 100  # an outer ball this many times the inner one needs no defending


class Terms(NamedTuple):
    """β = drift + gain · ū. `spread` and `extent` turn the roots into the radii of balls."""

    alpha: float
    drift: float
    gain: float
    nu: float
    spread: float
    extent: float

    def load(self, ubar: float) -> float:
        return self.nu * ubar + 2 * np.sqrt(self.alpha * (self.drift + self.gain * ubar))

    def balls(self, ubar: float) -> tuple[float, float]:
        """The radii of the ball around the inner set, and of the ball inside the outer one."""
        roots = shell(1 - self.nu * ubar, self.alpha, self.drift + self.gain * ubar)
        return (roots[0] * self.spread, roots[1] / self.extent) if roots else (np.inf, 0.0)


Formula = Callable[[Terms], float]


class Estimate:
    """The terms of one centre and P, in floating point."""

    def __init__(self, form: NormalForm, goal: Goal, budget: Budget) -> None:
        self.goal = goal
        self.form, self.lossless, forcing = form, form.seems_lossless(), Forcing(form)
        drift, gain = forcing.drift, forcing.gain
        self.s_drift, self.s_gain = drift.t * norm(form.d), gain.t * norm(form.B)
        alpha = 0.0 if self.lossless else estimated_alpha(form, goal, budget)
        forced = [drift.beta, gain.beta, forcing.nu]
        if form.system.dt:  # what a step adds to √v, against the least share that it takes away
            share = form.q[0] / (1 + np.sqrt(max(1 - form.q[0], 0)))
            forced = [norm(term.reshape(form.n, -1), 2) / share for term in _forcing_terms(form)]
        self.terms = Terms._make([alpha, *forced, norm(form.from_ball, 2), goal.extent(form)])
        self.input_limit = largest_input(*self.terms[:4])

    def cost(self, formula: Formula, p: float, balls: bool = True) -> Cost:
        """`formula` of the terms' smooth stand-ins, each scaled to be right at this P. Without
        `balls`, it takes no spread or extent."""
        logs, here = self._logs(p), smooth.itself(self.form)
        used = np.flatnonzero(self.terms if balls else self.terms[:4])
        scales = np.array([np.log(self.terms[k]) - logs[k](here).value for k in used])

        def cost(at: Neighbour) -> Smooth:
            parts, terms = [logs[k](at) for k in used], np.array(self.terms)
            terms[used] = np.exp(scales + [part.value for part in parts])
            total = barrier = smooth.barrier(at) * (0.01 / p)
            for part, step in zip(parts, 1e-6 * np.diag(terms)[used], strict=True):
                rise = formula(Terms(*terms + step)) - formula(Terms(*terms - step))
                total += part * (rise / 2e-6)
            total.value = barrier.value + formula(Terms(*terms))
            return total

        return cost

    def _logs(self, p: float) -> list[Cost]:
        forced: list[Cost] = [
            partial(smooth.log_beta, inputs=False, s=self.s_drift, p=32 * p),
            partial(smooth.log_beta, inputs=True, s=self.s_gain, p=32 * p),
            partial(smooth.log_nu, p=32 * p),
        ]
        if self.form.system.dt:
            pairs = zip(_forcing_terms(self.form), (0, 0, 1), strict=True)
            forced = [partial(smooth.log_norm, term=X, degree=k, p=4 * p) for X, k in pairs]
        spread, extent = (
            partial(smooth.log_spread, p=64 * p),
            self.goal.log_extent(self.form, 64 * p),
        )
        return [partial(smooth.log_alpha, p=p), *forced, spread, extent]


class TrapSearch:
    """A search from the best of `starts`. A lossless P is always kept, since it gives ρ = ∞.

    A cubic model or a map stays at the centre of its start. Its α is one over the unforced radius.
    """

    def __init__(
        self, starts: list[NormalForm], goal: Goal, keep_center: bool, keep_P: bool, budget: Budget
    ):
        self.starts = [Estimate(starts[0], goal, budget)]
        self.starts += [Estimate(form, goal, budget) for form in budget.within(starts[1:])]
        self.keep_center = keep_center or not starts[0].system._is_quadratic_flow
        self.keep_P, self.budget = keep_P, budget

    def widened(self, inputs: bool) -> Estimate:
        """Lowering the load at the input limit raises that limit. Without `inputs`, ū = 0."""

        def merit(estimate: Estimate) -> tuple[float, float]:
            return estimate.input_limit if inputs else 0.0, -estimate.terms.load(0.0)

        start = max(self.starts, key=merit)
        path = self._path(start, lambda last: partial(_log_load, merit(last)[0]), balls=False)
        return max(path, key=merit)

    def tightened(self, ubar: float) -> list[NormalForm]:
        """The best result, and what to fall back on if its proof fails."""
        fallback, working = self._working(ubar)
        if not working:
            return [fallback[0].form]
        start = min(working, key=lambda e: (not e.lossless, e.terms.balls(ubar)[0]))
        inner, outer = start.terms.balls(ubar)
        wanted = min(outer, _ENOUGH_ROOM * inner)
        path = self._path(start, lambda _: partial(_log_inner_ball, ubar, wanted))
        roomy = (e for e in path if e.terms.balls(ubar)[1] >= 0.9 * wanted)
        best = min(roomy, key=lambda e: e.terms.balls(ubar)[0])
        return [estimate.form for estimate in dict.fromkeys([best, start, *fallback])]

    def covering(self, ubar: float) -> list[NormalForm]:
        """As `tightened`, which is all that is left to do where ρ = ∞."""
        fallback, working = self._working(ubar)
        if not working or any(start.lossless for start in working):
            return self.tightened(ubar)
        start = max(working, key=lambda e: e.terms.balls(ubar)[1])
        path = self._path(start, lambda _: partial(_log_level, ubar))
        best = max(path, key=lambda e: e.terms.balls(ubar)[1])
        return [estimate.form for estimate in dict.fromkeys([best, start, *fallback])]

    def _working(self, ubar: float) -> tuple[list[Estimate], list[Estimate]]:
        """The safest estimate, and all those whose roots exist."""
        fallback = self.starts[:1]
        if ubar or all(start.terms.load(ubar) >= 1 for start in self.starts):
            fallback = [self.widened(inputs=ubar > 0)]
        return fallback, [start for start in fallback + self.starts if start.terms.load(ubar) < 1]

    def _path(
        self, last: Estimate, formula_at: Callable[[Estimate], Formula], balls: bool = True
    ) -> Iterator[Estimate]:
        """The start, and the result of each descent."""
        yield last
        steps = _LONG * min(1, 0.4 * (100 / last.form.n) ** 3)  # a step costs n⁴
        steps = _SHORT if self.keep_center and not balls else max(_SHORT, steps)
        for p, enough in _STAGES:
            for _ in self.budget.within(range(_MOST_DESCENTS)):
                formula, keep_P = formula_at(last), self.keep_P or last.lossless
                before = _value(formula, last)
                if (keep_P and self.keep_center) or not np.isfinite(before):
                    return
                reach = 0.0 if self.keep_center else 0.3 * last.terms.drift
                around = Neighbourhood(last.form, reach, keep_P)
                form = around.descend(last.cost(formula, p, balls), int(steps), self.budget)[0]
                moved = last if form is last.form else Estimate(form, last.goal, self.budget)
                if not np.isfinite(after := _value(formula, moved)):
                    break
                yield (last := moved)
                # A load above 1 is worth lowering only at a pace that will get it there.
                if before - after < max(enough, 0 if balls else after / _MOST_DESCENTS):
                    break


def _value(formula: Formula, estimate: Estimate) -> float:
    with np.errstate(all="ignore"):
        return formula(estimate.terms)


def _forcing_terms(form: NormalForm) -> tuple[Array, Array, Array]:
    return form.d, form.B, np.moveaxis(form.N, 0, 2)


def _log_load(ubar: float, terms: Terms) -> float:
    return np.log(terms.load(ubar))


def _log_level(ubar: float, terms: Terms) -> float:
    return -np.log(terms.balls(ubar)[1])


def _log_inner_ball(ubar: float, wanted: float, terms: Terms) -> float:
    """Plus a penalty on an outer ball below `wanted`."""
    inner, outer = np.log(terms.balls(ubar))
    return inner + 30 * max(np.log(wanted) - outer, 0.0) ** 2
