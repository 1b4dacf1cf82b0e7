"""Notebook 4's prose."""

import numpy as np
from numpy.testing import assert_allclose
from written import numbers, rows

book = numbers("04_burgers_lqg")
DIMENSIONS = list(range(3, 22, 2))
analytic, paper, exact, upper, ball = (
    np.array([row[name] for row in rows("fig1_burgers_lqg")])
    for name in ("analytic", "paper", "exact", "upper", "ball")
)


def test_the_mean_flow_is_conserved_and_constants_are_equilibria():
    assert_allclose(book.mean_flow, 1 / 8)  # the integral of the bump
    assert book.constant_drift < 1e-10 and np.abs(book.open_loop_rates).max() < 1e-10


def test_the_papers_pair_belongs_to_the_closed_loop():
    assert book.mismatch < 1e-8
    assert book.radii["proved"] == dict.fromkeys(DIMENSIONS, True)


def test_every_radius_falls_and_only_the_analytic_one_collapses():
    assert (np.diff([analytic, paper, exact, ball]) < 0).all()
    assert analytic[-1] < 1e-4 * analytic[0] and analytic[-1] < book.full_order < analytic[0]
    assert paper[-1] > 0.85 * paper[-3] and exact[-1] > 0.85 * exact[-3]
    assert book.least_in_Q[21] < 0.01 * book.least_in_Q[3]


def test_the_exact_radius_is_above_the_papers_and_meets_the_witness():
    assert (1.15 * paper < exact).all() and (exact < 1.5 * paper).all()
    assert (exact <= upper).all() and (upper < 1.002 * exact).all()


def test_optimisation_gains_two_orders_from_eleven_states_on():
    assert (paper > 100 * analytic).tolist() == [n >= 11 for n in DIMENSIONS]


def test_only_the_control_solution_forms_a_pair():
    (control, _, decay), (from_filter, *filter_decays) = book.candidates
    assert_allclose([control, decay], [book.full_order, 1])
    assert 0.96 < from_filter / 9.81e-4 < 1 and max(filter_decays) < -1e-3
    assert book.full_order < 9.81e-4 / 2 and book.least_in_filter < 1e-13


def test_the_singular_values_come_in_pairs_after_that_of_the_mean_flow():
    assert_allclose(book.sigma[1:21:2], book.sigma[2:21:2], rtol=0.15)
    assert book.first_mode_range < 1e-6 and min(book.sigma) > 1e-8


def test_the_verdicts():
    assert book.verdicts == ["partly", False, True, "partly", True, False, False, True]


def test_only_three_states_start_inside_and_all_runs_enter_by_eleven():
    for n, (outside, first_inside, end) in book.outside.items():
        assert (outside == 0) == (n == 3)
        assert outside == first_inside < 11 / book.time_step and end == 20
    assert 0.009 < ball[-1] < 0.01 and book.bump > 20 * ball[-1]


def test_balancing_in_the_open_gives_the_cases_models(lqg_case):
    assert list(book.reduced_rates) == DIMENSIONS
    for n, rates in book.reduced_rates.items():
        rom = lqg_case.rom(n)
        rate = rom.closed_loop.rhs(rom.projector @ lqg_case.initial_state, [0, 1, 2])
        # The book may have run on another BLAS. The weakest mode has the weight σ² in a Gramian,
        # which magnifies rounding: three kernels differ by 1e-12 at n = 3, and by 2e-6 at n = 21.
        sigma = lqg_case.singular_values
        rounding = 1e-9 + 1e-14 * (sigma[0] / sigma[n - 1]) ** 2
        assert_allclose(rates, (rom.basis @ rate)[::20], rtol=rounding)


def test_the_solutions():
    imbalance, full_gain = book.exercises
    assert imbalance < 1e-10 and abs(full_gain / exact[-1] - 1) < 0.01
