"""Regions of cubic models and of maps, against closed forms."""

from dataclasses import replace

import numpy as np
import pytest

import qbstab as qb
from qbstab.reference import optimal_radius


def scalar(a, h=0.0, g=None, **others):
    return qb.QBSystem(a, h, G=g, **others)


def reversed_van_der_pol():
    G = np.zeros((2, 2, 2, 2))
    G[1, 0, 0, 1] = 1
    return qb.QBSystem([[0, -1], [1, -1]], None, G=G)


@pytest.mark.parametrize(
    ("system", "near", "ball"),
    [
        (scalar(-1, g=1), None, 1),
        (scalar(-1, 3, -1), None, (3 - 5**0.5) / 2),
        (scalar(1, g=-1), 0.9, 1),  # the other equilibrium, 0, is at distance 1
        (scalar(0.5, 1, dt=1), None, 0.5),
        (scalar(2.5, -2.5, dt=1), 0.6, 0.2),
        (scalar(0.5, g=1, dt=1), None, 0.5**0.5),
        (scalar(1.5, 3, E=3, dt=0.1), None, 0.5),
    ],
)
@pytest.mark.parametrize("Q", [None, 1])
def test_scalar_models_get_their_whole_basin(system, near, ball, Q, tmp_path):
    region = qb.certify(system, Q, near=near)
    assert 0.998 * ball < region.ball_radius < ball and region.proved
    region.save(tmp_path / "region.npz")
    assert np.load(tmp_path / "region.npz")["format_version"] == 2
    assert qb.load_region(tmp_path / "region.npz").proved


def test_the_reversed_van_der_pol_model_meets_its_known_radius():
    region = qb.certify(reversed_van_der_pol(), Q=np.eye(2))
    np.testing.assert_allclose(region.P, [[1.5, -0.5], [-0.5, 1]])
    assert 0.998 * 2.30448**0.5 < region.rho < 2.30448**0.5 < region.rho_upper * (1 + 1e-5)
    assert region.rho_upper < 1.001 * region.rho and region.v_dot(region.witness) >= 0


@pytest.mark.parametrize("system", [scalar(-1, 1, -1), scalar(0.5, dt=1)])
def test_global_convergence(system):
    region = qb.certify(system, Q=1)
    assert (region.rho, region.rho_inner) == (np.inf, 0) and region.verify()


def test_a_radius_beyond_the_unstable_equilibria_fails():
    """v' < 0 on the sphere of radius 3, but not inside it."""
    region = qb.certify(scalar(-1, 3, -1), P=1)
    honest = region.certificate.joint
    # C + 3 D = 0 there, so an empty sum of squares shows the bound 0, and D = −q by itself.
    for quartic in (
        honest,
        replace(honest, factor=0 * honest.factor, bound=0.0, reach=3.0),
        replace(honest, factor=0 * honest.factor, bound=-1.0, reach=np.inf),
    ):
        hints = replace(region.certificate, joint=quartic)
        claim = replace(region, certificate=hints, witness=None, rho_upper=np.inf)
        assert replace(claim, rho=0.3, ball_radius=0.0).verify()
        assert not replace(claim, rho=3.0, ball_radius=0.0).verify()


def test_a_certificate_of_the_quadratic_part_proves_nothing_of_another_class():
    region = qb.certify(scalar(-0.5, 0.1), Q=1)
    for other in (scalar(-0.5, 0.1, 1), scalar(-0.5, 0.1, 1, dt=1), scalar(-0.5, 0.4, dt=1)):
        assert not replace(region, system=other, witness=None, rho_upper=np.inf).verify()


def test_a_forced_map_settles_where_the_geometric_series_says():
    region = qb.trap(scalar(0.5, B=1, dt=1), 0.1, center=0, P=1)
    assert 0.2 < region.inner_ball_radius < 0.2004 and region.rho == np.inf and region.verify()
    assert not replace(region, rho_inner=0.19).verify()
    assert qb.max_input(region.system, center=0, P=1) == np.inf


def test_the_largest_input_of_a_map_is_where_its_fixed_points_merge():
    """x = x/2 + x² + u has a solution up to u = 1/16."""
    assert 0.998 / 16 < qb.max_input(scalar(0.5, 1, B=1, dt=1), center=0, P=1) < 1 / 16


def test_a_dissipative_cubic_term_bounds_every_trajectory():
    region = qb.trap(scalar(1, g=-1), center=0)
    assert region.rho == np.inf and 1 < region.inner_ball_radius < 1.002 and region.verify()
    assert qb.max_input(scalar(1, g=-1, B=1), center=0) == np.inf


def test_a_map_too_large_for_the_sum_of_squares_goes_by_norms():
    n = 45
    H = np.zeros((n, n, n))
    H[(np.arange(n),) * 3] = 1
    region = qb.certify(qb.QBSystem(np.eye(n) / 2, H, dt=1), Q=np.eye(n))
    assert 0.499 < region.ball_radius < 0.5 and region.verify()


def test_an_unstable_map_is_refused_with_its_modulus():
    with pytest.raises(qb.NotCertifiable, match=r"modulus 1\.1"):
        qb.certify(scalar(-1.1, dt=1))


