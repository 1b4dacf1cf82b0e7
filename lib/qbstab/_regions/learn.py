"""Sweep the regularisation of H, and keep the most accurate model that can be certified."""

import warnings
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy.linalg as la

from .._base.arrays import Array, MatrixLike, real_array
from .._base.errors import ModelError, NotCertifiable
from .._base.progress import Clock, progress, suitable_threads
from .._model.system import QBSystem
from .._model.terms import expand_compressed
from .._results.region import Region
from .bounds.normal_form import NormalForm
from .bounds.stability import require_hurwitz
from .proving import Prover
from .search.descent import searchable
from .search.largest import largest_region
from .search.starts import classical_choices
from .search.trapping import TrapSearch
from .task import Task
from .training import Run, checked_runs, replay_errors

_USELESS = 0.7  # of the training error; a model that stays at zero has 1


class PathPoint(NamedTuple):
    """One weight's model, its training error, and the input bound proved for it (0 if none).

    `certified` says whether a proved region holds the training states under the asked bound.
    """

    weight: float
    system: QBSystem
    error: float
    input_limit: float
    certified: bool


@dataclass(frozen=True, eq=False, repr=False)
class LearnedModel:
    """The chosen system with its region, weight and training error, and all the weights tried."""

    system: QBSystem
    region: Region
    weight: float
    error: float
    path: tuple[PathPoint, ...]

    def __repr__(self) -> str:
        count = sum(point.certified for point in self.path)
        return (
            f"Of {len(self.path)} weights, {count} gave a certified model. The most accurate has "
            f"weight {self.weight:.3g} and training error {self.error:.3g}.\n{self.region}"
        )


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
) -> LearnedModel:
    """Learn x' = A x + H (x⊗x) + B u with a proved region that contains the training states.

    For each weight λ, with the states scaled to a peak norm of 1, minimise the mean of
    |A x + H (x⊗x) + B u − x'|² plus λ² ‖H‖_F² for the symmetric H. Keep the
    models with a region around a stable equilibrium that holds all training states and admits
    every input with ‖u‖₂ ≤ `input_bound` (by default the largest in the data). Return the one
    that reproduces the training trajectories best.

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
    """
    runs = checked_runs(states, derivatives, inputs, t)
    weights = np.logspace(-8, 1, 19) if weights is None else real_array("weights", weights).ravel()
    if not weights.size or (weights < 0).any():
        raise ModelError("weights is empty or has a negative entry. Pass numbers from 0 up.")
    X, U = np.hstack([run.x for run in runs]), np.hstack([run.u for run in runs])
    bound = la.norm(U, axis=0).max() if input_bound is None else input_bound
    systems = _regress(runs, weights, constant, bilinear)
    tasks = [
        Task.checked(system, norm=norm, input_bound=bound, method="spectral") for system in systems
    ]

    path, regions = [], []
    with suitable_threads(len(X)), progress("Certifying along the path") as bar:
        for weight, task, error in zip(weights, tasks, replay_errors(systems, runs), strict=True):
            limit, region = _certify(task, X, Clock(bar, np.inf))
            path.append(PathPoint(float(weight), task.system, float(error), limit, bool(region)))
            regions.append(region)
    certified = [pair for pair in zip(path, regions, strict=True) if pair[1]]
    if not certified:
        raise NotCertifiable(
            f"None of the {len(path)} weights gives a model with a proved region that holds the "
            f"training states for inputs up to {bound:.3g}; the largest bound proved is "
            f"{max(point.input_limit for point in path):.3g}. Try larger `weights`, a smaller "
            "`input_bound` or fewer states. Data from an unstable equilibrium needs `trap`."
        )
    best, region = min(certified, key=lambda pair: pair[0].error)
    assert region
    if best.error > _USELESS:
        warnings.warn(
            f"The model misses its own training data by {best.error:.0%}. If they are several "
            "trajectories side by side, pass them as a list; otherwise try more states.",
            stacklevel=2,
        )
    return LearnedModel(best.system, region, best.weight, best.error, tuple(path))


def _regress(runs: list[Run], weights: Array, constant: bool, bilinear: bool) -> list[QBSystem]:
    X, rate, U = (np.hstack([getattr(run, name) for run in runs]) for name in ("x", "rate", "u"))
    (n, k), m, scale = X.shape, len(U), la.norm(X, axis=0).max()
    X, (i, j) = X / scale, np.triu_indices(n)
    products = (U[:, None] * X).reshape(-1, k)[: m * n * bilinear]
    blocks = [X[i] * X[j], X, U, products, np.ones((int(constant), k))]
    D = np.vstack(blocks).T
    if k < D.shape[1] - len(i):
        raise ModelError(
            f"{k} snapshots cannot determine a model with {n} states. Pass more, each as a column."
        )
    # One QR factorisation serves all weights.
    R = np.asarray(np.linalg.qr(np.hstack([D, rate.T / scale]) / np.sqrt(k), mode="r"))
    # A product x_i x_j is two entries of the symmetric H, each with half its coefficient.
    ridge = np.eye(len(i), R.shape[1]) * np.where(i == j, 1, 0.5**0.5)[:, None]
    systems = []
    for weight in weights:
        stacked = np.vstack([R, weight * ridge])
        left, right = np.hsplit(stacked, [D.shape[1]])
        lengths = la.norm(left, axis=0)
        lengths[lengths == 0] = 1
        operators = la.lstsq(left / lengths, right, cond=1e-13)[0].T / lengths
        H, A, B, N, c = np.hsplit(operators, np.cumsum([len(block) for block in blocks[:-1]]))
        N = N.reshape(n, m, n).transpose(1, 0, 2) if bilinear else np.zeros((m, n, n))
        H = expand_compressed(H / scale, "upper")
        systems.append(QBSystem(A, H, B=scale * B, N=N, c=scale * c if constant else None))
    return systems


def _certify(task: Task, X: Array, clock: Clock) -> tuple[float, Region | None]:
    """The input bound proved for the model, and a region that holds the states X, if any."""
    system, limit, inputs = task.system, 0.0, bool(task.system.m)
    with suppress(NotCertifiable):
        require_hurwitz(local := system.shifted(center := system.equilibrium()))
        forms = searchable(task.form, [(center, P) for P in classical_choices(local, task.norm)])
        for prover in (Prover(task, form) for form in _forms(task, forms, X, clock)):
            limit = max(limit, prover.input_limit()) if inputs else limit
            if np.all((region := prover.region()).contains(X)):
                return limit, region
    return limit, None


def _forms(task: Task, starts: list[NormalForm], X: Array, clock: Clock) -> Iterator[NormalForm]:
    """The P for the largest input, and then the P that covers the states best."""
    if starts and task.system.m:
        search = TrapSearch(starts, task.goal(), True, False, clock)
        yield (widest := search.widened(inputs=True).form)
        yield from TrapSearch([widest], task.goal(X), True, False, clock).covering(task.input_bound)
    elif starts:
        yield largest_region(starts, task.goal(X), clock)
