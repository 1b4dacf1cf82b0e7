"""The paper's third test case: Burgers flow, with models learned by operator inference.

On 0 ≤ ξ ≤ 1 and 0 ≤ t ≤ 1, z_t = ε z_ξξ − z z_ξ from rest, with z(0) = g u and z(1) = −g u.
There are two readings of the set-up:

    reading     g    time derivative          least squares
    "script"    dt   first-order backward     drops the columns that look dependent
    "literal"   1    fourth-order backward    keeps every column

The first follows the MATLAB script that the paper cites, and the second the paper's text.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
import scipy.linalg as la

from .._base.arrays import EPS, Array, choice, number
from .._base.errors import ModelError
from .._model.field import forcing
from .._model.simulation import Trajectory
from .._model.system import QBSystem, require_system
from .._model.terms import expand_compressed
from ._parts import ReadOnly, Term, count, pod, sparse_quadratic

__all__ = ["ROM", "Case", "TrainingData", "build"]

# dt x'_k ≈ Σ weight_j x_{k−j}
_BACKWARD_WEIGHTS = {"script": (1, -1), "literal": (25 / 12, -4, 3, -4 / 3, 1 / 4)}


class TrainingData(NamedTuple):
    """Lists with one entry for each trajectory, whose k columns belong to the same k times."""

    states: list[Array]  # (n, k)
    derivatives: list[Array]  # (n, k)
    inputs: list[Array]  # (1, k)


@dataclass(frozen=True, eq=False, repr=False)
class ROM(ReadOnly):
    """A learned model x' = A x + H (x⊗x) + B u with n states."""

    system: QBSystem
    basis: Array  # V (N, n), orthonormal: the full state is about V x
    rank: int  # how many of the regression's n + n(n+1)/2 + 1 columns were kept


@dataclass(frozen=True, eq=False, repr=False)
class Case(ReadOnly):
    """The model with N nodes, both ends included, and its data from K time steps."""

    reading: str
    grid: Array  # ξ (N,)
    dt: float
    system: QBSystem  # H is sparse; the end values follow z' = (±g u − z) / dt
    solution: Trajectory  # x (N, K + 1) for u = 1: the test trajectory
    singular_values: Array  # (N,), of the training snapshots
    _modes: Array  # (N, N)
    _states: Array  # (trajectories, N, K + 1), in the coordinates of the modes
    _inputs: Array  # (trajectories, K): column k − 1 holds the u_k that produces x_k

    def basis(self, n: int) -> Array:
        """The first n POD modes V, of shape (N, n)."""
        return self._modes[:, : count("n", n, 1, self._modes.shape[1])]

    def training_data(self, n: int) -> TrainingData:
        """The reduced states Vᵀx_k, their backward differences and the inputs u_k.

        k runs from 1 to K for the "script" reading, and from 4 for the "literal" one.
        """
        x = self._states[:, : count("n", n, 1, self._modes.shape[1])]
        weights = _BACKWARD_WEIGHTS[self.reading]
        first, end = len(weights) - 1, x.shape[2]
        rates = sum(a / self.dt * x[:, :, first - j : end - j] for j, a in enumerate(weights))
        parts = x[:, :, first:], rates, self._inputs[:, None, first - 1 :]
        return TrainingData(*(list(np.array(part)) for part in parts))

    def rom(self, n: int) -> ROM:
        """The A (n, n), H (n, n²) and B (n, 1) that minimise Σ |A x + H (x⊗x) + B u − x'|²."""
        x, rates, u = (np.hstack(part) for part in self.training_data(n))
        i, j = np.triu_indices(n)
        if x.shape[1] < n + len(i) + 1:
            raise ModelError(
                f"{x.shape[1]} samples cannot determine {n + len(i) + 1} coefficients for each "
                "state.",
                "Pass a smaller n, or build the case with more steps or trajectories.",
            )
        truncate = self.reading == "script"
        operators, rank = _least_squares(np.vstack([x, x[i] * x[j], u]).T, rates.T, truncate)
        A, H, B = np.split(operators.T, [n, -1], axis=1)
        system = QBSystem(A, expand_compressed(H, "upper"), B=B).symmetrized()
        return ROM(system, self.basis(n), rank)

    def error(self, system: QBSystem) -> float:
        """‖X − V X_n‖ / ‖X‖ in the Frobenius norm, or ∞ if the system blows up.

        X (N, K + 1) is the solution for u = 1. X_n (n, K + 1) is that of any `system` with one
        input whose n states weigh the first n modes, from rest and by semi-implicit Euler:
        (E − dt A) (x_k − x) = dt E x', with x' taken at x = x_{k−1}.
        """
        require_system(system)
        if system.m != 1:
            raise ModelError(f"The system has {system.m} inputs.", "Pass one with a single input.")
        X, V = self.solution.x, self.basis(system.n)
        implicit, ones = system.E - self.dt * system.A, np.ones((1, X.shape[1] - 1))
        if np.linalg.slogdet(implicit).sign == 0:
            return np.inf
        (reduced,) = _euler(implicit, partial(forcing, system), self.dt, ones)
        with np.errstate(all="ignore"):
            error = np.linalg.norm(X - V @ reduced) / np.linalg.norm(X)
        return float(error) if np.isfinite(error) else np.inf


