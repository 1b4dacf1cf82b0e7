"""What `certify` does around the radius: equilibria, global results, refusals and its words."""

import numpy as np
import pytest
import scipy.sparse as sp

import qbstab as qb
import systems
from qbstab.cases import small

LOTKA_VOLTERRA = systems.from_terms(np.diag([1.5, -3]), {(0, 0, 1): -1, (1, 0, 1): 1})


def linear(A):
    return qb.QBSystem(A, np.zeros((len(A), len(A) ** 2)))


def test_the_equilibrium_near_the_guess_is_analysed():
    region = qb.certify(qb.QBSystem(1, -1), near=1 + 1e-8)
    assert region.center == [1] and region.rho_inner == 0
    assert 1 - 1e-6 < region.ball_radius <= 1


def test_a_rounded_equilibrium_gets_a_tiny_inner_set():
    # x' = −x + x² + u has its equilibria at (1 ± √(1 − 4u)) / 2.
    region, gap = qb.certify(qb.QBSystem(-1, 1, B=1), u=0.1), np.sqrt(0.6)
    assert region.center == pytest.approx([(1 - gap) / 2])
    assert gap - 1e-6 < region.ball_radius <= gap
    assert region.proved and 0 < region.inner_ball_radius < 1e-14


@pytest.mark.parametrize("given", [{}, {"Q": np.eye(2)}])
@pytest.mark.parametrize(
    ("system", "near", "words"),
    [
        (linear([[0, 1], [-1, 0]]), None, "marginal.* 0 ± 1i"),
        (linear([[11.57, 0], [0, -1]]), None, "unstable.* 11.57"),
        (LOTKA_VOLTERRA, None, "unstable.* 1.5"),
        (LOTKA_VOLTERRA, [3.1, 1.4], "marginal.* ± 2.121i"),
        (linear([[-1e-15, 1], [-1, -1e-15]]), None, "marginal"),
        (linear([[1e-15, 1], [-1, 1e-15]]), None, "marginal"),
    ],
)
def test_an_equilibrium_that_is_not_stable_is_refused_with_its_eigenvalue(
    system, near, words, given
):
    with pytest.raises(qb.NotCertifiable, match=words + ".*`trap`"):
        qb.certify(system, near=near, **given)


def test_an_unstable_origin_is_not_swapped_for_a_stable_neighbour():
    with pytest.raises(qb.NotCertifiable, match="unstable"):
        qb.certify(qb.QBSystem(1, -1))


def test_no_quadratic_term_means_an_infinite_radius():
    system = linear([[-1, 10], [0, -2]])
    assert qb.analytic_radius(system) == np.inf
    for region in (qb.certify(system), qb.certify(system, Q=np.eye(2), method="paper")):
        assert region.rho == region.ball_radius == np.inf and region.verify()


@pytest.mark.parametrize("given", [{}, {"P": np.eye(4)}])
def test_conserved_energy_means_an_infinite_radius(given):
    H = systems.lossless_tensor(4, np.random.default_rng(0))
    region = qb.certify(qb.QBSystem(np.eye(4, k=1) - np.eye(4), H), **given)
    assert region.rho == np.inf and region.proved and region.contains([1e100] * 4)


def test_energy_conserved_up_to_the_last_bit_means_a_huge_finite_radius():
    # v' = −2|x|² + 2δ x1 x2 x3, which first vanishes at |x| = √27 / δ.
    delta, terms = 2.0**-52, {(0, 1, 2): 1 + 2.0**-52, (1, 0, 2): -1}
    region = qb.certify(systems.from_terms(-np.eye(3), terms), P=np.eye(3))
    assert region.proved and 0.999 < region.rho * delta / np.sqrt(27) < 1


@pytest.mark.parametrize("h", [1e-300, 1e-200, 1e-160, 1e-100, 1e100])
@pytest.mark.parametrize("prove", [True, False])
def test_extreme_sizes_never_give_too_large_a_radius(h, prove):
    system = qb.QBSystem(-1, h)  # the other equilibrium is 1 / h
    assert qb.analytic_radius(system, P=1) == pytest.approx(1 / h, rel=1e-12, abs=0)
    assert 0.99 * min(1 / h, 1e140) < qb.certify(system, P=1, prove=prove).rho < 1 / h


def test_overflow_is_an_error_with_a_remedy():
    with pytest.raises(qb.NotCertifiable, match="overflow.*Rescale"):
        qb.certify(qb.QBSystem(-1, 1e200))
    with pytest.raises(qb.NotCertifiable, match="overflow.*Rescale"):
        qb.trap(qb.QBSystem(-1, 1, B=1e300), 1.0)


def test_contains_and_volume():
    system = systems.from_terms(-np.eye(2), {(0, 0, 0): 1}, E=np.diag([1, 4]))
    region = qb.certify(system, P=np.eye(2))  # x1² + 16 x2² < 1
    inside = region.contains([[0.99, 1.0, 0, 0], [0, 0, 0.24, 0.25]])
    assert inside.tolist() == [True, False, True, False]
    assert region.volume == pytest.approx(np.pi / 4, rel=3e-3)
    assert region.ball_radius == pytest.approx(1 / 4, rel=1e-3)
    assert region.v_dot([0.5, 1]) == pytest.approx(-0.25 - 8)
    in_norm = qb.certify(system, P=np.eye(2), norm=np.diag([4, 100]))
    assert in_norm.ball_radius == pytest.approx(2, rel=1e-3)


def test_the_printed_guarantee_is_rounded_inwards_and_says_whether_it_is_proved():
    text = " ".join(str(qb.certify(qb.QBSystem(-2, 3), P=1).details()).split())  # ρ = 2/3
    assert "ρ = 0.66666 " in text and "between 0.66666 and 0.66667" in text and "Proved" in text
    unproved = qb.certify(qb.QBSystem(-2, 3), P=1, prove=False)
    assert not unproved.proved and "Not proved" in str(unproved)


def test_large_models_are_proved_too():
    H = sp.csr_array(([1.0], ([0], [0])), (101, 101**2))
    region = qb.certify(qb.QBSystem(-np.eye(101), H), P=np.eye(101))
    assert region.proved and 0.999 < region.rho < 1


@pytest.mark.parametrize(("n", "method"), [(41, "sos"), (251, "paper"), (1001, "auto")])
def test_a_model_beyond_the_limits_is_refused_with_the_memory_it_would_need(n, method):
    with pytest.raises(qb.NotCertifiable, match=r"\d GB"):
        qb.certify(qb.QBSystem(-np.eye(n), sp.csr_array((n, n * n))), method=method)


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("method", "exact"),
        ("objective", "area"),
        ("tol", 0),
        ("tol", np.nan),
        ("norm", -np.eye(2)),
        ("near", [1, 2, 3]),
        ("u", 1.0),
        ("time_limit", -1),
        ("max_steps", 2.5),
    ],
)
def test_bad_options_are_named(name, value):
    with pytest.raises(qb.ModelError, match=rf"\b{name}\b"):
        qb.certify(small.amato2(), **{name: value})


def test_a_path_in_place_of_a_system_points_to_load():
    with pytest.raises(qb.ModelError, match="qbstab.load"):
        qb.certify("model.mat")
