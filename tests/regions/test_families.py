"""One region for all members of a family."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from test_units import WORKLOADS

import oracles
import qbstab as qb
import systems
from qbstab._regions import drafts
from qbstab._regions.task import MODEST, Task
from qbstab.cases import small

DRIFTING = qb.Family(qb.QBSystem(-1, 1, c=-0.16), qb.QBSystem(-1, 1, c=0.16))


def assert_falls_for_members(region, family, shares=(0, 0.37, 1)):
    """By each member's own right side, on the boundaries of the shell."""
    rng, (low, high) = np.random.default_rng(0), region.weights
    for share in product(shares, repeat=len(low)):
        member = replace(region, system=family.at(low + np.array(share) * (high - low)))
        for rho in (region.rho_inner or region.rho / 10, region.rho):
            assert member.v_dot(oracles.boundary_states(region, 300, rng, rho)).max() < 0


def test_the_shear_flow_converges_for_all_reynolds_numbers_in_a_range():
    """The model is affine in 1 / Re. An independent search reached 0.00695."""
    family = qb.Family(small.wkh(15), small.wkh(25))
    region = qb.certify(family)
    assert region.proved and region.verify() and region.rho_inner == 0
    assert 0.0065 <= region.ball_radius < 1.01 * qb.certify(small.wkh(25)).ball_radius
    assert_falls_for_members(region, family)


@pytest.mark.parametrize("dt", [None, 1])
@pytest.mark.parametrize("given", [{}, {"P": 1}, {"Q": 1}])
def test_the_worst_corner_sets_the_ball(dt, given):
    """x' = −a x + h x² has the ball a / h, least at the corner (1, 1) that no member stands at."""
    members = [qb.QBSystem((dt or 0) - a, h, dt=dt) for a, h in ((0.7, 1), (0.3, 1), (0.7, 2.1))]
    region = qb.certify(qb.Family(*members), **given)
    assert region.proved and 0.998 * 0.3 / 2.1 < region.ball_radius < 0.3 / 2.1


@pytest.mark.parametrize("verb", [qb.certify, qb.trap])
def test_a_moving_equilibrium_gets_an_inner_set(verb):
    """x' = −x + x² + c has the equilibria 0.2 and 0.8 at c = 0.16."""
    region = verb(DRIFTING)
    assert region.proved and region.center == [0]
    assert 0.2 <= region.inner_ball_radius < 0.2001 and 0.799 < region.ball_radius <= 0.8


def test_a_family_is_trapped_under_inputs():
    first = systems.with_everything(3, 2, seed=1, forcing=0.01)
    other = qb.QBSystem(1.2 * first.A, 0.9 * first.H, first.E, -first.B, first.N, 0 * first.c)
    region = qb.trap(family := qb.Family(first, other), 0.02)
    assert region.proved and region.input_bound == 0.02
    assert_falls_for_members(region, family)


def test_lorenz_is_trapped_for_a_range_of_rayleigh_numbers():
    family = qb.Family(small.lorenz(r=24), small.lorenz(r=28))
    region = qb.trap(family)
    assert region.proved and region.rho == np.inf and region.inner_ball_radius < 45
    for r in (24, 26, 28):
        x = qb.simulate(small.lorenz(r=r), [1, 1, 1], np.linspace(0, 10, 501)).x[:, 250:]
        assert region.v(x).max() < region.rho_inner**2


def test_a_cubic_term_bounds_a_whole_family():
    region = qb.trap(qb.Family(qb.QBSystem(1, 0, G=-1), qb.QBSystem(4, 0, G=-1)), center=0)
    assert region.proved and region.rho == np.inf and 2 < region.inner_ball_radius < 2.004


@pytest.mark.parametrize("verb", [qb.certify, qb.trap])
@pytest.mark.parametrize("other", [qb.QBSystem(0.5, 1), qb.QBSystem(-1, 1, c=0.26)])
def test_a_range_that_loses_its_equilibrium_is_refused(verb, other):
    with pytest.raises(qb.NotCertifiable):
        verb(
            qb.Family(qb.QBSystem(-1, 1), other),
            near=0,
            **({"center": 0} if verb is qb.trap else {}),
        )


def test_a_given_P_must_suit_both_ends():
    with pytest.raises(qb.NotCertifiable, match="an end of the family"):
        qb.certify(qb.Family(qb.QBSystem(-1, 1), qb.QBSystem(0.5, 1)), P=1)
    with pytest.raises(qb.ModelError, match="Expected a QBSystem"):
        qb.max_input(DRIFTING)


def test_a_part_of_a_range_is_proved_for_that_part_alone():
    region = drafts.family_region(Task.checked(DRIFTING), DRIFTING, ([0.5], [0.75]))
    assert region.verify() and not replace(region, weights=np.array([[0.5], [1.0]])).verify()
    assert_falls_for_members(region, DRIFTING)


@pytest.mark.skipif(not WORKLOADS.is_dir(), reason="the workloads are not here")
@pytest.mark.parametrize("weights", [(0, 1 / 32), (0.25, 0.375), (0.875, 1)])
def test_cells_of_the_viscosity_range(weights):
    ends = (np.load(WORKLOADS / f"burgers_nu_{end}.npz") for end in ("low", "high"))
    family = qb.Family(*(qb.QBSystem(**end) for end in ends))
    start = np.load(WORKLOADS / "burgers_nu.run.npz")["starts"][:, 15]
    near = qb.simulate(family.at(np.mean(weights)), start, 200, 0.5).x[:, -1]
    task = Task.checked(family, 0.5, effort=MODEST)
    region = drafts.family_region(task, family, np.c_[list(weights)], near)
    assert region.verify() and region.rho_inner < region.rho / 2
    assert_falls_for_members(region, family)
