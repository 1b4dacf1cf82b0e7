"""Notebook 14's prose."""

import numpy as np
from numpy.testing import assert_allclose
from written import numbers, rows

from qbstab.cases import small

book = numbers("14_more_model_classes")


def neuron(column):
    return np.array([row[column] for row in rows("lifted_or_cubic")])


def test_every_claim_is_proved():
    assert book.proved and all(book.proved)


def test_the_scalar_models_have_their_closed_forms():
    expected = [[0, (3 - 5**0.5) / 2], [0, np.inf], [1, np.inf]]
    assert_allclose(book.scalars, expected, rtol=2e-3)
    assert_allclose(book.logistic, [0.6, 0.2], rtol=2e-3)


def test_van_der_pol_has_its_known_level_and_gains_by_the_choice_of_p():
    (_, chosen), (rho, ball) = book.van_der_pol
    assert_allclose(rho**2, 2.30448, rtol=4e-3)
    assert ball < chosen < 1.2 * ball


def test_lifting_costs_for_the_papers_q():
    gains = neuron("cubic, Q = I") / neuron("lifted, Q = I")
    assert gains.min() > 1.2 and gains.max() < 2.1
    for column in ("cubic, Q = I", "lifted, Q = I"):
        assert neuron(column)[-1] < neuron(column)[0] / 2


def test_lifting_costs_nothing_once_p_is_chosen():
    assert_allclose(neuron("cubic, chosen P"), neuron("lifted, chosen P"), rtol=0.01)


def test_the_physical_norm_is_fair_to_the_lifted_model():
    assert min(book.caps) >= 1 and max(book.caps) < 1.02


def test_eulers_ball_collapses_at_its_linear_limit():
    balls, limit = dict(book.euler), -2 / np.linalg.eigvals(small.amato2().A).real.min()
    assert round(limit, 4) == 0.0454 and max(balls) == 0.045
    assert balls[0.001] > 0.9 * balls[0] and balls[0.045] < 0.05 * balls[0]


def test_the_epidemic_converges_on_its_level_set():
    assert "conserves x1 + x2 + x3" in book.conserving[0]
    assert_allclose(book.conserved, [[1, 1, 1]])
    assert (book.outbreak["verdict"], book.outbreak["n"]) == ("converges", 2)
    assert_allclose(book.outbreak["end"], [1 / 3, 2 / 9, 4 / 9])


def test_the_strong_push_swings_the_beam_to_the_other_side():
    assert [row["rests at z ="] for row in book.beam] == [1, -1]
    assert book.beam[0]["margin"] > 5 * book.beam[1]["margin"] > 0


def test_the_quintic_models_have_their_closed_forms():
    (ball, period, radius), cycles = book.ring, np.sqrt((1 + np.array([-1, 1]) * 0.6**0.5) / 2)
    assert 0.998 < book.fifth <= 1 and cycles.round(3).tolist() == [0.336, 0.942]
    assert cycles[0] / 2 < ball <= cycles[0]
    assert_allclose([period, radius], [2 * np.pi, cycles[1]], rtol=1e-6)


def test_the_solutions():
    rest, ball, verdict, healthy = book.exercises
    assert_allclose([rest, ball], [4, 0.2 / 2.8], rtol=2e-3)
    assert verdict == "converges"
    assert_allclose(healthy, [0.3, 0, 0], atol=1e-9)
