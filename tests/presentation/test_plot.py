"""What the plots draw."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

import qbstab as qb
import systems
from qbstab import plot
from qbstab.cases import small


@pytest.fixture
def ax():
    yield Figure().subplots()
    plt.close("all")


def drawn(ax, label):
    return next(line for line in ax.lines if line.get_label().startswith(label)).get_xydata().T


def test_a_slice_draws_the_level_set_through_a_shifted_centre(ax):
    region = qb.trap(systems.with_everything(3, 1, seed=1), 0.02, center=[0.01, 0.02, 0])
    plot.region_slice(region, (2, 0), basin=False, ax=ax)
    for label, rho in (("certified region", region.rho), ("inner set", region.rho_inner)):
        x3, x1 = drawn(ax, label)
        assert_allclose(region.v([x1, np.full_like(x1, 0.02), x3]), rho**2)
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("$x_{3}$", "$x_{1}$")


def test_the_default_plane_passes_through_the_witness(ax):
    region = qb.certify(small.liao3(), Q=np.eye(3))
    plot.region_slice(region, basin=False, ax=ax)
    assert_allclose(drawn(ax, "witness").ravel(), [np.linalg.norm(region.witness), 0], atol=1e-12)


def test_the_shading_is_the_basin(ax):
    system = systems.from_terms(-np.eye(2), {(0, 0, 0): 1})  # returns exactly if x1 < 1
    plot.region_slice(qb.certify(system, P=np.eye(2)), reach=3, resolution=40, ax=ax)
    corners = ax.collections[0].get_paths()[0].get_extents().get_points()
    assert_allclose(corners, [[-3, -3], [1, 3]], atol=6 / 39)


def test_unfinished_simulations_are_not_drawn_as_lost(ax, monkeypatch):
    monkeypatch.setattr("qbstab._regions.divergence._MOST_STEPS", 2)
    plot.region_slice(qb.certify(small.amato2(), Q=np.eye(2)), reach=20, resolution=8, ax=ax)
    assert "undecided in simulation" in ax.get_legend_handles_labels()[1]
    assert_allclose(ax.collections[1].get_paths()[0].get_extents().size, 40)


def test_an_unbounded_region_is_drawn_without_a_boundary(ax):
    plot.region_slice(qb.certify(small.lorenz(r=0.5)), resolution=5, ax=ax)
    assert ax.get_legend_handles_labels()[1] == ["returns in simulation"]


def test_history_draws_v_against_rho_squared(ax):
    system, t = qb.QBSystem(-1, 1), np.linspace(0, 3, 7)
    plot.lyapunov_history(qb.certify(system, P=4), qb.simulate(system, 0.5, t), ax=ax)
    assert_allclose(drawn(ax, "trajectory"), [t, 4 / (1 + np.exp(t)) ** 2], rtol=1e-6)
    assert_allclose(drawn(ax, r"$\rho^2$")[1], 4, rtol=1e-6)


def test_a_dimension_without_a_radius_is_a_marked_gap(ax):
    plot.radii([2, 4, 6], {"a": [1, None, None], "b": [2, np.nan, 3]}, ax=ax)
    (gap,) = ax.patches
    assert (gap.get_x(), gap.get_width(), gap.get_label()) == (3, 2, "no radius")


@pytest.mark.parametrize("plane", [(0, 0), (0, 2), np.ones((2, 2))])
def test_a_bad_plane_is_refused(ax, plane):
    with pytest.raises(qb.ModelError, match="not a plane"):
        plot.region_slice(qb.certify(small.amato2(), Q=np.eye(2)), plane, ax=ax)


@pytest.fixture(scope="module")
def falling():
    """x1' = −x1 and 2 x2' = −4 x2, from (1, 1)."""
    system = qb.QBSystem(np.diag([-1, -4]), np.zeros((2, 4)), E=np.diag([1, 2]))
    return qb.certify_run(system, [1, 1], 1.0, norm=np.diag([1.0, 9.0]), width=0.06)


def test_the_band_is_the_tubes_shadow(ax, falling):
    plot.tube_history(falling, [1], magnify=2, ax=ax)
    t, x2 = drawn(ax, "$x_{2}$")
    assert_allclose(x2, np.exp(-2 * t), rtol=1e-8)
    corners = ax.collections[0].get_paths()[0].vertices
    assert np.ptp(corners[corners[:, 0] == 1, 1]) == pytest.approx(2 * 2 * 0.06 / 3)
    assert "tube, widened 2×" in ax.get_legend_handles_labels()[1]


def test_the_widths_run_from_the_margin_to_the_last_ball(ax, falling):
    plot.tube_width(falling, ax=ax)
    assert_allclose(drawn(ax, "shortest")[1, [0, -1]], [falling.margin, 0.06], rtol=1e-6)
    t, longest = drawn(ax, "longest")
    assert_allclose(longest, falling.radius(t))


def test_in_two_states_the_ellipses_are_the_tubes_edge(ax, falling):
    plot.tube_plane(falling, (1, 0), ax=ax)
    first = ax.collections[0].get_paths()[0].vertices
    assert_allclose(falling.level(first.T[::-1], 0), 1)


def test_the_cycle_is_drawn_on_its_circle(ax):
    plot.tube_plane(qb.certify_orbit(small.mean_field_wake(0.25), [0.5, 0, 0.25]), ax=ax)
    assert_allclose(np.hypot(*ax.lines[0].get_data()), 0.5, rtol=1e-6)
    assert ax.lines[0].get_color() == plot.PALETTE["cycle"]


def test_levels_in_a_region_and_in_a_tube(ax, falling):
    system, t = qb.QBSystem(-1, 1), np.linspace(0, 3, 7)
    plot.level_history(qb.certify(system, P=4), {"a": qb.simulate(system, 0.5, t)}, ax=ax)
    assert_allclose(drawn(ax, "a"), [t, 1 / (1 + np.exp(t))], rtol=1e-6)
    plot.level_history(falling, {"b": qb.simulate(falling.system, [1.01, 1], t)}, ax=ax)
    assert_allclose(drawn(ax, "b")[:, -1], [1, 0.01 / np.e / 0.06], rtol=1e-4)


@pytest.mark.parametrize(("dt", "unstable"), [(None, 0.5), (1, -2)])
def test_a_maps_eigenvalues_are_judged_by_the_unit_circle(ax, dt, unstable):
    plot.spectrum(qb.QBSystem(np.diag([0.5, -2]), np.zeros((2, 4)), dt=dt), [0, 0], ax=ax)
    assert drawn(ax, "not stable").ravel().tolist() == [unstable, 0]


def test_concepts_have_colours_of_their_own(ax):
    assert len(set(plot.PALETTE.values())) == len(plot.PALETTE)
    plot.radii([1], {"a": [1], "b": [2]}, colors=["paper", "0.5"], ax=ax)
    assert [line.get_color() for line in ax.lines] == [plot.PALETTE["paper"], "0.5"]
