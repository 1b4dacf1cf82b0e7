"""Notebook 7's prose."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from written import numbers

book = numbers("07_exact_radius")
TOLERANCE = 2e-3  # twice the solvers'
CHAIN = "analytic", "paper", "spectral", "sos", "upper"


def shares(method, case, sizes=range(22)):
    rows = [row for row in book.rows if case in row["case"] and row["n"] in sizes]
    return np.array([row[method] / row["upper"] for row in rows])


def test_the_small_examples_have_their_closed_forms():
    radii = [book.scalar, *(book.chain[name] for name in CHAIN)]
    assert_allclose(radii, [1, *3 * [0.5**0.5], 1, 1], rtol=TOLERANCE)
    assert book.chain["sos"] <= 1 <= book.chain["upper"]


@pytest.mark.parametrize("row", book.rows, ids=lambda row: f"{row['case']} {row['n']}")
def test_every_row_rises_and_sos_meets_the_witness(row):
    radii = np.array([row[name] for name in CHAIN])
    assert (radii[1:] > (1 - TOLERANCE) * radii[:-1]).all()
    assert (1 - TOLERANCE) * row["upper"] < row["sos"] and radii.max() == row["upper"]


def test_theorem_4_1_leaves_up_to_thirty_per_cent_on_the_balanced_models():
    assert 0.69 < shares("paper", "").min() == shares("paper", "LQG").min() < 0.72


def test_the_spectral_bound_helps_on_large_balanced_models_and_small_others():
    gains = shares("spectral", "LQG") / shares("paper", "LQG")
    assert gains[0] < 1.01 and gains[-1] > 1.05
    assert shares("spectral", "Nagumo", (3, 6, 12)).min() > 1 - TOLERANCE
    assert shares("spectral", "OpInf", (4, 5)).min() > 1 - TOLERANCE


def test_the_default_is_proved_and_exact():
    assert all(book.proved) and max(book.gaps) <= TOLERANCE and not book.unproved


def test_our_radii_are_just_below_drakes():
    assert all(0.999 * radius <= book.ours[n] <= radius + 1e-6 for n, radius in book.drake.items())


def test_a_sparse_model_favours_the_analytic_radius():
    assert book.sparse["paper"] / 0.95 < book.sparse["analytic"] < book.sparse["spectral"]


def test_the_enclosure_holds_the_true_value_and_zero():
    midpoint, radius, true = book.enclosure
    assert true != midpoint and max(abs(true - midpoint), abs(midpoint)) < radius


def test_only_the_weaker_claim_passes():
    assert book.verdicts == [True] + 7 * [False] and not any(book.inherited)
    assert book.loaded["honest"] == [1, True] and not book.loaded["edited"][1]


def test_the_square_found_by_hand_is_the_difference_of_the_sides():
    assert_allclose(*book.sides)


def test_the_solutions():
    steep, share_of_rays, (share, proved) = book.exercises
    assert_allclose(steep, [3 / 4, 1 / 4], rtol=TOLERANCE)
    assert 1 - TOLERANCE < share_of_rays <= 1
    assert share < 0.99 and proved
