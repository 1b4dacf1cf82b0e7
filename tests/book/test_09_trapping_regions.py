"""Notebook 9's prose."""

import numpy as np
from numpy.testing import assert_allclose
from written import numbers, rows

book = numbers("09_trapping_regions")


def column(case, name):
    return np.array([row[name] for row in book.inputs if case in row["case"]])


def test_every_region_is_proved():
    assert book.proved and all(book.proved)


def test_the_scalar_radii_and_limits_have_their_closed_forms():
    bound, inner, outer = np.transpose(book.shells)
    root = np.sqrt(1 - 4 * bound)
    assert_allclose([inner, outer], [(1 - root) / 2, (1 + root) / 2], rtol=1e-5)
    assert_allclose(book.limits, [1 / 4, 3 - 2 * np.sqrt(2)], rtol=1e-5)


def test_the_scalar_radii_are_sharp():
    assert_allclose(book.runs[:3], 0.2, atol=0.01)
    assert book.runs[3] is None


def test_the_adversary_stays_inside_and_ends_in_the_inner_set():
    highest, last = np.max(book.attacks, axis=0)
    assert highest < 1 and last < 1.005


def test_the_refusals_give_their_reasons():
    lorenz, six_states = book.refusals
    assert "trap" in lorenz and "no proof of blow-up" in six_states


def test_lorenz_is_trapped_globally_and_nearly_tightly():
    classical, searched = rows("lorenz_trapping")
    assert_allclose(classical["rho_inner"], 8 / 3 * 38 / (2 * np.sqrt(5 / 3)), rtol=1e-6)
    assert classical["rho"] == searched["rho"] == np.inf
    assert 35.5 < searched["center_3"] < 36.5 < searched["inner_ball"] < 38.2
    attractor, start, end = book.lorenz
    assert max(attractor, end) < 1 < start


def test_the_wakes_ball_is_within_five_per_cent_of_its_cycle():
    rho, ball = book.wake
    assert rho == np.inf and 0.331 < ball < 0.332 < 1.05 * np.sqrt(0.1)
    assert max(book.wake_ends) < 1


def test_only_the_largest_learned_models_cover_their_input():
    assert (column("", "chosen P") >= 0.99 * column("", "paper's P")).all()
    assert all(0.01 < bound < 0.1 for bound in column("LQG", "chosen P"))
    assert all(0.04 < bound < 0.05 for bound in column("Nagumo", "chosen P"))
    assert 19.9 < book.pulse < 20
    assert [row["n"] for row in book.inputs if row["covered"]] == [9, 11]
    assert book.blow_up == [True, True]


def test_the_smallest_neuron_is_bounded_and_little_else():
    holds_the_start, ball_over_peak = book.neuron
    assert holds_the_start and ball_over_peak > 10


def test_the_best_s_gives_the_classical_radius_and_the_crude_bound_far_more():
    assert_allclose(book.beta, 8 / 3 * 38 / np.array([1, 2 * np.sqrt(5 / 3)]), rtol=1e-3)


def test_the_solutions():
    radii, proved, ball = book.exercises
    assert_allclose(radii, [0.5, 1.5, 1], rtol=1e-4)
    assert all(proved) and ball > 2 * 39.25
