"""Sweep the regularisation of H, and keep the most accurate model that can be certified.

To be bounded from every start, a model gains the damping −ε ‖x‖² x. With ε fixed the fit is still
linear. On the data, A and H make up for the damping. Far from them it wins, whatever they are.
"""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import scipy.linalg as la

from .._base.arrays import Array, MatrixLike, choice, real_array
from .._base.errors import ModelError, NotCertifiable, Option
from .._base.limits import CUBIC_STATES
from .._base.progress import progress, suitable_threads
from .._model.system import QBSystem, changed
from .._results.claim import Region
from .._results.words import down
from ..paper._lyapunov import require_hurwitz
from . import drafts
from .task import Task
from .training import Run, checked_runs, regress, replay_errors

_USELESS = 0.7  # of the training error; a model that stays at zero has 1
_LARGEST_BALL = 10.0  # times the largest state; asking for 3 can cost 25 times the error
_STRENGTHS = np.logspace(-1.5, 1.5, 7)  # of the damping at the largest state, over the mean speed
_LOST = 0.4  # if no model has a smaller error, the data wander, and a whole replay tests only luck
_LEGS = 10  # of each run, which are then replayed one by one

Regression = Callable[[Run], dict[float, QBSystem]]  # a model for each weight


class PathPoint(NamedTuple):
    """One weight's model, its training error, and the input bound proved for it (0 if none).

    `certified` says whether a proved region holds the training states under the asked bound.
    """

    weight: float
    system: QBSystem
    error: float
    input_limit: float
    certified: bool


class DampedPoint(NamedTuple):
    """A model with the term −(Σ damping_j x_j²) x, and an estimate of its inner ball by norms."""

    weight: float
    system: QBSystem
    error: float
    damping: Array
    inner_ball: float


@dataclass(frozen=True, eq=False, repr=False)
class LearnedModel:
    """The chosen system with its region, weight and training error, and its rivals as `path`.

    For guarantee="bounded" these are the models that no other beats in both ball and accuracy,
    each with its `weight`, `system`, `error`, `damping` and an estimate of its `inner_ball`.
    """

    system: QBSystem
    region: Region
    weight: float
    error: float
    path: tuple[Any, ...]

    def __repr__(self) -> str:
        chosen = f"weight {self.weight:.3g} and training error {self.error:.3g}.\n{self.region}"
        if self.system.G is not None:
            return f"The chosen model has a cubic damping, {chosen}"
        tally = f"Of {len(self.path)} weights, {sum(point.certified for point in self.path)} gave"
        return f"{tally} a certified model. The most accurate has {chosen}"


def learn(
    states: MatrixLike,
    derivatives: MatrixLike,
    inputs: MatrixLike = None,
    *,
    t: MatrixLike,
    input_bound: float | None = None,
    weights: MatrixLike = None,
    constant: bool = False,
    bilinear: bool = False,
    norm: MatrixLike = None,
    guarantee: str = "region",
) -> LearnedModel:
    """Learn x' = A x + H (x⊗x) + B u with a proved region that contains the training states.

    For each weight λ, with the states scaled to a peak norm of 1, minimise the mean of
    |A x + H (x⊗x) + B u − x'|² plus λ² ‖H‖_F² for the symmetric H. Keep the
    models with a region around a stable equilibrium that holds all training states and admits
    every input with ‖u‖₂ ≤ `input_bound` (by default the largest in the data). Return the one
    that reproduces the training trajectories best.

    With guarantee="bounded" the data may also cycle or wander. The model gains c and a damping
    −ε ‖x‖² x, and its region has rho = ∞: from every start, under those inputs, it approaches the
    inner ball. The most accurate model is returned whose ball is within 10 times the largest
    training state, or else the one with the smallest ball. Bounded does not mean accurate.

    states and derivatives are (n, k) and inputs (m, k), or lists of those for several
    trajectories. t is the time step, the times (k,), or a list of times per trajectory.
    `weights` defaults to 1e-8 … 10 in half decades. `constant` adds c, and `bilinear` adds N.
    `norm` (n, n) measures the region's balls, as in `certify`.

    >>> import qbstab as qb
    >>> system = qb.QBSystem(A=-1, H=1)  # x' = −x + x²
    >>> run = qb.simulate(system, x0=0.5, t=[0, 0.5, 1, 1.5, 2])
    >>> model = qb.learn(run.x, system.rhs(run.x), t=run.t, weights=[1e-6, 1])
    >>> model.system.H.round(3).tolist(), model.region.proved
    ([[1.0]], True)
    >>> qb.learn(run.x, system.rhs(run.x), t=run.t, guarantee="bounded").region.rho
    inf
    """
    damped = choice("guarantee", guarantee, ("region", "bounded")) == "bounded"
    runs = checked_runs(states, derivatives, inputs, t)
    weights = np.logspace(-8, 1, 19) if weights is None else real_array("weights", weights).ravel()
    if not weights.size or (weights < 0).any():
        raise ModelError("weights is empty or has a negative entry.", "Pass numbers from 0 up.")
    data = Run(*map(np.hstack, zip(*runs, strict=True)))
    n, m = len(data.x), len(data.u)
    bound = la.norm(data.u, axis=0).max() if input_bound is None else input_bound
    blank = QBSystem(np.eye(n), None, B=np.zeros((n, m)))
    task = Task.checked(blank, norm=norm, input_bound=bound, method="spectral")
    fit = partial(regress, weights=weights, constant=constant or damped, bilinear=bilinear)
    with suitable_threads(n):
        model = (_bounded if damped else _with_region)(runs, data, fit, task)
    if model.error > _USELESS:
        warnings.warn(
            f"The model misses its own training data by {model.error:.0%}. If they are several "
            "trajectories side by side, pass them as a list. Unless they are chaotic, try more "
            "states.",
            stacklevel=2,
        )
    return model


