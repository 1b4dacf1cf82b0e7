"""Trapping regions, against closed forms and the worst input."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from test_files_published import MODELS

import oracles
import qbstab as qb
import systems
from qbstab.cases import small

ADDITIVE = qb.QBSystem(-1, 1, B=1)
BILINEAR = qb.QBSystem(-1, 1, B=1, N=1)
LORENZ_RADIUS = 8 / 3 * 38 / (2 * np.sqrt(8 / 3 - 1))  # b (r + σ) / (2 √(b − 1))


@pytest.mark.parametrize("given", [{"P": 1}, {"P": 1, "center": 0}])
def test_the_radii_are_the_equilibria_under_the_largest_input(given):
    region = qb.trap(ADDITIVE, 0.16, **given)
    assert region.proved
    assert 0.2 <= region.rho_inner < 0.2 + 1e-6 and 0.8 - 1e-6 < region.rho <= 0.8
    assert 0.8 <= region.rho_upper < 0.8 + 1e-6


@pytest.mark.parametrize(("system", "limit"), [(ADDITIVE, 1 / 4), (BILINEAR, 3 - 2 * np.sqrt(2))])
@pytest.mark.parametrize("P", [1, None])
def test_the_largest_input_is_where_those_equilibria_merge(system, limit, P):
    bound = qb.max_input(system, P=P)
    assert limit * (1 - 1e-5) < bound < limit
    assert qb.trap(system, bound, P=P).proved


def test_the_bound_is_measured_from_the_nominal_input():
    assert qb.max_input(ADDITIVE, u=0.1) == pytest.approx(0.15, rel=1e-5)
    assert qb.max_input(qb.QBSystem(-1, 1, B=1, c=-0.5)) == pytest.approx(0.75, rel=1e-5)


def test_a_linear_system_admits_every_input():
    system = qb.QBSystem(-2, 0, B=3)
    assert qb.max_input(system) == np.inf
    assert qb.trap(system, 10).inner_ball_radius == pytest.approx(15)


def test_lorenz_with_the_classical_centre():
    region = qb.trap(small.lorenz(), center=[0, 0, 38], P=np.eye(3))
    assert region.proved and region.rho == np.inf
    assert LORENZ_RADIUS <= region.rho_inner < LORENZ_RADIUS * (1 + 1e-6)


def test_lorenz_without_hints_holds_its_attractor():
    region = qb.trap(small.lorenz())
    assert region.proved and region.inner_ball_radius <= 39.3 and region.ball_radius > 100
    x = qb.simulate(small.lorenz(), [1, 1, 1], np.linspace(0, 30, 3001)).x[:, 500:]
    assert region.v(x).max() < region.rho_inner**2
    assert np.linalg.norm(x.T - region.center, axis=1).max() < region.inner_ball_radius


def test_the_wakes_limit_cycle_lies_in_the_inner_set():
    region, angle = qb.trap(small.mean_field_wake(0.1)), np.linspace(0, 2 * np.pi)
    cycle = np.array([0.1**0.5 * np.cos(angle), 0.1**0.5 * np.sin(angle), 0.1 + 0 * angle])
    assert region.v(cycle).max() <= region.rho_inner**2
    assert region.inner_ball_radius < 1.1 * 0.1**0.5


@pytest.mark.skipif(not MODELS.is_dir(), reason="the published models are not here")
@pytest.mark.parametrize(("name", "inner"), [("galerkin3", 5.2), ("galerkin9", 7.1)])
def test_published_cylinder_wakes(name, inner):
    region = qb.trap(qb.load(MODELS / f"{name}.mat", output_axis="first", quiet=True))
    assert region.proved and region.inner_ball_radius <= inner and region.ball_radius > 100


@pytest.mark.parametrize(("n", "m", "seed"), [(2, 1, 0), (3, 2, 1), (4, 3, 2), (5, 1, 3)])
def test_the_worst_input_cannot_drive_a_state_out(n, m, seed):
    system, rng = systems.with_everything(n, m, seed), np.random.default_rng(seed)
    nominal = np.full(m, 0.01)
    bound = 0.95 * qb.max_input(system, nominal)
    region = qb.trap(system, bound, nominal)
    M = system.E.T @ region.P @ system.E

    def worst_rate(_, x):
        rate = oracles.literal_rhs(system, x, nominal)
        gains = np.linalg.solve(system.E, system.B + (system.N @ x).T)
        push = gains.T @ M @ (x - region.center)
        return rate + gains @ push * bound / np.hypot(np.linalg.norm(push), 1e-9)

    for rho in np.geomspace(region.rho_inner, region.rho, 4):
        states = oracles.boundary_states(region, 300, rng, rho).T
        slopes = [(x - region.center) @ M @ worst_rate(0, x) for x in states]
        assert max(slopes) < 0
        x = solve_ivp(worst_rate, (0, 15), states[np.argmax(slopes)], "LSODA", rtol=1e-8).y
        assert region.v(x).max() <= rho**2 * (1 + 1e-7)
        assert region.v(x[:, -1]) < 1.01 * region.rho_inner**2


def test_choosing_P_admits_more_input_than_the_plain_choice():
    shear = small.wkh(10)
    system = qb.QBSystem(shear.A, shear.H, B=[1, 0, 0, 0])
    assert qb.max_input(system) > 2 * qb.max_input(system, P=qb.lyapunov_pair(system).P)


@pytest.mark.parametrize(
    ("system", "options", "condition"),
    [
        (ADDITIVE, {"input_bound": 0.26}, "forcing and the quadratic term.*`max_input`"),
        (qb.QBSystem(-1, 0, N=1), {"input_bound": 1.5}, "bilinear term outweighs"),
        (qb.QBSystem(1, 0), {}, "no centre tried"),
        (small.lorenz(), {"center": [0, 0, 0]}, "centre is unstable.* 11.83"),
    ],
)
def test_a_failure_names_its_condition_and_claims_no_blow_up(system, options, condition):
    with pytest.raises(qb.NotCertifiable, match=condition) as failure:
        qb.trap(system, **options)
    assert "no proof of blow-up" in str(failure.value)


def test_an_input_bound_needs_inputs():
    with pytest.raises(qb.ModelError, match="no inputs"):
        qb.trap(small.lorenz(), 1.0)
    with pytest.raises(qb.ModelError, match="no inputs"):
        qb.max_input(small.lorenz())
    with pytest.raises(qb.ModelError, match="input_bound"):
        qb.trap(ADDITIVE, -1)


@pytest.mark.parametrize("u", [[0, 0], [0, 1]])
def test_a_free_centre_travels_far_on_a_stiff_model(fhn_case, u):
    assert qb.max_input(fhn_case.rom(3).system, u) > 0.995 * 21.97  # as release 150ede8 proves
