"""Radii for a given Lyapunov function."""

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given, settings
from hypothesis import strategies as st

import oracles
import qbstab as qb
import systems
from qbstab import reference
from qbstab._check.nonlinear import QuadraticTerm
from qbstab.cases import small

# Drake's RegionOfAttraction for small.random_system(n) and Q = I.
DRAKE = {2: 0.855481, 3: 0.350799, 4: 0.825277, 5: 1.085609}
DRAKE |= {6: 0.967297, 8: 1.017465, 10: 1.640653, 12: 1.126680}


def with_identity(system, **options):
    return qb.certify(system, Q=np.eye(system.n), **options)


def assert_just_below(radius, true, rel=1e-3, digits=1e-15):
    assert true * (1 - rel) <= radius <= true * (1 + digits)


@pytest.mark.parametrize("n", range(1, 9))
def test_the_fast_solver_matches_cvxpy(n):
    full = systems.with_everything(n, 1, seed=n)
    system = qb.QBSystem(full.A, full.H, full.E)
    fast = with_identity(system, method="paper", tol=1e-4)
    assert fast.converged and fast.method == "paper"
    assert_just_below(fast.rho, reference.optimal_radius(system), rel=1e-4, digits=1e-5)


@pytest.mark.parametrize(("n", "radius"), DRAKE.items())
def test_the_exact_radius_matches_drake(n, radius):
    region = with_identity(small.random_system(n))
    assert region.proved and region.rho_upper <= 1.001 * region.rho
    assert_just_below(region.rho, radius, digits=2e-6)


def test_the_theorem_is_only_a_lower_bound():
    system = systems.gap_example()
    assert_just_below(qb.certify(system, P=np.eye(2), method="paper").rho, 0.5**0.5)
    assert_just_below(qb.certify(system, P=np.eye(2)).rho, 1)


@pytest.mark.parametrize("method", ["paper", "spectral", "sos", "auto"])
def test_the_counterexample_to_the_printed_theorem_keeps_its_other_equilibrium_out(method):
    assert not with_identity(systems.unsound_example(), method=method).contains([1, 1])


@pytest.mark.parametrize("method", ["paper", "auto"])
def test_a_large_coefficient(method):
    system = systems.from_terms(-np.eye(2), {(0, 0, 0): 1000})
    assert_just_below(with_identity(system, method=method).rho, 1e-3 / np.sqrt(2))


def test_a_non_normal_shear_flow():
    assert_just_below(with_identity(small.wkh(15)).rho, 0.021007, digits=5e-5)


@pytest.mark.parametrize("n", [3, 6])
def test_each_bound_is_at_least_as_tight_as_the_last(n):
    system = small.random_system(n)
    regions = [with_identity(system, method=m, tol=1e-5) for m in ("paper", "spectral", "sos")]
    chain = [qb.analytic_radius(system), *(r.rho for r in regions), regions[-1].rho_upper]
    assert (np.diff(np.log(chain)) > -1e-5).all()


@pytest.mark.parametrize("method", ["paper", "spectral", "sos"])
def test_an_early_stop_is_valid_smaller_and_said(method):
    region = with_identity(small.random_system(8), method=method, max_steps=2)
    assert region.proved and not region.converged and "stopped early" in str(region.details())
    assert 0.3 * DRAKE[8] < region.rho < 0.99 * DRAKE[8]


@pytest.mark.parametrize(
    ("case", "n", "paper", "exact"),
    [  # check values from an independent implementation
        ("lqg_case", 5, 0.071411, 0.10097),
        ("lqg_case", 13, 0.022019, 0.029817),
        ("fhn_case", 12, 0.22326, 0.25449),
        ("opinf_case", 8, 6.6334e-5, 7.8476e-5),
    ],
)
def test_the_papers_cases(request, case, n, paper, exact):
    rom = request.getfixturevalue(case).rom(n)
    system = rom.closed_loop if case == "lqg_case" else rom.system
    given = {"P": rom.Sigma} if case == "lqg_case" else {"Q": np.eye(n)}
    assert qb.certify(system, method="paper", **given).rho == pytest.approx(paper, rel=3e-3)
    region = qb.certify(system, **given)
    assert region.rho == pytest.approx(exact, rel=3e-3)
    assert region.proved and region.rho_upper <= 1.002 * region.rho


