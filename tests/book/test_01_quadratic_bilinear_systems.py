"""Notebook 1's prose. With g = 3, all its matrices can be found by hand."""

import numpy as np
from numpy.testing import assert_allclose
from written import numbers

book = numbers("01_quadratic_bilinear_systems")


def test_the_scalar_radius_is_a_hair_below_one():
    assert 0.9999 < book.scalar_radius < 1


def test_the_matrices_give_the_equations():
    assert_allclose(book.sides, [[-7.5, 3.75]] * 2)
    assert book.matrices["symmetric"] == [[-1, -0.5, -0.5, 0], [0, 0.5, 0.5, 0]]


def test_culling_adds_a_quarter_of_the_predators_square():
    assert book.matrices["closed"] == [[-1, -1, 0, 0], [0, 1, 0, -0.25]]


def test_only_the_equilibrium_with_both_species_is_stable():
    assert_allclose(book.equilibria, [[0, 0, 3], [3, 0, 2], [1, 2, -0.5]], atol=1e-12)
    assert_allclose(book.matrices["jacobian"], [[-1, -1], [2, 0]])


def test_the_tall_factor_gives_the_same_pair():
    assert_allclose(book.P, [[[1.5, 0.5], [0.5, 1]]] * 2)


def test_the_radius_meets_the_scan_and_the_witness():
    radius, scanned, upper = book.radii
    assert book.proved and book.slopes[0] >= 0
    assert radius <= min(scanned, upper) and max(scanned, upper) < 1.002 * radius


def test_the_level_falls_from_just_inside_the_boundary():
    assert_allclose(book.first_levels, [0.999] * 8)
    assert book.largest_rise < 0


def test_the_witness_returns_and_a_state_where_v_falls_does_not():
    assert book.slopes[1] < 0
    assert_allclose(book.ends, [[1, 2], [3, 0]], atol=1e-4)


def test_a_start_on_the_low_rank_factors_line_blows_up():
    v, blew_up = book.on_line
    assert v < 1e-20 and blew_up


def test_scaling_p_changes_the_radius_and_not_the_ball():
    factors, radii, balls = np.transpose(book.scalings)
    assert_allclose(radii, np.sqrt(factors) * book.radii[0], rtol=2e-3)
    assert_allclose(balls, book.radii[0] / np.sqrt(np.linalg.eigvalsh(book.P[0])[-1]), rtol=2e-3)
    assert factors[-1] == 100


def test_the_solutions():
    by_hand, choices = book.exercises
    assert_allclose(by_hand, [1.5 / np.sqrt(6), 1.5], rtol=1e-6)
    balls = {q: ball for q, _, ball in choices}
    assert max(balls, key=balls.get) == 0.1 and 2 < balls[0.1] / balls[1] < 2.2
    assert book.culled_drift == [0, 0]
