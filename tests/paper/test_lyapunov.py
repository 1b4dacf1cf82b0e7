"""Lyapunov pairs and Proposition 3.1."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import qbstab as qb
import systems

SHEAR = qb.QBSystem([[-1, 10], [0, -2]], np.ones((2, 4)))


def test_a_pair_solved_by_hand():
    assert_allclose(qb.lyapunov_pair(SHEAR).P, [[1 / 2, 5 / 3], [5 / 3, 103 / 12]])


@pytest.mark.parametrize("n", [1, 2, 5, 20])
def test_every_route_solves_the_equation(n):
    system = systems.with_everything(n, 1, seed=n)
    A, E, tall = system.A, system.E, np.random.default_rng(n).standard_normal((n + 3, n))
    pair = qb.lyapunov_pair(system, Q_f=tall)
    assert_allclose(A.T @ pair.P @ E + E.T @ pair.P @ A, -tall.T @ tall, atol=1e-9)
    for given in ({"Q": pair.Q}, {"P": pair.P}, {"P_f": pair.P_f}, {"Q_f": pair.Q_f}):
        again = qb.lyapunov_pair(system, **given)
        assert_allclose(again.P, pair.P, atol=1e-9)
        assert_allclose(again.Q, pair.Q, atol=1e-9)


@pytest.mark.parametrize("name", ["P", "Q"])
def test_asymmetry_from_rounding_is_accepted(name):
    system, skewed = systems.gap_example(), np.array([[1, 4e-16], [0, 1]])
    expected = qb.certify(system, **{name: np.eye(2)}).rho
    assert qb.certify(system, **{name: skewed}).rho == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize("function", [qb.lyapunov_pair, qb.analytic_radius, qb.certify])
@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"P": np.diag([1, -1])}, "P is not positive definite.* -1"),
        ({"Q": np.diag([1, 0])}, "Q is not positive definite.* 0"),
        ({"P": np.eye(2)}, "P is no Lyapunov matrix.* -7.05"),  # 3 − √101
        ({"Q": [[1, 0.5], [0, 1]]}, "Q is not symmetric"),
        ({"Q": np.eye(3)}, "Q has shape"),
        ({"Q": np.eye(2), "P": np.eye(2)}, "only one"),
    ],
)
def test_bad_matrices_are_named_with_their_eigenvalue(function, given, message):
    with pytest.raises(qb.ModelError, match=message):
        function(SHEAR, **given)


def test_a_low_rank_factor_is_refused():
    with pytest.raises(qb.ModelError, match="P_f .*no bounded region"):
        qb.lyapunov_pair(SHEAR, P_f=[[1, 2]])


def test_proposition_is_exact_for_one_state():
    # x' = −2x + 3x², P = 1/4: the other equilibrium 2/3 has √v = 1/3.
    assert qb.analytic_radius(qb.QBSystem(-2, 3)) == pytest.approx(1 / 3)


@pytest.mark.parametrize("family", ["plain", "non-normal", "with E"])
def test_proposition_is_its_formula_and_below_the_theorem(family):
    system = systems.awkward(family, 1)
    n, P = system.n, qb.lyapunov_pair(system).P
    H = system.H.reshape(n, n, n)
    H_norm = np.linalg.norm((H + H.transpose(0, 2, 1)).reshape(n, -1) / 2, 2)
    radius = qb.analytic_radius(system)
    assert radius == pytest.approx(1 / (2 * H_norm * np.linalg.norm(P, 2) ** 0.5))
    assert radius <= qb.certify(system, Q=np.eye(n), method="paper").rho * 1.001
