"""The acceleration of the splitting methods."""

import numpy as np
import pytest

from qbstab._regions.bounds.anderson import Anderson


def iterate(anderson, M, b, steps):
    x = np.zeros(len(b))
    for _ in range(steps):
        anderson.advance(x, b - M @ x)
    return x


def test_a_slow_linear_iteration_with_three_rates_ends_within_a_few_steps():
    M, b = np.diag(np.repeat([0.02, 0.2, 1.0], 5)), np.arange(15.0)
    assert iterate(Anderson(15), M, b, 12) == pytest.approx(b / np.diag(M), rel=1e-6)


def test_a_problem_too_large_to_remember_takes_plain_steps(monkeypatch):
    monkeypatch.setattr("qbstab._regions.bounds.anderson._ENTRIES", 1)
    assert iterate(Anderson(2), np.eye(2) / 2, np.ones(2), 3).tolist() == [1.75, 1.75]


def test_a_fixed_point_stays():
    assert not iterate(Anderson(2), np.eye(2), np.zeros(2), 3).any()