def _bounded(runs: list[Run], data: Run, fit: Regression, task: Task) -> LearnedModel:
    X = data.x
    if len(X) > CUBIC_STATES:
        cause = f"The data have {len(X)} states, and a cubic model can have {CUBIC_STATES}."
        raise NotCertifiable(cause, "Keep fewer modes.")
    points = sorted(_damped_fits(data, fit, task), key=lambda point: point.inner_ball)
    replay = partial(replay_errors, [p.system for p in points], runs, [p.damping for p in points])
    scores = replay(legs=_LEGS) if (errors := replay()).min() > _LOST else errors
    records = scores < np.minimum.accumulate(np.r_[np.inf, scores[:-1]])
    if not (path := [_with_damping(points[k], errors[k]) for k in np.flatnonzero(records)]):
        raise NotCertifiable("No model could replay the data.", "Check {}.", "derivatives")
    most = _LARGEST_BALL * np.sum(X * (task.norm @ X), axis=0).max() ** 0.5
    # If even the smallest ball is too large, as under a huge input bound, it is the best offer.
    for best in [point for point in reversed(path) if point.inner_ball <= most] or path[:1]:
        own = replace(task, system=best.system, method="auto")
        P = np.diag(best.damping / best.damping.min())
        region = own.answered(drafts.region_of(own, np.zeros(len(X)), P, uniform=True))
        if region.inner_ball_radius <= most:
            break
    return LearnedModel(best.system, region, best.weight, best.error, tuple(path))


def _damped_fits(data: Run, fit: Regression, task: Task) -> Iterator[DampedPoint]:
    """With ‖x‖ in the user's units, and in each state's own peak. No system has its G yet."""
    peaks = np.abs(data.x).max(axis=1)
    for sizes in (np.diag(task.norm) ** -0.5, np.where(peaks > 0, peaks, peaks.max())):
        units = 2 ** np.round(np.log2(sizes / sizes.max()))  # powers of two, so E stays I
        Z, Z_rate = data.x / units[:, None], data.rate / units[:, None]
        squares = np.sum(Z**2, axis=0)
        longest_axis = la.norm(la.cholesky(task.norm) * units, 2)
        speed = la.norm(Z_rate, axis=0).mean() or 1.0
        for epsilon in _STRENGTHS * speed / squares.max() ** 1.5:
            undamped = data._replace(x=Z, rate=Z_rate + epsilon * squares * Z)
            for weight, scaled in fit(undamped).items():
                ball = float(longest_axis * _inner_radius(scaled, epsilon, task.input_bound))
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


def _with_damping(point: DampedPoint, error: float) -> DampedPoint:
    G = -np.einsum("ij,kl->ijkl", np.eye(point.system.n), np.diag(point.damping))
    return point._replace(system=changed(point.system, G=G), error=float(error))


def _with_region(runs: list[Run], data: Run, fit: Regression, task: Task) -> LearnedModel:
    systems, path, regions = fit(data), [], []
    errors = replay_errors(list(systems.values()), runs).tolist()
    with progress("Certifying along the path", len(systems)) as bar:
        for (weight, system), error in zip(systems.items(), errors, strict=True):
            limit, region = _certify(replace(task, system=system), data.x)
            bar.update()
            path.append(PathPoint(weight, system, error, limit, bool(region)))
            regions += [(path[-1], region)] if region else []
    if not regions:
        raise NotCertifiable(
            f"None of the {len(path)} weights gives a model with a proved region that holds the "
            f"training states for inputs up to {task.input_bound:.3g}; the largest bound proved is "
            f"{down(max(point.input_limit for point in path))}.",
            "Try larger {}, a smaller {} or fewer states. For data that do not settle, pass {}, "
            "which traps every run.",
            *("weights", "input_bound", Option("guarantee", "bounded")),
        )
    best, region = min(regions, key=lambda pair: pair[0].error)
    return LearnedModel(best.system, region, best.weight, best.error, tuple(path))


def _certify(task: Task, X: Array) -> tuple[float, Region | None]:
    """The input bound proved for the model, and a region that holds the states X, if any."""
    system, limit = task.system, 0.0
    with suppress(NotCertifiable):
        require_hurwitz(system.shifted(center := system.equilibrium()))
        if system.m:
            limit, widest = drafts.largest_input(task, center=center)
            region = drafts.region_of(task, center, widest.P)
        if not (system.m and np.all(region.contains(X))):
            region = drafts.best_region(task, center, cover=X)
        if np.all(region.contains(X)):
            return limit, task.answered(region)
    return limit, None
