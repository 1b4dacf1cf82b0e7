"""Models that cannot blow up: a quadratic fit under the cubic damping −ε ‖x‖² x.

With ε fixed the fit is still one least-squares problem. On the data, A and H make up for the
damping. Far from them it wins, whatever they are.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
import scipy.linalg as la

from .._base.arrays import Array
from .._base.errors import NotCertifiable
from .._model.system import QBSystem
from .training import Run, replay_errors, side_by_side

Regression = Callable[[Array, Array], dict[float, QBSystem]]  # states, rates → a model by weight

LARGEST_BALL = 10.0  # times the largest state; asking for 3 can cost 25 times the error
_STRENGTHS = np.logspace(-1.5, 1.5, 7)  # of the damping at the largest state, over the mean speed
_LOST = 0.4  # if no model has a smaller error, the data wander, and a whole replay tests only luck
_LEGS = 10  # of each run, which are then replayed one by one


class DampedPoint(NamedTuple):
    """A model with the term −(Σ damping_j x_j²) x, and an estimate of its inner ball by norms."""

    weight: float
    system: QBSystem
    error: float
    damping: Array
    inner_ball: float


def damped_path(runs: list[Run], fit: Regression, norm: Array, bound: float) -> list[DampedPoint]:
    """The models that no other beats in both ball and accuracy, from the smallest ball up."""
    X, rate, _ = side_by_side(runs)
    points = sorted(_fits(X, rate, fit, norm, bound), key=lambda point: point.inner_ball)
    systems, dampings = [p.system for p in points], np.array([p.damping for p in points])
    scores = errors = replay_errors(systems, runs, dampings)
    if errors.min() > _LOST:
        scores = replay_errors(systems, runs, dampings, _LEGS)
    if not (records := scores < np.minimum.accumulate(np.r_[np.inf, scores[:-1]])).any():
        raise NotCertifiable("No model could replay the data.", "Check {}.", "derivatives")
    return [_completed(points[k], errors[k]) for k in np.flatnonzero(records)]


def _fits(
    X: Array, rate: Array, fit: Regression, norm: Array, bound: float
) -> Iterator[DampedPoint]:
    """With ‖x‖ in the user's units, and in each state's own peak. No system has its G yet."""
    peaks = np.abs(X).max(axis=1)
    for sizes in (np.diag(norm) ** -0.5, np.where(peaks > 0, peaks, peaks.max())):
        units = 2 ** np.round(np.log2(sizes / sizes.max()))  # powers of two, so E stays I
        Z, Z_rate = X / units[:, None], rate / units[:, None]
        squares = np.sum(Z**2, axis=0)
        longest_axis = la.norm(la.cholesky(norm) * units, 2)
        speed = la.norm(Z_rate, axis=0).mean() or 1.0
        for epsilon in _STRENGTHS * speed / squares.max() ** 1.5:
            for weight, scaled in fit(Z, Z_rate + epsilon * squares * Z).items():
                ball = float(longest_axis * _inner_radius(scaled, epsilon, bound))
                system = scaled.projected(np.diag(1 / units), np.diag(units))
                yield DampedPoint(weight, system, np.inf, epsilon / units**2, ball)


def _inner_radius(system: QBSystem, epsilon: float, bound: float) -> float:
    """The last root of  forcing + growth · r + transfer · r² − ε r³,  which bounds ‖x‖'."""
    H = np.asarray(system.symmetrized().H).reshape((system.n,) * 3)
    transfer = la.norm((H + H.transpose(1, 0, 2) + H.transpose(2, 1, 0)).reshape(len(H), -1), 2) / 3
    growth = la.eigvalsh(system.A + system.A.T)[-1] / 2 + bound * np.linalg.norm(system.N)
    forcing = la.norm(system.c) + bound * np.linalg.norm(system.B)
    roots = np.roots([-epsilon, transfer, growth, forcing])
    return float(roots[roots.imag == 0].real.max())


def _completed(point: DampedPoint, error: float) -> DampedPoint:
    fitted = point.system
    G = -np.einsum("ij,kl->ijkl", np.eye(fitted.n), np.diag(point.damping))
    system = QBSystem(fitted.A, fitted.H, B=fitted.B, N=fitted.N, c=fitted.c, G=G)
    return point._replace(system=system, error=float(error))
