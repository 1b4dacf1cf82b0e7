"""What is timed for boxes of starts: ARCH-COMP's problems, by our proof and by one SciPy run."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

import qbstab as qb

from .jobs import Figures, Work


def laub_loomis(t: float, x: Any) -> list[Any]:
    x1, x2, x3, x4, x5, x6, x7 = x
    return [
        1.4 * x3 - 0.9 * x1,
        2.5 * x5 - 1.5 * x2,
        0.6 * x7 - 0.8 * x2 * x3,
        2 - 1.3 * x3 * x4,
        0.7 * x1 - x4 * x5,
        0.3 * x1 - 3.1 * x6,
        1.8 * x6 - 1.5 * x2 * x7,
    ]


def van_der_pol(t: float, x: Any) -> list[Any]:
    return [x[1], (1 - x[0] ** 2) * x[1] - x[0]]


def _laub_loomis_system() -> qb.QBSystem:
    A, H, c = np.diag([-0.9, -1.5, 0, 0, 0, -3.1, 0]), np.zeros((7, 7, 7)), np.zeros(7)
    A[0, 2], A[1, 4], A[2, 6], A[4, 0], A[5, 0], A[6, 5], c[3] = 1.4, 2.5, 0.6, 0.7, 0.3, 1.8, 2
    H[2, 1, 2], H[3, 2, 3], H[4, 3, 4], H[6, 1, 6] = -0.8, -1.3, -1, -1.5
    return qb.QBSystem(A, H.reshape(7, 49), c=c)


def _van_der_pol_system() -> qb.QBSystem:
    return qb.from_monomials([[1, 0], [0, 1], [2, 1]], [[0, 1, 0], [-1, 1, -1]])


class Problem(NamedTuple):
    """One state must stay below `limit`. `rate` is the model as one would write it for SciPy."""

    system: Callable[[], qb.QBSystem]
    rate: Callable[[float, Any], list[Any]]
    x0: list[float]
    spread: list[float] | float
    t_end: float
    state: int
    limit: float

    def assessed(self, system: qb.QBSystem) -> qb.Report:
        asked: dict[str, Any] = {"spread": self.spread, "outputs": np.eye(system.n)[[self.state]]}
        asked |= {"limits": (-np.inf, self.limit), "forever": False}
        return qb.assess(system, self.x0, self.t_end, **asked)


_START = [1.2, 1.05, 1.5, 2.4, 1, 0.1, 0.45]
PROBLEMS = {
    f"Laub-Loomis, ±{spread}": Problem(_laub_loomis_system, laub_loomis, _START, spread, 20, 3, top)
    for spread, top in ((0.01, 4.5), (0.05, 4.5), (0.1, 5))
} | {"Van der Pol": Problem(_van_der_pol_system, van_der_pol, [1.4, 2.4], [0.15, 0.05], 7, 1, 2.75)}


def limit(system: qb.QBSystem, P: None, name: str) -> Work:
    """The whole public call."""

    def work() -> Figures:
        report = PROBLEMS[name].assessed(system)
        bound = None if report.bounds is None else float(report.bounds[0, 1])
        return {"proved": bool(report.within_limits), "bound": bound, "cells": len(report.parts)}

    return work


def sampled(system: qb.QBSystem, P: None, name: str) -> Work:
    """RK45 at 1e-8, from the middle of the box."""
    from scipy.integrate import solve_ivp

    problem = PROBLEMS[name]

    def work() -> Figures:
        run = solve_ivp(problem.rate, (0, problem.t_end), problem.x0, rtol=1e-8, atol=1e-8)
        return {"peak": float(run.y[problem.state].max())}

    return work
