"""Notebook 5's prose."""

import numpy as np
from numpy.testing import assert_allclose
from written import numbers, rows

book = numbers("05_fitzhugh_nagumo")
DIMENSIONS = list(range(3, 22, 3))
analytic, paper, exact, upper, ball, errors = (
    np.array([row[name] for row in rows("fig2_fitzhugh_nagumo")])
    for name in ("analytic", "paper", "exact", "upper", "ball", "error")
)


def test_the_lifted_equation_is_the_chain_rule():
    assert book.chain_rule < 1e-6


def test_the_neuron_with_the_printed_coefficient_comes_to_rest():
    ours, printed = book.swings
    assert ours > 1 and printed < 1e-6


def test_the_models_improve_as_the_singular_values_fall():
    sigma = np.array(book.sigma)
    assert (sigma[:, 11] < 1e-11 * sigma[:, 0]).all() and (sigma[:, 15] < 1e-14 * sigma[:, 0]).all()
    assert errors[0] < 0.04 and errors[-1] < 1e-5 and (np.diff(errors) < 0).all()


def test_the_radii_are_proved_for_the_neuron_without_input():
    assert book.radii["proved"] == book.radii["converged"] == dict.fromkeys(DIMENSIONS, True)
    assert not np.any(book.inputs) and book.quiet < 1


def test_the_paper_radius_meets_the_witness_up_to_nine_states():
    assert (exact <= upper).all() and (upper < 1.002 * exact).all()
    assert (upper < 1.002 * paper).tolist() == [n <= 9 for n in DIMENSIONS]
    assert exact[3] > 1.1 * paper[3]


def test_the_paper_radius_is_four_orders_larger_and_falls_slowly():
    assert (paper > 1e4 * analytic).all() and (np.diff(paper) < 0).all()
    assert 4 < paper[0] / paper[-1] < 5 and paper[-1] > 0.7 * paper[-2]
    assert ball[-1] < ball[0] / 4


def test_the_analytic_radius_approaches_the_full_models():
    assert (np.diff([*analytic, book.full_order]) < 0).all() and analytic[1] < 5 * book.full_order
    assert (analytic < 10 * book.full_order).tolist() == [n > 3 for n in DIMENSIONS]
    assert 0.5 < book.full_order / 2.27e-6 < 0.6


def test_the_verdicts():
    assert book.verdicts == [False, True, True, False, "partly", False, "partly"]


def test_the_firing_neuron_stays_outside_every_region():
    assert list(book.least_level) == DIMENSIONS and min(book.least_level.values()) > 1
    assert book.peak > 500 * ball[-1]


def test_the_equilibrium_with_the_constant_input_is_unstable():
    assert book.uniform_drift < 1e-8 and book.steady_offset < 1e-5
    slope = -3 * 0.1**2 + 2 * 1.1 * 0.1 - 0.1  # of the cubic, at 0.1
    assert_allclose(book.growth, (slope / 0.015 - 2) / 2, rtol=1e-3)  # half the Jacobian's trace


def test_pod_in_the_open_gives_the_cases_models(fhn_case):
    assert list(book.reduced_rates) == DIMENSIONS
    for n, rates in book.reduced_rates.items():
        rom = fhn_case.rom(n)
        rate = rom.system.rhs(rom.basis.T @ fhn_case.solution.x[:, 20], [3, 1])
        assert_allclose(rates, (rom.basis @ rate)[::100], rtol=1e-6)


def test_the_solutions():
    missed, false_level, slope = book.exercises
    assert_allclose(*missed)
    assert false_level < 0.05 and slope > 0
