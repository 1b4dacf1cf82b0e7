"""The choice of P by `certify`."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import qbstab as qb
import systems
from qbstab.cases import small


@pytest.mark.parametrize(
    ("system", "floor", "ceiling"),
    [  # an independent search reached the floors; a state at the ceiling diverges
        (small.amato2(), 4.4, 5.0),
        (small.liao3(), 2.2, 2.54),
        (small.wkh(5), 0.17, 0.221),
        (small.wkh(10), 0.037, 0.048),
        (small.wkh(15), 0.018, 0.0216),
    ],
)
def test_the_small_benchmarks(system, floor, ceiling):
    region = qb.certify(system)
    assert region.proved and floor <= region.ball_radius < ceiling


def test_the_learned_burgers_model(opinf_case):
    region = qb.certify(opinf_case.rom(11).system)
    assert region.proved and region.ball_radius >= 0.128


def test_the_search_is_deterministic():
    first, second = (qb.certify(small.amato2()) for _ in range(2))
    assert_array_equal(first.P, second.P)
    assert first.rho == second.rho


def test_the_ball_reaches_the_other_equilibrium_in_the_given_norm():
    # x1' = −x1 + x1² limits the ball to |x1| < 1, and x2 does not matter.
    system = systems.from_terms(np.diag([-1, -30]), {(0, 0, 0): 1})
    assert 0.998 < qb.certify(system).ball_radius <= 1
    assert 2.99 < qb.certify(system, norm=np.diag([9, 1e-4])).ball_radius <= 3


def test_each_objective_wins_on_its_own_measure():
    ball, volume = (qb.certify(small.liao3(), objective=name) for name in ("ball", "volume"))
    assert volume.proved
    assert ball.ball_radius > volume.ball_radius and volume.volume > ball.volume


@pytest.mark.parametrize("time_limit", [0, None])
@pytest.mark.parametrize("family", systems.FAMILIES)
def test_the_result_is_never_below_the_plain_choices(family, time_limit):
    system = systems.awkward(family, 7)
    plain = [qb.certify(system, Q=np.eye(system.n), time_limit=time_limit)]
    if family == "nearly lossless":
        plain.append(qb.certify(system, P=np.eye(system.n), time_limit=time_limit))
    region = qb.certify(system, time_limit=time_limit)
    assert region.proved and region.ball_radius >= max(other.ball_radius for other in plain)


@pytest.mark.parametrize("r", [0.5, 0.99])
def test_lorenz_below_its_first_bifurcation_is_globally_stable(r):
    region = qb.certify(small.lorenz(r=r))
    assert region.proved and region.rho == np.inf


def test_a_hidden_energy_is_found():
    # In z = S⁻¹x the model conserves |z|². Whole numbers keep that exact.
    S, H = np.array([[1, 2, 0], [0, 1, 3], [0, 0, 1]]), np.arange(27).reshape(3, 3, 3) ** 2 % 7
    plain = qb.QBSystem(np.eye(3, k=1) - np.eye(3), H - H.transpose(1, 0, 2))
    inverse = np.linalg.inv(S)
    hidden, _ = systems.in_coordinates(plain, np.eye(3), inverse, S)
    assert qb.certify(hidden, Q=np.eye(3)).rho < np.inf
    assert qb.certify(hidden).rho == np.inf


@pytest.mark.parametrize("units", [[1e-4, 1, 1e4], [1e5, 1e5, 1e5]])
def test_the_choice_does_not_depend_on_units(units):
    S = np.diag(units)
    moved, _ = systems.in_coordinates(small.liao3(), np.eye(3), S, np.linalg.inv(S), time=1e-5)
    assert qb.certify(moved, norm=S @ S).ball_radius >= 2.2


def test_a_lossless_P_that_is_only_semidefinite_is_no_start():
    """The epidemic conserves S + I in its quadratic term, which says nothing of the rest."""
    A = [[0, 0, 0.5], [0, -1, 0], [0, 1, -0.5]]
    with pytest.raises(qb.NotCertifiable):
        qb.trap(systems.from_terms(A, {(0, 0, 1): -3, (1, 0, 1): 3}))


def test_a_model_too_large_to_polish_settles_near_its_known_ball():
    """Each z_i' = −z_i + z_i² ends its basin at z_i = 1, and z = S x."""
    n, rng = 32, np.random.default_rng(0)
    plain = systems.from_terms(-np.eye(n), {(i, i, i): 1 for i in range(n)})
    S = np.linalg.qr(rng.standard_normal((n, n)))[0] * np.geomspace(1, 3, n)
    system, _ = systems.in_coordinates(plain, np.eye(n), S, np.linalg.inv(S))
    region, known = qb.certify(system), qb.certify(system, P=S.T @ S).ball_radius
    assert known == pytest.approx(1 / 3, rel=2e-3)
    assert known < region.ball_radius < 1 / np.linalg.norm(S, axis=1).max()
