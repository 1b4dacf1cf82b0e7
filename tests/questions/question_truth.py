"""A question's runs by SciPy, from its raw arrays. No qbstab here."""

import warnings
from itertools import pairwise

import numpy as np
from scipy.integrate import ODEintWarning, odeint, solve_ivp

TOLERANCE = 1e-6  # of a state's unit; the integrator is asked for 1e-11
_MOST_EVALUATIONS = 40_000  # of one run


class Escaped(Exception):
    """The run has left for infinity, at the time that is its argument."""


class Undecided(Exception):
    """The simulation cannot go on at a fair cost."""


class Run:
    """One model from one start. `push` is added to the input."""

    def __init__(self, question, coefficients, start, push=0.0):
        self.question, self.start, self.push = question, start, push
        rows = (np.eye(question.n) if question.E is None else question.E) * question.units
        sizes = abs(rows).max(axis=1, keepdims=True)
        self.coefficients = np.linalg.solve(rows / sizes, coefficients / sizes)
        self.t, self.y, self.evaluations = 0.0, np.zeros(question.n), 0
        # With a higher degree, less growth leaves the same tiny time to the blow-up.
        degree = question.exponents[:, : question.n].sum(axis=1).max()
        away = abs((start - question.x0.reshape(question.n, -1)[:, 0]) / question.units).max()
        self.far = (3 + away) * 10 ** (9 / max(degree - 1, 1))

    def states(self, times):
        """At rising times, from the last that was asked for. A state in each column."""
        advance = self._steps if self.question.dt else self._flow
        return self.start[:, None] + self.question.units[:, None] * np.array(advance(times)).T

    def comes_back(self, end):
        """Whether an escape is only a vast spike. Time is slowed down where the run is fast."""

        def slowed(_, z):
            rate = self._right_side(z[:-1], z[-1])
            return np.r_[rate, 1] / (1 / end + abs(rate).max() / (1 + abs(z[:-1]).max()))

        def stops(_, z):
            return (end - z[-1]) * (1e30 - abs(z[:-1]).max())

        stops.terminal, self.far, self.evaluations = True, np.inf, 0
        z = solve_ivp(slowed, (0, 1e4), np.zeros(len(self.y) + 1), "LSODA", events=stops, rtol=1e-9)
        return abs(z.y[:-1]).max() < 1e29

    def _right_side(self, y, t):
        self.evaluations += 1
        if not abs(y).max() < self.far:
            raise Escaped(t)
        if self.evaluations > _MOST_EVALUATIONS:
            raise Undecided
        question = self.question
        z = np.concatenate([self.start + question.units * y, question.u.at(t) + self.push])
        return self.coefficients @ (z**question.exponents).prod(axis=1)

    def _steps(self, times):
        found, dt = [], self.question.dt
        for t in times:
            while self.t < t - dt / 2:
                self.y = self._right_side(self.y, self.t) - self.start / self.question.units
                self.t += dt
            found.append(self.y)
        return found

    def _flow(self, times):
        found = [self.y] * int((times <= self.t).sum())
        inner = [t for t in self.question.u.breaks if self.t < t < times[-1]]
        for a, b in pairwise(np.unique([self.t, *inner, times[-1]])):
            wanted, last = times[(times > a) & (times <= b)], np.nextafter(b, a)
            with warnings.catch_warnings(action="error", category=ODEintWarning):
                try:
                    y = odeint(
                        lambda y, s, a=a, last=last: self._right_side(y, min(a + s, last)),
                        self.y,
                        np.r_[0, wanted - a, b - a],
                        rtol=1e-11,
                        atol=1e-11,
                        mxstep=_MOST_EVALUATIONS,
                    )
                except ODEintWarning:
                    raise Undecided from None
            found += list(y[1:-1])
            self.t, self.y = b, y[-1]
        return found


def distance(question, x, center):
    """In the user's norm, from each column, less what the simulation may be off."""
    slack = TOLERANCE * question.units[:, None] + 1e-9 * abs(x)
    gaps = np.maximum(abs(x - np.reshape(center, (question.n, -1))) - slack, 0)
    return length(question, gaps)


def length(question, x):
    """Of each column. The norms of the questions are diagonal."""
    return np.sqrt(np.diag(question.options.get("norm", np.eye(question.n))) @ x**2)
