"""Small models of degree four and five, and with u², whose answers are known in closed form."""

import numpy as np
import pytest

import qbstab as qb


def ring():
    """r' = r (−0.1 + r² − r⁴) and θ' = 1, in Cartesian states."""
    radial = {(0, 0): -0.1, (2, 0): 1, (0, 2): 1, (4, 0): -1, (2, 2): -2, (0, 4): -1}
    rows = [((a + 1, b), [c, 0]) for (a, b), c in radial.items()]
    rows += [((a, b + 1), [0, c]) for (a, b), c in radial.items()]
    exponents, columns = zip(*rows, ((0, 1), [-1, 0]), ((1, 0), [0, 1]), strict=True)
    return qb.from_monomials(exponents, np.transpose(columns))


INNER, OUTER = np.sqrt((1 + np.array([-1, 1]) * 0.6**0.5) / 2)  # the roots of −0.1 + r² − r⁴


@pytest.mark.parametrize("degree", [4, 5])
def test_a_single_power_has_the_unit_ball(degree, tmp_path):
    qb.certify(qb.from_monomials([1, degree], [-1, 1])).save(tmp_path / "region.npz")
    region = qb.load_region(tmp_path / "region.npz")
    assert region.proved and 0.999 < region.ball_radius <= 1


def test_a_squared_input_sets_the_equilibrium():
    report = qb.assess(qb.from_monomials([[1, 0], [0, 2]], [-1, 1], inputs=1), x0=0, u=2)
    assert report.verdict == "converges"
    region = getattr(report.claim, "then", report.claim)
    assert abs(region.center[0] - 4) + region.inner_ball_radius < 1e-12


def test_no_ball_reaches_the_unstable_ring():
    assert 0.85 * INNER < qb.certify(ring()).ball_radius < INNER


def test_a_run_joins_the_stable_ring():
    report = qb.assess(ring(), x0=[1, 0])
    cycle = report.claim.then
    assert report.verdict == "cycles" and cycle.lap[0] <= 2 * np.pi <= cycle.lap[1]
    radii = np.linalg.norm(cycle.center(np.linspace(0, cycle.t_end, 50)), axis=0)
    assert np.abs(radii - OUTER).max() <= cycle.error < 1e-4
