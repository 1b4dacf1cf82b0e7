"""Notebook 16's prose."""

import numpy as np
from written import numbers

book = numbers("16_worked_example")
SWEEP = {(row["n"], row["weight"]): (row["error (K)"], row["verdict"]) for row in book.sweep}


def test_the_error_and_the_verdict_tell_different_things():
    assert all(e > 2 and verdict == "converges" for (n, _), (e, verdict) in SWEEP.items() if n == 2)
    assert SWEEP[8, 1e-4] == (np.inf, "not_certified")
    assert all(error > 2 for (_, weight), (error, _) in SWEEP.items() if weight == 3)
    assert all(
        SWEEP[key][0] < 0.5 and SWEEP[key][1] == "converges" for key in ((6, 1e-4), (8, 0.1))
    )


def test_decoding_is_affine():
    assert book.affine < 1e-10


def test_the_limit_is_proved_over_the_range_and_again_from_the_file():
    nominal, whole, loaded = book.reports
    assert nominal[:2] == ["converges", True] and whole[:2] == ["bounded", True]
    assert nominal[2] < whole[2] <= 350 and loaded == whole


def test_the_sampled_reactor_is_within_a_kelvin_of_the_rom():
    peak, distance = book.sampled
    assert distance < 1 and peak < 347 and peak < book.reports[1][2] + distance


def test_each_member_settles():
    assert book.members == 5 * ["converges"] and np.ptp(book.peaks) < 0.1


def test_the_solutions():
    (low, high), within_limits, peak = book.exercises
    assert 290 < low < 300.5 < high < book.reports[0][2]
    assert within_limits is False and peak > 350
