"""Notebook 8's prose."""

import numpy as np
from numpy.testing import assert_allclose
from written import numbers, rows

book = numbers("08_choosing_lyapunov_function")


def columns(case):
    found = [row for row in rows("chosen_p_cases") if case in row["case"]]
    keys = "paper's P", "chosen P", "nearest divergence"
    return (np.array([row[key] for row in found]) for key in keys)


def test_every_region_is_proved_and_no_choice_loses():
    assert book.proved and all(book.proved)
    paper, ours, nearest = columns("")
    assert (ours > 0.998 * paper).all() and not (ours > nearest).any()


def test_the_search_reaches_the_summit_of_the_formula():
    fixed, summit, searched = book.landscape
    assert_allclose(searched, summit, rtol=0.01)
    assert 1.8 < searched / fixed < 2
    assert_allclose(*book.worst_directions[-2:], rtol=0.01)  # a ridge


def test_the_benchmarks_reach_four_fifths_of_the_divergence():
    floors = [4.4, 2.2, 0.17, 0.037, 0.018]  # from an independent prototype
    for row, floor in zip(rows("chosen_p_benchmarks"), floors, strict=True):
        assert max(floor, row["Q = I"], 0.8 * row["nearest divergence"]) < row["chosen P"]
        assert row["chosen P"] < row["nearest divergence"]


def test_the_published_divergence_returns():
    blew_up, peak, end = book.excursion
    assert not blew_up and peak > 1000 and end < 1e-6


def test_each_goal_wins_by_its_own_measure():
    assert max(book.scores, key=lambda row: row["ball"])["goal"] == "ball"
    assert max(book.scores, key=lambda row: row["volume"])["goal"] == "volume"
    assert min(book.scores, key=lambda row: row["level"])["goal"] == "cover"


def test_a_diagonal_p_proves_lorenz_globally_stable():
    (local, chosen), P = book.lorenz["balls"], np.array(book.lorenz["P"])
    assert local < 1 and chosen == np.inf
    assert P[1, 1] == P[2, 2] and not np.triu(P, 1).any()


def test_the_balanced_models_decline_is_mostly_due_to_p():
    paper, ours, nearest = columns("LQG")
    assert (np.diff(paper) < 0).all() and paper[0] > 20 * paper[-1]
    assert ours[1] < ours[0] / 3 and ours[-1] > max(0.29, 4 * ours[1], 30 * paper[-1])
    assert (ours > 0.9 * nearest)[:4].all() and (ours > nearest / 2).all()


def test_the_neurons_decline_is_all_due_to_p():
    paper, ours, _ = columns("Nagumo")
    assert paper[0] > 4 * paper[-1] and np.ptp(ours) < 0.005 * ours[0] and ours[-1] > 0.186


def test_the_learned_models_rise_is_real():
    _, ours, nearest = columns("OpInf")
    assert all(radii[-1] > 100 * radii[1:3].min() for radii in (ours, nearest))
    assert ours[-1] > 0.128 and (ours > nearest / 2).all()


def test_the_papers_neuron_is_limited_far_out_in_its_higher_modes():
    chosen, paper = book.first_mode
    assert chosen > 0.99 and paper < 0.1
    assert book.reach[-1]["length of the witness"] > 300 * book.reach[-1]["ball"]


def test_a_point_neuron_has_the_same_ball_at_its_firing_threshold():
    (ball, voltage, along_recovery), (_, ours, _) = book.point, columns("Nagumo")
    assert min(book.uniformity) > 0.999 and along_recovery > 0.95
    assert_allclose(ball, ours, rtol=5e-3)
    assert 0.1 < voltage < 0.115
    assert book.peaks[0] < 0.15 and book.peaks[1] > 0.5 and all(book.returned)


def test_the_stand_in_is_too_small_but_ranks_rightly():
    assert all(row["stand-in"] < row["exact ball"] for row in book.stand_ins)
    assert book.stand_ins[0]["stand-in"] < book.stand_ins[1]["stand-in"]


def test_the_solutions():
    ratios, gain = book.exercises
    assert_allclose(ratios, [2, 1], rtol=2e-3)
    assert gain > 1.1
