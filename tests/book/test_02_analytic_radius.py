"""Notebook 2's prose."""

import numpy as np
from numpy.testing import assert_allclose
from written import numbers

book = numbers("02_analytic_radius")


def test_the_formula_is_sharp_for_one_state():
    assert_allclose(book.one_state, [1, np.inf])


def test_the_proofs_inequality_holds():
    assert book.violations == 0 and book.slope_on_ellipse < 0


def test_symmetrising_gains_root_two_and_exact_is_twice_as_large():
    as_written, symmetric, library, exact = book.radii
    assert_allclose([symmetric, library], np.sqrt(2) * as_written)
    assert 2 * library < exact < 4 * library


def test_the_printed_proofs_ball_touches_the_ellipse_from_inside():
    shortest, longest = book.ellipse_over_ball
    assert 1 - 1e-12 < shortest < 1.001 and longest > 1.5


def test_a_singular_q_promises_a_state_that_blows_up():
    A, (distance, blew_up) = np.array(book.weak["A"]), book.escape
    assert np.linalg.eigvals(A).real.max() < 0
    assert_allclose(-(A + A.T), np.diag([1, 0]))
    assert_allclose(book.weak["drift"], 0, atol=1e-15)
    assert distance < book.weak["promised"] == 0.5 and blew_up


def test_only_the_analytic_radius_depends_on_the_units():
    analytic, exact = np.array(book.units["analytic"]), np.array(book.units["exact"])
    assert_allclose(exact, book.radii[-1], rtol=2e-3)
    assert (analytic < exact).all() and analytic[[0, -1]].max() < 1e-5 * exact.min()


def test_the_solutions():
    assert_allclose(book.exercises, [10, 1, np.inf])
