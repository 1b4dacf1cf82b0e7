"""Notebook 12's prose."""

import numpy as np
from numpy.testing import assert_allclose
from written import numbers

book = numbers("12_certified_runs")


def test_the_logistic_region_ends_at_zero_and_two():
    assert_allclose(book.logistic, [1, 2], rtol=2e-3)


def test_cover_brings_in_the_near_start_but_not_the_far_one():
    near, far = book.levels
    assert near["with cover"] < 1 < near["default"]
    assert 1 < far["with cover"] <= far["default"]


def test_the_closed_form_obeys_the_error_and_stays_in_the_tube():
    true_error, proved = book.errors
    assert true_error <= proved < 1e-6
    assert_allclose(book.edge_levels, 1, atol=1e-6)  # the largest level is that of the start


def test_the_far_start_converges_and_its_file_verifies():
    margin, inner, proved, reloaded = book.forever
    assert margin > 0 and inner == 0 and proved and reloaded
    assert book.verdict == "converges"


def test_the_pushed_run_stays_inside_and_the_error_covers_the_inputs():
    error, bound, level = book.forced
    assert level <= 1 and 0.01 <= bound < 0.0101 and error > 1e3 * book.errors[1]


def test_a_spike_slips_between_the_samples():
    stored, bound = book.fooled
    assert abs(stored - 0.4 * np.sin(7.3)) < 1e-6 and bound < 1e-6


def test_a_tube_reaches_until_shortly_before_the_blow_up():
    (message,) = book.blow_up
    assert "blows up near t = 1." in message and "reaches t = 0.9" in message


def test_chaos_costs_orders_of_magnitude():
    margins, errors = book.lorenz["margins"], book.lorenz["errors"]
    assert margins[0] > 100 * margins[-1] and errors[-1] > 100 * errors[0]


def test_tubes_bring_the_bump_to_rest_from_outside_the_papers_region():
    assert list(book.first) == [3, 5, 9, 21]
    for row in book.first.values():
        assert row["ends at rest"] and row["error bound"] < 0.001 < row["margin"]
    levels = [row["level in the paper's region"] for row in book.first.values()]
    assert levels[0] > 1 and levels == sorted(levels)


def test_the_third_case_settles_except_with_two_and_twelve_states():
    assert [row["n"] for row in book.third] == [3, 5, 8, 11]
    assert all(row["margin"] > 1e-3 * row["final norm"] for row in book.third[1:])
    assert 100 < book.third[0]["largest norm"] / 7e-4 < 1000


def test_the_neuron_ends_in_a_closed_tube():
    proved, period = book.firing
    assert proved and period > 0


def test_no_stronger_claim_passes():
    assert book.verdicts == 3 * [False]


def test_the_solutions():
    margin, (refusal,) = book.exercises
    assert 0 < margin < 0.01 and "blows up" in refusal
