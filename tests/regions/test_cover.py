"""`cover`: the choice of P, and of the centre, for given states."""

import numpy as np
import pytest

import qbstab as qb
import systems
from qbstab._regions.search import smooth
from qbstab.cases import small

# x1' = −x1 + x1² and x2' = −x2. The basin is x1 < 1, so the least level of a state is |x1|.
HALF_PLANE = systems.from_terms(-np.eye(2), {(0, 0, 0): 1})


def test_a_state_beyond_the_largest_ball_is_covered():
    state = [0.9, 3]
    assert not qb.certify(HALF_PLANE).contains(state)
    region = qb.certify(HALF_PLANE, cover=state)
    assert region.proved and 0.9 <= region.level(state) < 0.91


def test_a_state_outside_the_basin_gets_the_best_try():
    region = qb.certify(HALF_PLANE, cover=[2, 0])
    assert region.proved and region.level([2, 0]) == pytest.approx(2, rel=5e-3)


@pytest.mark.parametrize(("n", "level"), [(5, 2.22), (9, 0.95), (13, 0.79)])
def test_the_papers_initial_state(lqg_case, n, level):
    # The levels are those of an independent search, given to two decimals. Ours varies by 0.3%.
    rom = lqg_case.rom(n)
    state = rom.projector @ lqg_case.initial_state
    region = qb.certify(rom.closed_loop, cover=state)
    assert region.proved and region.level(state) < 1.005 * level


def test_a_circle_of_many_states_asks_for_the_ball(monkeypatch):
    angle, seen, softened = np.linspace(0, 2 * np.pi, 20_000), [], smooth.Extent.softened

    def counted(extent, *arguments):
        seen.append(extent.R.shape[1])
        return softened(extent, *arguments)

    monkeypatch.setattr(smooth.Extent, "softened", counted)
    circle = np.array([np.cos(angle), np.sin(angle)])
    level = qb.certify(small.amato2(), cover=circle).level(circle).max()
    assert 1 / level == pytest.approx(qb.certify(small.amato2()).ball_radius, rel=5e-3)
    assert 2 < max(seen) < 500  # a step sees states, not the ball's two axes, but never all


def test_the_equilibrium_itself_asks_for_nothing():
    assert qb.certify(HALF_PLANE, cover=[0, 0]).ball_radius == qb.certify(HALF_PLANE).ball_radius


def test_trap_moves_the_centre_only_if_it_must():
    system = qb.QBSystem(-1, 1)  # around m < 0 the region is 2 m − 1 < x < 1
    assert not qb.trap(system, cover=-0.5).center.any()
    region = qb.trap(system, cover=-5)
    assert region.proved and region.contains(-5) and not region.contains(1)


def test_trap_covers_under_inputs():
    system, state = qb.QBSystem(HALF_PLANE.A, HALF_PLANE.H, B=[1, 1]), [0.8, -8]
    region = qb.trap(system, 0.01, center=[0, 0], cover=state)
    assert region.proved and region.input_bound == 0.01 and region.contains(state)
    assert not qb.trap(system, 0.01, center=[0, 0]).contains(state)


def test_trap_keeps_a_global_region_tight():
    region = qb.trap(small.lorenz(), cover=[100, 100, 100])
    assert region.rho == np.inf and region.inner_ball_radius < 39.3


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"cover": [1, 2, 3]}, "cover has shape"),
        ({"cover": np.ones((5, 2))}, "a column for each state"),
        ({"cover": np.ones((2, 0))}, "empty"),
        ({"cover": [np.nan, 0]}, "NaN"),
        ({"cover": [1, 0], "Q": np.eye(2)}, "Leave out Q and P"),
        ({"cover": [1, 0], "objective": "volume"}, "only one"),
    ],
)
def test_bad_input_is_refused(options, message):
    with pytest.raises(qb.ModelError, match=message):
        qb.certify(HALF_PLANE, **options)
