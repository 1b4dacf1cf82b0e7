"""Training data, checked, and the replay of it by candidate models."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.linalg as la

from .._base.arrays import Array, MatrixLike, real_array
from .._base.errors import ModelError
from .._model.system import QBSystem

_FEWEST_STEPS = 1000  # coarse snapshots are replayed with finer steps than their own


@dataclass(frozen=True, eq=False)
class Run:
    """One trajectory: x and its derivative (n, k), and u (m, k), at times t (k,)."""

    t: Array
    x: Array
    rate: Array
    u: Array


def checked_runs(states: Any, derivatives: Any, inputs: Any, t: Any) -> list[Run]:
    several = (isinstance(states, list | tuple) and len(states) and np.ndim(states[0]) == 2) or (
        isinstance(states, np.ndarray) and states.ndim == 3
    )
    if not several:
        states, derivatives, inputs = [states], [derivatives], None if inputs is None else [inputs]
    inputs = [None] * len(states) if inputs is None else inputs
    own_times = several and np.iterable(t) and any(np.iterable(item) for item in t)
    times = t if own_times else [t] * len(states)
    if not len(states) == len(derivatives) == len(inputs) == len(times):
        raise ModelError(
            f"There are {len(states)} trajectories of states, but another number of derivatives, "
            "inputs or times. Pass one of each per trajectory."
        )
    runs = [_run(*parts) for parts in zip(states, derivatives, inputs, times, strict=True)]
    if len({(len(run.x), len(run.u)) for run in runs}) > 1:
        raise ModelError(
            "The trajectories differ in their numbers of states or inputs. Match them."
        )
    if not any(run.x.any() for run in runs):
        raise ModelError("All states are zero, so there is nothing to learn. Pass data that moves.")
    return runs


def _run(states: MatrixLike, derivatives: MatrixLike, inputs: MatrixLike, t: MatrixLike) -> Run:
    x = np.atleast_2d(real_array("states", states))
    rate, k = np.atleast_2d(real_array("derivatives", derivatives)), x.shape[1]
    u = np.zeros((0, k)) if inputs is None else np.atleast_2d(real_array("inputs", inputs))
    if x.ndim != 2 or k < 2 or rate.shape != x.shape or u.shape[1:] != (k,):
        raise ModelError(
            f"states, derivatives and inputs have shapes {x.shape}, {rate.shape} and {u.shape}. "
            "Pass (n, k), (n, k) and (m, k): a column for each of k ≥ 2 snapshots."
        )
    times = real_array("t", t).ravel()
    times = times * np.arange(k) if times.size == 1 else times
    if times.size != k or (np.diff(times) <= 0).any():
        raise ModelError(
            f"t does not fit states of shape {x.shape}, which have a column for each snapshot. "
            f"Pass the time step or {k} increasing times, or transpose the data."
        )
    return Run(times - times[0], x, rate, u)


def replay_errors(systems: list[QBSystem], runs: list[Run]) -> Array:
    """‖X − X_model‖ / ‖X‖ over all runs, for each system (with E = I); ∞ if it blows up.

    Derivatives that are backward differences define a time-stepping scheme, and are replayed
    by it (semi-implicit Euler). Others are replayed by a second-order exponential integrator.
    """
    h = runs[0].t[1]
    euler = all(_is_backward_difference(run, h) for run in runs)
    if not euler:
        h = min(min(np.median(np.diff(run.t)), run.t[-1] / _FEWEST_STEPS) for run in runs)
    X, U, live = _on_common_grid(runs, h)
    A, H, B, N, c = (np.array([getattr(system, name) for system in systems]) for name in "AHBNc")
    n, bilinear = A.shape[1], N.any()

    def forcing(x: Array, u: Array) -> Array:
        result = H @ (x[:, :, None] * x[:, None]).reshape(len(x), n * n, -1) + B @ u + c[..., None]
        return result + np.einsum("ik,sijl,slk->sjk", u, N, x) if bilinear else result

    with np.errstate(all="ignore"):
        if euler:
            decay = np.linalg.inv(np.eye(n) - h * A)
            first, second = h * decay, None
        else:
            blocks = np.tile(np.eye(3 * n, k=n), (len(A), 1, 1))
            blocks[:, :n, :n] = h * A
            decay, first, second = np.split(la.expm(blocks)[:, :n], 3, axis=2)
            first, second = h * first, h * second
        x, squares = np.tile(X[0], (len(A), 1, 1)), np.zeros(len(A))
        for k in range(1, len(X)):
            start = forcing(x, U[k if euler else k - 1])
            x = decay @ x + first @ start
            if second is not None:
                x = x + second @ (forcing(x, U[k]) - start)
            x *= live[k]
            squares += ((x - X[k]) ** 2).sum(axis=(1, 2))
    return np.where(np.isfinite(squares), np.sqrt(squares) / np.linalg.norm(X), np.inf)


def _is_backward_difference(run: Run, h: float) -> bool:
    steps = np.diff(run.x)
    even = np.allclose(np.diff(run.t), h, rtol=1e-6, atol=0)
    return even and bool(la.norm(steps - h * run.rate[:, 1:]) <= 1e-7 * la.norm(steps))


def _on_common_grid(runs: list[Run], h: float) -> tuple[Array, Array, Array]:
    """States (K, n, runs) and inputs (K, m, runs) every h, and which runs still go on."""
    from scipy.interpolate import CubicHermiteSpline, make_interp_spline

    grid = h * np.arange(int(max(run.t[-1] for run in runs) / h + 1e-6) + 1)
    live = np.array([grid <= run.t[-1] + 1e-6 * h for run in runs]).T
    X = [CubicHermiteSpline(run.t, run.x.T, run.rate.T)(grid) for run in runs]
    U = [
        make_interp_spline(run.t, run.u.T, k=1)(grid) if run.u.size else np.zeros((len(grid), 0))
        for run in runs
    ]
    return np.stack(X, axis=2) * live[:, None], np.stack(U, axis=2) * live[:, None], live