@pytest.mark.parametrize(
    ("system", "name"), [(scalar(-1, g=1), "cubic term"), (scalar(-0.5, 1, dt=1), "map")]
)
def test_the_papers_radii_refuse_other_classes_by_name(system, name):
    for radius in (qb.analytic_radius, optimal_radius, lambda s: qb.certify(s, method="paper")):
        with pytest.raises(qb.ModelError, match=name):
            radius(system)


@pytest.mark.parametrize(
    ("system", "edge"), [(scalar(-1, g=1), 1), (scalar(-1, 1, 2), 0.5), (scalar(0.5, 1, dt=1), 0.5)]
)
def test_the_nearest_divergence_is_the_unstable_equilibrium(system, edge):
    found = qb.nearest_divergence(qb.certify(system, Q=1), rounds=2)
    assert edge < found.distance < 1.002 * edge and found.blew_up


def test_an_inner_ball_beyond_the_outer_one_is_explained():
    H = np.zeros((2, 2, 2))
    H[1, 1, 1], H[0, 0, 1] = 0.3, -0.3
    forced, P = qb.QBSystem(-np.eye(2), H, B=[1, 0]), np.diag([1, 900])
    thin = qb.trap(forced, 0.9 * qb.max_input(forced, center=[0, 0], P=P), center=[0, 0], P=P)
    plain = qb.certify(scalar(-1, 1e-20))
    told = ["long and thin" in " ".join(str(r.details()).split()) for r in (thin, plain)]
    assert told == [True, False] and thin.inner_ball_radius > thin.ball_radius


def test_a_global_region_is_found_off_centre_and_in_skewed_coordinates():
    """In z = S x − shift the model is z_i' = z_i − z_i³, and only a skewed P turns it inwards."""
    S, G = np.array([[1.0, 8, 0], [0, 1, 0], [3, 0, 0.2]]), np.zeros((3,) * 4)
    G[(np.arange(3),) * 4] = -1
    G = np.einsum("ia,abcd,bj,ck,dl->ijkl", np.linalg.inv(S), G, S, S, S)
    middle = np.array([0.01, -0.002, 0.03])
    system = qb.QBSystem(np.eye(3), None, G=G).shifted(-middle)
    region = qb.trap(system)
    assert region.rho == np.inf and region.verify()
    np.testing.assert_allclose(region.center, middle, rtol=1e-6)
    with pytest.raises(qb.NotCertifiable, match="every direction"):
        qb.trap(system, center=middle, P=np.eye(3))


def test_max_input_is_advised_only_where_it_works():
    with pytest.raises(qb.NotCertifiable, match="max_input"):
        qb.trap(scalar(-1, g=1, B=1), 1.0)
    with pytest.raises(qb.NotCertifiable, match="every direction") as failure:
        qb.trap(scalar(1, g=1, B=1), 1.0)
    assert "max_input" not in str(failure.value)


SHEAR = np.array([[1.0, 3], [0, 1]])


def sheared(a, h=0.0, g=0.0, dt=None):
    """z1 follows a z1 + h z1² + g z1³ + u and z2 is linear, for z = SHEAR x."""
    back, first = np.linalg.inv(SHEAR), SHEAR[0]
    H = h * np.einsum("i,j,k->ijk", back[:, 0], first, first)
    G = g * np.einsum("i,j,k,l->ijkl", back[:, 0], first, first, first) if g else None
    return qb.QBSystem(back @ np.diag([a, a / 2]) @ SHEAR, H, B=back[:, 0], G=G, dt=dt)


@pytest.mark.parametrize(
    ("system", "edge"),
    [
        (sheared(-1, g=1), 1),
        (sheared(-1, 1, 2), 0.5),
        (sheared(0.5, 1, dt=1), 0.5),
        (sheared(0.5, g=1, dt=1), 0.5**0.5),
    ],
)
def test_the_choice_of_P_follows_the_cubic_term_and_the_time_step(system, edge):
    """The basin ends at z1 = edge. A norm bounds a map's cubic term, which costs some of that."""
    ball, share = edge / 10**0.5, 0.8 if system.dt and system.G is not None else 0.98
    assert qb.certify(system, Q=np.eye(2)).ball_radius < 0.8 * ball
    assert share * ball < qb.certify(system).ball_radius < ball
    state = np.linalg.solve(SHEAR, [edge / 2, 2])
    assert 0.5 < qb.certify(system, cover=state).level(state) < 0.5 / share


@pytest.mark.parametrize(
    ("system", "fold"), [(sheared(-1, g=1), 2 / 27**0.5), (sheared(0.5, 1, dt=1), 1 / 16)]
)
def test_the_largest_input_nears_the_fold_of_the_equilibria(system, fold):
    plain = qb.max_input(system, center=[0, 0], P=qb.lyapunov_pair(system).P)
    assert plain < 0.8 * fold < qb.max_input(system, center=[0, 0]) < fold


def test_a_map_is_trapped_around_a_centre_that_is_no_fixed_point():
    """x⁺ = x² − 0.2 has the fixed points −0.17 and 1.17. Newton's method finds the second."""
    region = qb.trap(scalar(0, 1, c=-0.2, dt=1).shifted([5.0]), near=-3.8)
    assert region.proved and region.contains(-5.17) and not region.contains(-3.82)
