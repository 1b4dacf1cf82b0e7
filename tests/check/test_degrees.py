"""The checker on scalar models of any degree, where a bound by norms is exact."""

from dataclasses import replace

import numpy as np
import pytest

import qbstab as qb
from qbstab._check import region as regions
from qbstab._check import tube as tubes
from qbstab._check.claims import Certificate, RegionClaim, TubeClaim
from qbstab._check.enclosure import Enclosure
from qbstab._check.region import contracts
from qbstab._check.tube import most_pieces
from qbstab._check.tube_pieces import _input_size
from qbstab._model.system import is_quadratic_flow

ONE = np.ones((1, 1))


def region(system, rho, rho_inner=0.0, center=0.0, u=0.0, bound=0.0):
    """With v = (x − center)², and a certificate that leaves all to the norms."""
    kind = "zero" if is_quadratic_flow(system) else "none"
    hints = Certificate(ONE, ONE[0], kind, np.empty(0), 0.0, np.ones(2))
    setting = system, np.full(1, center), np.full(system.m, u), bound, ONE, ONE, hints
    return RegionClaim(*setting, rho=rho, rho_inner=rho_inner, inner_ball_radius=2 * rho_inner)


def band(system, width, bound=0.0, count=1):
    """The tube |x| ≤ width, for `count` units of time. It narrows, so that it can be closed."""
    n, degree = system.n, 1 if system.dt else 7
    return TubeClaim(
        system,
        np.eye(n),
        bound,
        times=np.arange(count + 1.0),
        curve=np.zeros((degree * count + 1, n)),
        inputs=np.zeros((count, 1, system.m)),
        P=np.multiply.outer(np.linspace(1, 1 + 1e-9, count + 1), np.eye(n) / width**2),
        phase=None,
        then=None,
        margin=width / 2,
        error=np.inf,
        lap=None,
    )


@pytest.mark.parametrize("dt", [None, 1])
@pytest.mark.parametrize(("d", "k"), [(3, 0), (4, 0), (5, 0), (16, 0), (2, 1), (3, 2)])
def test_the_edge_of_a_single_power(d, k, dt):
    """x' = −x + uᵏ xᵈ turns at |x| = 1 / ū^(k / (d − 1)). So does x⁺ = (x + uᵏ xᵈ) / 2."""
    system = qb.from_monomials([[1, 0], [d, k]], [0.5, 0.5] if dt else [-1, 1], 1, dt)
    edge = 0.5 ** (-k / (d - 1))
    assert regions.holds(region(system, edge * (1 - 1e-9), bound=0.5))
    assert not regions.holds(region(system, edge * (1 + 1e-9), bound=0.5))
    # A map's tube gives up a quarter of the decay, where it bounds a root by its tangent.
    assert tubes.proof(band(system, edge * (0.7 if dt else 0.999), 0.5))
    assert not tubes.proof(band(system, edge * 1.001, 0.5))


@pytest.mark.parametrize("dt", [None, 1])
def test_products_of_inputs(dt):
    """x' = −x + u² x + u³ with |u| ≤ 1/2 can rest at 1/6. So can the mean of x and x + x'."""
    values = [0.5, 0.5, 0.5] if dt else [-1, 1, 1]
    system = qb.from_monomials([[1, 0], [1, 2], [0, 3]], values, 1, dt)
    assert regions.holds(region(system, np.inf, 1.0001 / 6, bound=0.5))
    assert not regions.holds(region(system, np.inf, 0.9999 / 6, bound=0.5))
    assert tubes.proof(band(system, 1.0, 0.5)).floors[0] * 6 == pytest.approx(
        1.5 if dt else 1, 1e-4
    )
    assert not tubes.proof(band(system, 0.999 / 6, 0.5))


def test_a_witness_gets_no_push_from_a_gradient_that_is_not_the_whole_input():
    # At x = 0.9, x' = −x + x² + u − 100 u² stays below zero, although its tangent in u does not.
    system = qb.from_monomials([[1, 0], [2, 0], [0, 1], [0, 2]], [-1, 1, 1, -100], 1)
    claim = replace(region(system, 0.5, bound=0.5), rho_upper=2.0)
    assert not regions.witness_holds(replace(claim, witness=np.array([0.9])))
    assert regions.witness_holds(replace(claim, witness=np.array([1.1])))