@pytest.mark.parametrize("seed", range(3))
def test_trajectories_from_the_boundary_converge(seed):
    system = systems.with_everything(4, 1, seed)
    region = with_identity(system, u=[0.05])
    edge = region.center + (region.witness - region.center) * region.rho / region.rho_upper
    for x0 in [edge, *oracles.boundary_states(region, 5, np.random.default_rng(seed)).T]:
        v = region.v(qb.simulate(system, x0, np.linspace(0, 20, 50), [0.05]).x)
        assert v[0] == pytest.approx(region.rho**2)
        assert v[1:].max() < v[0] and v[-1] < 1e-8 * v[0]


@settings(max_examples=25)
@given(st.sampled_from(["plain", "non-normal", "with E"]), st.integers(0, 10**6))
def test_a_region_never_exceeds_its_witness(family, seed):
    system = systems.awkward(family, seed)
    region = with_identity(system)
    z, rate = system.E @ region.witness, oracles.literal_rhs(system, region.witness)
    assert region.rho < np.sqrt(z @ region.P @ z) <= region.rho_upper * (1 + 1e-8)
    assert region.rho_upper**2 >= oracles.squared_radius_along(system, region.P, region.witness)
    assert z @ region.P @ system.E @ rate > -1e-6 * region.witness @ region.witness


@settings(max_examples=25)
@given(st.integers(0, 10**6), st.sampled_from(["paper", "auto"]))
def test_a_region_does_not_move_with_the_coordinates_or_E(seed, method):
    system, rng = systems.awkward("plain", seed), np.random.default_rng(seed)
    region = with_identity(system, method=method)
    S, L = (systems.invertible(system.n, rng, 100) for _ in range(2))
    moved, P = systems.in_coordinates(system, region.P, S, L)
    other = qb.certify(moved, P=(P + P.T) / 2, method=method)
    z = rng.standard_normal(system.n)
    assert other.v(z) == pytest.approx(region.v(S @ z), rel=1e-6)
    assert other.rho == pytest.approx(region.rho, rel=1e-3)


@pytest.mark.parametrize("time", [1e-8, 1, 1e8])
@pytest.mark.parametrize("equations", [1, [1e7, 1, 1e-7]])
@pytest.mark.parametrize("states", [1e-6, 1e6, [1e-6, 1, 1e6], [1e6, 1e-6, 1]])
def test_a_region_does_not_move_with_the_units(states, equations, time):
    region, I = with_identity(small.liao3()), np.eye(3)
    moved, P = systems.in_coordinates(small.liao3(), region.P, I * states, I * equations, time)
    other = qb.certify(moved, P=P)
    assert other.proved and other.rho == pytest.approx(region.rho, rel=1e-3)


def test_both_compressed_orders_give_the_same_region():
    A = small.liao3().A
    lower = [[0, 1, 0, 0, 0, 1], [0, 0, 0, -6, -4, 0], [0, 0, 0, 0, 2, -1]]
    upper = [[0, 1, 0, 0, 0, 1], [0, 0, -6, 0, -4, 0], [0, 0, 0, 0, 2, -1]]
    for H in (qb.expand_compressed(lower, "lower"), qb.expand_compressed(upper, "upper")):
        assert with_identity(qb.QBSystem(A, H)).rho == with_identity(small.liao3()).rho


def test_the_slab_route_improves_on_the_first_iterate_and_is_proved(monkeypatch):
    full = systems.with_everything(6, 1, seed=3)
    system = qb.QBSystem(full.A, sp.csr_array(full.H * (np.abs(full.H) > 0.2)), full.E)
    exact = with_identity(system)
    # The first iterate, from its definition.
    T, q = exact.certificate.T, exact.certificate.q
    C = (2 * T.T @ system.E.T @ exact.P @ system.H @ np.kron(T, T)).reshape(6, 6, 6)
    orders = [(0, 1, 2), (0, 2, 1), (1, 0, 2), (1, 2, 0), (2, 0, 1), (2, 1, 0)]
    w = np.sqrt(np.ones((6, 1, 1)) * np.outer(q, q))
    J = w * sum(map(C.transpose, orders)) / sum(map((w * w).transpose, orders))

    monkeypatch.setattr("qbstab._regions.bounds.alpha.DENSE_STATES", 5)
    region, first = with_identity(system), np.linalg.norm(J.reshape(36, 6), 2)
    assert region.method == "slabs" and region.proved and region.verify()
    cubic = QuadraticTerm(system, exact.P, T, q)
    assert_just_below(first, cubic.slabs.bound(q), rel=1e-9)
    assert 1.001 / first < region.rho < exact.rho
    assert region.rho_upper == pytest.approx(exact.rho_upper, rel=1e-5)
