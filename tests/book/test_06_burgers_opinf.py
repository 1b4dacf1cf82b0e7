"""Notebook 6's prose."""

import numpy as np
from numpy.testing import assert_allclose
from written import numbers

book = numbers("06_burgers_opinf")
n, columns, kept, linear_dropped, errors, rates, learned_H, projected_H = np.transpose(book.fits)
analytic, paper, exact, upper = (book.radii[key] for key in ("analytic", "paper", "exact", "upper"))


def falls(values):
    return (np.diff(list(values)) < 0).all()


def test_only_the_literal_flow_has_convection():
    assert book.convection["script"] < 0.02 and 0.5 < book.convection["literal"] < 2


def test_the_models_with_four_to_eleven_states_run_and_improve():
    finite = np.isfinite(errors)
    assert n[finite].tolist() == list(range(4, 12)) and falls(errors[finite])
    assert 5e3 < errors[finite][0] / errors[finite][-1] < 1e4


def test_a_is_unstable_just_where_the_solver_drops_a_linear_column():
    assert n[kept < columns].tolist() == list(range(6, 16))
    assert n[linear_dropped > 0].tolist() == n[rates >= 0].tolist() == [12, 13, 14, 15]
    assert rates[rates >= 0].min() > 1000 and list(book.refusals) == [12, 13, 14, 15]
    assert all("unstable" in reason for reason in book.refusals.values())


def test_the_learned_quadratic_term_is_spurious():
    assert (learned_H > 1e6 * projected_H).all()


def test_the_radii_are_proved_and_meet_their_witnesses():
    assert book.radii["proved"] == book.radii["converged"] == dict.fromkeys(range(1, 12), True)
    assert all(max(analytic[k], paper[k], exact[k]) <= upper[k] < 1.002 * exact[k] for k in exact)


def test_the_radii_rise_after_eight_states():
    assert min(analytic, key=analytic.get) == 8
    for radii in (paper, exact):
        assert np.ptp(np.log10([radii[k] for k in range(1, 9)])) < 1 and radii[11] > 30 * radii[8]
    orders = [np.log10(paper[k] / analytic[k]) for k in range(4, 12)]
    assert_allclose([min(orders), max(orders)], [3.5, 5.6], atol=0.05)


def test_with_every_column_kept_the_models_are_stable_and_the_radius_falls():
    assert list(book.refit_radii) == list(range(1, 16)) and falls(book.refit_radii.values())
    assert list(book.refit_errors) == [12, 13, 14, 15] and max(book.refit_errors.values()) < 1e-3


def test_the_literal_reading_is_unlike_the_paper():
    other = np.array(list(book.other_errors.values()))
    assert other.min() > 0.05 and np.isinf(other[3:]).sum() >= 3
    assert book.other_radii["proved"] == dict.fromkeys(range(1, 16), True)
    for name in ("analytic", "paper", "exact"):
        assert falls(book.other_radii[name][k] for k in range(4, 16))


def test_the_verdicts():
    assert book.verdicts == [True, True, False, True, False, "partly", True, True, False, True]
    assert book.other_verdicts.count(True) < book.verdicts.count(True)


def test_only_nine_to_eleven_states_stay_in_their_regions():
    assert [k for k, level in book.peaks.items() if level < 1] == [9, 10, 11]


def test_three_states_stray_far_and_stay_finite():
    assert 100 < book.peaks[3] < np.inf == book.peaks[1] == book.peaks[2]


def test_the_fit_in_the_open_gives_the_cases_models(opinf_case):
    for size in (1, 4, 6, 8, 11, 12):
        rom = opinf_case.rom(size)
        rate = rom.system.rhs(rom.basis.T @ opinf_case.solution.x[:, -1], [1])
        assert kept[size - 1] == rom.rank
        assert_allclose(book.reduced_rates[size], (rom.basis @ rate)[8::24], rtol=1e-4)


def test_the_solutions(opinf_case):
    largest_input, (coarse, usual, fine) = book.exercises
    single = opinf_case.rom(1).system
    vertex = -single.A[0] / (2 * single.H[0])  # the two equilibria merge there
    assert largest_input < 1 and abs(single.rhs(vertex, largest_input)[0]) < 1e-9
    assert min(coarse) < min(usual) == 12 < min(fine)
