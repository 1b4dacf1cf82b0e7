"""Regions of models of any degree, against closed forms."""

import math

import numpy as np
import pytest
from flint import fmpq_poly

import qbstab as qb
from qbstab._base.rational import rational
from qbstab._regions.proving import _sign_changes


def scalar(terms, inputs=0, dt=None):
    """`terms` maps the exponents of (x, u) to their coefficient."""
    return qb.from_monomials(list(terms), [list(terms.values())], inputs, dt)


def rings():
    """r' = r (−0.1 + r² − r⁴) and θ' = 1. Its cycles have r² = (1 ± √0.6) / 2."""
    growth = {(0, 0): -0.1, (2, 0): 1, (0, 2): 1, (4, 0): -1, (2, 2): -2, (0, 4): -1}
    terms = [((i + 1, j), (c, 0)) for (i, j), c in growth.items()]
    terms += [((i, j + 1), (0, c)) for (i, j), c in growth.items()]
    exponents, columns = zip(*terms, ((0, 1), (-1, 0)), ((1, 0), (0, 1)), strict=True)
    return qb.from_monomials(exponents, np.transpose(columns))


@pytest.mark.parametrize("Q", [None, 1])
@pytest.mark.parametrize(
    ("system", "ball"),
    [
        (scalar({(1,): -1, (4,): 1}), 1),
        (scalar({(1,): -1, (5,): 1}), 1),
        (scalar({(1,): -3, (2,): 1, (3,): 1, (4,): 1}), 1),
        (scalar({(1,): 0.5, (4,): 4}, dt=1), 0.5),
    ],
)
def test_a_scalar_model_gets_the_ball_up_to_its_other_equilibrium(system, ball, Q):
    region = qb.certify(system, Q)
    assert region.proved and region.verify() and 0.998 * ball < region.ball_radius < ball


def test_a_squared_input_moves_the_equilibrium_and_widens_the_inner_set():
    system = scalar({(1, 0): -1, (0, 2): 1}, inputs=1)
    region = qb.certify(system, u=2)
    assert region.proved and region.center == [4] and (region.rho, region.rho_inner) == (np.inf, 0)
    forced = qb.trap(system, 1.0, u=2, center=4)  # u = 3 leads to x = 9
    assert forced.proved and 5 <= forced.inner_ball_radius < 5.001


def test_the_largest_input_counts_its_products():
    """x' = −x + u² x is stable while u² < 1, and x' = −x + x² + u² has an equilibrium to 1/2."""
    assert 0.999 < qb.max_input(scalar({(1, 0): -1, (1, 2): 1}, inputs=1)) < 1
    assert 0.499 < qb.max_input(scalar({(1, 0): -1, (2, 0): 1, (0, 2): 1}, inputs=1)) < 0.5
    assert 0.999 < qb.max_input(scalar({(1, 0): -1, (3, 0): -1, (3, 1): 1}, inputs=1)) < np.inf


def test_no_ball_passes_the_unstable_cycle():
    edge, region = np.sqrt((1 - 0.6**0.5) / 2), qb.certify(rings())
    # With r⁴ bounded by its size, v falls up to the root of −0.1 + r² + r⁴, which is 0.3027.
    assert region.proved and 0.29 < region.ball_radius < edge


def test_the_nearest_divergence_of_a_quartic_model_is_its_other_equilibrium():
    found = qb.nearest_divergence(qb.certify(scalar({(1,): -1, (4,): 1})), rounds=0)
    assert found.blew_up and 1 < found.state[0] < 1.001


def test_the_choice_of_P_follows_a_quartic_term():
    """z1' = −z1 + z1⁴ and z2' = −z2 / 2, for z = (x1 + 3 x2, x2). The basin ends at z1 = 1."""
    exponents = [(1, 0), (0, 1), (4, 0), (3, 1), (2, 2), (1, 3), (0, 4)]
    first, second = [-1, -1.5, 1, 12, 54, 108, 81], [0, -0.5, 0, 0, 0, 0, 0]
    system, ball = qb.from_monomials(exponents, [first, second]), 10**-0.5
    assert qb.certify(system, Q=np.eye(2)).ball_radius < 0.8 * ball
    assert 0.85 * ball < qb.certify(system).ball_radius < ball


def test_sign_changes_of_very_different_sizes():
    roots = [1e-150, 1.0, 1 + 1e-9, 3e200]
    factors = [fmpq_poly([-rational(root), 1]) for root in (*roots, -2.0, 0.0)]
    assert _sign_changes(math.prod(factors)) == pytest.approx(roots, rel=1e-12, abs=0)


def test_the_input_limit_of_a_map_whose_bounds_span_the_floats():
    # x⁺ = x / 2 + u + x⁴ + x³u², and x / 2 − x⁴ peaks at 3 / 16.
    system = qb.from_monomials([[1, 0], [0, 1], [4, 0], [3, 2]], [[0.5, 1, 1, 1]], 1, dt=1)
    assert 0.18 < qb.max_input(system) < 3 / 16
