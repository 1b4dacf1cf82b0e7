"""No proof about terms of degree four or five, or about products of inputs, is false.

The judge is the table of monomials itself. `pytest --systems=1000 --runs=1000` runs the full sweep.
"""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest
import scipy.linalg as la

import qbstab as qb
from qbstab._check import tube as check
from qbstab._model.system import changed
from tube_oracles import SLACK, WIDE, Section

# The degrees in x and u of the terms beside A x. Few at a time, so that a bound is nearly met.
KINDS = (
    [(4, 0)],
    [(5, 0)],
    [(0, 2)],
    [(2, 1)],
    [(1, 2)],
    [(2, 0), (3, 0), (4, 0), (5, 0)],
    [(0, 1), (1, 1), (2, 0), (0, 3), (3, 2)],
)


def pytest_generate_tests(metafunc):
    for name, option in (("seed", "systems"), ("run", "runs")):
        if name in metafunc.fixturenames:
            metafunc.parametrize(name, range(metafunc.config.getoption(option)))


class Table:
    """A random stable model. Called with states and inputs in rows, it gives x' or x⁺."""

    def __init__(self, seed):
        self.rng = rng = np.random.default_rng(seed)
        kinds, self.dt = [(1, 0), *KINDS[seed % len(KINDS)]], 0.5 if seed % 3 == 2 else None
        self.n, self.m = n, m = rng.integers(1, 4), rng.integers(1, 3)
        every = product(range(6), repeat=n + m)
        self.exponents = np.array([e for e in every if (sum(e[:n]), sum(e[n:])) in kinds])
        self.values = rng.standard_normal((n, len(self.exponents))) / len(self.exponents) ** 0.5
        A = np.triu(rng.standard_normal((n, n)), 1) - np.diag(10 ** rng.uniform(-0.5, 0.5, n))
        linear = (self.exponents.sum(1) == 1) & self.exponents[:, :n].any(1)
        self.values[:, linear] = (la.expm(A) if self.dt else A) @ self.exponents[linear, :n].T
        self.E = np.diag(2.0 ** rng.integers(-2, 3, n))[rng.permutation(n)]  # so that E @ is exact
        explicit = qb.from_monomials(self.exponents, self.E @ self.values, m, self.dt)
        self.system = changed(explicit, E=self.E)

    def __call__(self, X, U):
        Z = np.hstack([X, U]).astype(WIDE)
        return np.prod(Z[:, None] ** self.exponents, axis=2) @ self.values.T

    def offsets(self, count, bound):
        """Of the input: most of them at the bound, and some inside it."""
        U = self.rng.standard_normal((count, self.m))
        sizes = bound * self.rng.choice([1, 1, 1, 0.5, 0], (count, 1))
        return U * sizes / la.norm(U, axis=1, keepdims=True)


def region_of(table):
    """Around an equilibrium that an input has moved, under the largest bound of a few."""
    system, u = table.system, table.rng.choice([0, 0.1]) * table.rng.standard_normal(table.m)
    try:
        center = system.equilibrium(u=u)
    except qb.NotCertifiable:  # this input is past the fold at which the equilibrium vanishes
        center = system.equilibrium(u=(u := u / 4))
    P = qb.lyapunov_pair(system.shifted(center, u)).P
    limit = min(qb.max_input(system, center=center, P=P, u=u), 2)
    return qb.trap(system, limit * table.rng.choice([0, 0.5, 0.99]), center=center, P=P, u=u)


def rises(region, table, rho, count=2000):
    """Whether v fails to fall at a sampled state with √v = rho. For a map, also what v⁺ reaches."""
    M = table.E.T @ region.P @ table.E
    e = la.solve(la.cholesky(M), table.rng.standard_normal((table.n, count))).T.astype(WIDE)
    e *= rho / np.sqrt(np.sum(e * (e @ M), axis=1, keepdims=True))
    move = table(region.center + e, region.u + table.offsets(count, region.input_bound))
    if not table.dt:
        return np.sum(e * (move @ M), axis=1).max() >= 0, 0.0
    ahead = np.sqrt(np.sum((move - region.center) * ((move - region.center) @ M), axis=1)).max()
    return ahead >= rho, ahead


def test_v_falls_throughout_a_proved_shell(seed):
    table = Table(seed)
    region = region_of(table)
    assert region.proved and region.verify()
    top = min(region.rho, 1e3)
    low = max(region.rho_inner, 1e-6 * top)
    for rho in np.geomspace(low * (1 + 1e-10), top * (1 - 1e-10), 8):
        assert not rises(region, table, rho)[0]
    for share in (0, 0.5, 1) if region.input_bound else ():
        assert rises(region, table, share * low)[1] <= low


def leaks(tube, table, piece, count=300):
    """Whether a sampled state on the piece's boundary moves outwards under a sampled input."""
    rng = table.rng
    here = Section(tube, piece, 0 if table.dt else rng.choice([0, 1, rng.random()]))
    X = here.boundary(count, rng)
    move, e = table(X, here.u + table.offsets(count, tube.input_bound)), X - here.x
    if table.dt:
        return Section(tube, piece, 1).level(move).max() > 1 + SLACK
    return np.sum(e * (2 * (move - here.x_rate) @ here.M + e @ here.M_rate), axis=1).max() >= 0


def test_no_state_leaves_a_piece_that_holds(run):
    """The search leaves room, so the tube is widened and pushed until some of its pieces fail."""
    table = Table(run)
    x0, mean, swing = (0.2 * table.rng.standard_normal(k) for k in (table.n, table.m, table.m))
    tube = qb.certify_run(table.system, x0, 2, lambda t: mean + swing * np.sin(2 * t), 1e-4)
    assert tube.proved
    for wider, bound in (
        (1, 1e-4),
        (3, 0),
        (30, 0),
        *10 ** table.rng.uniform([0, -2], [1, 0], (3, 2)),
    ):
        copy = replace(tube, P=tube.P / wider**2, input_bound=bound)
        holds = check.bounds(copy).pieces_hold
        edges = np.flatnonzero(holds & ~(np.roll(holds, 1) & np.roll(holds, -1)))
        for piece in (*edges[:4], *table.rng.permutation(np.flatnonzero(holds))[:3]):
            assert not leaks(copy, table, piece)


@pytest.mark.parametrize("dt", [None, 1])
def test_the_judges_see_false_claims(dt):
    table = Table(0)  # made into x' = −x + x⁴ + u², or x⁺ = x / 2 + x⁴ + u²
    table.n, table.m, table.dt, table.E = 1, 1, dt, np.eye(1)
    table.exponents, table.values = np.array([[1, 0], [4, 0], [0, 2]]), np.array([[-1.0, 1, 1]])
    table.values[0, 0] = 0.5 if dt else -1
    system = qb.from_monomials(table.exponents, table.values, 1, dt)
    region = qb.trap(system, 0.3, center=0, P=1)
    assert rises(region, table, 1.001 * region.rho)[0] and not rises(region, table, region.rho)[0]
    tube = qb.certify_run(system, 0.2, 2)
    assert leaks(replace(tube, input_bound=2.0), table, 0) and not leaks(tube, table, 0)
