"""Notebook 3's prose. The counterexamples have closed forms, and cvxpy checks the solvers."""

import numpy as np
from numpy.testing import assert_allclose
from written import numbers

book = numbers("03_optimised_radius")


def test_j_reproduces_the_derivative():
    assert_allclose(*book.v_dot)


def test_the_printed_program_certifies_a_state_that_blows_up():
    assert book.printed["norm"] < 1e-6
    assert book.first["drift"] == [0, 0] and book.first["blew_up"]


def test_the_printed_program_describes_the_altered_system():
    assert_allclose(book.printed["S"], [[[0, -2], [2, 0]]] * 2, atol=1e-4)
    assert_allclose(book.printed["P"], np.diag([1 / 2, 1 / 4]), atol=1e-14)
    assert_allclose(book.altered["H"], [[0, -2, 0, -1], [4, 0, 2, 0]], atol=1e-4)
    assert_allclose(book.altered["end"], 0, atol=1e-6)


def test_the_true_freedom_leaves_the_dynamics_alone():
    S, x = np.array(book.true_freedom), np.array([2, -3, 5])
    assert not np.einsum("uiaj,i,j->ua", S, x, x).any()
    assert np.linalg.matrix_rank(S.reshape(len(S), -1)) == 3**2 * (3 - 1) // 2
    assert book.rank == (3**3 - 3) // 3


def test_the_corrected_region_leaves_out_the_second_equilibrium():
    assert_allclose(book.mended["certify"], book.mended["cvxpy"], rtol=1e-3)
    assert book.mended["level"] > 1


def test_without_the_mass_matrix_the_radius_is_divided_by_the_factor():
    factors, ours, printed, upper = np.transpose(book.masses)
    assert_allclose(ours, book.mended["cvxpy"], rtol=1e-5)
    assert_allclose(printed, ours / factors, rtol=1e-5)
    assert (ours <= upper).all() and printed[0] > 5 * upper[0]


def test_the_program_gives_root_half_where_one_is_valid():
    assert 0.998 < book.second["paper"] * np.sqrt(2) <= 1
    assert 0.998 < book.second["exact"] <= 1
    assert_allclose(book.second["drift"], 0, atol=1e-14)


def test_optimising_improves_on_no_freedom_and_on_the_analytic_radius():
    analytic, unoptimised, fast, slow = book.radii
    assert max(analytic, unoptimised) < 0.95 * fast
    assert_allclose(fast, slow, rtol=1e-4)


def test_the_two_bounds_hold_the_optimum_and_close_in():
    below, above, optimum, tol = map(np.array, book.iteration.values())
    assert (below * optimum < 1 + 1e-6).all() and (above * optimum > 1 - 1e-6).all()
    assert above[-1] <= (1 + tol) * below[-1] and len(above) < 200


def test_the_fast_solver_is_within_tol_of_cvxpy():
    _, analytic, fast, slow, upper, proved = np.transpose(book.solvers)
    assert (slow / (1 + book.iteration["tol"]) <= fast).all() and (fast < slow * (1 + 1e-6)).all()
    assert proved.all() and (analytic < 1.001 * fast).all() and (upper / slow).max() > 1.05


def test_stopping_early_loses_radius_and_no_certainty():
    steps, radii, converged, proved = np.transpose(book.early)
    shares = radii / book.iteration["optimum"]
    assert proved.all() and shares.max() < 1 + 1e-6
    assert steps[0] == 1 and 0.8 < shares[0] < 0.99 and not converged[0] and converged[-1]


def test_the_solutions():
    vanishing, in_both_units, shared = book.exercises
    assert vanishing == 0 and shared == 1
    assert_allclose(*in_both_units, rtol=1e-5)
