"""The sign of −decay + α r + γ r² + … + β / r on an interval."""

import numpy as np
import pytest

from qbstab._check.bracket import Bracket

inf, nan = np.inf, np.nan


def bracket_of(decay, alpha, beta, *higher):
    return Bracket((beta, -decay, alpha, *higher))


@pytest.mark.parametrize(
    ("bracket", "low", "high", "negative"),
    [
        (bracket_of(1, 1, 0), 0, 0.999, True),
        (bracket_of(1, 1, 0), 0, 1, False),
        (bracket_of(1, 1, 0.16), 0.201, 0.799, True),
        (bracket_of(1, 1, 0.16), 0.199, 0.799, False),
        (bracket_of(1, 1, 0.16), 0, 0.799, False),
        (bracket_of(1, 0, 1), 1.001, inf, True),
        (bracket_of(1, 5e-324, 0), 0, inf, False),
        (bracket_of(0, 0, 0), 0, 1, False),
        (bracket_of(1, 3, 0, -1), 0, 0.3819, True),
        (bracket_of(1, 3, 0, -1), 0, 3, False),  # negative at both ends, but not between
        (bracket_of(1, 3, 0, -1), 2.619, inf, True),
        (bracket_of(1, 1, 0, -1), 0, inf, True),
        (bracket_of(1, 2, 0, -1), 0, inf, False),  # touches zero at 1
        (bracket_of(-1, 0, 0, -1), 1.001, inf, True),
        (bracket_of(-1, 0, 0, -1), 0, inf, False),
        (bracket_of(1, 1, 0), 0.5, 0.4, False),
        (bracket_of(1, 1, 0), 0, nan, False),
        (bracket_of(nan, 1, 0), 0, 0.5, False),
        (bracket_of(inf, 1, 0), 0, 0.5, False),
        (bracket_of(1, -1, 0), 0, 0.5, True),
        (bracket_of(1, 0, 0, 0, 0, 1), 0, 1 - 2**-53, True),
        (bracket_of(1, 0, 0, 0, 0, 1), 0, 1, False),
        (bracket_of(0.1, 0, 0, 1, 0, -1), 0, 0.3357, True),  # −0.1 + r² − r⁴
        (bracket_of(0.1, 0, 0, 1, 0, -1), 0, 0.95, False),
        (bracket_of(0.1, 0, 0, 1, 0, -1), 0.942, inf, True),
        (bracket_of(1, 4, 0, -6, 4, -1), 0, 2, False),  # −(r − 1)⁴
        (Bracket((0, -1, 1), reach=0.5), 0, 0.6, False),
    ],
)
def test_closed_forms(bracket, low, high, negative):
    assert bracket.is_negative(low, high) is negative


def test_against_a_fine_grid():
    rng, seen = np.random.default_rng(0), set()
    for _ in range(3000):
        decay, alpha, beta, gamma = rng.uniform([-0.5, 0, 0, -1], [2, 3, 0.5, 0.3])
        r = np.linspace(*np.sort(rng.uniform(0.01, 4, 2)), 2000)
        peak = (-decay + alpha * r + gamma * r * r + beta / r).max()
        if abs(peak) > 1e-4:
            seen.add(found := bracket_of(decay, alpha, beta, gamma).is_negative(r[0], r[-1]))
            assert found == (peak < 0)
    assert seen == {True, False}


def test_any_degree_against_known_roots():
    rng = np.random.default_rng(0)
    for _ in range(2000):
        roots, sign = rng.integers(-2, 9, rng.integers(1, 9)), rng.choice([-1, 1])
        low, high = np.sort(rng.integers(1, 18, 2)) / 2
        high = inf if rng.random() < 0.2 else high
        clear = not ((low <= roots) & (roots <= high)).any()
        bracket = Bracket(tuple(sign * np.poly(roots)[::-1]))  # whole numbers, so exact
        assert bracket.is_negative(low, high) == (clear and sign * np.prod(low - roots) < 0)