def build(
    *,
    reading: str = "script",
    nodes: int = 129,
    viscosity: float = 0.1,
    steps: int = 10_000,
    trajectories: int = 10,
    seed: int = 5489,
) -> Case:
    """Simulate with N = `nodes` central differences and K = `steps`, and compute the POD modes.

    Each training trajectory has its own inputs u_1 … u_K, uniform on [0, 1). The default seed
    gives the numbers of MATLAB's `rng default`.
    """
    choice("reading", reading, tuple(_BACKWARD_WEIGHTS))
    nodes, steps = count("nodes", nodes, 3), count("steps", steps, 4)
    viscosity, dt = number("viscosity", viscosity, positive=True), 1 / steps
    system = _finite_differences(nodes, viscosity, dt, dt if reading == "script" else 1.0)

    random = np.random.RandomState(count("seed", seed, 0, 2**32 - 1))
    inputs = random.random_sample((count("trajectories", trajectories, 1), steps))
    implicit, runs = np.eye(nodes) - dt * system.A, np.vstack([inputs, np.ones(steps)])
    implicit[[0, -1], [0, -1]] = 1  # so that the end values reach ±g u in one step
    states = _euler(implicit, lambda x, u: forcing(system, x, np.zeros(1)) + system.B * u, dt, runs)
    if not np.isfinite(states[:, :, -1]).all():
        raise ModelError("The full model blows up.", "Raise {} or {}.", "steps", "viscosity")
    modes, sigma = pod(np.hstack(list(states[:-1, :, 1:])))
    return Case(
        reading=reading,
        grid=np.linspace(0, 1, nodes),
        dt=dt,
        system=system,
        solution=Trajectory(np.linspace(0, 1, steps + 1), states[-1].copy(), blew_up=False),
        singular_values=sigma,
        _modes=modes,
        _states=modes.T @ states[:-1],
        _inputs=inputs,
    )


def _finite_differences(nodes: int, viscosity: float, dt: float, gain: float) -> QBSystem:
    dx, i, ends = 1 / (nodes - 1), np.arange(1, nodes - 1), [0, -1]
    A, B = np.zeros((nodes, nodes)), np.zeros(nodes)
    A[i] = viscosity / dx**2 * np.diff(np.eye(nodes), 2, axis=0)
    A[ends, ends], B[ends] = -1 / dt, [gain / dt, -gain / dt]
    terms: list[Term] = [(i, i, i + 1, -0.5 / dx), (i, i, i - 1, 0.5 / dx)]
    return QBSystem(A, sparse_quadratic(nodes, terms), B=B)


def _euler(implicit: Array, rate: Callable[[Array, Array], Array], dt: float, U: Array) -> Array:
    """States (runs, n, K + 1) from rest, for inputs U (runs, K). Not finite after a blow-up.

    Each step solves implicit (x_k − x) = dt rate(x, u_k), where x = x_{k−1}.
    """
    advance, x = dt * np.linalg.inv(implicit), np.zeros((U.shape[1] + 1, len(implicit), len(U)))
    with np.errstate(all="ignore"):
        for k, u in enumerate(U.T):
            x[k + 1] = x[k] + advance @ rate(x[k], u)
    return x.T


def _least_squares(D: Array, Y: Array, truncate: bool) -> tuple[Array, int]:
    """The O that minimises ‖D O − Y‖, by QR with column pivoting, and the columns it used.

    `truncate` is our reading of MATLAB's backslash: a column whose pivot is at the level of
    rounding gets the coefficient 0. The columns are not scaled, so small ones go first.
    """
    rows, p = D.shape
    # Pivoting in the small triangular factor chooses the same columns, and is much faster.
    triangle = np.asarray(np.linalg.qr(np.hstack([D, Y]), mode="r"))[:p]
    Q, R, order = la.qr(triangle[:, :p], pivoting=True)
    pivots = np.abs(np.diag(R))
    rank = int((pivots > ((rows + p) * EPS * pivots[0] if truncate else 0)).sum())
    O = np.zeros((p, Y.shape[1]))
    O[order[:rank]] = la.solve_triangular(R[:rank, :rank], Q[:, :rank].T @ triangle[:, p:])
    return O, rank