def test_a_second_block_of_the_same_degree_counts():
    system = qb.from_monomials([1, 2, 2, 0, 0], [-1, 1, 2**-60, 1e-3, -1e-3])
    assert system.others and regions.holds(region(system, 0.999))
    drifting = qb.from_monomials([1, 0, 0], [-1, 1, 2**-60])
    assert not regions.holds(region(drifting, np.inf, center=1.0))
    assert regions.holds(region(drifting, np.inf, 2.0**-59, center=1.0))


@pytest.mark.parametrize("dt", [None, 1])
def test_an_inner_set_contracts_only_while_the_slope_allows(dt):
    """The slope of −x + x⁴ is negative up to x = 4^(−1/3) = 0.63."""
    system = qb.from_monomials([1, 4], [0.5, 0.5] if dt else [-1, 1], dt=dt)
    assert contracts(region(system, 0.9)) and contracts(region(system, 0.9, 0.4))
    assert not contracts(region(system, 0.9, 0.64))


def closed(corners, phase=0.0):
    """A closed tube of x' = −x, with a polygon for its curve."""
    curve, count = np.array([*corners, corners[0]], dtype=float), len(corners)
    claim = band(qb.QBSystem(-np.eye(2), None), 1.0, count=count)
    return replace(claim, curve=curve, phase=np.full((count, 2), phase), lap=(0.1, 10.0))


@pytest.mark.parametrize("phase", [0, 0.01])
@pytest.mark.parametrize("size", [0, 1e-9, 0.1])
def test_nothing_goes_round_a_tube_that_holds_an_equilibrium(size, phase):
    claim = closed(size * np.array([[1, 0], [0, 1], [-1, 0], [0, -1]]), phase)
    best = tubes.bounds(claim)
    assert tubes.ends_hold(claim) and best.pieces_hold.all() and not best.moves
    assert not tubes.proof(claim)


def test_a_closed_tube_may_follow_an_input_only_without_a_phase():
    """x = t (1 − t) solves x' = −x + u for u = 1 − t − t², which repeats after t = 1."""
    claim = replace(
        band(qb.QBSystem(-1, 0, B=1), 1.0, count=2),
        times=np.array([0, 0.5, 1]),
        curve=np.array([[0], [0.25], [0.25], [0.25], [0]]),
        inputs=np.array([[1, 0.75, 0.25], [0.25, -0.25, -1]])[..., None],
        phase=np.zeros((2, 1)),
        lap=(0.5, 2.0),
    )
    best = tubes.proof(claim)
    assert best.moves and best.error < 1e-13 and best.lap == pytest.approx((1, 1))
    assert not tubes.proof(replace(claim, phase=np.full((2, 1), 1e-9)))


def test_levels_start_where_they_are_told():
    best = tubes.proof(band(qb.QBSystem(-1, 0, B=1), 1.0, 0.25, count=2))
    assert best.levels() == pytest.approx([0.25, 0.25], 1e-5)
    assert best.levels(0.6).tolist() == [0.6, 0.6] and (best.levels(1.1) == np.inf).all()


def test_too_much_work_is_refused_before_any_is_done():
    cubic = qb.QBSystem(-np.eye(30), None, G=np.eye(30, 30**3))
    forced = qb.QBSystem(-np.eye(40), None, N=np.ones((1400, 40, 40)))
    for claim in band(cubic, 1e-3, count=most_pieces(cubic) + 1), band(forced, 1.0, 1e-9):
        with pytest.raises(qb.ModelError, match="limit"):
            tubes.proof(claim, tick=pytest.fail)
    assert most_pieces(qb.QBSystem(-np.eye(100), None, B=np.ones((100, 3)))) == 2000


@pytest.mark.parametrize("m", [1, 3])
def test_the_size_of_an_input_holds_and_is_no_worse_than_the_plain_one(m):
    rng = np.random.default_rng(m)
    X, q = rng.standard_normal((2, 20, 3, m)), 10 ** rng.uniform(-2, 2, (20, 3))
    Y = rng.standard_normal((20, 3, 9999))
    seen = np.linalg.norm(X.mT @ Y, axis=-2) * np.linalg.norm(Y, axis=1) / (q[:, None] @ Y**2)[:, 0]
    plain = np.linalg.norm(X / np.sqrt(q * q.min(1, keepdims=True))[..., None], 2, (-2, -1))
    size = _input_size(Enclosure(X), q)
    assert (seen.max(-1) <= size).all() and (size <= plain * (1 + 1e-12)).all()
    assert np.median(size / seen.max(-1)) < 1.02
