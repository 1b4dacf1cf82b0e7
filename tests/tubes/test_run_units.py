"""A verdict about a run does not depend on the units of its states."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import qbstab as qb
from qbstab._tubes.curve import balanced_units
from qbstab.cases.small import mean_field_wake
from systems import rescaled
from workloads import workload


def test_couplings_that_pass_an_energy_around_get_its_units():
    rng = np.random.default_rng(0)
    weights, turns = 10 ** rng.uniform(-4, 4, 6), rng.standard_normal((5, 6, 6))
    jacobians = (turns - turns.mT) * weights[:, None] / weights  # Σ (x / weights)² is kept
    ratios = balanced_units(jacobians, weights * 10 ** rng.uniform(-3, 0, 6), np.ones(6)) / weights
    assert ratios == pytest.approx(ratios[0], rel=0.01)


def test_states_that_do_not_drive_each_other_get_their_sizes():
    sizes = np.array([1e9, 1e-3, 0])
    units = balanced_units(-np.eye(3)[None], sizes, np.ones(3))
    assert units == pytest.approx([1e9, 1e-3, 1e9])


@pytest.mark.parametrize(("beta", "gamma"), [(1e2, 1e3), (1e3, 1e5), (1e3, 1e7)])
def test_robertsons_kinetics_have_a_tube(beta, gamma):
    monomials = [[1, 0, 0], [0, 1, 1], [0, 2, 0]]
    system = qb.from_monomials(monomials, [[-0.4, beta, 0], [0.4, -beta, -gamma], [0, 0, gamma]])
    tube, t = qb.certify_run(system, [1, 0, 0], 40), np.linspace(0, 40, 9)
    run = solve_ivp(
        lambda _, x: system.rhs(x), (0, 40), [1, 0, 0], "LSODA", t, rtol=1e-11, atol=1e-14
    )
    assert tube.proved and np.array_equal(tube.norm, np.eye(3)) and tube.error < 1e-5
    assert np.linalg.norm(run.y - tube.center(t), axis=0).max() <= tube.error + 1e-9


def test_a_small_state_is_simulated_and_watched_in_its_own_units():
    """y' = y² − y, beside a decay that is 1e12 times larger and soon over."""
    system = qb.from_monomials([[1, 0], [0, 1], [0, 2]], [[-50, 0, 0], [0, -1, 1]])
    assert qb.assess(system, [1e12, 1.001]).blow_up == pytest.approx(np.log(1001), rel=1e-7)
    assert qb.assess(system, [1e12, 0.999]).verdict == "converges"


def test_a_cycle_in_lopsided_units_is_reported_in_the_users_norm():
    scales = 2.0 ** np.array([-10, 10, 0])
    wake = rescaled(mean_field_wake(1), scales)
    report = qb.assess(wake, np.array([0.9, 0, 0.9]) / scales)
    tube = report.claim
    assert report.verdict == "cycles" and tube.then.period == pytest.approx(2 * np.pi)
    for axis in np.eye(3):
        assert tube.contains(tube.center(0) + tube.margin * axis, 0)


@pytest.mark.parametrize(
    ("name", "verdict"),
    [
        ("driven_noisy_6", "converges"),
        ("ks_travelling_galerkin_5", "cycles"),
        ("string_galerkin_6", "converges"),
    ],
)
def test_a_rom_keeps_its_verdict_when_it_is_rescaled(name, verdict):
    system, x0, t_end = workload(name)
    scales = 2.0 ** np.random.default_rng(0).integers(-10, 11, system.n)
    assert (
        qb.assess(rescaled(system, scales), x0 / scales, t_end, time_limit=None).verdict == verdict
    )


def test_a_model_on_two_scales_is_bounded():
    assert qb.assess(*workload("two_scales"), time_limit=None).verdict == "bounded"
