"""The search for the nearest state that does not return, against basins that are known."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import qbstab as qb
from qbstab._base.progress import UNTIMED, timed
from qbstab._regions.divergence import RETURNS, Basin, _Rays
from qbstab.cases import small

NEVER = 1e9  # seconds


def decoupled(rates, gains):
    """x_i' = −rate_i x_i + gain_i x_i², which returns unless some x_i passes rate_i / gain_i."""
    i = np.arange(len(rates))
    H = np.zeros(3 * [len(rates)])
    H[i, i, i] = gains
    return qb.QBSystem(-np.diag(rates), H.reshape(len(rates), -1))


def search(system, **options):
    region = qb.certify(system, Q=np.eye(system.n), **options)
    return qb.nearest_divergence(region, rounds=5, time_limit=NEVER)


def escapes(system, x0):
    """By SciPy alone, for a system with E = I."""

    def far(_, x):
        return x @ x - 1e8

    far.terminal = True
    A, H = system.A, system.H
    run = solve_ivp(
        lambda _, x: A @ x + H @ np.outer(x, x).ravel(), (0, 10), x0, "LSODA", events=far, rtol=1e-7
    )
    return run.status == 1


@pytest.mark.parametrize("gain", [1.0, -4.0, 1e-6])
def test_scalar_model_is_lost_beyond_its_other_equilibrium(gain):
    found = search(decoupled([1.0], [gain]))
    assert 1 <= found.state[0] * gain <= 1.001
    assert found.distance == pytest.approx(abs(found.state[0]))
    assert found.blew_up
    assert "blew up" in repr(found) and "not proof" in " ".join(repr(found).split())


def test_nearest_of_several_thresholds_is_found_in_any_basis():
    rotation = np.linalg.qr(np.random.default_rng(0).standard_normal((4, 4)))[0]
    found = search(decoupled([1, 30, 1000, 2], [0.5, -20, 200, 1]).projected(rotation))
    assert 1.5 <= found.distance <= 1.503
    assert rotation @ found.state == pytest.approx([0, -1.5, 0, 0], abs=0.1)


def test_the_norm_decides_which_state_is_nearest():
    found = search(decoupled([1, 2], [1, 1]), norm=np.diag([25.0, 1.0]))
    assert 2 <= found.distance <= 2.004
    assert found.state == pytest.approx([0, 2], abs=0.02)


def test_distance_is_from_the_equilibrium_under_the_nominal_input():
    # 3 x' = −x + x² + 0.16 has the equilibria 0.2 and 0.8.
    found = search(qb.QBSystem([[-1]], [[1]], E=[[3]], B=[[1]]), u=[0.16])
    assert found.state == pytest.approx([0.8], rel=1e-3)
    assert found.distance == pytest.approx(0.6, rel=1e-3)


def test_a_trajectory_that_settles_elsewhere_is_lost_without_blowing_up():
    # Lorenz with r = 2 has two stable equilibria, and every trajectory is bounded.
    lorenz, here = small.lorenz(r=2), np.array([1, 1, 0]) * np.sqrt(8 / 3) + [0, 0, 1]
    found = qb.nearest_divergence(qb.certify(lorenz, np.eye(3), near=here), rounds=3)
    assert not found.blew_up and "did not return" in repr(found)
    assert qb.simulate(lorenz, found.state, 100).x[:, -1] == pytest.approx(here * [-1, -1, 1])


def test_no_direction_is_lost_sooner_on_the_two_state_benchmark():
    system = small.amato2()
    found = search(system)
    assert escapes(system, 1.001 * found.state)
    angles = np.linspace(0, 2 * np.pi, 60, endpoint=False)
    ring = 0.995 * found.distance * np.c_[np.cos(angles), np.sin(angles)]
    assert not any(escapes(system, x0) for x0 in ring)


def test_no_direction_is_lost_sooner_on_the_three_state_benchmark():
    region = qb.certify(small.liao3(), Q=np.eye(3))
    found = qb.nearest_divergence(region, rounds=5, time_limit=NEVER)
    assert escapes(region.system, 1.001 * found.state)
    Z = np.random.default_rng(0).standard_normal((3, 800))
    sphere = found.distance * Z / np.linalg.norm(Z, axis=0)
    assert (Basin(region, UNTIMED).fates(0.995 * sphere) == RETURNS).all()
    assert (Basin(region, UNTIMED).fates(1.05 * sphere) != RETURNS).any()


def test_turning_the_rays_finds_nearer_states_and_is_repeatable():
    region = qb.certify(small.amato2(), Q=np.eye(2))
    plain, turned, again = (
        qb.nearest_divergence(region, rounds=rounds, time_limit=NEVER) for rounds in (0, 2, 2)
    )
    assert region.ball_radius < turned.distance < 0.999 * plain.distance
    assert np.array_equal(turned.state, again.state)


def test_a_poor_ray_is_turned_towards_the_nearest_threshold():
    # Along x1 the threshold is 1, but a much smaller x2 drives x1 beyond it.
    H = np.zeros((2, 4))
    H[0, 0] = 1
    region = qb.certify(qb.QBSystem([[-1, 10], [0, -1]], H), Q=np.eye(2))
    nearest, poor = search(region.system), np.array([0.96, 0.28])
    with timed("", None) as clock:
        (rays := _Rays(region, clock)).descend(0.5, rays.basin.axes.T @ poor, 5)
    assert escapes(region.system, 1.001 * rays.nearest.state)
    assert 0.999 * nearest.distance < rays.nearest.distance < 1.35 * nearest.distance
    assert not escapes(region.system, 2 * rays.nearest.distance * poor)


@pytest.mark.parametrize("Q", [None, np.eye(3)], ids=["proved global", "finite region"])
def test_nothing_is_found_for_a_globally_stable_model(Q, monkeypatch):
    # So that far rays soon seem lost.
    monkeypatch.setattr("qbstab._regions.divergence._MOST_STEPS", 100)
    weak = qb.certify(small.lorenz(r=0.5), Q)
    assert (weak.rho == np.inf) == (Q is None)
    found = qb.nearest_divergence(weak, time_limit=NEVER)
    assert (found.state, found.distance, found.blew_up) == (None, np.inf, False)
    assert repr(found).startswith("No state was found")


def test_no_time_gives_no_state():
    found = qb.nearest_divergence(qb.certify(small.amato2(), Q=np.eye(2)), time_limit=0)
    assert (found.state, found.distance) == (None, np.inf)
    assert found.timed_out and "ran out of time" in repr(found)


def test_the_deadline_also_ends_a_confirming_simulation():
    region = qb.certify(small.amato2(), Q=np.eye(2))
    with timed("", 0) as clock, pytest.raises(TimeoutError):
        _Rays(region, clock).path_home(6.0, np.array([0.8, 0.6]))


def test_bad_arguments_are_refused():
    region = qb.certify(decoupled([1.0], [1.0]))
    with pytest.raises(qb.ModelError, match="Expected a Region"):
        qb.nearest_divergence(region.system)
    for name in ("rounds", "time_limit"):
        with pytest.raises(qb.ModelError, match=name):
            qb.nearest_divergence(region, **{name: -1})
