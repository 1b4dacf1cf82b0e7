"""The paper's first test case: periodic Burgers flow, reduced by LQG balanced truncation.

On 0 ≤ ξ ≤ 1, z_t = ε z_ξξ − ½ (z²)_ξ + Σ χ_k u_k, where χ_k is 1 on the k-th of m equal intervals.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.linalg as la

from .._base.arrays import EPS, Array, number, symmetric_part
from .._base.errors import ModelError
from .._model.simulation import Trajectory, simulate
from .._model.system import QBSystem, changed
from ._parts import ReadOnly, Term, count, signs, sparse_quadratic

__all__ = ["ROM", "Case", "build"]


@dataclass(frozen=True, eq=False, repr=False)
class ROM(ReadOnly):
    """A balanced model with n states, for which AᵀΣ + ΣA − ΣBBᵀΣ + CᵀC = 0.

    So P = Σ and Q = CᵀC are a Lyapunov pair of the closed loop, but not of the open one.
    """

    system: QBSystem  # the open loop
    basis: Array  # T (N, n): the full state is about T x
    projector: Array  # T⁻¹ (n, N), with T⁻¹ T = I
    Sigma: Array  # (n, n), diagonal
    C: Array  # (N, n); it equals T, since the whole state is observed
    feedback: Array  # K = −½ BᵀΣ (m, n)
    closed_loop: QBSystem  # under u = K x


@dataclass(frozen=True, eq=False, repr=False)
class Case(ReadOnly):
    """The model with N nodes. Its state is x = M^½ z, so that |x| is the L² norm of the flow."""

    grid: Array  # ξ (N,)
    finite_elements: QBSystem  # for the nodal values z: E = M, and H is sparse
    to_nodes: Array  # S = M^(−½) (N, N), with z = S x
    system: QBSystem  # for x: E = I, and H is dense
    initial_state: Array  # x (N,) for z = ½ sin²(2πξ) on ξ ≤ ½, and 0 elsewhere
    filter_solution: Array  # Y (N, N), with AY + YAᵀ − YY + BBᵀ = 0
    control_solution: Array  # X (N, N), with AᵀX + XA − XBBᵀX + I = 0
    feedback: Array  # K = −½ BᵀX (m, N)
    closed_loop: QBSystem  # under u = K x; P = X and Q = I are a Lyapunov pair of it
    singular_values: Array  # (N,), of LᵀR, where Y = RRᵀ and X = LLᵀ
    _right: Array  # R W, where LᵀR = UΣWᵀ
    _left: Array  # L U

    @cached_property
    def solution(self) -> Trajectory:
        """x (N, 101) for 0 ≤ t ≤ 1, from the initial state and with u = 0."""
        return simulate(self.system, self.initial_state, np.linspace(0, 1, 101))

    def rom(self, n: int) -> ROM:
        """The projection with T = R W_n Σ_n^(−½) (N, n) and T⁻¹ = Σ_n^(−½) U_nᵀ Lᵀ (n, N).

        The singular values after the first come in close pairs, which an even n splits.
        """
        # Rounding of size EPS in a Riccati solution is of size √EPS in its factor.
        resolved = self.singular_values > np.sqrt(EPS) * self.singular_values[0]
        sigma = self.singular_values[: count("n", n, 1, int(resolved.sum()))]
        T, W = (factor[:, :n] / np.sqrt(sigma) for factor in (self._right, self._left))
        system = changed(self.system.projected(T, W), E=None).symmetrized()  # WᵀT = I
        K = -system.B.T * sigma / 2
        return ROM(system, T, W.T, np.diag(sigma), T, K, system.closed_loop(K))


def build(*, nodes: int = 101, viscosity: float = 1e-3, inputs: int = 3) -> Case:
    """Discretise with N = `nodes` linear elements, ε = `viscosity` and m = `inputs`, and balance.

    M z' = A z + H (z⊗z) + B u becomes x' = SAS x + SH (S⊗S) (x⊗x) + SB u, with output y = x.
    """
    nodes, inputs = count("nodes", nodes, 3), count("inputs", inputs, 1)
    elements = _finite_elements(nodes, number("viscosity", viscosity, positive=True), inputs)
    masses, modes = la.eigh(elements.E)
    S = symmetric_part(modes / np.sqrt(masses) @ modes.T)
    system = changed(elements.projected(S), E=None).symmetrized()  # SMS = I

    A, B, I = system.A, system.B, np.eye(nodes)
    try:
        Y = la.solve_continuous_are(A.T, I, B @ B.T, I)
        X = la.solve_continuous_are(A, B, I, np.eye(inputs))
    except (la.LinAlgError, ValueError) as error:
        raise ModelError(
            f"The Riccati equations cannot be solved for viscosity {viscosity:g} ({error}).",
            "Choose a viscosity closer to 1e-3.",
        ) from None
    R, L = _factor(Y), _factor(X)
    U, sigma, Wt = la.svd(L.T @ R)
    flips = signs(R @ Wt.T)

    grid = np.arange(nodes) / nodes
    z0 = np.where(grid <= 0.5, 0.5 * np.sin(2 * np.pi * grid) ** 2, 0.0)
    K = -B.T @ X / 2
    return Case(
        grid=grid,
        finite_elements=elements,
        to_nodes=S,
        system=system,
        initial_state=la.solve(S, z0),
        filter_solution=Y,
        control_solution=X,
        feedback=K,
        closed_loop=system.closed_loop(K),
        singular_values=sigma,
        _right=R @ Wt.T * flips,
        _left=L @ U * flips,
    )


def _finite_elements(nodes: int, viscosity: float, inputs: int) -> QBSystem:
    h, i, I = 1 / nodes, np.arange(nodes), np.eye(nodes)
    before, after = np.roll(i, 1), np.roll(i, -1)
    M = h / 6 * (I[before] + 4 * I + I[after])
    A = viscosity / h * (I[before] - 2 * I + I[after])
    # −(z_{i+1} − z_{i−1}) (z_{i−1} + z_i + z_{i+1}) / 6
    sides = (before, 1 / 6), (after, -1 / 6)
    terms: list[Term] = [(i, j, k, a) for j, a in sides for k in (i, j)]
    # The hat at ξ = 0 has its other half at ξ = 1.
    ends = np.linspace(0, nodes, inputs + 1)
    B = h * np.diff(_hat_integral(ends - np.arange(nodes + 1)[:, None]))
    B[0] += B[-1]
    return QBSystem(A, sparse_quadratic(nodes, terms), M, B[:-1])


def _hat_integral(s: Array) -> Array:
    """The integral of max(0, 1 − |r|) over r from 0 to s."""
    s = np.clip(s, -1, 1)
    return s - s * np.abs(s) / 2


def _factor(X: Array) -> Array:
    """F with X = FFᵀ. Cholesky would fail, as rounding makes the smallest eigenvalues negative."""
    values, vectors = la.eigh(X)
    return vectors * np.sqrt(values.clip(min=0))
