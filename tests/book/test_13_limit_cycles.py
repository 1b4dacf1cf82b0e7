"""Notebook 13's prose."""

import numpy as np
from numpy.testing import assert_allclose
from written import numbers

book = numbers("13_limit_cycles")


def test_every_claim_is_proved():
    assert book.proved == 7 * [True]


def test_the_amplitudes_region_reaches_down_to_zero():
    assert_allclose(book.amplitude, 1, rtol=2e-3)


def test_the_distance_decays_only_against_the_moving_clock():
    by_time, by_phase = book.distances["time"], book.distances["phase"]
    assert_allclose(by_time[2], by_time[1], rtol=1e-2)
    assert by_phase[2] < 1e-2 * by_phase[1] < 1e-4 * by_phase[0]


def test_the_wakes_closed_form_lies_within_the_proved_bounds():
    low, high = book.wake["lap"]
    assert low < 2 * np.pi < high and book.wake["off"] <= book.wake["error"]
    assert abs(book.wake["period"] - 2 * np.pi) < 1e-6 * (high - low)


def test_the_runs_margin_leaves_out_the_origin():
    margin, period = book.run
    assert 0 < margin < 0.01
    assert_allclose(period, 2 * np.pi)


def test_van_der_pol_keeps_its_pace_under_the_disturbance():
    free, disturbed = book.van_der_pol
    assert disturbed["input bound"] >= 1e-4 and disturbed["error"] > 100 * free["error"]
    for row in book.van_der_pol:  # 6.66329 is the textbook period for μ = 1
        assert 6.5 < row["shortest lap"] < 6.66329 < row["longest lap"] < 6.8


def test_an_undamped_oscillator_has_no_closed_tube():
    assert "contracts" in book.undamped[0]


def test_forced_runs_end_in_a_ring_of_the_inputs_period():
    period, entry, off, error = book.driven
    assert period == 2 * np.pi and abs(entry / period - round(entry / period)) < 1e-12
    assert off <= error < 1e-4
    assert book.shaken == ["cycles", 2 * np.pi]


def test_the_neurons_closed_tube_is_long_in_the_lifted_variable():
    assert book.axes > 100 and book.along_zeta > 0.9


def test_the_neurons_simulated_spikes_lie_in_a_bracket_of_one_per_cent():
    (low, high), intervals = book.neuron["lap"], book.neuron["intervals"]
    assert low <= min(intervals) and max(intervals) <= high < 1.01 * low
    assert len(intervals) > 10


def test_the_solutions():
    (low, high), radius, verdict = book.exercises
    assert low < 2 * np.pi < high and verdict == "cycles"
    assert_allclose(radius, 0.5**0.5, rtol=1e-6)
