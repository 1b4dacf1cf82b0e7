"""Notebook 11's prose."""

import numpy as np
from numpy.testing import assert_allclose
from written import numbers, rows

book = numbers("11_full_order_models")
BURGERS, NEURON = "Burgers flow", "FitzHugh–Nagumo"


def column(case, model, name):
    found = [row for row in rows("full_order") if (row["case"], row["model"]) == (case, model)]
    return np.array([row[name] for row in found])


def largest_full_ball(case):
    ball, upper, rho = (column(case, "full", name)[0] for name in ("ball", "upper", "rho"))
    return ball * upper / rho


def test_the_reduced_toy_misses_the_danger():
    assert_allclose(book.toy, [1, np.inf], rtol=2e-3)


def test_both_full_models_are_proved_far_beyond_the_analytic_radius():
    assert book.proved == 4 * [True] and book.converged
    assert book.radii["paper"] > 20 * book.radii["analytic"] and book.gain > 4000
    assert book.radii["upper"] < 1.03 * book.radii["spectral"]
    assert 5.1e-3 < column(NEURON, "full", "rho") < column(NEURON, "full", "upper") < 8.2e-3


def test_reduced_witnesses_are_witnesses_of_the_full_model():
    for lift in book.lifts:
        assert_allclose(lift["full v"], lift["reduced v"], rtol=1e-5)
        assert lift["full v rises"]
    assert all(book.neuron_rises)
    assert column(NEURON, "$W = PEV$", "rho").min() > column(NEURON, "full", "upper")


def test_the_balanced_radius_falls_with_n():
    assert (np.diff(column(BURGERS, "balanced", "rho")) < 0).all()


def test_the_reduced_balls_are_larger_than_the_full_ones():
    assert 1.8 < column(BURGERS, "balanced", "ball").min() / largest_full_ball(BURGERS) < 2.3
    assert column(NEURON, "Galerkin", "ball").min() > 8 * largest_full_ball(NEURON)
    assert column(NEURON, "$W = PEV$", "ball").min() > largest_full_ball(NEURON)
    assert book.captured < 0.1


def test_only_balancing_loses_global_stability():
    ball, growth = book.energy
    assert ball > 1e7 and growth < -0.26
    for row in book.projections:
        assert row["blows up"] and row["balanced: lost from"] < 1 and row["Galerkin: ball"] > 1e10


def test_slabs_give_the_norm():
    assert_allclose(*book.norms)


def test_the_solutions():
    mixed, ball, seen = book.exercises
    assert_allclose(mixed, 8**0.5, rtol=2e-3)
    assert ball > 1e7 and seen < 0.2
