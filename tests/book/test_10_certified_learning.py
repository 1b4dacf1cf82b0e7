"""Notebook 10's prose."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from written import numbers, rows

book = numbers("10_certified_learning")
SCRIPT, LITERAL = ({row["n"]: row for row in book.summary[key]} for key in ("script", "literal"))


def path(reading, n):
    return [row for row in rows("learning_path") if (row["reading"], row["n"]) == (reading, n)]


def test_the_scalar_path_follows_the_closed_form():
    A, H, B = np.transpose(book.toy_operators)
    bounds, errors = ([row[key] for row in book.toy] for key in ("input bound", "training error"))
    assert_allclose(bounds, A**2 / (4 * abs(H * B)), rtol=2e-3)
    assert_allclose([A[0], H[0], B[0]], [-1, 1, 1], rtol=1e-3)
    assert (np.diff([-H, errors, bounds]) > 0).all()
    assert [row["certified"] for row in book.toy] == [bound > 0.5 for bound in bounds]
    assert book.toy_weight == next(row["weight"] for row in book.toy if row["certified"])


def test_with_three_states_only_the_plain_fit_runs_away():
    assert book.three == [True, True]


def test_every_model_is_proved_to_hold_its_training_states():
    assert book.covering == 10 * [True] and list(SCRIPT) == [1, 2, 3, 5, 8, 12, 15]
    assert all(row["proved"] for row in (*SCRIPT.values(), *LITERAL.values()))


@pytest.mark.parametrize("n", [3, 8, 12])
@pytest.mark.parametrize("reading", ["script", "literal"])
def test_the_weight_trades_the_fit_for_the_bound(reading, n):
    first, *_, last = points = path(reading, n)
    assert all(np.isfinite(point["test_error"]) for point in points if point["input_limit"] >= 1)
    assert not first["certified"] and last["input_limit"] > 1e4
    assert last["training_error"] < 3 * first["training_error"]
    assert next(point for point in points if point["certified"])["chosen"]


def test_the_guarantee_costs_no_accuracy_on_the_script_reading():
    assert all(SCRIPT[n]["plain: test error"] == np.inf for n in (1, 2, 3))
    assert [n for n, row in SCRIPT.items() if not row["plain: Hurwitz"]] == [12, 15]
    assert all(SCRIPT[n]["test error"] <= most for n, most in {3: 0.05, 8: 6e-3, 12: 3e-4}.items())
    for n in SCRIPT:
        assert SCRIPT[n]["test error"] < SCRIPT[n]["plain: test error"]


def test_the_best_fit_is_not_the_best_model():
    (chosen, linear, projected), points = book.sizes, path("script", 12)
    assert chosen["‖H‖"] > 1e6 * projected["‖H‖"] and 1.7 < book.extrapolation < 2
    assert linear["test error"] < chosen["test error"] / 5
    assert points[-1]["training_error"] > 1.3 * SCRIPT[12]["training error"]


def test_the_guarantee_has_a_price_on_the_literal_reading():
    assert all(row["test error"] < row["plain: test error"] for row in LITERAL.values())
    assert 0.155 < LITERAL[3]["test error"] < 0.17
    for n in (8, 12):
        points, error = path("literal", n), LITERAL[n]["test error"]
        best = min(points, key=lambda point: point["test_error"])
        assert 0.025 < error < 0.055 and points[-1]["test_error"] > 0.15
        assert not best["certified"] and 1.2 < error / best["test_error"] < 2


def test_the_damped_toy_fits_its_data_and_turns_back():
    rho, error, rate_far_out = book.damped
    assert rho == np.inf and error < 0.01 and rate_far_out < 0


def test_the_plain_fit_blows_up_within_its_data_and_the_bounded_one_follows_them():
    (blew_up, when), bounded = book.replays
    proved, rho, ball, error = book.safe
    assert blew_up and when < 4 and bounded == [False, 12]
    assert proved and rho == np.inf and 3 < ball < 10 and error < 0.01


def test_a_small_ball_is_dear_and_a_large_one_buys_little():
    front, error = rows("learning_bounded"), book.safe[-1]
    assert min(row["training error"] for row in front if row["inner ball"] <= 2) > 10 * error
    assert front[-1]["training error"] > 0.8 * error


def test_bounded_is_not_accurate():
    assert book.miss > 20 * book.safe[-1]


def test_the_solutions():
    H, (rho, ball), cost = book.exercises
    assert_allclose(H, 1, rtol=1e-3)
    assert rho == np.inf and ball < 3 and cost > 1
