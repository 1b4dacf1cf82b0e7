"""Seeded systems for the tests."""

import numpy as np
import scipy.linalg as la

import qbstab as qb

FAMILIES = ("plain", "stiff", "non-normal", "badly scaled", "nearly lossless", "with E")


def from_terms(A, terms, **others):
    """`terms` maps (i, j, k) to the coefficient of x_j x_k in equation i, counting from 0."""
    H = np.zeros((len(A),) * 3)
    for place, coefficient in terms.items():
        H[place] = coefficient
    return qb.QBSystem(A, H, **others)


def unsound_example():
    """Theorem 4.1 as printed gives ρ = ∞, yet (1, 1) is an equilibrium."""
    return from_terms(np.diag([-1, -2]), {(0, 1, 1): 1, (1, 0, 0): 2})


def gap_example():
    """For P = I, Theorem 4.1 gives 1/√2 and the largest valid radius is 1."""
    return from_terms(-np.eye(2), {(0, 0, 0): 1, (0, 1, 1): -1, (1, 0, 1): -2})


def hurwitz(n, rng):
    A = rng.standard_normal((n, n))
    return A - (np.linalg.eigvals(A).real.max() + rng.uniform(0.2, 1)) * np.eye(n)


def invertible(n, rng, condition=10.0):
    U, _, Vt = la.svd(rng.standard_normal((n, n)))
    return U * np.geomspace(1, condition, n) @ Vt


def lossless_tensor(n, rng):
    """Skew in its first two indices, so that xᵀH (x⊗x) = 0 exactly."""
    H = rng.standard_normal((n, n, n))
    return H - H.transpose(1, 0, 2)


def with_everything(n, m, seed, forcing=0.05):
    """A stable system with E, B, N and c."""
    rng = np.random.default_rng(seed)
    E = invertible(n, rng, 3)
    A, H = hurwitz(n, rng) - np.eye(n), rng.standard_normal((n, n * n)) / n
    B, N, c = (rng.standard_normal(shape) for shape in ((n, m), (m, n, n), n))
    return qb.QBSystem(E @ A, E @ H, E, E @ B, E @ N / n, forcing * E @ c)


def awkward(family, seed):
    """A system of 1 to 7 states whose origin is stable."""
    rng = np.random.default_rng([FAMILIES.index(family), seed])
    n = int(rng.integers(1 if family == "plain" else 2, 8))
    A, H, E = hurwitz(n, rng), rng.standard_normal((n, n * n)), np.eye(n)
    if family == "stiff":
        V = invertible(n, rng, 3)
        A = V * -np.geomspace(1, 10 ** rng.uniform(3, 9), n) @ np.linalg.inv(V)
    elif family == "non-normal":
        A = np.triu(A, 1) * 10 ** rng.uniform(0.5, 0.5 + 4 / n) - np.diag(rng.uniform(0.5, 2, n))
    elif family == "badly scaled":
        states, equations = 10 ** rng.uniform(-4, 4, n), 10 ** rng.uniform(-6, 6, (n, 1))
        A, H = equations * A * states, equations * H * np.kron(states, states)
        E = equations * np.diag(states) * 10 ** rng.uniform(-6, 6)
    elif family == "nearly lossless":
        A = A - A.T - np.diag(10 ** rng.uniform(-2, 1, n))
        H = lossless_tensor(n, rng).reshape(n, -1) + 10 ** rng.uniform(-17, -2) * H
    elif family == "with E":
        E = invertible(n, rng, 10 ** rng.uniform(0, 4))
        A, H = E @ A, E @ H
    return qb.QBSystem(A, H, E)


def in_coordinates(system, P, S, L=None, time=1.0):
    """The system for z with x = S z, its equations multiplied by L, and the P for the same v."""
    L = np.eye(system.n) if L is None else L
    moved = qb.QBSystem(L @ system.A @ S, L @ system.H @ np.kron(S, S), time * L @ system.E @ S)
    inverse = np.linalg.inv(L) / time
    return moved, inverse.T @ P @ inverse


def of_another_class(kind, n, rng, inputs=0):
    """A "cubic", "dissipative", "map" or "cubic map" system with an E, whose origin is stable."""
    E, A = invertible(n, rng, 10 ** rng.uniform(0, 2)), hurwitz(n, rng)
    H, G = rng.standard_normal((n, n * n)), rng.standard_normal((n, n**3))
    if kind == "dissipative":  # v' may turn positive, and negative again farther out
        cube = np.einsum("ij,kl->ijkl", np.eye(n), np.eye(n)).reshape(n, -1)
        H, G = H * rng.uniform(0, 3), G / (10 * n) - cube
    if "map" in kind:  # eigenvalues near −1 make it jump across the centre
        A = rng.standard_normal((n, n))
        A *= (1 - 10 ** rng.uniform(-3, -0.1)) / np.abs(np.linalg.eigvals(A)).max()
    B, N = rng.standard_normal((n, inputs)), rng.standard_normal((inputs, n, n))
    G, dt = None if kind == "map" else E @ G, 0.1 if "map" in kind else None
    return qb.QBSystem(E @ A, E @ H, E, E @ B, E @ N, G=G, dt=dt)


def rescaled(system, scales):
    """The same model for z = x / scales. It is exact if the scales are powers of two."""
    return system.projected(np.diag(scales), np.diag(1 / np.asarray(scales)))
