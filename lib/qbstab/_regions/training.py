"""Training data, checked: the regression on it, and its replay by the fitted models."""

from math import ceil
from typing import Any, NamedTuple

import numpy as np
import scipy.linalg as la

from .._base.arrays import Array, MatrixLike, real_array
from .._base.errors import ModelError
from .._base.progress import progress
from .._model.system import QBSystem
from .._model.terms import expand_compressed

_FEWEST_STEPS = 1000  # coarse snapshots are replayed with finer steps than their own


class Run(NamedTuple):
    """x and its derivative (n, k), and u (m, k), at times t (k,). Or several, side by side."""

    t: Array
    x: Array
    rate: Array
    u: Array


def checked_runs(states: Any, derivatives: Any, inputs: Any, t: Any) -> list[Run]:
    is_list = isinstance(states, list | tuple) and len(states) > 0
    several = np.ndim(states[0]) == 2 if is_list else np.ndim(states) == 3
    if not several:
        states, derivatives, inputs = [states], [derivatives], None if inputs is None else [inputs]
    inputs = [None] * len(states) if inputs is None else inputs
    own_times = several and np.iterable(t) and any(np.iterable(item) for item in t)
    times = t if own_times else [t] * len(states)
    if not len(states) == len(derivatives) == len(inputs) == len(times):
        cause = "The lists of states, derivatives, inputs and times are not equally long."
        raise ModelError(cause, "Pass one of each per trajectory.")
    runs = [_run(*parts) for parts in zip(states, derivatives, inputs, times, strict=True)]
    if len({(len(run.x), len(run.u)) for run in runs}) > 1:
        raise ModelError("The trajectories differ in their states or inputs.", "Match their sizes.")
    if not any(run.x.any() for run in runs):
        raise ModelError("All states are zero: there is nothing to learn.", "Pass data that move.")
    return runs


def _run(states: MatrixLike, derivatives: MatrixLike, inputs: MatrixLike, t: MatrixLike) -> Run:
    x = np.atleast_2d(real_array("states", states))
    rate, k = np.atleast_2d(real_array("derivatives", derivatives)), x.shape[1]
    u = np.zeros((0, k)) if inputs is None else np.atleast_2d(real_array("inputs", inputs))
    if x.ndim != 2 or k < 2 or rate.shape != x.shape or u.shape[1:] != (k,):
        raise ModelError(
            f"states, derivatives and inputs have shapes {x.shape}, {rate.shape} and {u.shape}.",
            "Pass (n, k), (n, k) and (m, k): a column for each of k ≥ 2 snapshots.",
        )
    times = real_array("t", t).ravel()
    times = times * np.arange(k) if times.size == 1 else times
    if times.size != k or (np.diff(times) <= 0).any():
        raise ModelError(
            f"t does not fit states of shape {x.shape}, which have a column for each snapshot.",
            f"Pass the time step or {k} increasing times, or transpose the data.",
        )
    return Run(times - times[0], x, rate, u)


def regress(data: Run, weights: Array, constant: bool, bilinear: bool) -> dict[float, QBSystem]:
    """For each weight on H, the quadratic model that fits the rates best."""
    _, X, rate, U = data
    (n, k), m = X.shape, len(U)
    scale = la.norm(X, axis=0).max()
    X = X / scale
    i, j = np.triu_indices(n)
    products = (U[:, None] * X).reshape(-1, k)[: m * n * bilinear]
    blocks = [X[i] * X[j], X, U, products, np.ones((int(constant), k))]
    D = np.vstack(blocks).T
    if k < D.shape[1] - len(i):
        cause = f"{k} snapshots cannot determine a model with {n} states."
        raise ModelError(cause, "Pass more, each as a column.")
    # One QR factorisation serves all weights.
    R = np.asarray(np.linalg.qr(np.hstack([D, rate.T / scale]) / np.sqrt(k), mode="r"))
    # A product x_i x_j is two entries of the symmetric H, each with half its coefficient.
    ridge = np.eye(len(i), R.shape[1]) * np.where(i == j, 1, 0.5**0.5)[:, None]
    systems = {}
    for weight in weights.tolist():
        left, right = np.hsplit(np.vstack([R, weight * ridge]), [D.shape[1]])
        lengths = la.norm(left, axis=0)
        lengths[lengths == 0] = 1
        operators = la.lstsq(left / lengths, right, cond=1e-13)[0].T / lengths
        H, A, B, N, c = np.hsplit(operators, np.cumsum([len(block) for block in blocks[:-1]]))
        N = N.reshape(n, m, n).transpose(1, 0, 2) if bilinear else np.zeros((m, n, n))
        H = expand_compressed(H / scale, "upper")
        systems[weight] = QBSystem(A, H, B=scale * B, N=N, c=scale * c if constant else None)
    return systems


def replay_errors(
    systems: list[QBSystem], runs: list[Run], dampings: MatrixLike = None, legs: int = 1
) -> Array:
    """‖X − X_model‖ / ‖X‖ over all runs, for each system (with E = I); ∞ if it blows up.

    `dampings` has a row d for each system, which gains the term −(Σ d_j x_j²) x. The runs are
    cut into `legs`, each of which starts on the data.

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
    leg = ceil(len(X) / legs)
    weights = None if dampings is None else np.asarray(dampings)[:, None]

    def forcing(x: Array, u: Array) -> Array:
        result = H @ (x[:, :, None] * x[:, None]).reshape(len(x), n * n, -1) + B @ u + c[..., None]
        if weights is not None:
            result -= (weights @ x**2) * x
        return result + np.einsum("ik,sijl,slk->sjk", u, N, x) if bilinear else result

    with np.errstate(all="ignore"), progress("Replaying the data", len(X) - 1) as bar:
        if euler:
            decay = first = np.linalg.inv(np.eye(n) - h * A)
        else:
            blocks = np.tile(np.eye(3 * n, k=n), (len(A), 1, 1))
            blocks[:, :n, :n] = h * A
            decay, first, second = np.split(la.expm(blocks)[:, :n], 3, axis=2)
        squares = np.zeros(len(A))
        for k in range(1, len(X)):
            if (k - 1) % leg == 0:
                x = np.tile(X[k - 1], (len(A), 1, 1))
            start = forcing(x, U[k if euler else k - 1])
            x = decay @ x + h * first @ start
            if not euler:
                x += h * second @ (forcing(x, U[k]) - start)
            bar.update()
            x *= live[k]
            squares += ((x - X[k]) ** 2).sum(axis=(1, 2))
    return np.where(np.isfinite(squares), np.sqrt(squares) / np.linalg.norm(X), np.inf)


def _is_backward_difference(run: Run, h: float) -> bool:
    steps = np.diff(run.x)
    even = np.allclose(np.diff(run.t), h, rtol=1e-6, atol=0)
    return even and bool(la.norm(steps - h * run.rate[:, 1:]) <= 1e-7 * la.norm(steps))


def _on_common_grid(runs: list[Run], h: float) -> tuple[Array, Array, Array]:
    """States (K, n, runs) and inputs (K, m, runs) every h, and which runs still go on."""
    from scipy.interpolate import CubicHermiteSpline

    grid = h * np.arange(int(max(run.t[-1] for run in runs) / h + 1e-6) + 1)
    live = np.array([grid <= run.t[-1] + 1e-6 * h for run in runs]).T
    X = [CubicHermiteSpline(run.t, run.x.T, run.rate.T)(grid) for run in runs]
    U = [[np.interp(grid, run.t, row) for row in run.u] for run in runs]
    return np.stack(X, axis=2) * live[:, None], np.reshape(U, (len(runs), -1, len(grid))).T, live
