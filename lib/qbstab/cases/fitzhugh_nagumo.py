"""The paper's second test case: the FitzHugh–Nagumo neuron, lifted and reduced by block POD.

On 0 ≤ ξ ≤ 0.1, with ε = 0.015, c = 0.05 and a current u(t) that enters at ξ = 0,

    ε v_t = ε² v_ξξ − v³ + a v² − 0.1 v − w + c,    w_t = 0.5 v − 2 w + c.

The third variable z = v² makes these equations quadratic.
"""

from dataclasses import dataclass

import numpy as np
import scipy.linalg as la
import scipy.sparse as sp
from scipy.integrate import solve_ivp

from .._base.arrays import Array, number
from .._base.errors import ModelError
from .._base.limits import CUBIC_STATES
from .._model.simulation import Trajectory
from .._model.system import QBSystem, changed
from ._parts import ReadOnly, Term, count, pod, sparse_quadratic

__all__ = ["ROM", "Case", "build"]

_LENGTH, _EPSILON, _C = 0.1, 0.015, 0.05
_LEAK, _H, _GAMMA = 0.1, 0.5, 2.0
_TIMES = np.linspace(0, 12, 1201)
_SNAPSHOTS = slice(10, None, 10)  # t = 0.1, 0.2, …, 12


@dataclass(frozen=True, eq=False, repr=False)
class ROM(ReadOnly):
    """A Galerkin model with n states, and as many modes for each of its variables."""

    system: QBSystem
    basis: Array  # V, orthonormal and block diagonal: [v; w; z], or [v; w], is about V x


@dataclass(frozen=True, eq=False, repr=False)
class Case(ReadOnly):
    """The model with N nodes. Its state is [v; w; z], and its inputs are [u, 1]."""

    grid: Array  # ξ (N,)
    system: QBSystem  # E = εI, and H is sparse
    solution: Trajectory  # x (3N, 1201) for 0 ≤ t ≤ 12, from rest and under `input`
    singular_values: Array  # (3, min(N, 120)): a row for each of v, w and z
    _modes: Array  # (3, N, min(N, 120))

    @staticmethod
    def input(t: float) -> Array:
        """[u(t), 1] with u = 5·10⁴ t³ exp(−15 t), of shape (2,)."""
        return np.array([5e4 * t**3 * np.exp(-15 * t), 1.0])

    def rom(self, n: int) -> ROM:
        """The projection on V = diag(V_v, V_w, V_z) (3N, n), from snapshots every 0.1."""
        count("n", n, 3, self.singular_values.size, multiple=3)
        V = la.block_diag(*self._modes[:, :, : n // 3])
        return ROM(self.system.projected(V).symmetrized(), V)

    def cubic_rom(self, n: int) -> ROM:
        """The model without z, projected on the same modes: V = diag(V_v, V_w) (2N, n)."""
        count("n", n, 2, min(self.singular_values[:2].size, CUBIC_STATES), multiple=2)
        V, nodes = la.block_diag(*self._modes[:2, :, : n // 2]), len(self.grid)
        # With z = 0, the lifted equations for v and w lack only the term −v³.
        rest, v = self.system.projected(np.vstack([V, np.zeros((nodes, n))])), V[:nodes]
        squares = (v[:, :, None] * v[:, None, :]).reshape(nodes, -1)
        return ROM(changed(rest, G=-(squares.T @ squares).reshape(n, -1)).symmetrized(), V)


def build(*, nodes: int = 200, quadratic_coefficient: float = 1.1) -> Case:
    """Discretise with N = `nodes` finite differences, simulate, and compute the POD modes.

    `quadratic_coefficient` is a. The paper prints 0.1, with which the neuron comes to rest; the
    benchmark that it cites has 1.1, and a limit cycle.
    """
    nodes, a = count("nodes", nodes, 2), number("quadratic_coefficient", quadratic_coefficient)
    dx = _LENGTH / (nodes - 1)
    difference = np.diff(np.eye(nodes), axis=0)
    D = -((_EPSILON / dx) ** 2) * difference.T @ difference  # no flux through either end
    b = _EPSILON**2 / dx * np.eye(nodes)[0]

    v, w = _solve_cubic(D, b, a)
    modes, sigma = zip(*(pod(part[:, _SNAPSHOTS]) for part in (v, w, v**2)), strict=True)
    return Case(
        grid=np.linspace(0, _LENGTH, nodes),
        system=_lifted(D, b, a),
        solution=Trajectory(_TIMES.copy(), np.vstack([v, w, v**2]), blew_up=False),
        singular_values=np.array(sigma),
        _modes=np.array(modes),
    )


def _lifted(D: Array, b: Array, a: float) -> QBSystem:
    """The equations for v and w, and ε z' = 2 v ε v' with z in place of v² where it fits."""
    nodes = len(D)
    I, O = np.eye(nodes), np.zeros((nodes, nodes))
    v, w, z = np.arange(3 * nodes).reshape(3, nodes)
    A = np.block(
        [
            [D - _LEAK * I, -I, O],
            [_EPSILON * _H * I, -_EPSILON * _GAMMA * I, O],
            [O, O, 2 * np.diag(np.diag(D) - _LEAK)],
        ]
    )
    terms: list[Term] = [
        (v, v, v, a),
        (v, v, z, -1),
        (z[1:], v[1:], v[:-1], 2 * np.diag(D, -1)),
        (z[:-1], v[:-1], v[1:], 2 * np.diag(D, 1)),
        (z, z, z, -2),
        (z, v, z, 2 * a),
        (z, v, w, -2),
    ]
    B, N = np.zeros((3 * nodes, 2)), np.zeros((2, 3 * nodes, 3 * nodes))
    B[v, 0], B[v, 1], B[w, 1] = b, _C, _EPSILON * _C
    N[0, z, v], N[1, z, v] = 2 * b, 2 * _C
    return QBSystem(A, sparse_quadratic(3 * nodes, terms), _EPSILON * np.eye(3 * nodes), B, N)


def _solve_cubic(dense_D: Array, b: Array, a: float) -> list[Array]:
    """v and w. Integrating the lifted model instead would let z drift away from v²."""
    D, I = sp.csr_array(dense_D), sp.eye_array(len(b))

    def rhs(t: float, x: Array) -> Array:
        v, w = x.reshape(2, -1)
        current = D @ v - v**3 + a * v**2 - _LEAK * v - w + _C + b * Case.input(t)[0]
        return np.concatenate([current / _EPSILON, _H * v - _GAMMA * w + _C])

    def jacobian(t: float, x: Array) -> sp.csc_array:
        v = x[: len(b)]
        slope = D + sp.diags_array(-3 * v**2 + 2 * a * v - _LEAK)
        return sp.block_array([[slope / _EPSILON, -I / _EPSILON], [_H * I, -_GAMMA * I]]).tocsc()

    span, rest = _TIMES[[0, -1]], np.zeros(2 * len(b))
    run = solve_ivp(rhs, span, rest, "BDF", _TIMES, rtol=1e-8, atol=1e-10, jac=jacobian)
    if not run.success:
        raise ModelError(
            f"The simulation fails ({run.message}).",
            "Choose a quadratic_coefficient closer to 1.1.",
        )
    return np.split(run.y, 2)
