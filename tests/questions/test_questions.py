"""A sample of the sweep of questions, and that it notices answers that are false."""

from dataclasses import replace

import numpy as np
import pytest
from question_draws import Input, Question
from question_faults import faults, said
from question_routes import ask_library
from question_sweep import put
from question_truth import Escaped, Run

# Release 92923e0 answers these falsely: late pulses, a stiff model, vast stores, swapped inputs.
ONCE_FALSE = [("released", seed) for seed in (7, 37, 39, 81, 108, 129, 132, 146)]
SAMPLE = [("single", seed) for seed in range(20)] + [("sets", seed) for seed in range(1, 13)]


@pytest.mark.parametrize(("kind", "seed"), ONCE_FALSE + SAMPLE)
def test_no_answer_is_false(kind, seed):
    question, _, answer, found = put(kind, seed)
    assert not found, f"{question.name}: {answer.text}"


def square(x0, **options):
    """x' = −x + x², whose basin is x < 1."""
    no_input = Input("no", None, lambda t: np.zeros(0))
    model = np.array([[1], [2]]), [np.array([[-1.0, 1.0]])], None, None
    return Question("square", *model, np.array([x0]), no_input, np.ones(1), 1.0, 10.0, options)


def test_the_simulation_follows_the_closed_form():
    question, times = square(2.0), np.linspace(0, 0.6, 5)
    run = Run(question, question.members[0], question.x0)
    np.testing.assert_allclose(run.states(times)[0], 2 / (2 - np.exp(times)), rtol=1e-8)
    with pytest.raises(Escaped) as escape:
        run.states(np.ones(1))
    assert escape.value.args[0] == pytest.approx(np.log(2))


@pytest.fixture(scope="module")
def answer():
    return ask_library(square(0.5))


def test_the_numbers_of_the_sentence_are_found(answer):
    assert not faults(square(0.5), answer, np.random.default_rng(0))
    assert 0.4 < said(answer)["margin"] <= 0.5


@pytest.mark.parametrize(
    ("question", "changes", "words"),
    [
        (square(1.01), {}, "blows up"),
        (square(0.5, states=np.array([[1.01]])), {}, "the given state"),
        (square(0.5), {"text": "Proved: every start within 0.51 of it converges."}, "margin"),
        (square(0.5), {"verdict": "cycles"}, "comes to rest"),
        (square(0.5), {"blow_up": 3.0}, "does not blow up"),
        (square(0.5, spread=np.array([0.51])), {}, "blows up"),
        (square(0.5, outputs=np.ones((1, 1))), {"bounds": np.array([[0, 0.49]])}, "has outputs"),
        (replace(square(0.5), members=[np.array([[1.0, -1.0]])]), {}, "stays 1 from"),
    ],
)
def test_a_false_answer_is_noticed(answer, question, changes, words):
    (fault,) = faults(question, replace(answer, **changes), np.random.default_rng(0))
    assert words in fault


def test_a_false_bound_of_one_part_is_noticed():
    question = square(0.5, spread=np.array([0.1]), outputs=np.ones((1, 1)))
    answer = ask_library(question)
    halves = [
        {"verdict": "converges", "x0": [x0], "spread": [0.05], "within_limits": None}
        for x0 in (0.45, 0.55)
    ]

    def found(highest):
        parts = [half | {"bounds": [[0, highest]]} for half in halves]
        return faults(question, replace(answer, parts=parts), np.random.default_rng(0))

    assert not found(0.6)
    assert "in its part" in found(0.49)[0]
