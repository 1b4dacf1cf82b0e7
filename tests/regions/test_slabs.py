"""The bound for large sparse models, on models small enough to know better."""

import numpy as np
import pytest

import qbstab as qb
from qbstab._check.slabs import Slabs
from qbstab.cases import fitzhugh_nagumo


@pytest.fixture(scope="module")
def neuron():
    return fitzhugh_nagumo.build(nodes=20).system


@pytest.fixture
def passes(monkeypatch):
    monkeypatch.setattr("qbstab._regions.bounds.alpha.DENSE_STATES", 1)
    weights, form = [], Slabs._slabs
    monkeypatch.setattr(Slabs, "_slabs", lambda self, m: weights.append(m) or form(self, m))
    return weights


def test_reweighting_closes_part_of_the_bracket(neuron, passes):
    once, full = (qb.certify(neuron, np.eye(60), max_steps=steps) for steps in (1, None))
    assert len(passes) == (2 + 1) + (5 + 1) and full.proved and full.converged  # 1 is the check
    assert 1.05 * once.rho < full.rho < full.rho_upper < 1.25 * full.rho


@pytest.mark.parametrize("Q", [np.eye(60), None])
def test_a_spent_time_limit_leaves_one_pass_and_its_check(neuron, passes, Q):
    region = qb.certify(neuron, Q, time_limit=0)
    assert len(passes) == 1 + 1 and region.proved and not region.converged and region.verify()
