"""Notebook 15's prose."""

import numpy as np
from numpy.testing import assert_allclose
from written import numbers

book = numbers("15_many_runs")


def test_the_tube_holds_the_closed_form_and_shrinks_with_it():
    assert_allclose(book.true, [0.4, 0.998], atol=5e-4)
    assert book.bounds[0] <= book.true[0] and book.true[1] <= book.bounds[1]
    assert_allclose(book.bounds, book.true, atol=0.02)
    assert max(book.levels) <= 1 and book.radii[1] < book.radii[0] / 10


def test_a_wide_interval_needs_cells_which_are_narrow_near_zero():
    middles, halves = np.transpose(book.cells)
    assert len(book.too_wide) == 1 and book.wide == "finite_time"
    assert_allclose([*(middles - halves), 0.95], [0.05, *(middles + halves)])
    assert halves[0] < halves[-1]


def test_van_der_pol_keeps_one_limit_and_breaks_the_other():
    kept, broken, bound = book.van_der_pol
    assert kept is True and broken is False
    assert round(book.peak, 2) == 2.68 and book.peak < bound <= 2.75


def test_a_moving_equilibrium_is_only_bounded():
    assert book.falling == "bounded"


def test_the_probe_keeps_its_limit_at_every_viscosity():
    verdict, within_limits, bound = book.burgers
    assert verdict == "bounded" and within_limits and book.sampled < bound <= 0.85


def test_the_solutions():
    assert book.mixed == 2 * ["not_certified"] + 2 * ["converges"]
    assert 0.99 < book.common <= 1
