"""`time_limit`, on a clock that advances by a second whenever it is read."""

from itertools import count

import numpy as np
import pytest

import qbstab as qb
import systems
from qbstab.cases import small

FORCED = systems.with_everything(6, 2, seed=0, forcing=0.02)
CALLS = {
    "certify": lambda **limit: qb.certify(small.random_system(8), **limit),
    "trap at an equilibrium": lambda **limit: qb.trap(FORCED, 1e-3, **limit),
    "max_input": lambda **limit: qb.trap(FORCED, qb.max_input(FORCED, **limit) / 10, time_limit=0),
}


@pytest.fixture
def seconds(monkeypatch):
    clock = count()
    monkeypatch.setattr("qbstab._base.progress.monotonic", lambda: next(clock))
    return clock


@pytest.mark.parametrize("limit", [0, 40])
@pytest.mark.parametrize("name", CALLS)
def test_a_spent_limit_ends_the_work_with_a_proof(seconds, name, limit):
    assert CALLS[name](time_limit=limit).proved
    assert next(seconds) < limit + 60  # each step of a search or a solver reads the clock


def test_without_a_limit_the_same_search_takes_far_more_steps(seconds):
    qb.trap(FORCED, 1e-3)
    assert next(seconds) > 300


def test_with_no_time_the_bound_is_the_first_iterate():
    system, Q = small.random_system(8), np.eye(8)
    hurried, exact = qb.certify(system, Q, time_limit=0), qb.certify(system, Q)
    assert exact.converged and not hurried.converged
    assert hurried.proved and hurried.rho < exact.rho


def test_the_search_for_a_centre_stops_and_says_so(seconds):
    with pytest.raises(qb.NotCertifiable, match="longer `time_limit`"):
        qb.trap(small.lorenz(), time_limit=0)
    assert next(seconds) < 20
